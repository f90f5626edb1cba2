// SPDX-License-Identifier: GPL-2.0
/* When to transmit, and what else both kinds of session share. */

#include "machine.h"

/* bfd.RemoteMinRxInterval while the peer is unknown, RFC 5880 6.8.1 */
#define REMOTE_RX_UNKNOWN 1

/* In nanoseconds. It bounds a batch to half a millisecond of packets. */
#define MAX_GRID (1 << 19)

void bfd_fsm_init(struct bfd_fsm *f, __u32 discr, __u32 first_seq,
		  const struct bfd_params *params)
{
	memset(f, 0, sizeof(*f));
	f->want = *params;
	f->discr = discr;
	f->xmit_seq = first_seq;
	f->state = SBFD_STATE_DOWN;
	f->remote.state = SBFD_STATE_DOWN;
	f->remote.rx = REMOTE_RX_UNKNOWN;
	f->sent.tx = bfd_desired_tx(f);
	f->sent.rx = params->rx;
	f->active = f->sent;
	f->send_now = true;
	if (params->admin_down)
		bfd_set_state(f, SBFD_STATE_ADMIN_DOWN, SBFD_DIAG_ADMIN_DOWN);
}

void bfd_set_state(struct bfd_fsm *f, enum sbfd_state state,
		   enum sbfd_diag diag)
{
	f->state = state;
	f->diag = diag;
	if (f->is_initiator)
		return;

	/* RFC 5880 6.8.7: tell the peer without waiting for the timer. The new
	 * state's intervals cannot wait for a Poll in progress either.
	 */
	f->send_now = true;
	f->poll = BFD_POLL_NONE;
	f->next_poll = 0;
}

static inline struct bfd_remote remote_of(const struct bfd_hdr *h)
{
	return (struct bfd_remote){
		.discr = bfd_ntohl(h->my_discr),
		.tx = bfd_ntohl(h->min_tx),
		.rx = bfd_ntohl(h->min_rx),
		.echo_rx = bfd_ntohl(h->min_echo_rx),
		.mult = h->mult,
		.state = bfd_state(h),
		.diag = bfd_diag(h),
		.demand = h->state_flags & BFD_F_DEMAND,
		.cpi = h->state_flags & BFD_F_CPI,
	};
}

void bfd_learn(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now)
{
	f->remote = remote_of(h);
	f->detecting = true;
	bfd_fsm_heard(f, now);
}

/* RFC 5880 6.8.7 */
void bfd_build(const struct bfd_fsm *f, __u8 flags, struct bfd_hdr *h)
{
	bfd_set_status(h, f->state, f->diag,
		       flags | (f->want.cpi ? BFD_F_CPI : 0));
	h->mult = f->want.mult;
	h->len = sizeof(*h);
	h->my_discr = bfd_htonl(f->discr);
	h->your_discr = bfd_htonl(f->remote.discr);
	h->min_tx = bfd_htonl(f->sent.tx);
	h->min_rx = bfd_htonl(f->sent.rx);
	h->min_echo_rx = bfd_htonl(f->want.echo_rx);
}

static void update(struct bfd_fsm *f, __u64 old_detect_time, __s64 now)
{
	if (f->is_initiator)
		bfd_initiator_update(f, old_detect_time, now);
	else
		bfd_classic_update(f, now);
}

void bfd_fsm_configure(struct bfd_fsm *f, const struct bfd_params *params,
		       __s64 now)
{
	__u64 detect_time = bfd_fsm_detect_time(f);

	/* RFC 5880 6.6: in Demand mode, any change needs a Poll. */
	if ((bfd_demand_active(f) || bfd_remote_demand_active(f)) &&
	    (params->mult != f->want.mult || params->cpi != f->want.cpi ||
	     params->echo_rx != f->want.echo_rx))
		f->poll_wanted = true;

	/* A peer that sends echoes hears from us rarely, and must stop now. */
	if (params->echo_rx != f->want.echo_rx)
		f->send_now = true;

	/* RFC 5880 6.8.16 */
	if (params->admin_down && !f->want.admin_down) {
		bfd_set_state(f, SBFD_STATE_ADMIN_DOWN, SBFD_DIAG_ADMIN_DOWN);
		/* With echo or Demand mode the peer was last heard long ago.
		 * Do not forget it before it has been told.
		 */
		f->grace_until = now + bfd_ns(BFD_SLOW_INTERVAL) * params->mult;
	} else if (!params->admin_down && f->want.admin_down) {
		bfd_set_state(f, SBFD_STATE_DOWN, SBFD_DIAG_NONE);
		f->grace_until = 0;
	}

	f->want = *params;
	update(f, detect_time, now);
}

void bfd_fsm_poll(struct bfd_fsm *f, __s64 now)
{
	f->poll_wanted = true;
	update(f, 0, now);
}

static void fail(struct bfd_fsm *f, enum sbfd_diag diag)
{
	if (f->state >= SBFD_STATE_INIT)
		bfd_set_state(f, SBFD_STATE_DOWN, diag);
}

void bfd_fsm_path_down(struct bfd_fsm *f, __s64 now)
{
	fail(f, SBFD_DIAG_PATH_DOWN);
	update(f, 0, now);
}

bool bfd_fsm_receive(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now)
{
	__u64 detect_time = bfd_fsm_detect_time(f);

	if (!f->is_initiator)
		bfd_classic_receive(f, h, now);
	else if (!bfd_initiator_receive(f, h, now))
		return false;
	update(f, detect_time, now);
	return true;
}

