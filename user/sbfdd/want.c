// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "common/log.h"
#include "common/module.h"
#include "common/tree.h"
#include "sbfdd/links.h"
#include "sbfdd/timer.h"
#include "sbfdd/want.h"

/* Requests in one go. An ordinary file is in force by the time that a reload returns. */
#define FIRST_SLICE 2048
#define SLICE 128
/* Between two rounds of retries */
#define MAX_COMPLAINTS 10
#define NEVER UINT64_MAX

#define NO_MODULE "the sbfd kernel module is not loaded"

/* Claims */

static int claim_cmp(const void *a, const void *b)
{
	const struct claim *x = a, *y = b;

	return memcmp(&x->key.peer, &y->key.peer, sizeof(x->key.peer)) ?:
		       (x->id > y->id) - (x->id < y->id)	       ?:
		       strcmp(x->owner, y->owner);
}

/* The one after @c with the same peer */
static struct claim *claim_next(struct wants *ws, const struct claim *c)
{
	struct claim *next = tree_next(&ws->claims, c, claim_cmp);

	return next && addr_equal(&next->key.peer, &c->key.peer) ? next : NULL;
}

/* The first with this peer, whose session is @id or a later one */
static struct claim *claim_first(struct wants *ws, const struct sbfd_key *key,
				 uint32_t id)
{
	return claim_next(ws, &(struct claim){ .key = *key, .id = id });
}

static struct claim *claim_find(struct wants *ws, const struct sbfd_session *s,
				const char *owner)
{
	struct claim *c = claim_first(ws, &s->key, s->id);

	while (c && c->id == s->id && strcmp(c->owner, owner))
		c = claim_next(ws, c);
	return c && c->id == s->id ? c : NULL;
}

/* It begins as an orphan whose time is up. */
static struct claim *claim_new(struct wants *ws, const struct sbfd_session *s,
			       const char *owner)
{
	struct claim *c = must(calloc(1, sizeof(*c)));

	c->key = s->key;
	c->id = s->id;
	c->state = s->state;
	memccpy(c->owner, owner, 0, sizeof(c->owner) - 1);
	must(tsearch(c, &ws->claims, claim_cmp));
	LIST_INSERT_HEAD(&ws->orphans, c, orphan);
	return c;
}

static void orphan_free(struct wants *ws, struct claim *c)
{
	LIST_REMOVE(c, orphan);
	tdelete(c, &ws->claims, claim_cmp);
	free(c);
}

static void schedule(struct wants *ws)
{
	uint64_t now = now_ns(), when = MIN(ws->retry_at, ws->sweep_at);

	if (!TAILQ_EMPTY(&ws->due) || when <= now)
		timer_set(ws->timer, 0);
	else if (when != NEVER)
		timer_set(ws->timer, (when - now) / NSEC_PER_USEC + 1);
}

void orphan_hold(struct wants *ws, struct claim *c, uint32_t us)
{
	c->ends_at = now_ns() + us * NSEC_PER_USEC;
	ws->sweep_at = MIN(ws->sweep_at, c->ends_at);
	schedule(ws);
}

static struct text seat_owner(const struct wants *ws, unsigned int seat)
{
	return text_printf(seat ? "%s-%u" : "%s", ws->ops->owner, seat + 1);
}

bool key_may_name(const struct sbfd_key *wish, const struct sbfd_key *key)
{
	const struct link *link, *vrf;
	struct sbfd_key k = *wish;

	if (!session_key_cmp(&k, key))
		return true;
	links_resolve(k.ifname);
	links_resolve(k.vrf);
	if (k.type == SBFD_TYPE_SINGLE_HOP && !*k.ifname) {
		link = links_named(key->ifname);
		vrf = link ? links_vrf(link) : NULL;
		if (link && strcmp(k.vrf, vrf ? vrf->name : ""))
			return false;
		memcpy(k.ifname, key->ifname, sizeof(k.ifname));
	}
	return !session_key_cmp(&k, key);
}

