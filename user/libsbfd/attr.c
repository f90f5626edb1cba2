// SPDX-License-Identifier: MIT
/* Between netlink attributes and the structures of libsbfd.h. A table for each
 * attribute set says where its plain attributes live.
 */
#include <errno.h>
#include <stddef.h>
#include <string.h>

#include "internal.h"

enum kind {
	KIND_UNKNOWN,
	KIND_NUMBER,
	KIND_FLAG,
	KIND_STRING,
	KIND_ADDR,
};

struct field {
	uint16_t offset;
	uint8_t size;
	uint8_t kind;
};

#define FIELD(type, member, kind)                                          \
	{                                                                  \
		offsetof(struct type, member),                             \
			sizeof(((struct type *)NULL)->member), KIND_##kind \
	}
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static const struct field key_fields[] = {
	[SBFD_A_TYPE] = FIELD(sbfd_key, type, NUMBER),
	[SBFD_A_PEER] = FIELD(sbfd_key, peer, ADDR),
	[SBFD_A_LOCAL] = FIELD(sbfd_key, local, ADDR),
	[SBFD_A_IFNAME] = FIELD(sbfd_key, ifname, STRING),
	[SBFD_A_VRF] = FIELD(sbfd_key, vrf, STRING),
	[SBFD_A_TARGET] = FIELD(sbfd_key, target, NUMBER),
	[SBFD_A_VIA] = FIELD(sbfd_key, via, ADDR),
};

static const struct field session_fields[] = {
	[SBFD_A_ID] = FIELD(sbfd_session, id, NUMBER),
	[SBFD_A_IFINDEX] = FIELD(sbfd_session, ifindex, NUMBER),
	[SBFD_A_STATE] = FIELD(sbfd_session, state, NUMBER),
	[SBFD_A_DIAG] = FIELD(sbfd_session, diag, NUMBER),
	[SBFD_A_ADMIN] = FIELD(sbfd_session, admin, FLAG),
	[SBFD_A_SOURCE] = FIELD(sbfd_session, source, ADDR),
	[SBFD_A_SOURCE_PORT] = FIELD(sbfd_session, source_port, NUMBER),
	[SBFD_A_TX_INTERVAL] = FIELD(sbfd_session, tx_interval, NUMBER),
	[SBFD_A_DETECT_TIME] = FIELD(sbfd_session, detect_time, NUMBER),
	[SBFD_A_ECHO_INTERVAL] = FIELD(sbfd_session, echo_interval, NUMBER),
	[SBFD_A_RTT] = FIELD(sbfd_session, rtt, NUMBER),
	[SBFD_A_CHANGED_AT] = FIELD(sbfd_session, changed_at, NUMBER),
	[SBFD_A_HEARD_AT] = FIELD(sbfd_session, heard_at, NUMBER),
	[SBFD_A_DOWN_AT] = FIELD(sbfd_session, down_at, NUMBER),
	[SBFD_A_DOWN_DIAG] = FIELD(sbfd_session, down_diag, NUMBER),
	[SBFD_A_TRACE_HOP] = FIELD(sbfd_session, trace_hop, ADDR),
	[SBFD_A_TRACE_TTL] = FIELD(sbfd_session, trace_ttl, NUMBER),
	[SBFD_A_SEQ] = FIELD(sbfd_session, seq, NUMBER),
	[SBFD_A_TIMESTAMP] = FIELD(sbfd_session, timestamp, NUMBER),
};

