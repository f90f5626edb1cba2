// SPDX-License-Identifier: GPL-2.0
/* The "session" lines.
 *
 * Their claims live in the kernel and outlast the agent, so the kernel, not the
 * last config, is what a config is compared with. A round first claims every
 * line: the kernel changes nothing for a claim that it already has, and answers
 * with the session's id. It then ends the config's claims on all other
 * sessions. Lines that were refused get further rounds until they are not.
 *
 * A round runs in slices, so that a long file does not hold up the event loop.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/module.h"
#include "common/session.h"
#include "sbfdd/agent.h"

/* An ordinary file is in force by the time that a reload returns. */
#define FIRST_SLICE 2048
#define SLICE 128
#define MAX_COMPLAINTS 10

struct line {
	struct session_spec spec;
	unsigned int number;
	uint32_t id; /* of its session, 0 until claimed */
	char *refusal; /* why it is not claimed */
	bool logged;
};

struct session_config {
	const char *file;
	struct line *lines; /* sorted by key */
	size_t count;
};

struct sessions {
	struct agent_sbfd *client;
	struct event *timer;
	struct session_config *config;
	bool ready; /* the module is loaded */

	/* The round under way */
	size_t next; /* line to claim */
	bool must_sweep;
	uint32_t *unwanted; /* ids still to let go of */
	size_t unwanted_count;
};

static int session_parse(struct words *w, void *config)
{
	struct session_config *c = config;
	struct line *line;
	int err = 0;

	if (c->count == SBFD_MAX_SESSIONS)
		return words_fail(w, "more than %d sessions",
				  SBFD_MAX_SESSIONS);
	c->file = w->file;
	c->lines = array_grow(c->lines, c->count, sizeof(*line));
	line = &c->lines[c->count++];
	line->number = w->line;
	while (!err && words_more(w))
		err = words_session(w, &line->spec);
	if (err)
		return err == WORD_OTHER ? words_unknown(w) : err;
	return session_check(w, &line->spec);
}

static int line_cmp(const void *a, const void *b)
{
	const struct line *x = a, *y = b;

	return session_key_cmp(&x->spec.key, &y->spec.key) ?:
		       (int)(x->number - y->number);
}

static int sessions_check(struct words *w, void *config)
{
	struct session_config *c = config;

	if (c->count)
		qsort(c->lines, c->count, sizeof(*c->lines), line_cmp);
	for (size_t i = 1; i < c->count; i++) {
		const struct line *a = &c->lines[i - 1], *b = &c->lines[i];

		if (!session_key_cmp(&a->spec.key, &b->spec.key)) {
			w->line = b->number;
			return words_fail(w, "line %u has the same session",
					  a->number);
		}
	}
	return 0;
}

static void sessions_config_free(void *config)
{
	struct session_config *c = config;

	for (size_t i = 0; i < c->count; i++) {
		free(c->lines[i].refusal);
		explicit_bzero(&c->lines[i].spec.auth,
			       sizeof(struct sbfd_auth));
	}
	free(c->lines);
}

static void claim(struct sessions *s, struct line *line)
{
	struct sbfd_request req = session_request(&line->spec, OWNER_CONFIG);
	struct sbfd *h = s->client->handle;
	struct sbfd_session session;
	int err = sbfd_session_add(h, &req, &session);

	if (err == -EPROTONOSUPPORT) {
		s->ready = false;
	} else if (!err) {
		if (line->logged)
			log_info("%s:%u: the session is running now",
				 s->config->file, line->number);
		line->id = session.id;
		line->logged = false;
		s->must_sweep = true;
	} else if (!line->refusal || strcmp(line->refusal, sbfd_error(h))) {
		free(line->refusal);
		line->refusal = must(strdup(sbfd_error(h)));
		line->logged = false;
	}
}

/* What a sweep leaves alone. A line that was refused keeps the session that it
 * had. So a link that is down when the agent restarts, and takes the route to
 * the peer with it, ends no session.
 */
struct wanted {
	struct sessions *sessions;
	uint32_t *ids; /* of the claimed lines, sorted */
	size_t id_count;
	struct sbfd_addr *peers; /* of refused lines that leave "dev" open */
	size_t peer_count;
};

static int id_cmp(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint32_t));
}

static int peer_cmp(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct sbfd_addr));
}

static int key_line_cmp(const void *key, const void *line)
{
	return session_key_cmp(key, &((const struct line *)line)->spec.key);
}

static int sweep_one(const struct sbfd_session *session, void *arg)
{
	const struct sbfd_key *key = &session->key;
	const struct wanted *w = arg;
	struct sessions *s = w->sessions;
	const struct session_config *c = s->config;

	if (c->count && (bsearch(&session->id, w->ids, w->id_count,
				 sizeof(*w->ids), id_cmp) ||
			 bsearch(key, c->lines, c->count, sizeof(*c->lines),
				 key_line_cmp) ||
			 (key->type == SBFD_TYPE_SINGLE_HOP &&
			  bsearch(&key->peer, w->peers, w->peer_count,
				  sizeof(*w->peers), peer_cmp))))
		return 0;
	s->unwanted = array_grow(s->unwanted, s->unwanted_count,
				 sizeof(*s->unwanted));
	s->unwanted[s->unwanted_count++] = session->id;
	return 0;
}