/* Wants */

static void enqueue(struct want *w, struct want_queue *queue)
{
	struct wants *ws = w->wants;

	if (w->queue)
		TAILQ_REMOVE(w->queue, w, link);
	ws->refusals += (queue == &ws->refused) - (w->queue == &ws->refused);
	w->queue = queue;
	if (queue)
		TAILQ_INSERT_TAIL(queue, w, link);
}

static void tell(struct want *w, const struct sbfd_event *event)
{
	w->state = event ? event->session->state : SBFD_STATE_DOWN;
	if (w->wants->ops->changed)
		w->wants->ops->changed(w, event);
}

static void take(struct want *w, struct claim *c)
{
	if (LIST_EMPTY(&c->users))
		LIST_REMOVE(c, orphan);
	LIST_INSERT_HEAD(&c->users, w, user);
	w->claim = c;
}

static void let_go(struct want *w, uint32_t us)
{
	struct claim *c = w->claim;

	w->claim = NULL;
	w->id = 0;
	if (!c)
		return;
	LIST_REMOVE(w, user);
	if (!LIST_EMPTY(&c->users))
		return;
	LIST_INSERT_HEAD(&w->wants->orphans, c, orphan);
	orphan_hold(w->wants, c, us);
}

static void lose(struct want *w)
{
	bool had = w->id;

	let_go(w, 0);
	if (had)
		tell(w, NULL);
}

/* Returns whether that is news. */
static bool refusal_set(struct want *w, const char *why)
{
	if (w->refusal && why && !strcmp(w->refusal, why))
		return false;
	free(w->refusal);
	w->refusal = why ? must(strdup(why)) : NULL;
	return true;
}

static void refuse(struct want *w, const char *why)
{
	struct wants *ws = w->wants;

	enqueue(w, &ws->refused);
	/* No more than about a thousand requests a second, for ever */
	if (ws->retry_at == NEVER || !(ws->refusals % 1000))
		ws->retry_at = now_ns() + NSEC_PER_SEC +
			       ws->refusals * NSEC_PER_MSEC;
	if (!refusal_set(w, why))
		return;

	if (!kernel_handle() && !ws->told_of_module) {
		log_warn("%s: " NO_MODULE ", so sessions wait for it. %s",
			 ws->ops->name(w).s, module_advice().s);
		ws->told_of_module = true;
	} else if (kernel_handle() && ws->complaints++ < MAX_COMPLAINTS) {
		log_warn("%s: %s; will keep trying", ws->ops->name(w).s, why);
		w->logged = true;
	}
	if (!w->id)
		tell(w, NULL);
}

/* A want that is refused keeps the session that it had. So a link that is down when
 * the agent restarts, and takes the route to the peer with it, ends no session.
 */
static void keep_orphan(struct want *w)
{
	struct sbfd_key key = w->request.key;

	links_resolve(key.ifname);
	for (struct claim *c = claim_first(w->wants, &key, 0); c && !w->claim;
	     c = claim_next(w->wants, c))
		if (LIST_EMPTY(&c->users) &&
		    (!*key.ifname || !strcmp(key.ifname, c->key.ifname)) &&
		    key_may_name(&key, &c->key))
			take(w, c);
}

/* Whether it matters, beforehand, which session its key names */
static bool is_contested(const struct want *w)
{
	struct wants *ws = w->wants;

	for (struct claim *c = claim_first(ws, &w->request.key, 0);
	     c && ws->ops->seats; c = claim_next(ws, c))
		if (ws->ops->seats > 1 ||
		    (c != w->claim && !LIST_EMPTY(&c->users)))
			return true;
	return false;
}

/* The higher the better, and 0 if it is taken. A seat may be the one that gives the
 * session its source, so it is best left to whoever asks for the same.
 */
