// SPDX-License-Identifier: GPL-2.0
/* The "frr" line: starting, changing and stopping the data plane. */
#include <pwd.h>
#include <string.h>

#include "sbfdd/frr/frr.h"

#define DEFAULT_USER "frr"
#define DEFAULT_STALE_TIME (60 * USEC_PER_SEC)
#define TICK (250 * USEC_PER_MSEC)
/* A refresh comes each second, and one second later for this many sessions. */
#define REFRESH_RATE 500

static int parse_user(struct words *w, uid_t *uid)
{
	const char *name = words_next(w, "a user");
	const struct passwd *user = name ? getpwnam(name) : NULL;

	if (!user)
		return name ? words_bad(w, "a user") : -1;
	*uid = user->pw_uid;
	return 0;
}

static int frr_parse(struct words *w, void *config)
{
	const struct passwd *user = getpwnam(DEFAULT_USER);
	struct frr_config *c = config;
	int err = 0;

	if (*c->path)
		return words_fail(w, "there can be only one frr line");
	if (words_string(w, "a path", c->path, sizeof(c->path)))
		return -1;
	if (*c->path != '/')
		return words_bad(w, "an absolute path");

	c->uid = user ? user->pw_uid : 0;
	c->stale_time = DEFAULT_STALE_TIME;
	while (!err && words_more(w)) {
		if (words_match(w, "stale-time"))
			err = words_interval(w, 0, 3600 * USEC_PER_SEC,
					     &c->stale_time);
		else if (words_match(w, "user"))
			err = parse_user(w, &c->uid);
		else
			err = words_unknown(w);
	}
	return err;
}

static void on_tick(evutil_socket_t fd, short what, void *arg)
{
	struct frr *f = arg;
	bool has_claims;

	frr_claims_expire(f);
	if (now_ns() >= f->next_refresh) {
		frr_sessions_retry(f);
		frr_claims_refresh(f);
		f->next_refresh = now_ns() + NSEC_PER_SEC +
				  NSEC_PER_SEC / REFRESH_RATE *
					  f->session_count;
	}

	has_claims = !LIST_EMPTY(&f->claims);
	if (has_claims && (!f->muted || f->mute_again))
		frr_mute(f->config.uid);
	else if (!has_claims && f->muted)
		frr_unmute();
	f->muted = has_claims;
	f->mute_again = false;
}

static int start(struct frr *f, struct agent *agent)
{
	f->client = agent_sbfd_open(agent, SBFD_WATCH_SESSIONS,
				    frr_claims_event, f);
	if (!f->client)
		return -1;
	f->base = agent_base(agent);
	f->tick = must(event_new(f->base, -1, EV_PERSIST, on_tick, f));
	timer_set(f->tick, TICK);
	frr_store_open(f);
	agent_sbfd_dispatch(f->client);
	f->muted = frr_is_muted();
	f->mute_again = true;
	frr_endpoint_open(f);
	return 0;
}

/* The claims and the filter stay. So do the channels, if @keep. */
static void stop(struct frr *f, bool keep)
{
	if (!f->client)
		return;
	frr_endpoint_close(f);
	while (!LIST_EMPTY(&f->channels)) {
		if (keep)
			frr_channel_suspend(LIST_FIRST(&f->channels));
		else
			frr_channel_close(LIST_FIRST(&f->channels));
	}
	frr_store_close(f, keep);
	frr_claims_forget(f);
	event_free(f->tick);
	agent_sbfd_close(f->client);
	*f = (struct frr){};
}

static int frr_purge(void)
{
	int count = frr_claims_purge();

	if (count > 0 || frr_is_muted())
		frr_unmute();
	return count < 0 ? -1 : 0;
}

static int frr_apply(struct agent *agent, void *state, void *config,
		     const void *old)
{
	const struct frr_config *c = config;
	struct frr *f = state;
	bool was_on = f->client;

	if (strcmp(c->path, f->config.path) || c->uid != f->config.uid)
		stop(f, false);
	f->config = *c;
	if (*c->path)
		return f->client ? 0 : start(f, agent);
	/* The line may have been removed while no agent ran. */
	return was_on || !old ? frr_purge() : 0;
}

static void frr_stop(void *state)
{
	stop(state, true);
}

const struct feature frr_feature = {
	.name = "frr",
	.config_size = sizeof(struct frr_config),
	.state_size = sizeof(struct frr),
	.keywords = (const struct keyword[]){ { "frr", frr_parse }, {} },
	.commands = (const struct command[]){ { "frr", "show", frr_show }, {} },
	.apply = frr_apply,
	.stats = frr_stats,
	.stop = frr_stop,
	.purge = frr_purge,
};
