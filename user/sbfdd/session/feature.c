// SPDX-License-Identifier: GPL-2.0
/* The "session" lines, and what "sbfdctl session set" has changed in them. Such a
 * change stands until a reload finds that its line has changed.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "common/journal.h"
#include "sbfdd/agent.h"
#include "sbfdd/want.h"

struct line {
	struct session_spec spec;
	struct session_spec *changed; /* on the command line, or NULL */
	const char *file;
	unsigned int number;
	struct want want;
};

struct session_config {
	struct line *lines;
	struct line **by_key;
	size_t count;
};

struct sessions {
	struct session_config *config;
	const struct session_config *old; /* during a reload */
	struct kernel_watch watch;
	struct wants wants;
};

static int session_parse(struct words *w, void *config)
{
	struct session_config *c = config;
	struct line *line;
	int err = 0;

	if (c->count == SBFD_MAX_SESSIONS)
		return words_fail(w, "more than %d sessions",
				  SBFD_MAX_SESSIONS);
	line = array_push(c->lines, c->count);
	line->file = w->file;
	line->number = w->line;
	while (!err && words_more(w))
		err = words_session(w, &line->spec);
	if (err)
		return err == WORD_OTHER ? words_unknown(w) : err;
	return session_check(w, &line->spec);
}

static int line_cmp(const void *a, const void *b)
{
	const struct line *x = *(struct line *const *)a;
	const struct line *y = *(struct line *const *)b;

	return session_key_cmp(&x->spec.key, &y->spec.key) ?:
		       (int)(x->number - y->number);
}

static int sessions_check(struct words *w, void *config)
{
	struct session_config *c = config;

	c->by_key = must(calloc(c->count + 1, sizeof(struct line *)));
	for (size_t i = 0; i < c->count; i++)
		c->by_key[i] = &c->lines[i];
	qsort(c->by_key, c->count, sizeof(struct line *), line_cmp);
	for (size_t i = 1; i < c->count; i++) {
		const struct line *a = c->by_key[i - 1], *b = c->by_key[i];

		if (!session_key_cmp(&a->spec.key, &b->spec.key)) {
			w->line = b->number;
			return words_fail(w, "line %u has the same session",
					  a->number);
		}
	}
	return 0;
}

static void change_forget(struct line *line)
{
	if (line->changed)
		explicit_bzero(line->changed, sizeof(*line->changed));
	free(line->changed);
	line->changed = NULL;
}

static void sessions_config_free(void *config)
{
	struct session_config *c = config;

	for (size_t i = 0; i < c->count; i++) {
		change_forget(&c->lines[i]);
		explicit_bzero(&c->lines[i].spec.auth,
			       sizeof(struct sbfd_auth));
	}
	free(c->by_key);
	free(c->lines);
}

static bool names_now(const struct line *line, const struct sbfd_key *key)
{
	struct sbfd_request req = { .key = line->spec.key };
	struct sbfd_session s;

	return kernel_handle() &&
	       !sbfd_session_get(kernel_handle(), &req, &s) &&
	       !session_key_cmp(&s.key, key);
}

/* Of two lines that could name the kernel's @key. The first may have no "dev". */
static struct line *line_choose(struct line *a, struct line *b,
				const struct sbfd_key *key)
{
	struct line *first = MIN(a, b);

	return *first->spec.key.ifname || names_now(first, key) ? first :
								  MAX(a, b);
}

static struct line *line_find(const struct session_config *c,
			      const struct sbfd_key *key)
{
	size_t low = 0, high = c->count;
	struct line *found = NULL;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (memcmp(&c->by_key[middle]->spec.key.peer, &key->peer,
			   sizeof(key->peer)) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	for (; low < c->count; low++) {
		struct line *line = c->by_key[low];

		if (!addr_equal(&line->spec.key.peer, &key->peer))
			break;
		if (key_may_name(&line->spec.key, key))
			found = found ? line_choose(found, line, key) : line;
	}
	return found;
}

static int change_replay(struct words *w, void *arg)
{
	const struct sessions *s = arg;
	struct sbfd_key key = {};
	struct line *line, *was;
	int ret = words_match(w, "set") ? 0 : words_unknown(w);

	while (!ret)
		ret = words_session_key(w, &key);
	if (ret < 0)
		return ret;
	line = line_find(s->config, &key);
	was = s->old ? line_find(s->old, &key) : line;
	if (!line || !was || !session_alike(&line->spec, &was->spec))
		return JOURNAL_FORGET;

	if (!line->changed) {
		line->changed = must(malloc(sizeof(line->spec)));
		*line->changed = line->spec;
		log_info("%s:%u: a change from the command line stands",
			 line->file, line->number);
	}
	return session_change(w, line->changed);
}

static void lines_want(struct sessions *s)
{
	struct session_config *c = s->config;

	for (size_t i = 0; i < c->count; i++)
		change_forget(&c->lines[i]);
	journal_replay(SESSION_JOURNAL, change_replay, s);
	for (size_t i = 0; i < c->count; i++) {
		struct line *line = &c->lines[i];
		struct sbfd_request req =
			session_request(line->changed ?: &line->spec, NULL);

		want_set(&s->wants, &line->want, &req);
	}
}

/* sbfdctl changes the kernel and the journal without telling us. */
static void on_module(const struct sbfd_event *event, void *s)
{
	if (event->type == SBFD_EVENT_READY)
		lines_want(s);
}

static struct text line_name(const struct want *w)
{
	const struct line *line = container_of(w, struct line, want);

	return text_printf("%s:%u", line->file, line->number);
}

static const struct want_ops ops = {
	.owner = OWNER_CONFIG,
	.seats = 1,
	.obeys_del = true,
	.name = line_name,
};

static void sessions_apply(struct agent *agent, void *state, void *config,
			   const void *old)
{
	struct sessions *s = state;

	if (!old) {
		kernel_watch(&s->watch, on_module, s);
		wants_open(&s->wants, &ops, agent_base(agent));
	}
	for (size_t i = 0; old && i < s->config->count; i++)
		want_drop(&s->config->lines[i].want, 0);
	s->config = config;
	s->old = old;
	lines_want(s);
	s->old = NULL;
	wants_run(&s->wants);
}

static void sessions_stats(void *state, json_object *stats)
{
	const struct session_config *c = ((struct sessions *)state)->config;
	json_object *o = json_add_object(stats, "config");
	size_t pending = 0;

	for (size_t i = 0; i < c->count; i++)
		pending += !c->lines[i].want.id || c->lines[i].want.refusal;
	json_add_uint(o, "sessions", c->count);
	json_add_uint(o, "pending", pending);
	wants_json(&((struct sessions *)state)->wants, stats);
}

static void sessions_stop(void *state)
{
	struct sessions *s = state;

	wants_close(&s->wants);
	kernel_unwatch(&s->watch);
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
	return journal_remove(SESSION_JOURNAL) || err ? -1 : 0;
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