static int seat_rank(const struct want *w, unsigned int seat,
		     const struct claim *c)
{
	const struct want *user = c ? LIST_FIRST(&c->users) : NULL;

	if (user && user != w && user->id &&
	    (w->wants->ops->seats > 1 || user->order < w->order))
		return 0;
	if (w->seat.taken && w->seat.number == seat)
		return 4;
	if (!c)
		return 1;
	return addr_equal(&c->local, &w->request.key.local) ? 3 : 2;
}

/* Returns -1 if there is none. @s is NULL if the session is yet to be made. */
static int seat_choose(const struct want *w, const struct sbfd_session *s)
{
	struct wants *ws = w->wants;
	int seat = -1, best = 0;

	for (unsigned int i = 0; i < ws->ops->seats; i++) {
		int rank = seat_rank(
			w, i,
			s ? claim_find(ws, s, seat_owner(ws, i).s) : NULL);

		if (rank > best) {
			best = rank;
			seat = i;
		}
	}
	return seat;
}

static void bind_claim(struct want *w, const struct sbfd_session *s)
{
	struct wants *ws = w->wants;
	struct claim *c = claim_find(ws, s, w->owner) ?:
				  claim_new(ws, s, w->owner);
	struct want *user = LIST_FIRST(&c->users);

	refusal_set(w, NULL);
	if (w->logged)
		log_info("%s: the session is running now", ws->ops->name(w).s);
	w->logged = false;
	c->local = w->request.key.local;
	/* It goes on by its events, which miss no change. */
	if (w->claim == c && w->id)
		return;

	w->held_until = c->ends_at;
	if (user && user != w && ws->ops->seats) {
		enqueue(user, &ws->due);
		lose(user);
	}
	lose(w);
	if (!w->wants) {
		orphan_hold(ws, c, 0);
		return;
	}
	take(w, c);
	c->state = s->state;
	w->id = s->id;
	w->seq = s->seq;
	tell(w, &(struct sbfd_event){ .type = SBFD_EVENT_SESSION_NEW,
				      .session = s });
}

/* RFC 5881 3: one session to a link, so with several seats it has the source of the
 * first. Being the first to claim it again does not make a want that one.
 */
static int claim_make(struct want *w, struct sbfd_session *s)
{
	struct sbfd_request req = w->request;
	struct sbfd *h = kernel_handle();
	bool other = !w->id && w->seat.other_source;
	int err = other ? 0 : sbfd_session_add(h, &req, s);

	if (other || (err == -EBUSY && w->wants->ops->seats > 1 &&
		      req.key.type == SBFD_TYPE_SINGLE_HOP)) {
		req.key.local = (struct sbfd_addr){};
		err = sbfd_session_add(h, &req, s);
		other = true;
	}
	if (!err)
		w->seat.other_source = other;
	return err;
}

/* Why it cannot have its session, or else "" and a seat */
static struct text admit(struct want *w, int *seat)
{
	const struct want_ops *ops = w->wants->ops;
	struct sbfd_session found, *s = &found;
	struct text why = {};
	struct claim *c;
	int best;

	if ((!ops->veto && !is_contested(w)) ||
	    sbfd_session_get(kernel_handle(), &w->request, s))
		s = NULL;
	if (ops->veto)
		why = ops->veto(w, s);
	if (*why.s || !ops->seats)
		return why;
	best = seat_choose(w, s);
	*seat = MAX(best, 0);
	if (best >= 0 || !s)
		return why;
	c = claim_find(w->wants, s, ops->owner);
	if (ops->seats > 1)
		return text_printf("%u others are the same session",
				   ops->seats);
	return text_printf("%s is the same session",
			   ops->name(LIST_FIRST(&c->users)).s);
}

