// SPDX-License-Identifier: GPL-2.0
/* The counters of the agent and of the module, of which either may be absent. */
#include <err.h>
#include <errno.h>

#include "sbfdctl/ctl.h"

struct totals {
	uint64_t states[SBFD_STATE_UP + 1];
	struct sbfd_stats sum;
};

static int session_count(const struct sbfd_session *s, void *arg)
{
	struct totals *t = arg;

	t->states[s->state % ARRAY_SIZE(t->states)]++;
	t->sum.rx_packets += s->stats.rx_packets;
	t->sum.rx_xdp += s->stats.rx_xdp;
	t->sum.tx_packets += s->stats.tx_packets;
	t->sum.tx_errors += s->stats.tx_errors;
	t->sum.down_count += s->stats.down_count;
	return 0;
}

static int module_stats(struct sbfd *h, json_object *stats)
{
	struct totals t = {};
	struct sbfd_info info;
	json_object *o;
	int err;

	err = sbfd_info_get(h, &info) ?:
		      sbfd_session_dump(h, NULL, session_count, &t);
	if (err)
		return err;
	o = json_add_object(stats, "module");
	json_add_uint(o, "sessions", info.sessions);
	for (int state = SBFD_STATE_UP; state >= 0; state--)
		json_add_uint(o, sbfd_state_name(state), t.states[state]);
	json_add_uint(o, "down-count", t.sum.down_count);
	json_add_bool(o, "slots", info.slots);
	json_add_uint(o, "rx-packets", t.sum.rx_packets);
	json_add_uint(o, "rx-xdp", t.sum.rx_xdp);
	json_add_uint(o, "tx-packets", t.sum.tx_packets);
	json_add_uint(o, "tx-errors", t.sum.tx_errors);
	json_add_uint(o, "bad-packet", info.bad_packet);
	json_add_uint(o, "no-session", info.no_session);
	json_add_uint(o, "bad-ttl", info.bad_ttl);
	json_add_uint(o, "bad-auth", info.bad_auth);
	json_add_uint(o, "echo-looped", info.echo_looped);
	json_add_uint(o, "zero-checksum", info.zero_checksum);
	json_add_uint(o, "late-timers", info.late_timers);
	return 0;
}

json_object *stats_read(struct ctl *ctl, struct words *w)
{
	json_object *stats = NULL;

	if (agent_ask("stats", w, &stats))
		stats = must(json_object_new_object());
	module_stats(ctl_handle(ctl), stats);
	return stats;
}

int cmd_stats(struct ctl *ctl, struct words *w)
{
	struct sbfd *h = ctl_handle(ctl);
	json_object *stats = NULL;
	int no_agent, err;

	if (words_end(w))
		return -1;
	no_agent = agent_ask("stats", w, &stats);
	if (no_agent == -1)
		return -1;
	if (no_agent)
		stats = must(json_object_new_object());

	err = module_stats(h, stats);
	if (err && (no_agent || err != -EPROTONOSUPPORT)) {
		json_object_put(stats);
		return words_fail(w, "%s%s%s", no_agent ? w->error : "",
				  no_agent ? ", and " : "", sbfd_error(h));
	}
	if (no_agent)
		warnx("%s", w->error);
	ctl_print(ctl, stats);
	return 0;
}
