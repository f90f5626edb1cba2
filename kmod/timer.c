// SPDX-License-Identifier: GPL-2.0
/* Driving the state machine: every change to it happens between
 * sbfd_session_lock() and sbfd_session_unlock(), and the timer does the rest.
 *
 * One timer serves for transmission and detection. It mostly fires to transmit,
 * and then also collects what XDP has heard, so the detection deadline keeps
 * moving away without costing a wake-up.
 */

#include "sbfd.h"

/* A slot closes when the timer next runs, which as a rule is sooner than this. */
#define SLOT_SLACK (250 * NSEC_PER_MSEC)

#define TRACE_HOPS 16
#define TRACE_PAUSE (10LL * NSEC_PER_SEC)

/* Returns the time, with the state machine up to date on XDP's packets. */
ktime_t sbfd_session_lock(struct sbfd_session *s) __acquires(&s->lock)
{
	spin_lock_bh(&s->lock);
	return sbfd_slot_collect(s);
}

static void report_state(struct sbfd_session *s, ktime_t now)
{
	bool admin = bfd_fsm_is_admin(&s->fsm);
	u8 state = s->fsm.state;

	if (state != s->reported_state) {
		s->changed_at = now;
		if (state == SBFD_STATE_UP) {
			s->stats.up_count++;
			s->stats.max_gap = 0;
		} else if (s->reported_state == SBFD_STATE_UP) {
			s->stats.down_count++;
			s->down_at = now;
			s->down_diag = s->fsm.diag;
		}
	} else if (admin == s->reported_admin) {
		return;
	}
	sbfd_notify(s, SBFD_CMD_SESSION_STATE_NTF, now);
	s->reported_state = state;
	s->reported_admin = admin;
}

/* A timer that is too early does no harm, so it is only ever pulled in. */
static void arm(struct sbfd_session *s, ktime_t now)
{
	ktime_t when = bfd_fsm_deadline(&s->fsm);

	if (s->gated)
		when = min(when, s->gate.opens_at);
	if (s->slot_until)
		when = min(when, s->slot_until + SLOT_SLACK);
	when = max(when, now);
	if (when >= s->armed || s->dead || (s->closing && when > s->quiet_at))
		return;
	s->armed = when;
	sbfd_lane_arm(s, when);
}

/* Acts on whatever has changed since sbfd_session_lock(). */
void sbfd_session_unlock(struct sbfd_session *s, ktime_t now)
	__releases(&s->lock)
{
	if (s->fsm.state != SBFD_STATE_UP)
		sbfd_slot_close(s);
	if (!s->closing)
		report_state(s, now);
	if (s->gated && bfd_gate_update(&s->gate, &s->fsm, s->changed_at, now))
		sbfd_notify(s, SBFD_CMD_GATE_NTF, now);
	arm(s, now);
	spin_unlock_bh(&s->lock);
}

static void prepare_tx(struct sbfd_session *s, struct sbfd_tx *tx)
{
	lockdep_assert_held(&s->lock);

	tx->local = s->local;
	tx->sk = s->link_sk;
	tx->ifindex = s->ifindex;
	tx->sport = sbfd_sport(s);
	tx->dscp = s->dscp;
	tx->up = s->fsm.state == SBFD_STATE_UP;
	tx->reroute = s->reroute;
	s->reroute = false;
}

static void send_control(struct sbfd_session *s, struct sbfd_tx *tx,
			 const struct bfd_packet *p, u8 ttl)
{
	const struct sbfd_message m = {
		.data = p,
		.len = p->hdr.len,
		.dport = sbfd_dport(s->key.type),
		.ttl = ttl,
	};

	if (sbfd_transmit(s, tx, &m))
		WRITE_ONCE(s->path.packets, s->path.packets + 1);
}

