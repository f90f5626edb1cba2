// SPDX-License-Identifier: GPL-2.0
/* The three-way handshake and the Poll Sequence of RFC 5880. */

#include "machine.h"

/* RFC 5880 6.8.9 */
static __u32 echo_interval(const struct bfd_fsm *f)
{
	if (f->state != SBFD_STATE_UP || !f->want.echo_tx || !f->remote.echo_rx)
		return 0;
	return bfd_max(f->want.echo_tx, f->remote.echo_rx);
}

/* RFC 5880 6.8.3 */
static struct bfd_timers desired_timers(const struct bfd_fsm *f)
{
	struct bfd_timers t = {
		.tx = bfd_desired_tx(f),
		.rx = f->want.rx,
		.demand = f->want.demand && bfd_both_up(f),
	};

	if (f->echo.interval)
		t.rx = bfd_max(t.rx, BFD_SLOW_INTERVAL);
	return t;
}

/* When the next Poll Sequence is to begin. There is one at a time, so that a
 * Final always says which values the peer has seen.
 */
__s64 bfd_classic_next_update(const struct bfd_fsm *f)
{
	struct bfd_timers t = desired_timers(f);

	if (f->poll && f->state == SBFD_STATE_UP)
		return BFD_NEVER;
	if (f->poll_wanted || t.tx != f->sent.tx || t.rx != f->sent.rx ||
	    t.demand != f->sent.demand)
		return f->next_poll;
	if (bfd_demand_active(f) && f->want.poll_interval)
		return bfd_max(f->next_poll,
			       f->heard_at + bfd_ns(f->want.poll_interval));
	return BFD_NEVER;
}

/* RFC 5880 6.8.3: until the peer confirms, neither send more slowly nor expect
 * more than before.
 */
static void begin_poll(struct bfd_fsm *f)
{
	f->sent = desired_timers(f);
	f->poll = BFD_POLL_DUE;
	f->poll_wanted = false;
	if (f->state != SBFD_STATE_UP) {
		f->active = f->sent;
		return;
	}
	f->active.tx = bfd_min(f->active.tx, f->sent.tx);
	f->active.rx = bfd_max(f->active.rx, f->sent.rx);
	f->active.demand |= f->sent.demand;
}

static void end_poll(struct bfd_fsm *f, __s64 now)
{
	__s64 round_trip = bfd_min(now - f->poll_at,
				   bfd_ns(bfd_fsm_detect_time(f)));

	f->poll = BFD_POLL_NONE;
	f->active = f->sent;
	/* RFC 5880 6.8.3: let the Finals of our other Polls arrive first. */
	f->next_poll = now + round_trip;
}

void bfd_classic_update(struct bfd_fsm *f, __s64 now)
{
	__u32 interval = echo_interval(f);

	if (interval != f->echo.interval) {
		f->echo.interval = interval;
		f->echo.next = now;
		f->echo.heard_at = now;
	}
	if (now >= bfd_classic_next_update(f))
		begin_poll(f);
}

/* RFC 5880 6.8.6, from "If received state is AdminDown" */
static void follow_peer(struct bfd_fsm *f)
{
	enum sbfd_state peer = f->remote.state;

	switch (f->state) {
	case SBFD_STATE_DOWN:
		if (peer == SBFD_STATE_DOWN)
			bfd_set_state(f, SBFD_STATE_INIT, f->diag);
		else if (peer == SBFD_STATE_INIT)
			bfd_set_state(f, SBFD_STATE_UP, SBFD_DIAG_NONE);
		break;
	case SBFD_STATE_INIT:
		if (peer == SBFD_STATE_ADMIN_DOWN)
			bfd_set_state(f, SBFD_STATE_DOWN,
				      SBFD_DIAG_NEIGHBOR_DOWN);
		else if (peer >= SBFD_STATE_INIT)
			bfd_set_state(f, SBFD_STATE_UP, SBFD_DIAG_NONE);
		break;
	case SBFD_STATE_UP:
		if (peer <= SBFD_STATE_DOWN)
			bfd_set_state(f, SBFD_STATE_DOWN,
				      SBFD_DIAG_NEIGHBOR_DOWN);
		break;
	default:
		break;
	}
}

void bfd_classic_receive(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now)
{
	bfd_learn(f, h, now);
	if (f->poll == BFD_POLL_SENT && h->state_flags & BFD_F_FINAL)
		end_poll(f, now);
	follow_peer(f);
	/* RFC 5880 6.8.7: whatever the state, so in AdminDown too */
	if (h->state_flags & BFD_F_POLL)
		f->final_due = true;
}

void bfd_classic_build(struct bfd_fsm *f, bool final, __s64 now,
		       struct bfd_hdr *h)
{
	__u8 flags = f->sent.demand && bfd_both_up(f) ? BFD_F_DEMAND : 0;

	if (final) {
		flags |= BFD_F_FINAL;
	} else if (f->poll) {
		flags |= BFD_F_POLL;
		if (f->poll == BFD_POLL_DUE)
			f->poll_at = now;
		f->poll = BFD_POLL_SENT;
	}
	bfd_build(f, flags, h);
}
