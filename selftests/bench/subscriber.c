// SPDX-License-Identifier: GPL-2.0
/* usage: subscriber COUNT [floor]
 *
 * Waits for COUNT sessions to time out, and prints for each the nanoseconds from
 * the end of its detection time until the module's timer ran, and until libsbfd
 * delivered the event; or "lost" if it was only found by a dump after an overrun.
 * With "floor" it also prints, after each, how late it woke from a plain timer.
 */
#include <libsbfd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "bench.h"

#define PATIENCE_MS 120000
/* Over before the next failure can come */
#define NAP_NS 25000000

static int timer = -1;

static int64_t oversleep(void)
{
	int64_t due = clock_ns(CLOCK_MONOTONIC) + NAP_NS;
	struct itimerspec t = { .it_value = { due / NSEC_PER_SEC,
					      due % NSEC_PER_SEC } };
	struct pollfd pfd = { .fd = timer, .events = POLLIN };
	uint64_t expiries;

	if (timerfd_settime(timer, TFD_TIMER_ABSTIME, &t, NULL) ||
	    poll(&pfd, 1, -1) < 0 ||
	    read(timer, &expiries, sizeof(expiries)) < 0)
		err(1, "timer");
	return clock_ns(CLOCK_MONOTONIC) - due;
}

static void report(const struct sbfd_session *s, int64_t now)
{
	long long expiry = s->heard_at + s->detect_time * 1000;

	printf("%lld %lld %lld\n", (long long)s->changed_at - expiry,
	       now - expiry, timer < 0 ? 0LL : oversleep());
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *s = event->session;
	int64_t now = clock_ns(CLOCK_MONOTONIC);
	long *left = arg;

	/* Again after an overrun, when it must not cut into a line */
	if (event->type == SBFD_EVENT_SYNCED) {
		puts("subscribed");
		fflush(stdout);
	}
	if (event->type != SBFD_EVENT_SESSION_STATE ||
	    event->old_state != SBFD_STATE_UP)
		return;
	if (event->resync)
		puts("lost");
	else if (s->diag == SBFD_DIAG_DETECTION_EXPIRED)
		report(s, now);
	else
		return;
	--*left;
}

int main(int argc, char **argv)
{
	long left = argc >= 2 ? strtol(argv[1], NULL, 10) : 0;
	struct pollfd pfd = { .events = POLLIN };
	struct sbfd *h = sbfd_open();

	if (!h || left <= 0)
		errx(2, "usage: subscriber COUNT [floor]");
	if (argc > 2)
		timer = timerfd_create(CLOCK_MONOTONIC, 0);
	if (sbfd_subscribe(h, SBFD_WATCH_SESSIONS, on_event, &left))
		errx(1, "%s", sbfd_error(h));
	pfd.fd = sbfd_fd(h);
	while (left > 0) {
		if (poll(&pfd, 1, PATIENCE_MS) <= 0)
			errx(1, "%ld events did not come", left);
		if (sbfd_dispatch(h))
			errx(1, "%s", sbfd_error(h));
	}
	sbfd_close(h);
	return 0;
}