static const struct field params_fields[] = {
	[SBFD_A_PARAMS_TX] = FIELD(sbfd_params, tx, NUMBER),
	[SBFD_A_PARAMS_RX] = FIELD(sbfd_params, rx, NUMBER),
	[SBFD_A_PARAMS_MULTIPLIER] = FIELD(sbfd_params, multiplier, NUMBER),
	[SBFD_A_PARAMS_ECHO_TX] = FIELD(sbfd_params, echo_tx, NUMBER),
	[SBFD_A_PARAMS_ECHO_RX] = FIELD(sbfd_params, echo_rx, NUMBER),
	[SBFD_A_PARAMS_ECHO_SOURCE] = FIELD(sbfd_params, echo_source, ADDR),
	[SBFD_A_PARAMS_POLL_INTERVAL] = FIELD(sbfd_params, poll_interval,
					      NUMBER),
	[SBFD_A_PARAMS_MIN_TTL] = FIELD(sbfd_params, min_ttl, NUMBER),
	[SBFD_A_PARAMS_DSCP] = FIELD(sbfd_params, dscp, NUMBER),
	[SBFD_A_PARAMS_PASSIVE] = FIELD(sbfd_params, passive, NUMBER),
	[SBFD_A_PARAMS_DEMAND] = FIELD(sbfd_params, demand, NUMBER),
	[SBFD_A_PARAMS_CPI] = FIELD(sbfd_params, cpi, NUMBER),
	[SBFD_A_PARAMS_ADMIN_DOWN] = FIELD(sbfd_params, admin_down, NUMBER),
	[SBFD_A_PARAMS_TRACE] = FIELD(sbfd_params, trace, NUMBER),
	[SBFD_A_PARAMS_ZERO_CHECKSUM] = FIELD(sbfd_params, zero_checksum,
					      NUMBER),
};

static const struct field auth_fields[] = {
	[SBFD_A_AUTH_TYPE] = FIELD(sbfd_auth, type, NUMBER),
	[SBFD_A_AUTH_SEND_ID] = FIELD(sbfd_auth, send_id, NUMBER),
};

static const struct field gate_fields[] = {
	[SBFD_A_GATE_HOLD_DOWN] = FIELD(sbfd_gate, hold_down, NUMBER),
	[SBFD_A_GATE_DAMPENING] = FIELD(sbfd_gate, dampening, NUMBER),
	[SBFD_A_GATE_STRICT_ONLY] = FIELD(sbfd_gate, strict_only, NUMBER),
	[SBFD_A_GATE_STATE] = FIELD(sbfd_gate, state, NUMBER),
	[SBFD_A_GATE_REASON] = FIELD(sbfd_gate, reason, NUMBER),
	[SBFD_A_GATE_CHANGED_AT] = FIELD(sbfd_gate, changed_at, NUMBER),
	[SBFD_A_GATE_OPENS_AT] = FIELD(sbfd_gate, opens_at, NUMBER),
	[SBFD_A_GATE_FLAPS] = FIELD(sbfd_gate, flaps, NUMBER),
	[SBFD_A_GATE_SEQ] = FIELD(sbfd_gate, seq, NUMBER),
};

static const struct field claim_fields[] = {
	[SBFD_A_CLAIM_OWNER] = FIELD(sbfd_claim, owner, STRING),
	[SBFD_A_CLAIM_PORTID] = FIELD(sbfd_claim, portid, NUMBER),
};

static const struct field remote_fields[] = {
	[SBFD_A_REMOTE_DISCRIMINATOR] = FIELD(sbfd_remote, discriminator,
					      NUMBER),
	[SBFD_A_REMOTE_STATE] = FIELD(sbfd_remote, state, NUMBER),
	[SBFD_A_REMOTE_DIAG] = FIELD(sbfd_remote, diag, NUMBER),
	[SBFD_A_REMOTE_TX] = FIELD(sbfd_remote, tx, NUMBER),
	[SBFD_A_REMOTE_RX] = FIELD(sbfd_remote, rx, NUMBER),
	[SBFD_A_REMOTE_ECHO_RX] = FIELD(sbfd_remote, echo_rx, NUMBER),
	[SBFD_A_REMOTE_MULTIPLIER] = FIELD(sbfd_remote, multiplier, NUMBER),
	[SBFD_A_REMOTE_DEMAND] = FIELD(sbfd_remote, demand, NUMBER),
	[SBFD_A_REMOTE_CPI] = FIELD(sbfd_remote, cpi, NUMBER),
};

