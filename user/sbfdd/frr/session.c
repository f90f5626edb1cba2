// SPDX-License-Identifier: GPL-2.0
/* The sessions that bfdd has asked for, and what it is told of them. */
#include <sys/param.h>

#include "common/tree.h"
#include "sbfdd/frr/frr.h"
#include "sbfdd/links.h"

/* bfdd may delete all its sessions as it exits. This is how long we wait to see
 * whether the connection ends too, in microseconds.
 */
#define LINGER (USEC_PER_SEC / 2)
/* A new bfdd tells its clients that all is Down, so they delete sessions that
 * they will ask for again. For this many nanoseconds after it has adopted one,
 * a deletion counts as part of the restart.
 */
#define SETTLE (2 * NSEC_PER_SEC)

#define session_of(w) container_of(w, struct frr_session, want)

static int id_cmp(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint32_t));
}

static struct frr_session *find(struct frr *f, uint32_t id)
{
	return tree_find(&f->sessions_by_id, &id, id_cmp);
}

static void want(struct frr_session *s)
{
	const struct frr_wish *wish = &s->stored->wish;
	struct sbfd_request req = { .key = wish->key, .params = wish->params };

	if (req.key.type == SBFD_TYPE_SBFD) {
		req.params.passive = req.params.demand = false;
		req.params.echo_tx = req.params.echo_rx = 0;
	}
	want_set(&s->channel->frr->wants, &s->want, &req);
}

/* FRR's daemons act on a step from Up to Down. A session that ends for another reason
 * than its path gets there by way of AdminDown, which they ignore. While the peer is
 * AdminDown (RFC 5882 3.2) it stays there, as staticd would ignore Down for only 5 s.
 */
static void on_change(struct want *w, const struct sbfd_event *event)
{
	static const struct sbfd_session none = { .state = SBFD_STATE_DOWN };
	const struct sbfd_session *k = event ? event->session : &none;
	struct frr_session *s = session_of(w);
	/* Its claim ended while no agent ran. A new one may be Up already. */
	bool remade = s->resumed && !w->held_until;
	bool excused = !event || k->admin || remade;
	bool was_up = s->state == SBFD_STATE_UP;
	enum sbfd_state state = k->state;

	/* The owner that gave the keys has gone. */
	if (event && s->key_chain && !k->auth.type) {
		want(s);
		return;
	}
	if (event && !s->running) {
		s->stored->seated = true;
		s->stored->seat = w->seat.number;
		if (!s->resumed &&
		    w->held_until > now_ns() + LINGER * NSEC_PER_USEC)
			s->settles_at = now_ns() + SETTLE;
	}
	s->stored->other_source = w->seat.other_source;
	s->running = event;

	if (k->admin && k->remote.state == SBFD_STATE_ADMIN_DOWN &&
	    (was_up || s->state == SBFD_STATE_ADMIN_DOWN))
		state = SBFD_STATE_ADMIN_DOWN;
	if (was_up && (state != SBFD_STATE_UP || remade)) {
		if (!s->left_up || !excused)
			s->exit_state = excused ? SBFD_STATE_ADMIN_DOWN :
						  SBFD_STATE_DOWN;
		s->left_up = true;
	}
	if (s->state == SBFD_STATE_ADMIN_DOWN || (s->left_up && excused))
		s->shut_at = now_ns();
	if (s->resumed || state != s->state ||
	    memcmp(&s->remote, &k->remote, sizeof(s->remote)))
		frr_channel_report(s);
	s->resumed = false;
	s->state = state;
	s->remote = k->remote;
}

static struct text veto(const struct want *w, const struct sbfd_session *k)
{
	struct frr_session *s = session_of(w);
	const struct sbfd_key *key = &w->request.key;
	const struct link *vrf = links_named(key->vrf);
	const struct link *link = vrf ? links_named(key->ifname) : NULL;
	struct text why = {};

	if (s->unsupported)
		why = text_printf("%s", s->unsupported);
	else if (*key->vrf && (!vrf || vrf->kind != LINK_VRF))
		why = text_printf("there is no VRF device named %s", key->vrf);
	else if (link && links_vrf(link) != vrf)
		why = text_printf("%s is not in VRF %s", key->ifname, key->vrf);
	else if (s->key_chain && (!k || !k->auth.type))
		why = text_printf(
			"FRR does not hand over key chain \"%s\": give its keys on a \"session\" line for this peer",
			s->key_chain);
	/* The next agent must not run it before it has asked bfdd. */
	s->stored->seated &= !*why.s;
	return why;
}

