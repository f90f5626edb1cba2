/* SPDX-License-Identifier: GPL-2.0 */
/* libevent's timers, in microseconds. */
#ifndef _SBFD_TIMER_H
#define _SBFD_TIMER_H

#include <event2/event.h>

#include "common/util.h"

static inline void timer_set(struct event *timer, uint64_t us)
{
	event_add(timer, &(struct timeval){ .tv_sec = us / USEC_PER_SEC,
					    .tv_usec = us % USEC_PER_SEC });
}

/* For a timer that gathers changes, and which more of them must not put off */
static inline void timer_set_once(struct event *timer, uint64_t us)
{
	if (!evtimer_pending(timer, NULL))
		timer_set(timer, us);
}

#endif /* _SBFD_TIMER_H */
