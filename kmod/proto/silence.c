// SPDX-License-Identifier: GPL-2.0
/* When a silence is a failure. It may be our own: probes were not sent, or the peer's
 * packets wait in a queue. So the Detection Time is stretched by one rule:
 *
 *	Time in which our timers stood still is excused, and a receiver that is
 *	not running buys at most one more Detection Time.
 */

#include "machine.h"

/* As fractions of the interval: the least delay that counts as standing still, and
 * how long before the timeout the receiver is asked for the last time
 */
#define STALL 4
#define LEAD 16

struct silence {
	__s64 since;
	__s64 interval; /* between two of the packets that are awaited */
	__s64 time; /* the Detection Time */
	__s64 expiry;
};

/* Returns false if nothing of that kind is awaited. RFC 5880 6.8.5 leaves the rule
 * for echoes to us: Detect Mult intervals without one.
 */
static inline bool silence_of(const struct bfd_fsm *f, bool echo,
			      struct silence *s)
{
	const struct bfd_respite *r = &f->respite[echo];
	bool demand = bfd_demand_active(f);

	if (echo) {
		if (!bfd_fsm_echo_interval(f))
			return false;
		s->since = f->echo.heard_at;
		s->interval = bfd_ns(f->echo.interval);
		s->time = s->interval * f->want.mult;
	} else {
		if (!f->detecting || (demand && f->poll != BFD_POLL_SENT))
			return false;
		s->since = demand ? f->poll_at : f->heard_at;
		s->interval = bfd_ns(bfd_fsm_rx_interval(f));
		s->time = bfd_ns(bfd_fsm_detect_time(f));
	}
	s->expiry = s->since + s->time + (r->since == s->since ? r->added : 0);
	s->expiry = bfd_max(s->expiry, f->grace_until);
	return true;
}

static __s64 last_call(const struct silence *s)
{
	return s->expiry - s->interval / LEAD;
}

static void postpone(struct bfd_respite *r, struct silence *s, __s64 by)
{
	if (r->since != s->since)
		*r = (struct bfd_respite){ .since = s->since };
	s->expiry += by;
	r->added = s->expiry - s->since - s->time;
}

static void buy(struct bfd_respite *r, struct silence *s, __s64 until)
{
	__s64 left = s->time - (r->since == s->since ? r->bought : 0);
	__s64 time = bfd_min(until - s->expiry, left);

	if (time <= 0)
		return;
	postpone(r, s, time);
	r->bought += time;
}

/* A receiver that stood still may have lost packets, so it gets time for another. */
static __s64 catching_up(const struct bfd_fsm *f, const struct silence *s)
{
	return s->interval + (f->is_initiator ? f->sbfd.rtt : 0);
}

/* Asks the receiver halfway to the timeout, once a packet is missing, and again just
 * before it. Returns when to look for the answer, or BFD_NEVER if none is awaited.
 */
static __s64 doubt(struct bfd_fsm *f, struct bfd_respite *r, struct silence *s,
		   __s64 now, __s64 asked_at, bool unanswered)
{
	__s64 halfway = s->since + bfd_max(s->time / 2, s->interval);
	__s64 due = now >= last_call(s) ? last_call(s) : halfway;
	__s64 lead = s->interval / LEAD, waited = now - asked_at, look;

	if (now < due || (!unanswered && asked_at >= due))
		return BFD_NEVER;
	if (unanswered) {
		look = now + bfd_min(bfd_max(waited, lead), s->interval);
	} else {
		/* A timer that is a little late does not put the timeout off. */
		look = bfd_min(now + lead, bfd_max(s->expiry, now + lead / 4));
		f->asked_at = now;
		waited = 0;
	}
	buy(r, s,
	    look + (waited >= s->interval / STALL ? catching_up(f, s) : 0));
	return look;
}

enum sbfd_diag bfd_silence_judge(struct bfd_fsm *f, __s64 now, __s64 late,
				 __s64 receiver_ran_at)
{
	bool unanswered = f->look_at && receiver_ran_at <= f->asked_at;
	__s64 asked_at = f->asked_at, look = BFD_NEVER;
	struct silence s;

	f->look_at = 0;
	for (int echo = 0; echo <= 1; echo++) {
		struct bfd_respite *r = &f->respite[echo];

		if (!silence_of(f, echo, &s))
			continue;
		if (late >= s.interval / STALL) {
			postpone(r, &s, bfd_min(late, now - s.since));
			buy(r, &s, now + catching_up(f, &s));
		}
		if (f->state == SBFD_STATE_UP)
			look = bfd_min(look, doubt(f, r, &s, now, asked_at,
						   unanswered));
		if (now >= s.expiry)
			return echo ? SBFD_DIAG_ECHO_FAILED :
				      SBFD_DIAG_DETECTION_EXPIRED;
	}
	f->look_at = look == BFD_NEVER ? 0 : look;
	return SBFD_DIAG_NONE;
}

__s64 bfd_silence_deadline(const struct bfd_fsm *f)
{
	__s64 when = f->look_at ?: BFD_NEVER;
	struct silence s;

	for (int echo = 0; echo <= 1; echo++) {
		if (!silence_of(f, echo, &s))
			continue;
		when = bfd_min(when, s.expiry);
		if (f->state == SBFD_STATE_UP && !f->look_at &&
		    f->asked_at < last_call(&s))
			when = bfd_min(when, last_call(&s));
	}
	return when;
}
