// SPDX-License-Identifier: GPL-2.0
/* Starting, reloading and stopping the features. */
#include <stdlib.h>
#include <string.h>

#include "sbfdd/core.h"
#include "sbfdd/links.h"
#include "sbfdd/systemd.h"
#include "sbfdd/timer.h"

#define RETRY (2 * USEC_PER_SEC)

struct event_base *agent_base(const struct agent *agent)
{
	return agent->base;
}

void *agent_state(const struct agent *agent, const struct feature *feature)
{
	for (int i = 0; i < FEATURE_COUNT; i++)
		if (features[i] == feature)
			return agent->states[i];
	return NULL;
}

static void start(struct agent *agent, int i)
{
	const struct feature *f = features[i];
	struct text why = f->start ? f->start(agent->states[i]) :
				     (struct text){};

	if (*why.s && strcmp(why.s, agent->waiting[i].s))
		log_warn("%s: %s; will keep trying", f->name, why.s);
	else if (!*why.s && *agent->waiting[i].s)
		log_info("%s: no longer waiting", f->name);
	agent->waiting[i] = why;
	if (*why.s)
		timer_set_once(agent->retry, RETRY);
}

static void on_retry(evutil_socket_t fd, short what, void *arg)
{
	struct agent *agent = arg;

	for (int i = 0; i < FEATURE_COUNT; i++)
		if (*agent->waiting[i].s)
			start(agent, i);
}

void agent_restart(struct agent *agent, const struct feature *feature)
{
	for (int i = 0; i < FEATURE_COUNT; i++)
		if (features[i] == feature && !*agent->waiting[i].s)
			start(agent, i);
}

int agent_load(struct agent *agent, struct words *w)
{
	struct config *config, *old = agent->config;

	w->file = agent->path;
	config = config_read(w);
	if (!config && old)
		return words_fail(w, "%s; the running config is kept",
				  w->error);
	if (!config)
		return -1;

	agent->config = config;
	for (int i = 0; i < FEATURE_COUNT; i++) {
		const struct feature *f = features[i];

		if (!old)
			agent->states[i] = must(calloc(1, f->state_size ?: 1));
		f->apply(agent, agent->states[i], config->of[i],
			 old ? old->of[i] : NULL);
		start(agent, i);
	}
	config_free(old);
	return 0;
}

int agent_reload(struct agent *agent, struct words *w)
{
	int err;

	systemd_reloading();
	err = agent_load(agent, w);
	systemd_ready(err ? w->error : NULL);
	if (err) {
		agent->failed_reloads++;
		log_error("%s", w->error);
		return -1;
	}
	agent->reloads++;
	log_info("reloaded %s", agent->path);
	return 0;
}

void agent_stop(struct agent *agent)
{
	for (int i = FEATURE_COUNT - 1; i >= 0; i--) {
		if (agent->states[i] && features[i]->stop)
			features[i]->stop(agent->states[i]);
		free(agent->states[i]);
		agent->states[i] = NULL;
	}
	config_free(agent->config);
}

/* The agent's own commands make a feature too, whose state points to it. */
static void core_apply(struct agent *agent, void *state, void *config,
		       const void *old)
{
	if (old)
		return;
	*(struct agent **)state = agent;
	agent->retry = must(evtimer_new(agent->base, on_retry, agent));
	links_start(agent->base);
}

static void core_stop(void *state)
{
	links_stop();
	event_free((*(struct agent **)state)->retry);
}

/* Adds "waiting", if any feature is. Returns how many. */
static unsigned int waiting_add(const struct agent *agent, json_object *parent)
{
	json_object *o = NULL;

	for (int i = 0; i < FEATURE_COUNT; i++) {
		if (!*agent->waiting[i].s)
			continue;
		o = o ?: json_add_object(parent, "waiting");
		json_add_string(o, features[i]->name, agent->waiting[i].s);
	}
	return o ? json_object_object_length(o) : 0;
}

static void core_stats(void *state, json_object *stats)
{
	const struct agent *agent = *(struct agent **)state;
	json_object *o = json_add_object(stats, "agent");

	json_add_string(o, "version", SBFD_VERSION);
	json_add_uint(o, "uptime-us",
		      (now_ns() - agent->started_at) / NSEC_PER_USEC);
	json_add_uint(o, "reloads", agent->reloads);
	json_add_uint(o, "failed-reloads", agent->failed_reloads);
	json_add_uint(o, "waiting", waiting_add(agent, stats));
}

static int stats_run(struct words *w, void *state, json_object **result)
{
	const struct agent *agent = *(struct agent **)state;

	if (words_end(w))
		return -1;
	*result = must(json_object_new_object());
	for (int i = 0; i < FEATURE_COUNT; i++)
		if (features[i]->stats)
			features[i]->stats(agent->states[i], *result);
	return 0;
}

static int reload_run(struct words *w, void *state, json_object **result)
{
	struct words file = {};

	if (words_end(w))
		return -1;
	if (agent_reload(*(struct agent **)state, &file))
		return words_fail(w, "%s", file.error);
	*result = must(json_object_new_object());
	if (!waiting_add(*(struct agent **)state, *result)) {
		json_object_put(*result);
		*result = NULL;
	}
	return 0;
}

const struct feature core_feature = {
	.name = "agent",
	.state_size = sizeof(struct agent *),
	.commands =
		(const struct command[]){
			{ "stats", NULL, stats_run },
			{ "reload", NULL, reload_run },
			{},
		},
	.apply = core_apply,
	.stats = core_stats,
	.stop = core_stop,
};