static void attempt(struct want *w)
{
	struct wants *ws = w->wants;
	struct sbfd_session s;
	struct text why;
	int seat = 0;

	enqueue(w, NULL);
	why = kernel_handle() ? admit(w, &seat) : text_printf(NO_MODULE);
	if (*why.s) {
		lose(w);
		if (w->wants)
			refuse(w, why.s);
		return;
	}
	if (ws->ops->seats)
		memcpy(w->owner, seat_owner(ws, seat).s, sizeof(w->owner));
	if (claim_make(w, &s)) {
		keep_orphan(w);
		refuse(w, sbfd_error(kernel_handle()));
		return;
	}
	w->seat.taken = true;
	w->seat.number = seat;
	ws->seats_used |= 1U << seat;
	bind_claim(w, &s);
}

void want_set(struct wants *ws, struct want *w, const struct sbfd_request *req)
{
	bool moved = w->claim && (!key_may_name(&req->key, &w->claim->key) ||
				  (req->owner && strcmp(req->owner, w->owner)));

	if (!w->wants) {
		w->wants = ws;
		w->order = ++ws->count;
		w->state = SBFD_STATE_DOWN;
		TAILQ_INSERT_TAIL(&ws->all, w, all);
	}
	if (req->owner)
		memccpy(w->owner, req->owner, 0, sizeof(w->owner));
	w->request = *req;
	w->request.owner = w->owner;
	if (w->queue != &ws->due)
		enqueue(w, &ws->due);
	schedule(ws);
	if (moved)
		lose(w);
}

void want_drop(struct want *w, uint32_t us)
{
	if (!w->wants)
		return;
	let_go(w, us);
	enqueue(w, NULL);
	TAILQ_REMOVE(&w->wants->all, w, all);
	free(w->refusal);
	*w = (struct want){};
}

/* The work */

static void retry(struct wants *ws)
{
	while (kernel_handle() && !TAILQ_EMPTY(&ws->refused))
		enqueue(TAILQ_FIRST(&ws->refused), &ws->due);
}

static bool orphan_end(struct wants *ws, struct claim *c)
{
	struct sbfd_request req = { .id = c->id, .owner = c->owner };
	int err = sbfd_session_del(kernel_handle(), &req);

	if (!err || err == -ENOENT || err == -EPROTONOSUPPORT) {
		orphan_free(ws, c);
		return true;
	}
	log_warn("cannot end the session with %s: %s",
		 session_key_text(&c->key).s, sbfd_error(kernel_handle()));
	c->ends_at = now_ns() + NSEC_PER_SEC;
	return false;
}

/* Returns what is left of @budget. */
static int sweep(struct wants *ws, int budget)
{
	uint64_t now = now_ns();
	struct claim *c, *next;
	bool ended = false;

	ws->sweep_at = NEVER;
	for (c = LIST_FIRST(&ws->orphans); c && budget; c = next) {
		next = LIST_NEXT(c, orphan);
		if (c->ends_at <= now) {
			budget--;
			if (orphan_end(ws, c)) {
				ended = true;
				continue;
			}
		}
		ws->sweep_at = MIN(ws->sweep_at, c->ends_at);
	}
	if (c)
		ws->sweep_at = 0;
	else if (ended) /* What was refused for want of room may fit now. */
		retry(ws);
	return budget;
}

static void run(struct wants *ws, int budget)
{
	if (ws->busy)
		return;
	ws->busy = true;
	while (budget) {
		if (!TAILQ_EMPTY(&ws->due)) {
			attempt(TAILQ_FIRST(&ws->due));
			budget--;
		} else if (ws->sweep_at <= now_ns()) {
			budget = sweep(ws, budget);
		} else {
			break;
		}
	}
	ws->busy = false;
	schedule(ws);
}

void wants_run(struct wants *ws)
{
	run(ws, FIRST_SLICE);
}

static void on_timer(evutil_socket_t fd, short what, void *arg)
{
	struct wants *ws = arg;

	if (ws->retry_at <= now_ns()) {
		if (ws->complaints > MAX_COMPLAINTS)
			log_warn("%u more sessions were refused",
				 ws->complaints - MAX_COMPLAINTS);
		ws->complaints = 0;
		ws->retry_at = NEVER;
		retry(ws);
	}
	run(ws, SLICE);
}

