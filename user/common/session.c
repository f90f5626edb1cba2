// SPDX-License-Identifier: GPL-2.0
#include <linux/mpls.h>
#include <stdlib.h>

#include "common/keychain.h"
#include "common/session.h"

#define MAX_LABEL (MPLS_LS_LABEL_MASK >> MPLS_LS_LABEL_SHIFT)

static int labels_parse(struct words *w, struct sbfd_key *key)
{
	const char *s = words_next(w, "a label stack");

	if (!s)
		return -1;
	do {
		char *end;
		unsigned long label = strtoul(s, &end, 10);

		if (*s < '0' || *s > '9' || (*end && *end != '/') ||
		    label > MAX_LABEL)
			return words_bad(
				w,
				"a stack of labels up to 1048575, such as 100/200");
		if (label == MPLS_LABEL_IMPLNULL)
			return words_fail(
				w,
				"label 3, implicit null, is never sent (RFC 3032)");
		if (key->label_count == SBFD_MAX_LABELS)
			return words_fail(w, "more than %d labels",
					  SBFD_MAX_LABELS);
		key->labels[key->label_count++] = label;
		s = end;
	} while (*s++);
	return 0;
}

static int twice(struct words *w)
{
	return words_fail(w, "%s is given twice", words_quote(w).s);
}

static int addr_once(struct words *w, struct sbfd_addr *addr)
{
	return addr->family ? twice(w) : words_addr(w, addr);
}

static int ifname_once(struct words *w, char *name)
{
	return *name ? twice(w) : words_ifname(w, name);
}

static int type_set(struct words *w, struct sbfd_key *key, enum sbfd_type type)
{
	if (key->type == type)
		return twice(w);
	if (key->type)
		return words_fail(w, "a session is multihop or sbfd, not both");
	key->type = type;
	return 0;
}

int words_session_key(struct words *w, struct sbfd_key *key)
{
	if (words_match(w, "peer"))
		return addr_once(w, &key->peer);
	if (words_match(w, "local"))
		return addr_once(w, &key->local);
	if (words_match(w, "via"))
		return addr_once(w, &key->via);
	if (words_match(w, "dev"))
		return ifname_once(w, key->ifname);
	if (words_match(w, "vrf"))
		return ifname_once(w, key->vrf);
	if (words_match(w, "labels"))
		return key->label_count ? twice(w) : labels_parse(w, key);
	if (words_match(w, "multihop"))
		return type_set(w, key, SBFD_TYPE_MULTIHOP);
	if (!words_match(w, "sbfd"))
		return WORD_OTHER;
	if (type_set(w, key, SBFD_TYPE_SBFD))
		return -1;
	return words_match(w, "discover") ?
		       0 :
		       words_discriminator(w, &key->target);
}

enum param_kind {
	PARAM_INTERVAL,
	PARAM_INTERVAL_OR_OFF,
	PARAM_NUMBER,
	PARAM_FLAG,
	PARAM_ADDR,
};

#define TYPE(name) (1U << SBFD_TYPE_##name)
#define CLASSIC (TYPE(SINGLE_HOP) | TYPE(MULTIHOP))
#define ANY (CLASSIC | TYPE(SBFD))
#define AT(member) offsetof(struct sbfd_params, member)

