// SPDX-License-Identifier: GPL-2.0
/* The OSPF gate as a feature of the agent. */
#include <stdlib.h>
#include <string.h>

#include "sbfdd/agent.h"
#include "sbfdd/links.h"
#include "sbfdd/ospf/prompt.h"
#include "sbfdd/ospf/queue.h"
#include "sbfdd/timer.h"

struct ospf {
	struct agent *agent;
	struct ospf_config running;
	struct ospf_gate gate;
	struct kernel_watch clock;
	/* These exist only while there are "ospf" lines. */
	struct links_watch watch;
	struct nft_ctx *nft;
	struct event *tick;
};

static void on_tick(evutil_socket_t fd, short what, void *arg)
{
	struct ospf_gate *g = arg;

	/* If the agent was held up, the Hellos of that time are waiting. */
	ospf_queue_drain(g);
	g->now = now_ns();
	ospf_expire(g);
}

/* Ahead of the neighbours that the event is for */
static void on_event(const struct sbfd_event *event, void *g)
{
	((struct ospf_gate *)g)->now = now_ns();
}

static void link_free(struct ospf_gate *g, struct ospf_link *link)
{
	TAILQ_REMOVE(&g->links, link, list);
	ospf_link_clear(g, link);
	ospf_queue_unbind(g, link);
	explicit_bzero(link, sizeof(*link));
	free(link);
}

static void gate_close(struct ospf *o)
{
	struct ospf_gate *g = &o->gate;

	while (!TAILQ_EMPTY(&g->links))
		link_free(g, TAILQ_FIRST(&g->links));
	ospf_reassembly_expire(&g->reassembly, UINT64_MAX);
	ospf_queue_close(g);
	ospf_rules_close(o->nft);
	links_unwatch(&o->watch);
	if (o->tick)
		event_free(o->tick);
	o->nft = NULL;
	o->tick = NULL;
}

/* Returns whether the line's name now stands for another interface. */
static bool link_resolve(struct ospf_gate *g, struct ospf_link *link)
{
	char dev[IF_NAMESIZE];

	memcpy(dev, link->line.ifname, sizeof(dev));
	links_resolve(dev);
	if (!ospf_name_fits(dev) || !strcmp(dev, ospf_link_dev(link)))
		return false;
	ospf_link_clear(g, link);
	memcpy(link->dev, dev, sizeof(dev));
	return true;
}

static void on_links(void *arg)
{
	struct ospf *o = arg;
	struct ospf_link *link;
	bool changed = false;

	o->gate.now = now_ns();
	TAILQ_FOREACH(link, &o->gate.links, list)
		changed |= link_resolve(&o->gate, link);
	if (changed)
		agent_restart(o->agent, &ospf_feature);
}

static int gate_open(struct ospf *o)
{
	struct event_base *base = agent_base(o->agent);
	struct ospf_gate *g = &o->gate;

	if (links_watch(&o->watch, on_links, o)) {
		g->error = text_printf("cannot watch the interfaces: %m");
		return -1;
	}
	o->nft = ospf_queue_open(g, base) ? NULL : ospf_rules_open(g);
	if (!o->nft) {
		ospf_queue_close(g);
		return -1;
	}
	o->tick = must(event_new(base, -1, EV_PERSIST, on_tick, g));
	timer_set(o->tick, USEC_PER_SEC);
	return 0;
}

static int link_set(struct ospf_gate *g, const struct ospf_line *line)
{
	struct ospf_link *link;

	TAILQ_FOREACH(link, &g->links, list) {
		if (strcmp(link->line.ifname, line->ifname))
			continue;
		link->line = *line;
		link->sent = link->received = (struct ospf_problem){};
		return 0;
	}
	link = must(calloc(1, sizeof(*link)));
	link->line = *line;
	if (ospf_queue_bind(g, link)) {
		explicit_bzero(link, sizeof(*link));
		free(link);
		return -1;
	}
	link_resolve(g, link);
	TAILQ_INSERT_TAIL(&g->links, link, list);
	return 0;
}