static const struct field stats_fields[] = {
	[SBFD_A_STATS_RX_PACKETS] = FIELD(sbfd_stats, rx_packets, NUMBER),
	[SBFD_A_STATS_RX_XDP] = FIELD(sbfd_stats, rx_xdp, NUMBER),
	[SBFD_A_STATS_RX_DISCARDS] = FIELD(sbfd_stats, rx_discards, NUMBER),
	[SBFD_A_STATS_TX_PACKETS] = FIELD(sbfd_stats, tx_packets, NUMBER),
	[SBFD_A_STATS_TX_ERRORS] = FIELD(sbfd_stats, tx_errors, NUMBER),
	[SBFD_A_STATS_ECHO_RX] = FIELD(sbfd_stats, echo_rx, NUMBER),
	[SBFD_A_STATS_ECHO_TX] = FIELD(sbfd_stats, echo_tx, NUMBER),
	[SBFD_A_STATS_UP_COUNT] = FIELD(sbfd_stats, up_count, NUMBER),
	[SBFD_A_STATS_DOWN_COUNT] = FIELD(sbfd_stats, down_count, NUMBER),
	[SBFD_A_STATS_MAX_GAP] = FIELD(sbfd_stats, max_gap, NUMBER),
};

static const struct field info_fields[] = {
	[SBFD_A_INFO_SESSIONS] = FIELD(sbfd_info, sessions, NUMBER),
	[SBFD_A_INFO_SLOTS] = FIELD(sbfd_info, slots, FLAG),
	[SBFD_A_INFO_SEQ] = FIELD(sbfd_info, seq, NUMBER),
	[SBFD_A_INFO_GATE_SEQ] = FIELD(sbfd_info, gate_seq, NUMBER),
	[SBFD_A_INFO_BAD_PACKET] = FIELD(sbfd_info, bad_packet, NUMBER),
	[SBFD_A_INFO_NO_SESSION] = FIELD(sbfd_info, no_session, NUMBER),
	[SBFD_A_INFO_BAD_TTL] = FIELD(sbfd_info, bad_ttl, NUMBER),
	[SBFD_A_INFO_BAD_AUTH] = FIELD(sbfd_info, bad_auth, NUMBER),
	[SBFD_A_INFO_ECHO_LOOPED] = FIELD(sbfd_info, echo_looped, NUMBER),
	[SBFD_A_INFO_ZERO_CHECKSUM] = FIELD(sbfd_info, zero_checksum, NUMBER),
	[SBFD_A_INFO_LATE_TIMERS] = FIELD(sbfd_info, late_timers, NUMBER),
};

/* Sends each field that is not zero, or whose bit is in @forced. */
static void fields_put(struct nlmsghdr *nlh, const struct field *fields,
		       size_t count, const void *base, uint32_t forced)
{
	static const struct sbfd_addr zero;

	for (size_t type = 0; type < count; type++) {
		const struct field *f = &fields[type];
		const void *value = (const char *)base + f->offset;
		const struct sbfd_addr *addr = value;

		if (!f->kind ||
		    (!(forced >> type & 1) && !memcmp(value, &zero, f->size)))
			continue;
		if (f->kind == KIND_ADDR)
			mnl_attr_put(nlh, type,
				     addr->family == AF_INET6 ? 16 : 4,
				     addr->bytes);
		else if (f->kind == KIND_NUMBER)
			mnl_attr_put(nlh, type, f->size, value);
		else if (*(const char *)value)
			mnl_attr_put_strz(nlh, type, value);
	}
}

