// SPDX-License-Identifier: GPL-2.0
/* The reflector as a feature of the agent. */
#include <linux/capability.h>
#include <stdlib.h>

#include "sbfdd/reflector/config.h"
#include "sbfdd/reflector/discr.h"
#include "sbfdd/reflector/discriminators.h"
#include "sbfdd/reflector/reflector.h"

bool reflector_is_on(const struct reflector *r)
{
	return r->counts[ITEM_SETTING] || r->counts[ITEM_DISCR] ||
	       r->counts[ITEM_ALLOW] || r->counts[ITEM_ALERT] ||
	       r->keychain.type;
}

void reflector_publish_settings(const struct reflector *r)
{
	uint32_t rate = table_setting(r, SETTING_RATE_LIMIT);
	struct reflect_state *s = r->state;

	reflect_write(s->min_rx, htonl(table_setting(r, SETTING_MIN_RX)));
	reflect_write(s->min_echo_rx, htonl(table_setting(r, SETTING_ECHO_RX)));
	reflect_write(s->rate_gap, rate ? NSEC_PER_SEC / rate : 0);
	reflect_write(s->authenticate, r->keychain.type);
}

int reflector_commit(struct reflector *r, bool interfaces, struct text *error)
{
	bool was_on = r->listeners;
	int err = 0;

	discr_commit(r->state);
	reflector_publish_settings(r);
	if (interfaces)
		r->xdp_error.s[0] = 0; /* worth another try */
	if (interfaces || was_on != reflector_is_on(r))
		err = watch_refresh(r, error);
	xdp_flush(r);
	if (r->on_change)
		r->on_change(r->on_change_arg);
	return err;
}

static void id_append(struct item *item, void *arg)
{
	uint32_t **next = arg;

	*(*next)++ = item->id;
}

size_t reflector_discriminators(struct agent *agent, uint32_t **list)
{
	const struct reflector *r = agent_state(agent, &reflector_feature);
	/* Nobody is to probe a reflector that waits for its port. */
	size_t count = r->listeners ? r->counts[ITEM_DISCR] : 0;
	uint32_t *next = count ? must(calloc(count, sizeof(*next))) : NULL;

	*list = next;
	if (count)
		table_walk(r, ITEM_DISCR, id_append, &next);
	return count;
}

void reflector_on_change(struct agent *agent, void (*fn)(void *arg), void *arg)
{
	struct reflector *r = agent_state(agent, &reflector_feature);

	r->on_change = fn;
	r->on_change_arg = arg;
}

/* Takes out what has left the file. */
static void items_retire(struct reflector *r,
			 const struct reflector_config *config,
			 const struct reflector_config *old, bool prefixes)
{
	for (size_t i = 0; old && i < old->count; i++) {
		const struct item *item = &old->items[i];

		if ((item->kind >= ITEM_ALLOW) == prefixes &&
		    !reflector_config_find(config, item))
			table_del(r, item);
	}
}

/* A value set on the command line stands until its line in the file changes. */
static struct text items_adopt(struct reflector *r,
			       const struct reflector_config *config,
			       const struct reflector_config *old)
{
	struct text why = {};

	for (size_t i = 0; i < config->count; i++) {
		const struct item *item = &config->items[i];
		const struct item *was =
			old ? reflector_config_find(old, item) : item;
		const struct item *running = table_find(r, item);
		int err;

		if (running && running->value != item->value && was &&
		    was->value == item->value)
			continue;
		err = table_set(r, item);
		if (err && !*why.s)
			why = text_printf("%s: %s", item_key_text(item).s,
					  strerror(-err));
	}
	r->incomplete = *why.s;
	return why;
}