/* Indexed by netlink attribute, which is also the bit in "present". */
static const struct param {
	const char *word;
	size_t offset;
	enum param_kind kind;
	unsigned int types; /* of session that have it */
	uint32_t min, max;
} params[] = {
	[SBFD_A_PARAMS_TX] = { "tx", AT(tx), PARAM_INTERVAL, ANY },
	[SBFD_A_PARAMS_RX] = { "rx", AT(rx), PARAM_INTERVAL, ANY },
	[SBFD_A_PARAMS_MULTIPLIER] = { "multiplier", AT(multiplier),
				       PARAM_NUMBER, ANY, 1, UINT8_MAX },
	[SBFD_A_PARAMS_ECHO_TX] = { "echo-tx", AT(echo_tx),
				    PARAM_INTERVAL_OR_OFF, TYPE(SINGLE_HOP) },
	[SBFD_A_PARAMS_ECHO_RX] = { "echo-rx", AT(echo_rx),
				    PARAM_INTERVAL_OR_OFF, TYPE(SINGLE_HOP) },
	[SBFD_A_PARAMS_ECHO_SOURCE] = { "echo-source", AT(echo_source),
					PARAM_ADDR, TYPE(SINGLE_HOP) },
	[SBFD_A_PARAMS_POLL_INTERVAL] = { "poll-interval", AT(poll_interval),
					  PARAM_INTERVAL_OR_OFF, CLASSIC },
	[SBFD_A_PARAMS_MIN_TTL] = { "min-ttl", AT(min_ttl), PARAM_NUMBER,
				    TYPE(MULTIHOP) | TYPE(SBFD), 0, BFD_TTL },
	[SBFD_A_PARAMS_DSCP] = { "dscp", AT(dscp), PARAM_NUMBER, ANY, 0,
				 MAX_DSCP },
	[SBFD_A_PARAMS_PASSIVE] = { "passive", AT(passive), PARAM_FLAG,
				    CLASSIC },
	[SBFD_A_PARAMS_DEMAND] = { "demand", AT(demand), PARAM_FLAG, CLASSIC },
	[SBFD_A_PARAMS_CPI] = { "cpi", AT(cpi), PARAM_FLAG, ANY },
	[SBFD_A_PARAMS_ADMIN_DOWN] = { "admin-down", AT(admin_down), PARAM_FLAG,
				       ANY },
	[SBFD_A_PARAMS_TRACE] = { "trace", AT(trace), PARAM_FLAG, TYPE(SBFD) },
	[SBFD_A_PARAMS_ZERO_CHECKSUM] = { "zero-checksum", AT(zero_checksum),
					  PARAM_FLAG, ANY },
};

static int param_parse(struct words *w, const struct param *p, void *value)
{
	switch (p->kind) {
	case PARAM_NUMBER:
		return words_u32(w, p->min, p->max, value);
	case PARAM_FLAG:
		*(bool *)value = words_flag(w);
		return 0;
	case PARAM_ADDR:
		*(struct sbfd_addr *)value = (struct sbfd_addr){};
		return words_match(w, "none") ? 0 : words_addr(w, value);
	case PARAM_INTERVAL_OR_OFF:
		*(uint32_t *)value = 0;
		if (words_match(w, "off"))
			return 0;
		break;
	case PARAM_INTERVAL:
		break;
	}
	return words_interval(w, SBFD_MIN_INTERVAL, UINT32_MAX, value);
}

int words_session_param(struct words *w, struct sbfd_params *values)
{
	for (size_t i = 1; i < ARRAY_SIZE(params); i++) {
		if (!words_match(w, params[i].word))
			continue;
		if (values->present & 1U << i)
			return twice(w);
		values->present |= 1U << i;
		return param_parse(w, &params[i],
				   (char *)values + params[i].offset);
	}
	return WORD_OTHER;
}

int words_session_gate(struct words *w, struct sbfd_gate *gate)
{
	if (words_match(w, "hold-down"))
		return words_interval(w, 0, UINT32_MAX, &gate->hold_down);
	if (words_match(w, "dampening"))
		return words_interval(w, 0, UINT32_MAX, &gate->dampening);
	if (!words_match(w, "strict-only"))
		return WORD_OTHER;
	gate->strict_only = words_flag(w);
	return 0;
}

int words_session_auth(struct words *w, struct sbfd_auth *auth)
{
	struct bfd_keychain chain;
	int err = words_keychain(w, &chain);

	auth->type = chain.type;
	auth->send_id = chain.send_id;
	auth->key_count = chain.count;
	for (int i = 0; i < chain.count; i++) {
		auth->keys[i].id = chain.keys[i].id;
		auth->keys[i].len = chain.keys[i].len;
		memcpy(auth->keys[i].secret, chain.keys[i].secret,
		       chain.keys[i].len);
	}
	explicit_bzero(&chain, sizeof(chain));
	return err;
}