/* Skips what it does not know, which a later kernel may send. */
static void field_get(const struct nlattr *attr, const struct field *fields,
		      size_t count, void *base)
{
	const void *payload = mnl_attr_get_payload(attr);
	size_t len = mnl_attr_get_payload_len(attr);
	const struct field *f;
	struct sbfd_addr *addr;
	void *value;

	if (mnl_attr_get_type(attr) >= count)
		return;
	f = &fields[mnl_attr_get_type(attr)];
	value = (char *)base + f->offset;
	switch (f->kind) {
	case KIND_NUMBER:
		if (len == f->size)
			memcpy(value, payload, len);
		break;
	case KIND_FLAG:
		*(bool *)value = true;
		break;
	case KIND_STRING:
		memcpy(value, payload, len < f->size ? len : f->size - 1U);
		break;
	case KIND_ADDR:
		addr = value;
		if (len == 4 || len == 16) {
			addr->family = len == 4 ? AF_INET : AF_INET6;
			memcpy(addr->bytes, payload, len);
		}
		break;
	}
}

#define PUT(nlh, fields, ...) \
	fields_put(nlh, fields, COUNT(fields), __VA_ARGS__)
#define GET(attr, fields, base) field_get(attr, fields, COUNT(fields), base)

int libsbfd_put_key(struct nlmsghdr *nlh, const struct sbfd_request *req)
{
	const struct sbfd_key *key = &req->key;

	if (req->id) {
		mnl_attr_put_u32(nlh, SBFD_A_ID, req->id);
		return 0;
	}
	if (key->label_count > SBFD_MAX_LABELS ||
	    !memchr(key->ifname, 0, sizeof(key->ifname)) ||
	    !memchr(key->vrf, 0, sizeof(key->vrf)))
		return -EINVAL;

	PUT(nlh, key_fields, key,
	    key->type == SBFD_TYPE_SBFD ? 1U << SBFD_A_TARGET : 0);
	if (req->ifindex)
		mnl_attr_put_u32(nlh, SBFD_A_IFINDEX, req->ifindex);
	for (uint32_t i = 0; i < key->label_count; i++)
		mnl_attr_put_u32(nlh, SBFD_A_LABEL, key->labels[i]);
	return 0;
}

int libsbfd_put_owner(struct nlmsghdr *nlh, const char *owner)
{
	if (!owner)
		return 0;
	if (strlen(owner) > SBFD_MAX_OWNER_LEN)
		return -EINVAL;
	mnl_attr_put_strz(nlh, SBFD_A_OWNER, owner);
	return 0;
}

static int auth_put(struct nlmsghdr *nlh, const struct sbfd_auth *auth)
{
	struct nlattr *nest = mnl_attr_nest_start(nlh, SBFD_A_AUTH);

	if (auth->key_count > SBFD_MAX_KEYS)
		return -EINVAL;
	mnl_attr_put_u32(nlh, SBFD_A_AUTH_TYPE, auth->type);
	if (auth->key_count)
		mnl_attr_put_u32(nlh, SBFD_A_AUTH_SEND_ID, auth->send_id);
	for (uint32_t i = 0; i < auth->key_count; i++) {
		const struct sbfd_auth_key *key = &auth->keys[i];
		struct nlattr *inner;

		if (key->len > sizeof(key->secret))
			return -EINVAL;
		inner = mnl_attr_nest_start(nlh, SBFD_A_AUTH_KEY);
		mnl_attr_put_u32(nlh, SBFD_A_KEY_ID, key->id);
		mnl_attr_put(nlh, SBFD_A_KEY_SECRET, key->len, key->secret);
		mnl_attr_nest_end(nlh, inner);
	}
	mnl_attr_nest_end(nlh, nest);
	return 0;
}

int libsbfd_put_wishes(struct nlmsghdr *nlh, const struct sbfd_request *req)
{
	struct nlattr *nest = mnl_attr_nest_start(nlh, SBFD_A_PARAMS);
	const struct sbfd_gate *gate = req->gate;
	struct sbfd_params params = req->params;

	/* Even no address has a length, which must be that of the peer's. */
	if (!params.echo_source.family &&
	    params.present & SBFD_PARAM(ECHO_SOURCE))
		params.echo_source.family = req->key.peer.family;
	PUT(nlh, params_fields, &params, params.present);
	mnl_attr_nest_end(nlh, nest);
	if (gate) {
		nest = mnl_attr_nest_start(nlh, SBFD_A_GATE);
		mnl_attr_put_u32(nlh, SBFD_A_GATE_HOLD_DOWN, gate->hold_down);
		mnl_attr_put_u32(nlh, SBFD_A_GATE_DAMPENING, gate->dampening);
		mnl_attr_put_u8(nlh, SBFD_A_GATE_STRICT_ONLY,
				gate->strict_only);
		mnl_attr_nest_end(nlh, nest);
	}
	return req->auth ? auth_put(nlh, req->auth) : 0;
}