static void sweep(struct sessions *s)
{
	const struct session_config *c = s->config;
	struct sbfd *h = s->client->handle;
	struct wanted w = {
		.sessions = s,
		.ids = must(calloc(c->count + 1, sizeof(*w.ids))),
		.peers = must(calloc(c->count + 1, sizeof(*w.peers))),
	};

	/* The lines are in order of peer already. */
	for (size_t i = 0; i < c->count; i++) {
		const struct sbfd_key *key = &c->lines[i].spec.key;

		if (c->lines[i].id)
			w.ids[w.id_count++] = c->lines[i].id;
		else if (key->type == SBFD_TYPE_SINGLE_HOP && !*key->ifname)
			w.peers[w.peer_count++] = key->peer;
	}
	qsort(w.ids, w.id_count, sizeof(*w.ids), id_cmp);

	s->must_sweep = false;
	if (sbfd_session_dump(h, OWNER_CONFIG, sweep_one, &w))
		log_warn("cannot list the sessions: %s", sbfd_error(h));
	free(w.ids);
	free(w.peers);
}

static void release(struct sessions *s)
{
	struct sbfd_request req = { .id = s->unwanted[--s->unwanted_count],
				    .owner = OWNER_CONFIG };
	struct sbfd *h = s->client->handle;
	int err = sbfd_session_del(h, &req);

	if (err == -EPROTONOSUPPORT)
		s->ready = false;
	else if (err && err != -ENOENT)
		log_warn("cannot end session %u: %s", req.id, sbfd_error(h));
	/* What was refused for want of room may fit now. */
	if (!err)
		s->next = 0;
}

static void round_end(struct sessions *s)
{
	size_t refused = 0, news = 0;

	for (size_t i = 0; i < s->config->count; i++) {
		struct line *line = &s->config->lines[i];

		refused += !line->id;
		if (line->id || line->logged)
			continue;
		line->logged = true;
		if (++news <= MAX_COMPLAINTS)
			log_warn("%s:%u: %s; will keep trying", s->config->file,
				 line->number, line->refusal);
	}
	if (news > MAX_COMPLAINTS)
		log_warn("%zu more sessions were refused",
			 news - MAX_COMPLAINTS);
	s->next = 0;
	/* No more than about a thousand requests a second, for ever */
	if (refused)
		event_add(s->timer,
			  &(struct timeval){ .tv_sec = 1 + refused / 1000 });
}

static void round_run(struct sessions *s, int budget)
{
	while (s->ready && budget > 0) {
		if (s->unwanted_count) {
			release(s);
			budget--;
		} else if (s->next < s->config->count) {
			struct line *line = &s->config->lines[s->next++];

			if (line->id)
				continue;
			claim(s, line);
			budget--;
		} else if (s->must_sweep) {
			sweep(s);
		} else {
			round_end(s);
			return;
		}
	}
	if (s->ready)
		event_add(s->timer, &(struct timeval){});
}

static void round_start(struct sessions *s)
{
	event_del(s->timer);
	for (size_t i = 0; i < s->config->count; i++)
		s->config->lines[i].id = 0;
	s->next = 0;
	s->unwanted_count = 0;
	s->must_sweep = true;
	if (s->ready)
		round_run(s, FIRST_SLICE);
	else if (s->config->count)
		log_warn(
			"the sbfd kernel module is not loaded: sessions start when it is. %s",
			module_advice().s);
}

static void on_timer(evutil_socket_t fd, short what, void *s)
{
	round_run(s, SLICE);
}

static void on_module(const struct sbfd_event *event, void *arg)
{
	struct sessions *s = arg;

	if (event->type == SBFD_EVENT_READY || event->type == SBFD_EVENT_GONE) {
		s->ready = event->type == SBFD_EVENT_READY;
		round_start(s);
	}
}

static int sessions_apply(struct agent *agent, void *state, void *config,
			  const void *old)
{
	struct sessions *s = state;

	s->config = config;
	if (old) {
		round_start(s);
		return 0;
	}
	s->timer = must(evtimer_new(agent_base(agent), on_timer, s));
	s->client = agent_sbfd_open(agent, 0, on_module, s);
	if (!s->client)
		return -1;
	/* So that the first round comes before the agent says that it is ready */
	agent_sbfd_dispatch(s->client);
	return 0;
}

static void sessions_stats(void *state, json_object *stats)
{
	const struct session_config *c = ((struct sessions *)state)->config;
	json_object *o = json_add_object(stats, "config");
	size_t pending = 0;

	for (size_t i = 0; i < c->count; i++)
		pending += !c->lines[i].id;
	json_add_uint(o, "sessions", c->count);
	json_add_uint(o, "pending", pending);
}

static void sessions_stop(void *state)
{
	struct sessions *s = state;

	agent_sbfd_close(s->client);
	event_free(s->timer);
	free(s->unwanted);
}

static int purge_one(const struct sbfd_session *s, void *h)
{
	for (uint32_t i = 0; i < s->claim_count; i++) {
		struct sbfd_request req = { .id = s->id,
					    .owner = s->claims[i].owner };
		int err = s->claims[i].portid ? 0 : sbfd_session_del(h, &req);

		if (err && err != -ENOENT)
			return err;
	}
	return 0;
}

/* Whoever made them. Bound claims are those of daemons that still run. */
static int sessions_purge(void)
{
	struct sbfd *h = sbfd_open();
	int err;

	if (!h) {
		log_error("cannot open a netlink socket: %m");
		return -1;
	}
	err = sbfd_session_dump(h, NULL, purge_one, h) ?:
		      sbfd_slots_set(h, NULL, 0);
	if (err == -EPROTONOSUPPORT)
		err = 0;
	if (err)
		log_error("cannot end the sessions: %s", sbfd_error(h));
	sbfd_close(h);
	return err ? -1 : 0;
}

const struct feature session_feature = {
	.name = "sessions",
	.config_size = sizeof(struct session_config),
	.state_size = sizeof(struct sessions),
	.keywords = (const struct keyword[]){ { "session", session_parse },
					      {} },
	.check = sessions_check,
	.config_free = sessions_config_free,
	.apply = sessions_apply,
	.stats = sessions_stats,
	.stop = sessions_stop,
	.purge = sessions_purge,
};
