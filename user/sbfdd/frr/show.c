// SPDX-License-Identifier: GPL-2.0
/* "sbfdctl frr show", and FRR's part of "sbfdctl stats". */
#include <sys/param.h>

#include "sbfdd/frr/frr.h"

static json_object *add_row(json_object *rows, const struct sbfd_key *key,
			    uint32_t state, uint32_t id, const char *owner)
{
	json_object *row = json_add_object(rows, NULL);

	session_key_json(row, key);
	json_add_string(row, "state", sbfd_state_name(state));
	if (id) {
		json_add_uint(row, "local-discriminator", id);
		json_add_string(row, "owner", owner);
	}
	return row;
}

static void add_session(json_object *rows, const struct frr_session *s)
{
	const struct frr_wish *wish = &s->stored->wish;
	const struct want *w = &s->want;
	json_object *row = add_row(rows, &wish->key,
				   w->id ? w->state : SBFD_STATE_DOWN, w->id,
				   w->owner);

	json_add_uint(row, "frr-id", s->id);
	json_add_uint(row, "tx-us", wish->params.tx);
	json_add_uint(row, "rx-us", wish->params.rx);
	json_add_uint(row, "multiplier", wish->params.multiplier);
	json_add_bool(row, "admin-down", wish->params.admin_down);
	json_add_bool(row, "checked", s->listed_at);
	json_add_string(row, "error",
			w->wants ? w->refusal :
				   "bfdd has yet to list it on its vty");
}

int frr_show(struct words *w, void *frr, json_object **result)
{
	const struct frr_channel *c;
	const struct frr_session *s;
	const struct claim *claim;
	const struct frr *f = frr;
	uint64_t now = now_ns();

	if (words_end(w))
		return -1;
	*result = must(json_object_new_array());
	LIST_FOREACH(c, &f->channels, list)
		LIST_FOREACH(s, &c->sessions, list)
			add_session(*result, s);
	LIST_FOREACH(claim, &f->wants.orphans, orphan)
		json_add_uint(add_row(*result, &claim->key, claim->state,
				      claim->id, claim->owner),
			      "ends-in-us",
			      (MAX(claim->ends_at, now) - now) / NSEC_PER_USEC);
	return 0;
}

void frr_stats(void *frr, json_object *stats)
{
	const struct frr_channel *c;
	const struct frr_session *s;
	const struct claim *claim;
	size_t pending = 0, stale = 0;
	const struct frr *f = frr;
	json_object *o;

	if (!f->tick)
		return;
	LIST_FOREACH(c, &f->channels, list)
		LIST_FOREACH(s, &c->sessions, list)
			pending += !s->want.id || s->want.refusal;
	LIST_FOREACH(claim, &f->wants.orphans, orphan)
		stale++;
	wants_json(&f->wants, stats);

	o = json_add_object(stats, "frr");
	json_add_bool(o, "listening", frr_endpoint_listens(f));
	json_add_uint(o, "connections", f->channel_count);
	json_add_uint(o, "sessions", f->session_count);
	json_add_uint(o, "pending", pending);
	json_add_uint(o, "stale", stale);
	json_add_uint(o, "connects", f->connects);
	json_add_uint(o, "refused-connections", f->refused_connections);
	json_add_uint(o, "ignored-messages", f->ignored_messages);
	if (f->channel_count && *f->vty.error.s)
		json_add_string(
			o, "unchecked",
			text_printf("%s, so " FRR_UNCHECKED, f->vty.error.s).s);
}
