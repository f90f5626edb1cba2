// SPDX-License-Identifier: GPL-2.0
/* A session as JSON. What does not apply to a session is left out. */
#include "sbfdctl/session.h"

static void add_nonzero(json_object *o, const char *key, uint64_t value)
{
	if (value)
		json_add_uint(o, key, value);
}

/* The kernel gives points in time; people want to know how long ago. */
static void add_age(json_object *o, const char *key,
		    const struct sbfd_session *s, uint64_t at)
{
	if (at)
		json_add_uint(o, key,
			      s->timestamp > at ?
				      (s->timestamp - at) / NSEC_PER_USEC :
				      0);
}

void describe_gate(json_object *parent, const struct sbfd_session *s)
{
	const struct sbfd_gate *gate = &s->gate;
	json_object *o;

	if (!gate->present)
		return;
	o = json_add_object(parent, "gate");
	json_add_string(o, "state", sbfd_gate_state_name(gate->state));
	json_add_string(o, "reason", sbfd_gate_reason_name(gate->reason));
	add_age(o, "age-us", s, gate->changed_at);
	if (gate->opens_at > s->timestamp)
		json_add_uint(o, "opens-in-us",
			      (gate->opens_at - s->timestamp) / NSEC_PER_USEC);
	json_add_uint(o, "hold-down-us", gate->hold_down);
	json_add_uint(o, "dampening-us", gate->dampening);
	json_add_bool(o, "strict-only", gate->strict_only);
	json_add_uint(o, "flaps", gate->flaps);
}

static void describe_params(json_object *o, const struct sbfd_session *s)
{
	const struct sbfd_params *p = &s->params;

	json_add_uint(o, "tx-us", p->tx);
	json_add_uint(o, "multiplier", p->multiplier);
	if (s->key.type == SBFD_TYPE_SBFD) {
		json_add_bool(o, "trace", p->trace);
	} else {
		json_add_uint(o, "rx-us", p->rx);
		json_add_bool(o, "passive", p->passive);
		json_add_bool(o, "demand", p->demand);
	}
	add_nonzero(o, "poll-interval-us", p->poll_interval);
	add_nonzero(o, "echo-tx-us", p->echo_tx);
	add_nonzero(o, "echo-rx-us", p->echo_rx);
	json_add_addr(o, "echo-source", &p->echo_source);
	add_nonzero(o, "min-ttl", p->min_ttl);
	json_add_uint(o, "dscp", p->dscp);
	json_add_bool(o, "cpi", p->cpi);
	if (p->zero_checksum)
		json_add_bool(o, "zero-checksum", true);
	json_add_bool(o, "admin-down", p->admin_down);
}

static void describe_remote(json_object *o, const struct sbfd_remote *r)
{
	json_add_string(o, "state", sbfd_state_name(r->state));
	json_add_string(o, "diag", sbfd_diag_name(r->diag));
	json_add_uint(o, "tx-us", r->tx);
	json_add_uint(o, "rx-us", r->rx);
	json_add_uint(o, "echo-rx-us", r->echo_rx);
	json_add_uint(o, "multiplier", r->multiplier);
	json_add_bool(o, "demand", r->demand);
	json_add_bool(o, "cpi", r->cpi);
}

static void describe_auth(json_object *o, const struct sbfd_auth *auth)
{
	json_add_string(o, "type", sbfd_auth_type_name(auth->type));
	json_add_uint(o, "send-id", auth->send_id);
	if (auth->key_count) {
		json_object *ids = json_add_array(o, "key-ids");

		for (uint32_t i = 0; i < auth->key_count; i++)
			json_add_uint(ids, NULL, auth->keys[i].id);
	}
}

static void describe_counters(json_object *o, const struct sbfd_stats *stats)
{
	json_add_uint(o, "rx-packets", stats->rx_packets);
	json_add_uint(o, "rx-xdp", stats->rx_xdp);
	json_add_uint(o, "rx-discards", stats->rx_discards);
	json_add_uint(o, "tx-packets", stats->tx_packets);
	json_add_uint(o, "tx-errors", stats->tx_errors);
	json_add_uint(o, "echo-rx", stats->echo_rx);
	json_add_uint(o, "echo-tx", stats->echo_tx);
}

