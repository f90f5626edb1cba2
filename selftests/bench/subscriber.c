// SPDX-License-Identifier: GPL-2.0
/* usage: subscriber COUNT
 *
 * Waits for COUNT sessions to time out, and prints for each the nanoseconds from
 * the end of its detection time until libsbfd delivered the event, or "lost" if
 * it was only found by a dump after an overrun.
 */
#include <libsbfd.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define PATIENCE_MS 120000

static void on_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *s = event->session;
	int64_t now = clock_ns(CLOCK_MONOTONIC);
	long *left = arg;

	if (event->type == SBFD_EVENT_SYNCED)
		fputs("subscribed\n", stderr);
	if (event->type != SBFD_EVENT_SESSION_STATE ||
	    event->old_state != SBFD_STATE_UP)
		return;
	if (event->resync)
		puts("lost");
	else if (s->diag == SBFD_DIAG_DETECTION_EXPIRED)
		printf("%lld\n",
		       (long long)(now - s->heard_at - s->detect_time * 1000));
	else
		return;
	--*left;
}

int main(int argc, char **argv)
{
	long left = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
	struct pollfd pfd = { .events = POLLIN };
	struct sbfd *h = sbfd_open();

	if (!h || left <= 0)
		errx(2, "usage: subscriber COUNT");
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