static void params_get(const struct nlattr *nest, struct sbfd_params *params)
{
	const struct nlattr *attr;

	mnl_attr_for_each_nested(attr, nest) {
		GET(attr, params_fields, params);
		if (mnl_attr_get_type(attr) <= SBFD_A_PARAMS_MAX)
			params->present |= 1U << mnl_attr_get_type(attr);
	}
}

static void gate_get(const struct nlattr *nest, struct sbfd_gate *gate)
{
	const struct nlattr *attr;

	gate->present = true;
	mnl_attr_for_each_nested(attr, nest)
		GET(attr, gate_fields, gate);
}

static void auth_get(const struct nlattr *nest, struct sbfd_auth *auth)
{
	const struct nlattr *attr, *inner;

	mnl_attr_for_each_nested(attr, nest) {
		GET(attr, auth_fields, auth);
		if (mnl_attr_get_type(attr) != SBFD_A_AUTH_KEY)
			continue;
		mnl_attr_for_each_nested(inner, attr)
			if (mnl_attr_get_type(inner) == SBFD_A_KEY_ID &&
			    auth->key_count < SBFD_MAX_KEYS)
				auth->keys[auth->key_count++].id =
					mnl_attr_get_u32(inner);
	}
}

static void claim_get(const struct nlattr *nest, struct sbfd_claim *claim)
{
	const struct nlattr *attr;

	mnl_attr_for_each_nested(attr, nest) {
		GET(attr, claim_fields, claim);
		if (mnl_attr_get_type(attr) == SBFD_A_CLAIM_PARAMS)
			params_get(attr, &claim->params);
		if (mnl_attr_get_type(attr) == SBFD_A_CLAIM_GATE)
			gate_get(attr, &claim->gate);
	}
}

void libsbfd_session_parse(const struct nlmsghdr *nlh, struct sbfd_session *s)
{
	const struct nlattr *attr, *inner;

	memset(s, 0, sizeof(*s));
	mnl_attr_for_each(attr, nlh, GENL_HDRLEN) {
		GET(attr, key_fields, &s->key);
		GET(attr, session_fields, s);
		switch (mnl_attr_get_type(attr)) {
		case SBFD_A_LABEL:
			if (s->key.label_count < SBFD_MAX_LABELS)
				s->key.labels[s->key.label_count++] =
					mnl_attr_get_u32(attr);
			break;
		case SBFD_A_TRACE_TTL:
			s->traced = true;
			break;
		case SBFD_A_PARAMS:
			params_get(attr, &s->params);
			break;
		case SBFD_A_AUTH:
			auth_get(attr, &s->auth);
			break;
		case SBFD_A_GATE:
			gate_get(attr, &s->gate);
			break;
		case SBFD_A_CLAIM:
			if (s->claim_count < SBFD_MAX_CLAIMS)
				claim_get(attr, &s->claims[s->claim_count++]);
			break;
		case SBFD_A_REMOTE:
			mnl_attr_for_each_nested(inner, attr)
				GET(inner, remote_fields, &s->remote);
			break;
		case SBFD_A_STATS:
			mnl_attr_for_each_nested(inner, attr)
				GET(inner, stats_fields, &s->stats);
			break;
		}
	}
}

void libsbfd_info_parse(const struct nlmsghdr *nlh, struct sbfd_info *info)
{
	const struct nlattr *attr;

	memset(info, 0, sizeof(*info));
	mnl_attr_for_each(attr, nlh, GENL_HDRLEN)
		GET(attr, info_fields, info);
}