static int links_set(struct ospf *o, const struct ospf_config *config)
{
	struct ospf_gate *g = &o->gate;
	struct ospf_link *link, *next;
	struct ospf_neighbor *n;
	int err = 0;

	for (size_t i = 0; i < config->count; i++)
		err |= link_set(g, &config->lines[i]);
	err |= ospf_rules_set(o->nft, g, config);
	ospf_queue_drain(g);
	for (link = TAILQ_FIRST(&g->links); link; link = next) {
		next = TAILQ_NEXT(link, list);
		if (!ospf_config_find(config, link->line.ifname))
			link_free(g, link);
	}
	TAILQ_FOREACH(n, &g->neighbors, list)
		n->want_stale = true;
	ospf_update_all(g);
	return err;
}

static int commit(const struct ospf_config *config, void *state)
{
	struct ospf *o = state;

	o->gate.now = now_ns();
	if (!o->nft && config->count && gate_open(o))
		return -1;
	if (o->nft && links_set(o, config) && config->count)
		return -1;
	if (!config->count)
		gate_close(o);
	ospf_claims_sweep(&o->gate);
	return 0;
}

static void ospf_apply(struct agent *agent, void *state, void *config,
		       const void *old)
{
	struct ospf *o = state;

	ospf_prompt_load(&o->running, config, old ?: config);
	if (old)
		return;
	o->agent = agent;
	o->gate.now = now_ns();
	kernel_watch(&o->clock, on_event, &o->gate);
	ospf_gate_init(&o->gate, agent_base(agent));
}

static struct text ospf_start(void *state)
{
	struct ospf *o = state;

	return commit(&o->running, o) ? o->gate.error : (struct text){};
}

static void ospf_stop(void *state)
{
	struct ospf *o = state;
	struct ospf_gate *g = &o->gate;

	if (o->nft && !ospf_rules_set(o->nft, g, &(struct ospf_config){}))
		ospf_queue_drain(g);
	/* In this order the sessions are left to the next agent, and no packet makes one. */
	g->closing = true;
	wants_close(&g->wants);
	gate_close(o);
	kernel_unwatch(&o->clock);
	ospf_config_free(&o->running);
}

static int ospf_purge(void)
{
	ospf_rules_close(NULL);
	return ospf_prompt_purge();
}

static void ospf_stats(void *state, json_object *stats)
{
	const struct ospf *o = state;
	const struct ospf_gate *g = &o->gate;
	json_object *s;

	if (!o->running.count)
		return;
	wants_json(&g->wants, stats);
	s = json_add_object(stats, "ospf");
	json_add_uint(s, "received", g->stats.received);
	json_add_uint(s, "sent", g->stats.sent);
	json_add_uint(s, "held", g->stats.held);
	json_add_uint(s, "injected", g->stats.injected);
	json_add_uint(s, "unchecked", g->stats.unchecked);
	json_add_uint(s, "no-room", g->stats.no_room);
}

static int show_run(struct words *w, void *state, json_object **result)
{
	struct ospf_gate *g = &((struct ospf *)state)->gate;
	char ifname[IF_NAMESIZE] = "";

	if ((words_more(w) && words_ifname(w, ifname)) || words_end(w))
		return -1;
	g->now = now_ns();
	*result = ospf_show(g, ifname);
	return 0;
}

static int verb_run(struct words *w, struct ospf *o, enum ospf_verb verb)
{
	o->gate.error.s[0] = 0;
	if (!ospf_prompt_run(w, verb, &o->running, commit, o))
		return 0;
	return *o->gate.error.s ? words_fail(w, "%s", o->gate.error.s) : -1;
}

static int add_run(struct words *w, void *state, json_object **result)
{
	return verb_run(w, state, OSPF_ADD);
}

static int set_run(struct words *w, void *state, json_object **result)
{
	return verb_run(w, state, OSPF_SET);
}

static int del_run(struct words *w, void *state, json_object **result)
{
	return verb_run(w, state, OSPF_DEL);
}

static const struct command commands[] = {
	{ "ospf", "add", add_run },
	{ "ospf", "set", set_run },
	{ "ospf", "del", del_run },
	{ "ospf", "show", show_run },
	{},
};

const struct feature ospf_feature = {
	.name = "ospf",
	.config_size = sizeof(struct ospf_config),
	.state_size = sizeof(struct ospf),
	.keywords = (const struct keyword[]){ { "ospf", ospf_config_parse },
					      {} },
	.commands = commands,
	.config_free = ospf_config_free,
	.apply = ospf_apply,
	.start = ospf_start,
	.stats = ospf_stats,
	.stop = ospf_stop,
	.purge = ospf_purge,
};
