// SPDX-License-Identifier: GPL-2.0
/* From sessions to netlink attributes. Each function returns non-zero if the
 * message is full, and its caller then cancels all of it.
 */

#include "netlink.h"

static int put_u64(struct sk_buff *skb, int type, u64 value)
{
	/* Every attribute set with 64-bit values has its padding first. */
	return nla_put_u64_64bit(skb, type, value, SBFD_A_PAD);
}

static int put_addr(struct sk_buff *skb, int type, u8 family,
		    const union sbfd_addr *addr)
{
	if (sbfd_addr_any(addr))
		return 0;
	return nla_put(skb, type, sbfd_addr_len(family), addr);
}

static int put_key(struct sk_buff *skb, const struct sbfd_session *s)
{
	const struct sbfd_key *key = &s->key;

	for (int i = 0; i < key->nr_labels; i++)
		if (nla_put_u32(skb, SBFD_A_LABEL, key->labels[i]))
			return -EMSGSIZE;

	return nla_put_u32(skb, SBFD_A_ID, s->id) ||
	       nla_put_u32(skb, SBFD_A_TYPE, key->type) ||
	       put_addr(skb, SBFD_A_PEER, key->family, &key->peer) ||
	       put_addr(skb, SBFD_A_LOCAL, key->family, &s->local) ||
	       put_addr(skb, SBFD_A_VIA, key->via_family, &key->via) ||
	       (key->ifname[0] &&
		nla_put_string(skb, key->is_vrf ? SBFD_A_VRF : SBFD_A_IFNAME,
			       key->ifname)) ||
	       (s->ifindex && !key->is_vrf &&
		nla_put_u32(skb, SBFD_A_IFINDEX, s->ifindex)) ||
	       (key->type == SBFD_TYPE_SBFD &&
		nla_put_u32(skb, SBFD_A_TARGET, key->target));
}

static int put_params(struct sk_buff *skb, int type, u8 family,
		      const struct sbfd_params *p)
{
	struct nlattr *nest = nla_nest_start(skb, type);
	const struct bfd_params *b = &p->bfd;

	if (!nest || nla_put_u32(skb, SBFD_A_PARAMS_TX, b->tx) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_RX, b->rx) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_MULTIPLIER, b->mult) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_ECHO_TX, b->echo_tx) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_ECHO_RX, b->echo_rx) ||
	    put_addr(skb, SBFD_A_PARAMS_ECHO_SOURCE, family, &p->echo_source) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_POLL_INTERVAL, b->poll_interval) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_MIN_TTL, p->min_ttl) ||
	    nla_put_u32(skb, SBFD_A_PARAMS_DSCP, p->dscp) ||
	    nla_put_u8(skb, SBFD_A_PARAMS_PASSIVE, b->passive) ||
	    nla_put_u8(skb, SBFD_A_PARAMS_DEMAND, b->demand) ||
	    nla_put_u8(skb, SBFD_A_PARAMS_CPI, b->cpi) ||
	    nla_put_u8(skb, SBFD_A_PARAMS_ADMIN_DOWN, b->admin_down) ||
	    nla_put_u8(skb, SBFD_A_PARAMS_TRACE, p->trace) ||
	    nla_put_u8(skb, SBFD_A_PARAMS_ZERO_CHECKSUM, p->zero_checksum))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_merged_params(struct sk_buff *skb, const struct sbfd_session *s)
{
	const struct sbfd_params p = {
		.bfd = s->fsm.want,
		.echo_source = s->echo_source,
		.min_ttl = s->min_ttl,
		.dscp = s->dscp,
		.trace = s->trace,
		.zero_checksum = s->zero_checksum,
	};

	return put_params(skb, SBFD_A_PARAMS, s->key.family, &p);
}

/* The ids of the keys, never their secrets */
static int put_auth(struct sk_buff *skb, const struct bfd_keychain *chain)
{
	struct nlattr *nest = nla_nest_start(skb, SBFD_A_AUTH);

	if (!nest || nla_put_u32(skb, SBFD_A_AUTH_TYPE, chain->type) ||
	    nla_put_u32(skb, SBFD_A_AUTH_SEND_ID, chain->send_id))
		return -EMSGSIZE;
	for (int i = 0; i < chain->count; i++) {
		struct nlattr *key = nla_nest_start(skb, SBFD_A_AUTH_KEY);

		if (!key || nla_put_u32(skb, SBFD_A_KEY_ID, chain->keys[i].id))
			return -EMSGSIZE;
		nla_nest_end(skb, key);
	}
	nla_nest_end(skb, nest);
	return 0;
}

static int put_gate_params(struct sk_buff *skb, const struct bfd_gate_params *p)
{
	return nla_put_u32(skb, SBFD_A_GATE_HOLD_DOWN, p->hold_down) ||
	       nla_put_u32(skb, SBFD_A_GATE_DAMPENING, p->dampening) ||
	       nla_put_u8(skb, SBFD_A_GATE_STRICT_ONLY, p->strict_only);
}