int words_session(struct words *w, struct session_spec *spec)
{
	int ret;

	if (words_match(w, "auth")) {
		if (spec->has_auth)
			return twice(w);
		spec->has_auth = true;
		return words_session_auth(w, &spec->auth);
	}
	if (words_match(w, "gate")) {
		spec->gate.present = true;
		return 0;
	}
	ret = words_session_key(w, &spec->key);
	if (ret == WORD_OTHER)
		ret = words_session_param(w, &spec->params);
	if (ret == WORD_OTHER && spec->gate.present)
		ret = words_session_gate(w, &spec->gate);
	return ret;
}

int session_change(struct words *w, struct session_spec *spec)
{
	struct session_spec draft = *spec;
	int err = 0;

	draft.params.present = 0;
	draft.has_auth = false;
	while (!err && words_more(w)) {
		if (words_match(w, "gate"))
			draft.gate = (struct sbfd_gate){ .present = true };
		else
			err = words_session(w, &draft);
	}
	draft.params.present |= spec->params.present;
	draft.has_auth |= spec->has_auth;
	if (!err)
		*spec = draft;
	explicit_bzero(&draft, sizeof(draft));
	return err == WORD_OTHER ? words_unknown(w) : err;
}

bool session_alike(const struct session_spec *a, const struct session_spec *b)
{
	return !memcmp(&a->key, &b->key, sizeof(a->key)) &&
	       !memcmp((char *)&a->params, (char *)&b->params,
		       sizeof(a->params)) &&
	       !memcmp((char *)&a->gate, (char *)&b->gate, sizeof(a->gate)) &&
	       a->auth.type == b->auth.type;
}

static bool is_unicast(const struct sbfd_addr *addr)
{
	uint32_t v4 = ntohl(addr->v4.s_addr);

	if (addr->family == AF_INET)
		return v4 && !IN_MULTICAST(v4) && v4 != INADDR_BROADCAST;
	return !IN6_IS_ADDR_UNSPECIFIED(&addr->v6) &&
	       !IN6_IS_ADDR_MULTICAST(&addr->v6) &&
	       !IN6_IS_ADDR_V4MAPPED(&addr->v6);
}

int session_key_check(struct words *w, const struct sbfd_key *key)
{
	const struct sbfd_addr *addrs[] = { &key->peer, &key->local,
					    &key->via };

	if (!key->peer.family)
		return words_fail(w, "\"peer ADDR\" is missing");
	for (size_t i = 0; i < ARRAY_SIZE(addrs); i++) {
		if (addrs[i]->family && !is_unicast(addrs[i]))
			return words_fail(w, "%s is not a unicast address",
					  addr_text(addrs[i]).s);
		if (!addr_is_link_local(addrs[i]))
			continue;
		if (key->type == SBFD_TYPE_MULTIHOP)
			return words_fail(
				w,
				"a multihop session cannot use the link-local address %s",
				addr_text(addrs[i]).s);
		if (!*key->ifname)
			return words_fail(
				w,
				"the link-local address %s needs \"dev NAME\"",
				addr_text(addrs[i]).s);
	}
	if (key->local.family && key->local.family != key->peer.family)
		return words_fail(w,
				  "peer and local are of different families");
	if (key->type == SBFD_TYPE_MULTIHOP && *key->ifname)
		return words_fail(
			w,
			"a multihop session follows its route: drop \"dev\"");
	if (!key->label_count && !key->via.family)
		return 0;
	if (key->type != SBFD_TYPE_SBFD)
		return words_fail(w, "labels and via are for sbfd sessions");
	if (!key->label_count || !key->via.family || !*key->ifname)
		return words_fail(
			w,
			"a label stack is \"labels L1/L2 via ADDR dev NAME\"");
	return 0;
}