/* The kernel's side */

static bool is_ours(const struct wants *ws, const struct sbfd_claim *claim)
{
	for (unsigned int i = 0; !claim->portid && i < ws->ops->seats; i++)
		if (!strcmp(claim->owner, seat_owner(ws, i).s))
			return true;
	return !claim->portid && ws->ops->owns && ws->ops->owns(claim->owner);
}

/* The kernel does not say which seat gave the session its source, and another want
 * may come back to that seat. So each gives the source until it is taken, and only the
 * last to be taken can change it.
 */
static void source_share(const struct wants *ws, const struct sbfd_session *s)
{
	for (uint32_t i = 0; i < s->claim_count; i++) {
		struct sbfd_request req = { .key = s->key,
					    .params = s->claims[i].params,
					    .owner = s->claims[i].owner };

		if (is_ours(ws, &s->claims[i]) &&
		    sbfd_session_add(kernel_handle(), &req, NULL))
			log_warn("the source of %s may change: %s",
				 session_key_text(&s->key).s,
				 sbfd_error(kernel_handle()));
	}
}

static int adopt_one(const struct sbfd_session *s, void *arg)
{
	struct wants *ws = arg;
	unsigned int count = 0;
	uint32_t us = 0;

	for (uint32_t i = 0; i < s->claim_count; i++) {
		const char *owner = s->claims[i].owner;

		if (!is_ours(ws, &s->claims[i]) || claim_find(ws, s, owner))
			continue;
		if (!count++ && ws->ops->adopt)
			us = ws->ops->adopt(ws, s);
		orphan_hold(ws, claim_new(ws, s, owner), us);
	}
	if (count > 1 && ws->ops->seats > 1 && s->key.local.family &&
	    s->key.type == SBFD_TYPE_SINGLE_HOP)
		source_share(ws, s);
	return 0;
}

static void adopt(struct wants *ws)
{
	const char *owner = ws->ops->seats == 1 ? ws->ops->owner : NULL;
	struct sbfd *h = kernel_handle();

	if (h && (ws->ops->seats ? sbfd_session_dump :
				   sbfd_gate_dump)(h, owner, adopt_one, ws))
		log_warn("cannot list the sessions: %s", sbfd_error(h));
}

static void module_changed(struct wants *ws)
{
	struct want *w, *next;

	/* Those that had a seat go first, so that no other takes it. */
	for (int taken = 1; taken >= 0; taken--)
		TAILQ_FOREACH(w, &ws->all, all)
			if (w->seat.taken == taken)
				enqueue(w, &ws->due);
	for (w = TAILQ_FIRST(&ws->all); w; w = next) {
		next = TAILQ_NEXT(w, all);
		lose(w);
	}
	while (!LIST_EMPTY(&ws->orphans))
		orphan_free(ws, LIST_FIRST(&ws->orphans));
	ws->told_of_module = false;
	adopt(ws);
}

static void claim_changed(struct claim *c, const struct sbfd_event *event)
{
	const struct sbfd_session *s = event->session;
	struct want *w, *next;

	c->key = s->key;
	c->state = s->state;
	for (w = LIST_FIRST(&c->users); w; w = next) {
		next = LIST_NEXT(w, user);
		/* The reply to a request overtakes the events that are waiting. */
		if (w->id && s->seq >= w->seq) {
			w->seq = s->seq;
			tell(w, event);
		}
	}
}