/* RFC 5881 4: addressed to ourselves, but handed to the peer */
static void send_echo(struct sbfd_session *s, struct sbfd_tx *tx,
		      const struct sbfd_echo *echo,
		      const union sbfd_addr *source)
{
	const struct sbfd_message m = {
		.saddr = sbfd_addr_any(source) ? NULL : source,
		.daddr = &s->path.source,
		.data = echo,
		.len = sizeof(*echo),
		.dport = BFD_PORT_ECHO,
		.ttl = BFD_TTL,
	};

	if (sbfd_transmit(s, tx, &m))
		WRITE_ONCE(s->path.echoes, s->path.echoes + 1);
}

static bool begin_trace(struct sbfd_session *s, ktime_t now)
{
	if (!s->trace || s->reported_state != SBFD_STATE_UP ||
	    s->fsm.state != SBFD_STATE_DOWN ||
	    (s->traced && now - s->traced_at < TRACE_PAUSE) ||
	    !__ratelimit(&s->sn->trace_limit))
		return false;
	s->traced = true;
	s->traced_at = now;
	s->trace_ttl = 0;
	return true;
}

/* All hops at once, as the fault may be gone in a moment. */
static void send_trace(struct sbfd_session *s, struct sbfd_tx *tx)
{
	for (u8 ttl = 1; ttl <= TRACE_HOPS; ttl++) {
		struct bfd_packet p;
		bool ok;

		spin_lock_bh(&s->lock);
		bfd_initiator_trace_probe(&s->fsm, ttl, &p.hdr);
		ok = bfd_fsm_sign(&s->fsm, &p, s->chain);
		spin_unlock_bh(&s->lock);
		if (ok)
			send_control(s, tx, &p, ttl);
	}
}

static void expire(struct sbfd_session *s, ktime_t now)
{
	/* Echoes are another flow, and so may come in on another CPU. */
	bool echo = bfd_fsm_echo_interval(&s->fsm) && s->stats.echo_rx;
	unsigned int other = echo ? s->echo_cpu : s->rx_cpu;
	s64 late = now - s->armed, ran_at = 0;

	if (late >= bfd_ns(bfd_fsm_tx_interval(&s->fsm)))
		sbfd_count(s->sn, SBFD_LATE_TIMER);
	if (s->fsm.look_at)
		ran_at = min(sbfd_lane_ran_at(s->rx_cpu),
			     sbfd_lane_ran_at(other));
	if (!bfd_fsm_expire(&s->fsm, now, late, ran_at))
		return;
	sbfd_lane_rouse(s->rx_cpu);
	sbfd_lane_rouse(other);
}

/* @random is for jitter, and need not be secret. */
void sbfd_timer_expired(struct sbfd_session *s, u32 random)
{
	union sbfd_addr echo_source;
	bool control, echo, trace;
	struct sbfd_echo payload;
	struct bfd_packet p;
	struct sbfd_tx tx;
	ktime_t now;

	rcu_read_lock();
	now = sbfd_session_lock(s);
	expire(s, now);
	s->armed = KTIME_MAX;

	control = bfd_fsm_transmit(&s->fsm, now, lower_16_bits(random),
				   &p.hdr) &&
		  bfd_fsm_sign(&s->fsm, &p, s->chain);
	echo = bfd_fsm_transmit_echo(&s->fsm, now, upper_16_bits(random));
	if (echo) {
		payload.discr = htonl(s->id);
		payload.nonce = s->echo_nonce;
		payload.seq = ++s->echo_sent;
		echo_source = s->echo_source;
	}
	trace = begin_trace(s, now);
	if (control || echo || trace)
		prepare_tx(s, &tx);
	sbfd_session_unlock(s, now);

	if (control)
		send_control(s, &tx, &p, BFD_TTL);
	if (echo)
		send_echo(s, &tx, &payload, &echo_source);
	if (trace)
		send_trace(s, &tx);
	rcu_read_unlock();
}

/* For a dead session, in place of its timer: if that has not got to send
 * AdminDown yet, send it now.
 */
void sbfd_timer_farewell(struct sbfd_session *s)
{
	if (!s->fsm.send_now)
		return;
	local_bh_disable();
	sbfd_timer_expired(s, 0);
	local_bh_enable();
}