static int put_gate(struct sk_buff *skb, const struct sbfd_session *s)
{
	struct nlattr *nest = nla_nest_start(skb, SBFD_A_GATE);
	const struct bfd_gate *g = &s->gate;

	if (!nest || put_gate_params(skb, &g->params) ||
	    nla_put_u32(skb, SBFD_A_GATE_STATE, g->state) ||
	    nla_put_u32(skb, SBFD_A_GATE_REASON, g->reason) ||
	    put_u64(skb, SBFD_A_GATE_CHANGED_AT, g->changed_at) ||
	    (g->opens_at != BFD_NEVER &&
	     put_u64(skb, SBFD_A_GATE_OPENS_AT, g->opens_at)) ||
	    nla_put_u32(skb, SBFD_A_GATE_FLAPS, g->flaps) ||
	    put_u64(skb, SBFD_A_GATE_SEQ, s->gate_seq))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_remote(struct sk_buff *skb, const struct bfd_remote *r)
{
	struct nlattr *nest = nla_nest_start(skb, SBFD_A_REMOTE);

	if (!nest || nla_put_u32(skb, SBFD_A_REMOTE_DISCRIMINATOR, r->discr) ||
	    nla_put_u32(skb, SBFD_A_REMOTE_STATE, r->state) ||
	    nla_put_u32(skb, SBFD_A_REMOTE_DIAG, r->diag) ||
	    nla_put_u32(skb, SBFD_A_REMOTE_TX, r->tx) ||
	    nla_put_u32(skb, SBFD_A_REMOTE_RX, r->rx) ||
	    nla_put_u32(skb, SBFD_A_REMOTE_ECHO_RX, r->echo_rx) ||
	    nla_put_u32(skb, SBFD_A_REMOTE_MULTIPLIER, r->mult) ||
	    nla_put_u8(skb, SBFD_A_REMOTE_DEMAND, r->demand) ||
	    nla_put_u8(skb, SBFD_A_REMOTE_CPI, r->cpi))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_stats(struct sk_buff *skb, const struct sbfd_session *s)
{
	struct nlattr *nest = nla_nest_start(skb, SBFD_A_STATS);
	const struct sbfd_path *path = &s->path;
	const struct sbfd_stats *st = &s->stats;

	if (!nest ||
	    put_u64(skb, SBFD_A_STATS_RX_PACKETS, st->rx_slow + st->rx_xdp) ||
	    put_u64(skb, SBFD_A_STATS_RX_XDP, st->rx_xdp) ||
	    put_u64(skb, SBFD_A_STATS_RX_DISCARDS, st->rx_discards) ||
	    put_u64(skb, SBFD_A_STATS_TX_PACKETS, READ_ONCE(path->packets)) ||
	    put_u64(skb, SBFD_A_STATS_TX_ERRORS, READ_ONCE(path->errors)) ||
	    put_u64(skb, SBFD_A_STATS_ECHO_RX, st->echo_rx) ||
	    put_u64(skb, SBFD_A_STATS_ECHO_TX, READ_ONCE(path->echoes)) ||
	    put_u64(skb, SBFD_A_STATS_UP_COUNT, st->up_count) ||
	    put_u64(skb, SBFD_A_STATS_DOWN_COUNT, st->down_count) ||
	    put_u64(skb, SBFD_A_STATS_MAX_GAP, st->max_gap))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_status(struct sk_buff *skb, const struct sbfd_session *s)
{
	const struct bfd_fsm *f = &s->fsm;
	u32 echo = bfd_fsm_echo_interval(f);

	return nla_put_u32(skb, SBFD_A_STATE, f->state) ||
	       nla_put_u32(skb, SBFD_A_DIAG, f->diag) ||
	       put_addr(skb, SBFD_A_SOURCE, s->key.family, &s->path.source) ||
	       nla_put_u32(skb, SBFD_A_SOURCE_PORT, sbfd_sport(s)) ||
	       nla_put_u32(skb, SBFD_A_TX_INTERVAL, bfd_fsm_tx_interval(f)) ||
	       put_u64(skb, SBFD_A_DETECT_TIME,
		       f->heard_at ? bfd_fsm_detect_time(f) : 0) ||
	       (echo && nla_put_u32(skb, SBFD_A_ECHO_INTERVAL, echo)) ||
	       (f->is_initiator && f->sbfd.rtt &&
		put_u64(skb, SBFD_A_RTT, f->sbfd.rtt));
}

static int put_history(struct sk_buff *skb, const struct sbfd_session *s)
{
	return put_u64(skb, SBFD_A_CHANGED_AT, s->changed_at) ||
	       (s->fsm.heard_at &&
		put_u64(skb, SBFD_A_HEARD_AT, s->fsm.heard_at)) ||
	       (s->stats.down_count &&
		(put_u64(skb, SBFD_A_DOWN_AT, s->down_at) ||
		 nla_put_u32(skb, SBFD_A_DOWN_DIAG, s->down_diag))) ||
	       (s->traced &&
		nla_put_u32(skb, SBFD_A_TRACE_TTL, s->trace_ttl)) ||
	       (s->trace_ttl &&
		put_addr(skb, SBFD_A_TRACE_HOP, s->key.family, &s->trace_hop));
}

int sbfd_put_session(struct sk_buff *skb, const struct sbfd_session *s, u8 cmd,
		     ktime_t now)
{
	bool transition = cmd == SBFD_CMD_SESSION_STATE_NTF ||
			  cmd == SBFD_CMD_SESSION_DEL_NTF;
	/* The end of a session is no failure, even if it has only moved. */
	bool admin = bfd_fsm_is_admin(&s->fsm) ||
		     cmd == SBFD_CMD_SESSION_DEL_NTF;

	lockdep_assert_held(&s->lock);

	return put_key(skb, s) || put_merged_params(skb, s) ||
	       (s->chain && put_auth(skb, s->chain)) ||
	       (s->gated && put_gate(skb, s)) || put_status(skb, s) ||
	       (admin && nla_put_flag(skb, SBFD_A_ADMIN)) ||
	       (transition &&
		nla_put_u32(skb, SBFD_A_OLD_STATE, s->reported_state)) ||
	       put_remote(skb, &s->fsm.remote) || put_history(skb, s) ||
	       put_stats(skb, s) || put_u64(skb, SBFD_A_SEQ, s->seq) ||
	       put_u64(skb, SBFD_A_TIMESTAMP, now);
}

static int put_claim(struct sk_buff *skb, const struct sbfd_claim *c)
{
	struct nlattr *gate, *nest = nla_nest_start(skb, SBFD_A_CLAIM);

	if (!nest || nla_put_string(skb, SBFD_A_CLAIM_OWNER, c->owner.name) ||
	    (c->owner.portid &&
	     nla_put_u32(skb, SBFD_A_CLAIM_PORTID, c->owner.portid)) ||
	    put_params(skb, SBFD_A_CLAIM_PARAMS, c->session->key.family,
		       &c->params))
		return -EMSGSIZE;
	if (c->params.gated) {
		gate = nla_nest_start(skb, SBFD_A_CLAIM_GATE);
		if (!gate || put_gate_params(skb, &c->params.gate))
			return -EMSGSIZE;
		nla_nest_end(skb, gate);
	}
	nla_nest_end(skb, nest);
	return 0;
}

int sbfd_put_claims(struct sk_buff *skb, const struct sbfd_session *s)
{
	const struct sbfd_claim *c;

	lockdep_assert_held(&s->sn->lock);

	list_for_each_entry(c, &s->claims, session_node)
		if (put_claim(skb, c))
			return -EMSGSIZE;
	return 0;
}

static int put_counter(struct sk_buff *skb, int type, struct sbfd_net *sn,
		       enum sbfd_counter counter)
{
	u64 sum = counter == SBFD_BAD_PACKET ? sbfd_sockets_refused(sn) : 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(sn->counters, cpu)->n[counter]);
	return put_u64(skb, type, sum);
}

int sbfd_put_info(struct sk_buff *skb, struct sbfd_net *sn)
{
	u64 seq, gate_seq;

	lockdep_assert_held(&sn->lock);

	spin_lock_bh(&sn->events.lock);
	seq = sn->seq;
	gate_seq = sn->gate_seq;
	spin_unlock_bh(&sn->events.lock);

	return nla_put_u32(skb, SBFD_A_INFO_SESSIONS, sn->nr_sessions) ||
	       (sn->slots && nla_put_flag(skb, SBFD_A_INFO_SLOTS)) ||
	       put_u64(skb, SBFD_A_INFO_SEQ, seq) ||
	       put_u64(skb, SBFD_A_INFO_GATE_SEQ, gate_seq) ||
	       put_counter(skb, SBFD_A_INFO_BAD_PACKET, sn, SBFD_BAD_PACKET) ||
	       put_counter(skb, SBFD_A_INFO_NO_SESSION, sn, SBFD_NO_SESSION) ||
	       put_counter(skb, SBFD_A_INFO_BAD_TTL, sn, SBFD_BAD_TTL) ||
	       put_counter(skb, SBFD_A_INFO_BAD_AUTH, sn, SBFD_BAD_AUTH) ||
	       put_counter(skb, SBFD_A_INFO_ECHO_LOOPED, sn,
			   SBFD_ECHO_LOOPED) ||
	       put_counter(skb, SBFD_A_INFO_ZERO_CHECKSUM, sn,
			   SBFD_ZERO_CHECKSUM) ||
	       put_counter(skb, SBFD_A_INFO_LATE_TIMERS, sn, SBFD_LATE_TIMER);
}
