// SPDX-License-Identifier: GPL-2.0
/* A client that adds, changes, dumps and deletes sessions at random, and follows
 * their events. It prints its totals as it goes, since it expects to be killed.
 */
#include <unistd.h>

#include "stress.h"

#define REPORT_EVERY 10
#define PAUSE_US 20000
#define MAX_SECONDS 300

static void count_up(const struct sbfd_event *event, void *ups)
{
	if (event->type == SBFD_EVENT_SESSION_STATE &&
	    event->session->state == SBFD_STATE_UP)
		++*(unsigned long *)ups;
}

static bool is_fair_refusal(int result)
{
	switch (-result) {
	case ENOENT:
	case EBUSY:
	case ENETUNREACH:
	/* What a lack of memory becomes, on its way from sockets and pages */
	case ENOMEM:
	case ENOBUFS:
	case ENFILE:
	case EFAULT:
		return true;
	default:
		return false;
	}
}

int main(int argc, char **argv)
{
	unsigned long done = 0, ups = 0;
	struct sbfd *h = sbfd_open();
	int host, result;

	if (argc != 3)
		errx(2, "usage: churn HOST SEED");
	host = number(argv[1]);
	srand48(number(argv[2]));
	alarm(MAX_SECONDS);
	setlinebuf(stdout);
	if (!h)
		err(1, "sbfd_open");
	if (sbfd_subscribe(h, SBFD_WATCH_SESSIONS | SBFD_WATCH_GATES, count_up,
			   &ups))
		errx(1, "cannot subscribe: %s", sbfd_error(h));

	for (;;) {
		result = random_request(h, host);
		if (result == -EPROTONOSUPPORT)
			usleep(25 * PAUSE_US);
		else if (result && !is_fair_refusal(result))
			errx(1, "refused with %d: %s", result, sbfd_error(h));
		else if (!result && ++done % REPORT_EVERY == 0)
			printf("%lu %lu\n", done, ups);
		sbfd_dispatch(h);
		usleep(pick(PAUSE_US));
	}
}