int session_check(struct words *w, const struct session_spec *spec)
{
	const struct sbfd_addr *echo = &spec->params.echo_source;

	if (session_key_check(w, &spec->key))
		return -1;
	for (size_t i = 1; i < ARRAY_SIZE(params); i++)
		if (spec->params.present & 1U << i &&
		    !(params[i].types & 1U << spec->key.type))
			return words_fail(w, "%s is not for %s sessions",
					  params[i].word,
					  sbfd_type_name(spec->key.type));
	if (echo->family && echo->family != spec->key.peer.family)
		return words_fail(
			w, "peer and echo-source are of different families");
	return 0;
}

struct sbfd_request session_request(const struct session_spec *spec,
				    const char *owner)
{
	return (struct sbfd_request){
		.key = spec->key,
		.params = spec->params,
		.owner = owner,
		.auth = spec->has_auth ? &spec->auth : NULL,
		.gate = spec->gate.present ? &spec->gate : NULL,
	};
}

/* Without the members that, by sbfd.yaml, do not tell sessions apart */
static struct sbfd_key key_identity(struct sbfd_key key)
{
	if (key.type == SBFD_TYPE_SINGLE_HOP)
		key.local = (struct sbfd_addr){};
	if (*key.ifname)
		memset(key.vrf, 0, sizeof(key.vrf));
	return key;
}

int session_key_cmp(const struct sbfd_key *a, const struct sbfd_key *b)
{
	struct sbfd_key x = key_identity(*a), y = key_identity(*b);

	return memcmp(&x.peer, &y.peer, sizeof(x.peer)) ?:
		       memcmp(&x, &y, sizeof(x));
}

static void option_add(struct text *text, const char *word, const char *value)
{
	if (*value)
		*text = text_printf("%s %s %s", text->s, word, value);
}

struct text session_labels_text(const struct sbfd_key *key)
{
	struct text text = {};

	for (uint32_t i = 0; i < key->label_count; i++)
		text = text_printf("%s%s%u", text.s, i ? "/" : "",
				   key->labels[i]);
	return text;
}

struct text session_key_text(const struct sbfd_key *key)
{
	struct text text = text_printf("peer %s", addr_text(&key->peer).s);

	option_add(&text, "local", addr_text(&key->local).s);
	if (key->type == SBFD_TYPE_MULTIHOP)
		text = text_printf("%s multihop", text.s);
	if (key->type == SBFD_TYPE_SBFD)
		option_add(&text, "sbfd",
			   key->target ? text_printf("%u", key->target).s :
					 "discover");
	option_add(&text, "labels", session_labels_text(key).s);
	option_add(&text, "via", addr_text(&key->via).s);
	option_add(&text, "dev", key->ifname);
	option_add(&text, "vrf", key->vrf);
	return text;
}

uint64_t session_detection_time(const struct sbfd_event *event)
{
	const struct sbfd_session *s = event->session;

	if (event->type != SBFD_EVENT_SESSION_STATE || event->resync ||
	    event->old_state <= SBFD_STATE_DOWN ||
	    s->state != SBFD_STATE_DOWN ||
	    s->diag != SBFD_DIAG_DETECTION_EXPIRED || !s->heard_at)
		return 0;
	return s->timestamp - s->heard_at;
}

bool session_comes_or_goes(const struct sbfd_event *event)
{
	return event->type == SBFD_EVENT_SESSION_STATE &&
	       (event->session->state == SBFD_STATE_UP ||
		event->old_state == SBFD_STATE_UP);
}

struct text session_change_text(const struct sbfd_event *event)
{
	uint64_t detection = session_detection_time(event);
	const struct sbfd_session *s = event->session;
	struct text text = text_printf("%s -> %s",
				       sbfd_state_name(event->old_state),
				       sbfd_state_name(s->state));

	if (s->state != SBFD_STATE_DOWN)
		return text;
	if (s->admin)
		return text_printf("%s (the peer is admin-down)", text.s);
	if (!s->diag)
		return text;
	return text_printf("%s (%s%s%s)", text.s, sbfd_diag_name(s->diag),
			   detection ? " after " : "",
			   detection ? duration_text(detection).s : "");
}
