// SPDX-License-Identifier: GPL-2.0
/* The "frr" line: starting, changing and stopping the data plane. */
#include <limits.h>
#include <pwd.h>
#include <sbfd/wire.h>
#include <string.h>

#include "sbfdd/frr/frr.h"
#include "sbfdd/nft.h"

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
		else if (words_match(w, "vty"))
			err = words_string(w, "a path", c->vty, sizeof(c->vty));
		else if (words_match(w, "user"))
			err = parse_user(w, &c->uid);
		else
			err = words_unknown(w);
	}
	return err;
}

/* Whenever a session is on no channel, as when bfdd has just started, bfdd sends for
 * it, and hears no answer. Its Down would take the peer's end of the kernel's session
 * Down (RFC 5880 6.8.6). This filter lasts as long as FRR has claims, so it never
 * stands in the way of a bfdd that is on its own again.
 */
#define TABLE "inet sbfd-frr"
static const struct kept_table filter = { TABLE, "frr-filter" };

static struct text mute(uid_t uid)
{
	/* A hook that is removed, or added ahead of another, disturbs the packets
	 * that wait in a queue, such as the OSPF gate's. So ours is last, and kept.
	 */
	return kept_table_set(
		&filter,
		text_printf(
			"add chain " TABLE
			" output { type filter hook output priority %d; }; "
			"flush table " TABLE "; add rule " TABLE
			" output udp dport { %d, %d } meta skuid %u counter drop",
			INT_MAX - 1, BFD_PORT_SINGLE_HOP, BFD_PORT_MULTIHOP,
			uid)
			.s);
}

/* The sessions are worth more than the filter, so they do not wait for it. */
static struct text frr_start(void *state)
{
	struct frr *f = state;
	bool wanted = f->tick && f->wants.claims;
	struct text why = {};
	struct nft_ctx *nft;

	if (wanted)
		why = mute(f->config.uid);
	else if (f->muted)
		kept_table_remove(&filter);
	else if (f->tick && (nft = nft_open(&why)))
		nft_ctx_free(nft);
	f->muted = wanted;
	f->mute_again = false;
	return *why.s ? text_printf("peers would see a restart of bfdd: %s",
				    why.s) :
			why;
}

static void on_tick(evutil_socket_t fd, short what, void *arg)
{
	struct frr *f = arg;

	if (now_ns() >= f->next_refresh) {
		wants_refresh(&f->wants);
		f->next_refresh = now_ns() + NSEC_PER_SEC +
				  NSEC_PER_SEC / REFRESH_RATE *
					  f->session_count;
	}
	if (f->muted != !!f->wants.claims || (f->muted && f->mute_again))
		agent_restart(f->agent, &frr_feature);
}

static void plane_open(struct frr *f)
{
	f->tick = must(event_new(f->base, -1, EV_PERSIST, on_tick, f));
	timer_set(f->tick, TICK);
	frr_vty_open(f);
	frr_store_open(f);
	frr_endpoint_open(f);
}

/* The claims and the filter stay. So do the channels, if @keep. */
static void plane_close(struct frr *f, bool keep)
{
	if (!f->tick)
		return;
	frr_endpoint_close(f);
	while (!LIST_EMPTY(&f->channels)) {
		if (keep)
			frr_channel_suspend(LIST_FIRST(&f->channels));
		else
			frr_channel_close(LIST_FIRST(&f->channels));
	}
	frr_store_close(f, keep);
	frr_vty_close(f);
	event_free(f->tick);
	f->tick = NULL;
}

static void frr_apply(struct agent *agent, void *state, void *config,
		      const void *old)
{
	const struct frr_config *c = config;
	struct frr *f = state;
	struct claim *claim;

	if (strcmp(c->path, f->config.path) || c->uid != f->config.uid)
		plane_close(f, false);
	else if (f->tick && strcmp(c->vty, f->config.vty))
		frr_vty_reset(f);
	f->config = *c;
	if (!old) {
		f->agent = agent;
		f->base = agent_base(agent);
		wants_open(&f->wants, &frr_want_ops, f->base);
		f->muted = f->wants.claims || kept_table_exists(&filter);
	}
	if (*c->path && !f->tick)
		plane_open(f);
	if (!*c->path)
		LIST_FOREACH(claim, &f->wants.orphans, orphan)
			orphan_hold(&f->wants, claim, 0);
	wants_run(&f->wants);
}

static void frr_stop(void *state)
{
	struct frr *f = state;

	plane_close(f, true);
	wants_close(&f->wants);
}

static int frr_purge(void)
{
	if (kept_table_exists(&filter))
		kept_table_remove(&filter);
	return 0;
}

const struct feature frr_feature = {
	.name = "frr",
	.config_size = sizeof(struct frr_config),
	.state_size = sizeof(struct frr),
	.keywords = (const struct keyword[]){ { "frr", frr_parse }, {} },
	.commands = (const struct command[]){ { "frr", "show", frr_show }, {} },
	.apply = frr_apply,
	.start = frr_start,
	.stats = frr_stats,
	.stop = frr_stop,
	.purge = frr_purge,
};
