// SPDX-License-Identifier: GPL-2.0
/* "sbfdctl frr show", and FRR's part of "sbfdctl stats". */
#include "common/session.h"
#include "sbfdd/frr/frr.h"

static json_object *add_row(json_object *rows, const struct sbfd_key *key,
			    const struct frr_claim *claim, unsigned int seat)
{
	json_object *row = json_add_object(rows, NULL);

	session_key_json(row, key);
	json_add_string(row, "state",
			sbfd_state_name(claim ? claim->state :
						SBFD_STATE_DOWN));
	if (claim) {
		json_add_uint(row, "local-discriminator", claim->id);
		json_add_string(row, "owner", frr_owner(seat).s);
	}
	return row;
}

static bool is_stale(const struct frr_seat *seat)
{
	return seat->claimed && !seat->session;
}

static void add_stale(json_object *rows, const struct frr_claim *claim)
{
	uint64_t now = now_ns();

	for (int i = 0; i < FRR_SEATS; i++) {
		uint64_t until = claim->seats[i].ends_at;

		if (is_stale(&claim->seats[i]))
			json_add_uint(add_row(rows, &claim->key, claim, i),
				      "ends-in-us",
				      until > now ?
					      (until - now) / NSEC_PER_USEC :
					      0);
	}
}

int frr_show(struct words *w, void *frr, json_object **result)
{
	const struct frr_channel *c;
	const struct frr_session *s;
	const struct frr_claim *claim;
	const struct frr *f = frr;

	if (words_end(w))
		return -1;
	*result = must(json_object_new_array());
	LIST_FOREACH(c, &f->channels, list) {
		LIST_FOREACH(s, &c->sessions, list) {
			const struct sbfd_params *params =
				&s->stored->wish.params;
			json_object *row = add_row(*result,
						   &s->stored->wish.key,
						   s->claim, s->stored->seat);

			json_add_uint(row, "frr-id", s->id);
			json_add_uint(row, "tx-us", params->tx);
			json_add_uint(row, "rx-us", params->rx);
			json_add_uint(row, "multiplier", params->multiplier);
			json_add_string(row, "error", s->refusal);
		}
	}
	LIST_FOREACH(claim, &f->claims, list)
		add_stale(*result, claim);
	return 0;
}

void frr_stats(void *frr, json_object *stats)
{
	const struct frr_channel *c;
	const struct frr_session *s;
	const struct frr_claim *claim;
	size_t pending = 0, stale = 0;
	const struct frr *f = frr;
	json_object *o;

	if (!f->client)
		return;
	LIST_FOREACH(c, &f->channels, list)
		LIST_FOREACH(s, &c->sessions, list)
			pending += !s->claim || s->refusal;
	LIST_FOREACH(claim, &f->claims, list)
		for (int i = 0; i < FRR_SEATS; i++)
			stale += is_stale(&claim->seats[i]);

	o = json_add_object(stats, "frr");
	json_add_bool(o, "listening", frr_endpoint_listens(f));
	json_add_uint(o, "connections", f->channel_count);
	json_add_uint(o, "sessions", f->session_count);
	json_add_uint(o, "pending", pending);
	json_add_uint(o, "stale", stale);
	json_add_uint(o, "connects", f->connects);
	json_add_uint(o, "refused-connections", f->refused_connections);
	json_add_uint(o, "ignored-messages", f->ignored_messages);
}
