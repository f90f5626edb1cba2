// SPDX-License-Identifier: GPL-2.0
/* The OSPF gate as a feature of the agent. */
#include <stdlib.h>
#include <string.h>

#include "common/module.h"
#include "sbfdd/agent.h"
#include "sbfdd/ospf/prompt.h"
#include "sbfdd/ospf/queue.h"
#include "sbfdd/timer.h"

/* How long an earlier agent's sessions wait for their neighbours' Hellos */
#define ORPHAN_LIFETIME (180 * NSEC_PER_SEC)

struct ospf {
	struct agent *agent;
	struct ospf_config running;
	struct ospf_gate gate;
	/* These exist only while there are "ospf" lines. */
	struct agent_sbfd *client;
	struct agent_links *watch;
	struct nft_ctx *nft;
	struct event *tick;
	bool orphans_gone;
};

static void on_tick(evutil_socket_t fd, short what, void *arg)
{
	struct ospf *o = arg;
	struct ospf_gate *g = &o->gate;

	/* If the agent was held up, the Hellos of that time are waiting. */
	ospf_queue_drain(g);
	g->now = now_ns();
	ospf_expire(g);
	if (!o->orphans_gone && g->now - g->started_at > ORPHAN_LIFETIME) {
		ospf_claims_sweep(g, true);
		o->orphans_gone = true;
	}
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	struct ospf_gate *g = arg;

	g->now = now_ns();
	if (event->type == SBFD_EVENT_GONE)
		log_warn(
			"ospf: no BFD until the sbfd kernel module is loaded. %s",
			module_advice().s);
	if (event->type == SBFD_EVENT_READY || event->type == SBFD_EVENT_GONE)
		ospf_module_changed(g, event->type == SBFD_EVENT_READY);
	else if (event->session)
		ospf_session_changed(g, event->session);
}

static void link_free(struct ospf_gate *g, struct ospf_link *link)
{
	TAILQ_REMOVE(&g->links, link, list);
	ospf_link_clear(g, link);
	ospf_queue_unbind(g, link);
	explicit_bzero(link, sizeof(*link));
	free(link);
}

/* Leaves the sessions that remain to the next agent. */
static void gate_close(struct ospf *o)
{
	struct ospf_gate *g = &o->gate;
	struct ospf_neighbor *n;

	if (o->nft && !TAILQ_EMPTY(&g->links) &&
	    !ospf_rules_set(o->nft, g, &(struct ospf_config){}))
		ospf_queue_drain(g);
	TAILQ_FOREACH(n, &g->neighbors, list)
		n->session = 0;
	g->ready = false;
	while (!TAILQ_EMPTY(&g->links))
		link_free(g, TAILQ_FIRST(&g->links));
	ospf_reassembly_expire(&g->reassembly, UINT64_MAX);
	ospf_queue_close(g);
	ospf_rules_close(o->nft);
	agent_sbfd_close(o->client);
	agent_links_close(o->watch);
	if (o->tick)
		event_free(o->tick);
	o->nft = NULL;
	o->client = NULL;
	o->watch = NULL;
	o->tick = NULL;
	g->sbfd = NULL;
}

/* Returns whether the line's name now stands for another interface. */
static bool link_resolve(struct ospf_gate *g, struct ospf_link *link)
{
	char dev[IF_NAMESIZE];

	memcpy(dev, link->line.ifname, sizeof(dev));
	ifname_resolve(dev);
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
		ospf_rules_set(o->nft, &o->gate, &o->running);
}

static int gate_open(struct ospf *o)
{
	struct agent *agent = o->agent;
	struct ospf_gate *g = &o->gate;

	o->client = agent_sbfd_open(agent,
				    SBFD_WATCH_SESSIONS | SBFD_WATCH_GATES,
				    on_event, g);
	o->watch = o->client ? agent_links_open(agent, on_links, o) : NULL;
	o->nft = o->watch ? ospf_rules_open() : NULL;
	if (!o->nft || ospf_queue_open(g, agent_base(agent))) {
		gate_close(o);
		return -1;
	}
	g->sbfd = o->client->handle;
	agent_sbfd_dispatch(o->client);
	o->tick =
		must(event_new(agent_base(agent), -1, EV_PERSIST, on_tick, o));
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
		n->claim_stale = true;
	ospf_update_all(g);
	ospf_claims_sweep(g, false);
	return err;
}

/* The gate was turned off while no agent ran. */
static void leftovers_end(struct ospf_gate *g)
{
	g->sbfd = sbfd_open();
	if (!g->sbfd)
		return;
	ospf_claims_sweep(g, true);
	sbfd_close(g->sbfd);
	g->sbfd = NULL;
}

static int commit(const struct ospf_config *config, void *state)
{
	struct ospf *o = state;
	int err;

	o->gate.now = now_ns();
	if (!o->client && !config->count)
		return 0;
	if (!o->client && gate_open(o))
		return -1;
	err = links_set(o, config);
	if (!config->count)
		gate_close(o);
	return err;
}

static int ospf_apply(struct agent *agent, void *state, void *config,
		      const void *old)
{
	struct ospf *o = state;

	ospf_prompt_load(&o->running, config);
	if (!old) {
		o->agent = agent;
		o->gate.now = now_ns();
		ospf_gate_init(&o->gate);
		if (!o->running.count)
			leftovers_end(&o->gate);
	}
	return commit(&o->running, o);
}

static void ospf_stop(void *state)
{
	struct ospf *o = state;

	gate_close(o);
	ospf_config_free(&o->running);
}

static void ospf_stats(void *state, json_object *stats)
{
	const struct ospf *o = state;
	const struct ospf_gate *g = &o->gate;
	json_object *s;

	if (!o->client)
		return;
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
	return ospf_prompt_run(w, verb, &o->running, commit, o);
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
	.stats = ospf_stats,
	.stop = ospf_stop,
	.purge = ospf_prompt_purge,
};