static void describe_owners(json_object *o, const struct sbfd_session *s)
{
	json_object *owners = json_add_array(o, "owners");

	for (uint32_t i = 0; i < s->claim_count; i++)
		json_add_string(owners, NULL, s->claims[i].owner);
}

static void describe_claims(json_object *claims, const struct sbfd_session *s)
{
	for (uint32_t i = 0; i < s->claim_count; i++) {
		const struct sbfd_claim *claim = &s->claims[i];
		json_object *o = json_add_object(claims, NULL);

		json_add_string(o, "owner", claim->owner);
		json_add_bool(o, "bound", claim->portid);
		json_add_uint(o, "tx-us", claim->params.tx);
		json_add_uint(o, "rx-us", claim->params.rx);
		json_add_uint(o, "multiplier", claim->params.multiplier);
		json_add_bool(o, "admin-down", claim->params.admin_down);
	}
}

json_object *describe_session(const struct sbfd_session *s)
{
	json_object *o = must(json_object_new_object());

	session_key_json(o, &s->key);
	json_add_string(o, "state", sbfd_state_name(s->state));
	json_add_string(o, "diag", sbfd_diag_name(s->diag));
	json_add_bool(o, "admin", s->admin);
	add_age(o, s->state == SBFD_STATE_UP ? "uptime-us" : "state-age-us", s,
		s->changed_at);
	json_add_uint(o, "local-discriminator", s->id);
	json_add_uint(o, "remote-discriminator", s->remote.discriminator);
	json_add_addr(o, "source", &s->source);
	json_add_uint(o, "source-port", s->source_port);
	json_add_uint(o, "tx-interval-us", s->tx_interval);
	json_add_uint(o, "detect-time-us", s->detect_time);
	add_nonzero(o, "echo-interval-us", s->echo_interval);
	add_nonzero(o, "rtt-ns", s->rtt);
	add_age(o, "last-heard-us", s, s->heard_at);
	json_add_uint(o, "max-gap-ns", s->stats.max_gap);
	json_add_uint(o, "up-count", s->stats.up_count);
	json_add_uint(o, "down-count", s->stats.down_count);
	add_age(o, "last-down-us", s, s->down_at);
	if (s->down_at)
		json_add_string(o, "last-down-diag",
				sbfd_diag_name(s->down_diag));
	json_add_addr(o, "trace-hop", &s->trace_hop);
	if (s->traced)
		json_add_uint(o, "trace-ttl", s->trace_ttl);
	describe_owners(o, s);

	describe_params(json_add_object(o, "params"), s);
	if (s->heard_at)
		describe_remote(json_add_object(o, "remote"), &s->remote);
	if (s->auth.type)
		describe_auth(json_add_object(o, "auth"), &s->auth);
	describe_gate(o, s);
	describe_counters(json_add_object(o, "counters"), &s->stats);
	describe_claims(json_add_array(o, "claims"), s);
	return o;
}

json_object *describe_session_summary(const struct sbfd_session *s)
{
	json_object *o = must(json_object_new_object());

	session_key_json(o, &s->key);
	json_add_string(o, "state", sbfd_state_name(s->state));
	json_add_uint(o, "local-discriminator", s->id);
	add_nonzero(o, "rtt-ns", s->rtt);
	json_add_uint(o, "down-count", s->stats.down_count);
	return o;
}

json_object *describe_session_row(const struct sbfd_session *s)
{
	json_object *o = must(json_object_new_object());

	session_key_json(o, &s->key);
	json_add_string(o, "state", sbfd_state_name(s->state));
	add_age(o, "for-us", s, s->changed_at);
	json_add_uint(o, "tx-us", s->tx_interval);
	json_add_string(o, "detect",
			s->detect_time ?
				duration_text(s->detect_time * NSEC_PER_USEC).s :
				"-");
	add_nonzero(o, "rtt-ns", s->rtt);
	json_add_uint(o, "downs", s->stats.down_count);
	if (s->down_at)
		json_add_string(o, "last-down", sbfd_diag_name(s->down_diag));
	json_add_addr(o, "trace-hop", &s->trace_hop);
	describe_owners(o, s);
	return o;
}