static struct text name(const struct want *w)
{
	return text_printf("frr: %s", session_key_text(&w->request.key).s);
}

static uint32_t adopt(struct wants *ws, const struct sbfd_session *s)
{
	return container_of(ws, struct frr, wants)->config.stale_time;
}

const struct want_ops frr_want_ops = {
	.owner = "frr",
	.seats = FRR_SEATS,
	.name = name,
	.changed = on_change,
	.adopt = adopt,
	.veto = veto,
};

struct frr_session *frr_session_new(struct frr_channel *c,
				    struct frr_stored_session *stored)
{
	struct frr_session *s = must(calloc(1, sizeof(*s)));

	s->id = stored->wish.id;
	s->stored = stored;
	s->channel = c;
	s->state = SBFD_STATE_DOWN;
	must(tsearch(s, &c->frr->sessions_by_id, id_cmp));
	LIST_INSERT_HEAD(&c->sessions, s, list);
	c->frr->session_count++;
	return s;
}

/* The last agent may have told bfdd that it is Up. One that had no seat comes after
 * those that did, whether or not there will be a listing.
 */
void frr_session_resume(struct frr_session *s)
{
	const struct frr_stored_session *stored = s->stored;

	s->resumed = true;
	s->want.seat = (struct seat){ stored->seated, stored->other_source,
				      stored->seat };
	if (stored->seated) {
		s->state = SBFD_STATE_UP;
		want(s);
	}
}

static void session_free(struct frr_session *s, uint32_t hold)
{
	struct frr *f = s->channel->frr;

	want_drop(&s->want, hold);
	if (s->queued)
		TAILQ_REMOVE(&s->channel->queue, s, queue);
	LIST_REMOVE(s, list);
	tdelete(s, &f->sessions_by_id, id_cmp);
	f->session_count--;
	free(s->key_chain);
	free(s);
}

void frr_session_free(struct frr_session *s)
{
	session_free(s, 0);
}

void frr_session_end(struct frr_session *s, bool deleted)
{
	struct frr *f = s->channel->frr;
	uint32_t hold = f->config.stale_time;

	frr_store_drop_session(f, s->stored);
	session_free(s, deleted && now_ns() >= s->settles_at ?
				MIN(LINGER, hold) :
				hold);
}

void frr_sessions_hold(struct frr *f)
{
	uint64_t soon = now_ns() + LINGER * NSEC_PER_USEC;
	struct claim *c;

	LIST_FOREACH(c, &f->wants.orphans, orphan)
		if (c->ends_at <= soon)
			orphan_hold(&f->wants, c, f->config.stale_time);
}

/* A message has less of the key than a listing. And bfdd stops naming an interface that
 * has been deleted, even once it is back.
 */
static bool same_key(const struct sbfd_key *old, struct sbfd_key *key)
{
	struct sbfd_key whole = *key;

	if (!*whole.ifname)
		memcpy(whole.ifname, old->ifname, sizeof(whole.ifname));
	memcpy(whole.vrf, old->vrf, sizeof(whole.vrf));
	if (old->type == SBFD_TYPE_SBFD) {
		whole.type = old->type;
		whole.target = old->target;
	}
	if (session_key_cmp(old, &whole))
		return false;
	*key = whole;
	return true;
}

/* Until it is claimed, the state of one that was resumed is only a guess. */
static void answer(struct frr_session *s)
{
	if (!s->resumed)
		frr_channel_report(s);
}

void frr_session_add(struct frr_channel *c, struct frr_wish wish)
{
	bool will_be_listed = frr_vty_ask(c);
	struct frr *f = c->frr;
	struct frr_session *s = find(f, wish.id);
	struct frr_stored_session *stored;

	if (s && !same_key(&s->stored->wish.key, &wish.key)) {
		frr_session_end(s, true);
		s = NULL;
	} else if (s && s->channel != c) {
		frr_session_end(s, false);
		s = NULL;
	}
	stored = s ? s->stored : frr_store_session(f);
	if (!stored) {
		f->ignored_messages++;
		return;
	}
	stored->wish = wish;
	frr_store_session_on(stored, c);
	if (!s) {
		s = frr_session_new(c, stored);
		s->early = c->stored->outbound && !c->stored->greeted;
	}
	s->told_at = now_ns();
	if (will_be_listed && !s->want.wants)
		return;
	want(s);
	wants_run(&f->wants);
	/* An add can reset the state that bfdd shows, so each is answered. */
	answer(s);
}

