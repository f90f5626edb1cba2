// SPDX-License-Identifier: GPL-2.0
/* The words that ping, discover and trace share. */
#include <stdlib.h>

#include "common/keychain.h"
#include "sbfdctl/probe.h"

#define DSCP_CS6 48

struct draft {
	struct flow *flow;
	struct selector sel;
	bool of_session;
	const char *name; /* of a learnt node, given in place of an address */
};

/* Unlike keywords, flags differ by case. */
static bool flag_is_next(const struct words *w, const char *flag)
{
	return !strncmp(words_peek(w), flag, strlen(flag));
}

/* As with getopt(), it may be joined to its flag. NULL, and an error, if missing. */
static const char *flag_value(struct words *w, const char *flag)
{
	const char *joined = w->v[w->pos++] + strlen(flag);

	return *joined ? joined : words_next(w, "a value");
}

int words_number_option(struct words *w, const char *word, const char *flag,
			uint32_t min, uint32_t max, uint32_t *n)
{
	const char *value;
	struct words one = { .v = &value, .count = 1, .secret = w->secret };

	if (words_match(w, word))
		return words_u32(w, min, max, n);
	if (!flag_is_next(w, flag))
		return WORD_OTHER;
	value = flag_value(w, flag);
	if (!value)
		return -1;
	return words_u32(&one, min, max, n) ? words_fail(w, "%s", one.error) :
					      0;
}

int words_time_option(struct words *w, const char *word, const char *flag,
		      uint32_t *us)
{
	const char *value;
	struct words one = { .v = &value, .count = 1, .secret = w->secret };
	struct text seconds;

	if (words_match(w, word))
		return words_interval(w, SBFD_MIN_INTERVAL, UINT32_MAX, us);
	if (!flag_is_next(w, flag))
		return WORD_OTHER;
	value = flag_value(w, flag);
	if (!value)
		return -1;
	if (!value[strspn(value, "0123456789.")]) {
		seconds = text_printf("%ss", value);
		value = seconds.s;
	}
	if (words_interval(&one, SBFD_MIN_INTERVAL, UINT32_MAX, us))
		return words_fail(w, "%s", one.error);
	return 0;
}

static int target_parse(struct words *w, struct draft *d)
{
	const char *word = words_peek(w);

	/* Messages quote a name, and this word may be a misplaced secret. */
	if (w->secret)
		return words_addr(w, &d->sel.key.peer);
	w->pos++;
	if (!addr_parse(word, &d->sel.key.peer))
		d->name = word;
	return 0;
}

/* What BGP-LS knows: the address for a name, and a discriminator unless the
 * words have "sbfd".
 */
static int target_complete(struct words *w, struct draft *d)
{
	struct sbfd_key *key = &d->sel.key;
	bool wanted = !d->of_session && key->type != SBFD_TYPE_SBFD;
	uint32_t learnt = 0;

	if (d->name && key->peer.family)
		return words_fail(w, "\"%.64s\" is not expected here", d->name);
	if (d->name &&
	    node_resolve(w, d->name, key->local.family, &key->peer, &learnt))
		return -1;
	if (wanted && key->peer.family)
		key->target = d->name ? learnt : node_discriminator(&key->peer);
	return 0;
}

static int flow_option(struct words *w, struct draft *d)
{
	struct flow *flow = d->flow;
	struct sbfd_key *key = &d->sel.key;
	int ret;

	if (words_match(w, "session")) {
		d->of_session = true;
		return 0;
	}
	if (words_match(w, "discriminator")) {
		key->type = SBFD_TYPE_SBFD;
		return words_discriminator(w, &key->target);
	}
	if (words_match(w, "port"))
		return words_u32(w, 1, UINT16_MAX, &flow->port);
	if (words_match(w, "dscp"))
		return words_u32(w, 0, MAX_DSCP, &flow->dscp);
	if (words_match(w, "auth"))
		return words_keychain(w, &flow->keys);
	ret = words_time_option(w, "timeout", "-W", &flow->timeout);
	if (ret == WORD_OTHER)
		ret = words_time_option(w, "timeout", "-w", &flow->timeout);
	if (ret == WORD_OTHER)
		ret = d->of_session ? words_selector(w, &d->sel) :
				      words_session_key(w, key);
	if (ret == WORD_OTHER && !key->peer.family && !d->name &&
	    *words_peek(w) != '-')
		ret = target_parse(w, d);
	return ret;
}

static int session_flow(struct ctl *ctl, struct words *w, struct draft *d)
{
	struct flow *flow = d->flow;
	struct sbfd_session s;

	if (flow->port)
		return words_fail(w, "a session has a port of its own");
	if (selector_find(ctl, w, &d->sel, &s))
		return -1;
	if (s.key.type != SBFD_TYPE_SBFD)
		return words_fail(w, "that session is %s, not sbfd",
				  sbfd_type_name(s.key.type));
	if (s.auth.type && !flow->keys.type)
		return words_fail(
			w,
			"the kernel reveals no keys: add \"auth %s key-file PATH\"",
			sbfd_auth_type_name(s.auth.type));
	flow->key = s.key;
	flow->key.target = s.key.target ?: s.remote.discriminator;
	if (s.source.family)
		flow->key.local = s.source;
	flow->port = s.source_port;
	flow->of_session = true;
	flow->dscp = s.params.dscp;
	return 0;
}

int flow_parse(struct ctl *ctl, struct words *w, struct flow *flow,
	       option_fn *option, void *arg)
{
	struct draft d = { .flow = flow };

	*flow = (struct flow){ .dscp = DSCP_CS6, .timeout = USEC_PER_SEC };
	while (words_more(w)) {
		int err = option ? option(w, arg) : WORD_OTHER;

		if (err == WORD_OTHER)
			err = flow_option(w, &d);
		if (err)
			return err == WORD_OTHER ? words_unknown(w) : err;
	}
	if (target_complete(w, &d))
		return -1;
	if (d.of_session)
		return session_flow(ctl, w, &d);

	flow->key = d.sel.key;
	flow->key.type = SBFD_TYPE_SBFD;
	if (!flow->key.peer.family)
		return words_fail(w, "the address to probe is missing");
	if (flow->port == BFD_PORT_SBFD)
		return words_fail(
			w, "probes cannot come from port %d (RFC 7881 2)",
			BFD_PORT_SBFD);
	return session_key_check(w, &flow->key);
}

struct text flow_text(const struct flow *flow)
{
	return text_printf("%s port %u",
			   session_key_text(&flow->key).s + strlen("peer "),
			   flow->port);
}

json_object *flow_json(const struct flow *flow)
{
	json_object *o = must(json_object_new_object());

	session_key_json(o, &flow->key);
	json_object_object_del(o, "type");
	json_object_object_del(o, "target");
	if (flow->key.target)
		json_add_uint(o, "discriminator", flow->key.target);
	json_add_uint(o, "source-port", flow->port);
	return o;
}