/* The news of an end may be old, or of a move to another interface. */
static void claim_check(struct wants *ws, struct claim *c)
{
	struct sbfd_session s;
	struct want *w;
	int err = sbfd_session_get(kernel_handle(),
				   &(struct sbfd_request){ .id = c->id }, &s);

	for (uint32_t i = 0; !err && i < s.claim_count; i++) {
		if (strcmp(s.claims[i].owner, c->owner))
			continue;
		claim_changed(c, &(struct sbfd_event){
					 .type = SBFD_EVENT_SESSION_NEW,
					 .session = &s });
		return;
	}
	while ((w = LIST_FIRST(&c->users))) {
		if (ws->ops->obeys_del && w->id && (!err || err == -ENOENT))
			refusal_set(
				w,
				"its session was deleted; a reload brings it back");
		else
			enqueue(w, &ws->due);
		lose(w);
	}
	c->ends_at = 0;
	ws->sweep_at = 0;
}

static void session_changed(struct wants *ws, const struct sbfd_event *event)
{
	const struct sbfd_session *s = event->session;
	bool gate = event->type == SBFD_EVENT_GATE;

	if (gate && ws->ops->seats)
		return;
	for (struct claim *c = claim_first(ws, &s->key, s->id);
	     c && c->id == s->id; c = claim_next(ws, c)) {
		if (event->type == SBFD_EVENT_SESSION_DEL ||
		    (gate && s->gate.reason == SBFD_GATE_REASON_REMOVED))
			claim_check(ws, c);
		else
			claim_changed(c, event);
	}
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	struct wants *ws = arg;

	ws->busy = true;
	if (event->type == SBFD_EVENT_READY || event->type == SBFD_EVENT_GONE)
		module_changed(ws);
	else if (event->session)
		session_changed(ws, event);
	ws->busy = false;
	if (event->type == SBFD_EVENT_READY)
		wants_run(ws);
	else if (!TAILQ_EMPTY(&ws->due) || !ws->sweep_at)
		schedule(ws);
}

static int refresh_one(const struct sbfd_session *s, void *ws)
{
	const struct sbfd_event event = { .type = SBFD_EVENT_SESSION_STATE,
					  .old_state = s->state,
					  .session = s };

	/* Changes of state are left to the events. */
	for (struct claim *c = claim_first(ws, &s->key, s->id);
	     c && c->id == s->id; c = claim_next(ws, c))
		if (!LIST_EMPTY(&c->users) &&
		    LIST_FIRST(&c->users)->seq == s->seq)
			claim_changed(c, &event);
	return 0;
}

void wants_refresh(struct wants *ws)
{
	ws->busy = true;
	for (unsigned int i = 0; ws->claims && i < ws->ops->seats; i++)
		if (ws->seats_used & 1U << i)
			sbfd_session_dump(kernel_handle(), seat_owner(ws, i).s,
					  refresh_one, ws);
	ws->busy = false;
}

void wants_json(const struct wants *ws, json_object *stats)
{
	json_object *array = json_object_object_get(stats, "refused");
	const struct want *w;
	int count = 0;

	/* Without the module, all have the same reason. */
	TAILQ_FOREACH(w, &ws->all, all) {
		if (!w->refusal || !kernel_handle() ||
		    count++ >= MAX_COMPLAINTS)
			continue;
		array = array ?: json_add_array(stats, "refused");
		json_add_string(
			array, NULL,
			text_printf("%s: %s", ws->ops->name(w).s, w->refusal).s);
	}
}

void wants_open(struct wants *ws, const struct want_ops *ops,
		struct event_base *base)
{
	*ws = (struct wants){ .ops = ops,
			      .retry_at = NEVER,
			      .sweep_at = NEVER };
	TAILQ_INIT(&ws->all);
	TAILQ_INIT(&ws->due);
	TAILQ_INIT(&ws->refused);
	ws->timer = must(evtimer_new(base, on_timer, ws));
	kernel_watch(&ws->watch, on_event, ws);
	adopt(ws);
}

void wants_close(struct wants *ws)
{
	for (struct want *next, *w = TAILQ_FIRST(&ws->all); w; w = next) {
		next = TAILQ_NEXT(w, all);
		want_drop(w, 0);
	}
	tdestroy(ws->claims, free);
	kernel_unwatch(&ws->watch);
	event_free(ws->timer);
}