static void apply(struct agent *agent, void *state, void *config,
		  const void *old)
{
	struct reflector *r = state;

	r->config = config;
	if (!old) {
		r->agent = agent;
		r->state = must(calloc(1, sizeof(*r->state)));
		arc4random_buf(&r->state->seed, sizeof(r->state->seed));
		reflector_journal_replay(r);
	}
	/* Discriminators go first, to make room. Prefixes go last, so that a
	 * source that both files allow is never refused.
	 */
	items_retire(r, config, old, false);
	items_adopt(r, config, old);
	items_retire(r, config, old, true);
	r->keychain = r->config->keychain;
	reflector_journal_rewrite(r);
}

static struct text start(void *state)
{
	struct reflector *r = state;
	struct text why = {}, error;

	if (r->incomplete)
		why = items_adopt(r, r->config, NULL);
	if (!reflector_commit(r, true, &error))
		return why;
	/* It has yet to find an earlier agent's program. */
	for (size_t i = 0; !r->xdp && i < r->node.link_count; i++)
		if (r->node.links[i].xdp_id)
			agent_keep_capability(CAP_SYS_ADMIN);
	return error;
}

static void stop(void *state)
{
	struct reflector *r = state;

	/* Nobody will be here to answer what XDP lets through. */
	r->capture = false;
	xdp_flush(r);

	slow_stop(r);
	watch_stop(r);
	if (!r->xdp)
		free(r->state);
	share_free(&r->share);
	xdp_stop(r);
	table_free(r);
	node_free(&r->node);
	rtnl_close(&r->rtnl);
	explicit_bzero(&r->keychain, sizeof(r->keychain));
}

static int purge(void)
{
	struct node node = {};
	struct rtnl nl = {};
	int err;

	err = links_copy(&node.links, &node.link_count);
	if (err)
		log_error("cannot list the interfaces: %s", strerror(-err));
	else
		err = attach_remove_all(&nl, &node);
	pins_remove();
	err |= reflector_journal_remove();
	node_free(&node);
	rtnl_close(&nl);
	return err ? -1 : 0;
}

static json_object *verdicts_json(json_object *parent, const char *key,
				  const __u64 *verdicts)
{
	static const char *const names[REFLECT_VERDICTS] = {
		[REFLECT_REPLY] = "replies",
		[REFLECT_BAD_CHECKSUM] = "bad-checksum",
		[REFLECT_BAD_PORT] = "bad-port",
		[REFLECT_MALFORMED] = "malformed",
		[REFLECT_DEMAND_CLEAR] = "demand-clear",
		[REFLECT_NOT_ALLOWED] = "not-allowed",
		[REFLECT_UNKNOWN_DISCR] = "unknown-discriminator",
		[REFLECT_ALERT_REFUSED] = "alert-refused",
		[REFLECT_BAD_AUTH] = "bad-auth",
		[REFLECT_MARTIAN] = "martian",
		[REFLECT_RATE_LIMITED] = "rate-limited",
	};
	json_object *o = json_add_object(parent, key);

	for (int i = 0; i < REFLECT_VERDICTS; i++)
		json_add_uint(o, names[i], verdicts[i]);
	return o;
}

static void stats(void *state, json_object *all)
{
	const struct reflector *r = state;
	struct xdp_counters xdp;
	json_object *o;
	__u64 split;

	xdp_counters(r, &xdp, &split);
	o = verdicts_json(all, "xdp", xdp.verdicts);
	json_add_uint(o, "to-slow-path", xdp.to_slow_path);
	json_add_uint(o, "route-lookups", xdp.route_lookups);
	json_add_uint(o, "echo-looped", xdp.echo_looped);
	json_add_uint(o, "session-packets", xdp.session_packets);
	json_add_uint(o, "split-headers", split);
	o = verdicts_json(all, "slow-path", r->verdicts);
	json_add_uint(o, "send-errors", r->send_errors);
}

const struct feature reflector_feature = {
	.name = "reflector",
	.config_size = sizeof(struct reflector_config),
	.state_size = sizeof(struct reflector),
	.keywords = reflector_keywords,
	.commands = reflector_commands,
	.check = reflector_config_check,
	.config_free = reflector_config_free,
	.apply = apply,
	.start = start,
	.stats = stats,
	.stop = stop,
	.purge = purge,
};