void frr_session_delete(struct frr_channel *c, uint32_t id)
{
	struct frr_session *s = find(c->frr, id);

	frr_vty_ask(c);
	if (s)
		frr_session_end(s, true);
}

struct sbfd_stats frr_session_stats(struct frr *f, uint32_t id)
{
	struct frr_session *s = find(f, id);
	struct sbfd_session session;

	if (!s || !s->want.id ||
	    sbfd_session_get(kernel_handle(),
			     &(struct sbfd_request){ .id = s->want.id },
			     &session))
		return (struct sbfd_stats){};
	return session.stats;
}

/* The listing has whole milliseconds. */
static void interval_mend(uint32_t *us, uint32_t listed)
{
	if (*us / USEC_PER_MSEC != listed / USEC_PER_MSEC)
		*us = listed;
}

static bool may_show_our_shutdown(const struct frr_session *s)
{
	return s->state == SBFD_STATE_ADMIN_DOWN || s->queued ||
	       s->shut_at + SETTLE > s->channel->frr->vty.asked_at;
}

static void params_mend(struct frr_session *s, const struct frr_peer *peer)
{
	struct sbfd_params *p = &s->stored->wish.params;

	interval_mend(&p->tx, peer->params.tx);
	interval_mend(&p->rx, peer->params.rx);
	if (peer->key.type == SBFD_TYPE_SINGLE_HOP) {
		interval_mend(&p->echo_tx, peer->params.echo_tx);
		interval_mend(&p->echo_rx, peer->params.echo_rx);
	}
	p->min_ttl = peer->params.min_ttl;
	p->multiplier = peer->params.multiplier;
	p->passive = peer->params.passive;
	if (peer->knows_shutdown || !peer->params.admin_down ||
	    !may_show_our_shutdown(s))
		p->admin_down = peer->params.admin_down;
}

/* Whether the listing is at least as new as what we know of @s */
static bool is_covered(const struct frr_session *s)
{
	const struct frr *f = s->channel->frr;

	return s->channel->pid == f->vty.pid && s->told_at < f->vty.asked_at;
}

void frr_session_listed(const struct frr_peer *peer, void *frr)
{
	struct frr_session *s = find(frr, peer->id);
	struct frr_wish *wish, old;

	if (!s || !is_covered(s))
		return;
	wish = &s->stored->wish;
	old = *wish;
	/* Its daemons would never hear of a failure. */
	if (s->early && *peer->key.vrf && peer->forgets_vrf &&
	    !frr_channel_start_over(s->channel))
		log_warn(
			"frr: %s: bfdd may have lost track of its VRF, and tell its daemons nothing; remove the peer, and add it again",
			session_key_text(&peer->key).s);
	s->early = false;

	wish->key = peer->key;
	params_mend(s, peer);
	s->due |= memcmp((char *)&old, (char *)wish, sizeof(old)) ||
		  !s->listed_at || s->unsupported != peer->unsupported ||
		  !s->key_chain != !peer->key_chain;
	s->listed_at = now_ns();
	s->unsupported = peer->unsupported;
	free(s->key_chain);
	s->key_chain = peer->key_chain ? must(strdup(peer->key_chain)) : NULL;
	if (s->want.wants &&
	    strcmp(peer->status,
		   s->state ? sbfd_state_name(s->state) : "shutdown"))
		answer(s);
}

static void sessions_walk(struct frr *f, void (*fn)(struct frr_session *s))
{
	struct frr_session *s, *next;
	struct frr_channel *c;

	LIST_FOREACH(c, &f->channels, list) {
		for (s = LIST_FIRST(&c->sessions); s && !c->hung_up; s = next) {
			next = LIST_NEXT(s, list);
			fn(s);
		}
	}
	wants_run(&f->wants);
}

static void run_as_listed(struct frr_session *s)
{
	if (s->due) {
		s->due = false;
		want(s);
		answer(s);
	} else if (is_covered(s) &&
		   s->listed_at < s->channel->frr->vty.asked_at) {
		frr_session_end(s, true);
	}
}

void frr_sessions_listed(struct frr *f)
{
	sessions_walk(f, run_as_listed);
}

static void run_as_told(struct frr_session *s)
{
	if (!s->want.wants)
		want(s);
}

void frr_sessions_unchecked(struct frr *f)
{
	sessions_walk(f, run_as_told);
}
