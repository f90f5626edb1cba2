// SPDX-License-Identifier: GPL-2.0
/* The S-BFD initiator: RFC 7880 7.3, and the alert discriminator.
 *
 * Replies carry no sequence number, and several probes may be in flight, so the
 * round trip is timed with a Poll now and then. Between Polls the replies are
 * all alike, and XDP consumes them.
 */

#include "machine.h"

#define PROBES_PER_POLL 32

void bfd_fsm_make_initiator(struct bfd_fsm *f, __u32 target)
{
	f->is_initiator = true;
	f->sbfd.target = target;
	f->remote.discr = target;
}

void bfd_initiator_update(struct bfd_fsm *f, __u64 old_detect_time, __s64 now)
{
	__u32 tx = bfd_desired_tx(f);
	__u64 detect_time;

	if (tx != f->sent.tx || f->poll_wanted)
		f->next_poll = 0;
	if (f->state != SBFD_STATE_UP)
		f->poll = BFD_POLL_NONE;
	f->poll_wanted = false;
	/* A reflector times nothing, so a change need not wait for it. */
	f->sent.tx = tx;
	f->active.tx = tx;

	/* RFC 7880 7.3.3: replies at a faster rate begin a round trip later. */
	detect_time = bfd_fsm_detect_time(f);
	if (detect_time < old_detect_time)
		f->grace_until = now + bfd_ns(detect_time) + f->sbfd.rtt;
}

static void time_round_trip(struct bfd_fsm *f, const struct bfd_hdr *h,
			    __s64 now)
{
	__s64 pause = bfd_ns((__u64)bfd_fsm_tx_interval(f) * PROBES_PER_POLL);

	/* At the slow rate a reply is to the last probe, unless its interval
	 * shows that it was already on its way when we went Down.
	 */
	if (f->state != SBFD_STATE_UP) {
		if (f->sent.tx == f->want.tx ||
		    bfd_ntohl(h->min_tx) != f->want.tx)
			f->sbfd.rtt = now - f->sent_at;
		f->sbfd.polls = 0;
		return;
	}
	if (!(h->state_flags & BFD_F_FINAL) || !f->sbfd.polls)
		return;

	f->poll = BFD_POLL_NONE;
	f->next_poll = now + bfd_max(pause, bfd_ns(BFD_SLOW_INTERVAL));
	/* If a Poll was lost, it is unknown which one a Final answers. */
	if (!--f->sbfd.polls)
		f->sbfd.rtt = now - f->poll_at;
}

/* A discriminator learnt proves nothing yet: probe it, and forget it again if
 * that goes unanswered.
 */
static bool discover(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now)
{
	if (bfd_diag(h) != BFD_ALERT_DISCOVER || !h->my_discr)
		return false;
	bfd_learn(f, h, now);
	f->remote.state = SBFD_STATE_DOWN;
	f->remote.diag = SBFD_DIAG_NONE;
	f->send_now = true;
	return true;
}

bool bfd_initiator_receive(struct bfd_fsm *f, const struct bfd_hdr *h,
			   __s64 now)
{
	enum sbfd_state peer = bfd_state(h);

	/* RFC 7880 7.3.3 and 5 */
	if (f->state == SBFD_STATE_ADMIN_DOWN ||
	    h->state_flags & BFD_F_DEMAND ||
	    (peer != SBFD_STATE_UP && peer != SBFD_STATE_ADMIN_DOWN))
		return false;
	if (f->remote.discr == BFD_ALERT_DISCR)
		return discover(f, h, now);
	if (bfd_ntohl(h->my_discr) != f->remote.discr ||
	    bfd_diag(h) >= BFD_ALERT_DISCOVER)
		return false;

	time_round_trip(f, h, now);
	bfd_learn(f, h, now);
	if (h->state_flags & BFD_F_POLL)
		f->final_due = true;

	/* RFC 7880 7.3.1 */
	if (peer == SBFD_STATE_UP)
		bfd_set_state(f, SBFD_STATE_UP, SBFD_DIAG_NONE);
	else
		bfd_set_state(f, SBFD_STATE_DOWN, SBFD_DIAG_NEIGHBOR_DOWN);
	return true;
}

/* RFC 7880 7.3.2 */
static void build_probe(const struct bfd_fsm *f, __u8 flags, struct bfd_hdr *h)
{
	bfd_build(f, flags | BFD_F_DEMAND, h);
	h->min_rx = 0;
	h->min_echo_rx = 0;
}

static void build_alert(const struct bfd_fsm *f, __u8 code, struct bfd_hdr *h)
{
	build_probe(f, 0, h);
	bfd_set_status(h, SBFD_STATE_DOWN, code,
		       h->state_flags & (BFD_F_DEMAND | BFD_F_CPI));
	h->your_discr = bfd_htonl(BFD_ALERT_DISCR);
}

void bfd_initiator_build(struct bfd_fsm *f, __s64 now, struct bfd_hdr *h)
{
	if (f->remote.discr == BFD_ALERT_DISCR) {
		build_alert(f, BFD_ALERT_DISCOVER, h);
	} else if (f->final_due) {
		build_probe(f, BFD_F_FINAL, h);
		f->final_due = false;
	} else if (f->state == SBFD_STATE_UP && now >= f->next_poll) {
		build_probe(f, BFD_F_POLL, h);
		f->sbfd.polls = f->poll ? f->sbfd.polls + 1 : 1;
		f->poll = BFD_POLL_SENT;
		f->poll_at = now;
	} else {
		build_probe(f, 0, h);
	}
}

/* A reflector copies Desired Min TX, so that field can carry the TTL. */
void bfd_initiator_trace_probe(const struct bfd_fsm *f, __u8 ttl,
			       struct bfd_hdr *h)
{
	build_alert(f, BFD_ALERT_TRACE, h);
	h->min_tx = bfd_htonl(BFD_SLOW_INTERVAL + ttl);
}

__u8 bfd_initiator_trace_reply(const struct bfd_hdr *h)
{
	__u32 ttl = bfd_ntohl(h->min_tx) - BFD_SLOW_INTERVAL;

	if (bfd_diag(h) != BFD_ALERT_TRACE || h->my_discr ||
	    h->state_flags & BFD_F_DEMAND || ttl > BFD_TTL)
		return 0;
	return ttl;
}