bool bfd_fsm_is_steady(const struct bfd_fsm *f, const struct bfd_hdr *h)
{
	return bfd_both_up(f) &&
	       !(h->state_flags & (BFD_F_POLL | BFD_F_FINAL | BFD_F_AUTH));
}

bool bfd_fsm_receive_repeat(struct bfd_fsm *f, const struct bfd_hdr *h,
			    __s64 now)
{
	const struct bfd_remote a = remote_of(h), *b = &f->remote;

	if (f->is_initiator || !bfd_fsm_is_steady(f, h) ||
	    a.discr != b->discr || a.tx != b->tx || a.rx != b->rx ||
	    a.echo_rx != b->echo_rx || a.mult != b->mult ||
	    a.state != b->state || a.diag != b->diag || a.demand != b->demand ||
	    a.cpi != b->cpi)
		return false;
	bfd_fsm_heard(f, now);
	return true;
}

void bfd_fsm_heard(struct bfd_fsm *f, __s64 when)
{
	if (when < f->heard_at)
		return;
	f->heard_at = when;
}

void bfd_fsm_receive_echo(struct bfd_fsm *f, __s64 now)
{
	if (bfd_fsm_echo_interval(f))
		f->echo.heard_at = now;
}

static void forget_peer(struct bfd_fsm *f)
{
	f->detecting = false;
	f->remote.rx = REMOTE_RX_UNKNOWN; /* RFC 5880 6.8.18 */
	if (!f->is_initiator) {
		f->remote.discr = 0; /* RFC 5880 6.8.1 */
		return;
	}

	/* A reflector answers while AdminDown, so its silence is a failure. */
	f->remote.discr = f->sbfd.target;
	f->remote.state = SBFD_STATE_DOWN;
	if (f->state == SBFD_STATE_DOWN)
		f->diag = SBFD_DIAG_DETECTION_EXPIRED;
}

bool bfd_fsm_expire(struct bfd_fsm *f, __s64 now, __s64 late,
		    __s64 receiver_ran_at)
{
	enum sbfd_diag diag = bfd_silence_judge(f, now, late, receiver_ran_at);

	if (diag)
		fail(f, diag);
	if (diag == SBFD_DIAG_DETECTION_EXPIRED)
		forget_peer(f);
	update(f, 0, now);
	return f->look_at;
}

/* RFC 5880 6.8.7: a random 75% to 100% of the interval after @last, or to 90% if
 * one late packet would end the session.
 *
 * Within that, the time moves to a grid that all sessions share, so that one
 * interrupt sends a batch. The grid is fine enough to keep the jitter.
 */
static __s64 jittered(const struct bfd_fsm *f, __s64 last, __u32 interval,
		      __u16 random)
{
	__s64 first = last + interval * 750LL;
	__s64 span = interval * (f->want.mult == 1 ? 150LL : 250LL);
	__s64 grid = MAX_GRID, when;

	while (grid > bfd_ns(interval) / 16)
		grid /= 2;
	when = (first + (span * random >> 16) + grid / 2) & ~(grid - 1);
	if (when < first)
		return when + grid;
	return when > first + span ? when - grid : when;
}

static bool is_mute(const struct bfd_fsm *f)
{
	if (f->is_initiator)
		return f->state == SBFD_STATE_ADMIN_DOWN;
	return f->want.passive && !f->remote.discr;
}

/* RFC 5880 6.8.7 */
static bool sends_periodically(const struct bfd_fsm *f)
{
	if (f->is_initiator)
		return true;
	/* A lone Poll is not periodic, and Demand mode has no other check. */
	if (!f->remote.rx)
		return f->poll == BFD_POLL_DUE && bfd_demand_active(f);
	return f->poll || !bfd_remote_demand_active(f);
}

/* Derived each time, so that a new interval counts at once: RFC 5880 6.8.3 */
static __s64 next_tx(const struct bfd_fsm *f)
{
	if (is_mute(f))
		return BFD_NEVER;
	if (f->send_now)
		return 0;
	if (!sends_periodically(f))
		return BFD_NEVER;
	return jittered(f, f->sent_at, bfd_fsm_tx_interval(f), f->jitter);
}

/* An initiator's Final rides on its next probe, RFC 7880 7.5. */
static bool owes_lone_final(const struct bfd_fsm *f)
{
	return f->final_due && !f->is_initiator && !is_mute(f);
}

bool bfd_fsm_transmit(struct bfd_fsm *f, __s64 now, __u16 random,
		      struct bfd_hdr *h)
{
	if (owes_lone_final(f)) {
		bfd_classic_build(f, true, now, h);
		f->final_due = false;
		f->send_now = false;
		return true;
	}
	if (now < next_tx(f))
		return false;

	if (f->is_initiator)
		bfd_initiator_build(f, now, h);
	else
		bfd_classic_build(f, false, now, h);
	f->send_now = false;
	f->sent_at = now;
	f->jitter = random;
	return true;
}

bool bfd_fsm_transmit_echo(struct bfd_fsm *f, __s64 now, __u16 random)
{
	if (!bfd_fsm_echo_interval(f) || now < f->echo.next)
		return false;
	f->echo.next = jittered(f, now, f->echo.interval, random);
	return true;
}

__s64 bfd_fsm_deadline(const struct bfd_fsm *f)
{
	__s64 when = bfd_min(next_tx(f), bfd_silence_deadline(f));

	if (f->is_initiator)
		return when;
	if (owes_lone_final(f))
		return 0;
	if (f->echo.interval)
		when = bfd_min(when, f->echo.next);
	return bfd_min(when, bfd_classic_next_update(f));
}
