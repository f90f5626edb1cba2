// SPDX-License-Identifier: GPL-2.0
/* FRR's claims on the kernel's sessions. They outlast both bfdd and the agent. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "common/module.h"
#include "common/session.h"
#include "common/tree.h"
#include "sbfdd/frr/frr.h"

/* bfdd may delete all its sessions as it exits. This is how long we wait to see
 * whether the connection ends too, in microseconds.
 */
#define LINGER (USEC_PER_SEC / 2)
/* A new bfdd tells its clients that all is Down, so they delete sessions that
 * they will ask for again. For this many nanoseconds after it has adopted one,
 * a deletion counts as part of the restart.
 */
#define SETTLE (2 * NSEC_PER_SEC)

struct text frr_owner(unsigned int seat)
{
	return seat ? text_printf("frr-%u", seat + 1) : text_printf("frr");
}

static int seat_of(const struct sbfd_claim *claim)
{
	if (claim->portid || strncmp(claim->owner, "frr", 3))
		return -1;
	for (int seat = 0; seat < FRR_SEATS; seat++)
		if (!strcmp(claim->owner, frr_owner(seat).s))
			return seat;
	return -1;
}

static struct frr_claim *find(struct frr *f, uint32_t id)
{
	return tree_find(&f->claims_by_id, &id, frr_id_cmp);
}

/* FRR's daemons act on a step from Up to Down. A session that an operator took
 * Down (RFC 5882 3.2) gets there by way of AdminDown, which they ignore.
 */
static void leave_up(struct frr_session *s, bool admin)
{
	if (!s->left_up || !admin)
		s->exit_state = admin ? SBFD_STATE_ADMIN_DOWN : SBFD_STATE_DOWN;
	s->left_up = true;
}

static void learn(struct frr_claim *claim, const struct sbfd_session *session)
{
	bool left_up = claim->state == SBFD_STATE_UP &&
		       session->state != SBFD_STATE_UP;

	if (session->seq < claim->seq)
		return;
	claim->seq = session->seq;
	claim->admin = session->admin;
	if (claim->state == session->state &&
	    !memcmp(&claim->remote, &session->remote, sizeof(claim->remote)))
		return;
	claim->state = session->state;
	claim->remote = session->remote;

	for (int i = 0; i < FRR_SEATS; i++) {
		struct frr_session *s = claim->seats[i].session;

		if (!s)
			continue;
		if (left_up)
			leave_up(s, session->admin);
		frr_channel_report(s);
	}
}

static struct frr_claim *claim_get(struct frr *f,
				   const struct sbfd_session *session)
{
	struct frr_claim *claim = find(f, session->id);

	if (!claim) {
		claim = must(calloc(1, sizeof(*claim)));
		claim->id = session->id;
		claim->key = session->key;
		must(tsearch(claim, &f->claims_by_id, frr_id_cmp));
		LIST_INSERT_HEAD(&f->claims, claim, list);
	}
	learn(claim, session);
	return claim;
}

static void claim_free(struct frr *f, struct frr_claim *claim)
{
	for (int i = 0; i < FRR_SEATS; i++)
		if (claim->seats[i].session)
			claim->seats[i].session->claim = NULL;
	tdelete(claim, &f->claims_by_id, frr_id_cmp);
	LIST_REMOVE(claim, list);
	free(claim);
}

/* The kernel's session has ended, and the event that says so is on its way. */
static void claim_lose(struct frr *f, struct frr_claim *claim)
{
	for (int i = 0; i < FRR_SEATS; i++) {
		struct frr_session *s = claim->seats[i].session;

		if (!s)
			continue;
		leave_up(s, true);
		frr_channel_report(s);
	}
	claim_free(f, claim);
}

/* The higher the better, and 0 if it is taken. A seat may be the one that gives
 * the session its source, so it is best left to whoever asks for the same.
 */
static int seat_rank(const struct frr_seat *seat, const struct sbfd_addr *local)
{
	if (seat->session)
		return 0;
	if (!seat->claimed)
		return 1;
	return addr_equal(&seat->local, local) ? 3 : 2;
}

/* The seat that @s had, or else a held one, or else a free one, or else -1 */
static int seat_choose(struct frr *f, const struct frr_session *s,
		       const struct sbfd_request *req)
{
	const struct frr_stored_session *stored = s->stored;
	struct frr_claim *claim = NULL;
	struct sbfd_session session;
	int seat = -1, best = 0;

	/* Only the kernel knows which session a key without an interface names. */
	if (!sbfd_session_get(f->client->handle, req, &session))
		claim = find(f, session.id);
	if (!claim)
		return stored->seat;
	if (stored->seated && !claim->seats[stored->seat].session)
		return stored->seat;
	for (int i = 0; i < FRR_SEATS; i++) {
		int rank = seat_rank(&claim->seats[i], &req->key.local);

		if (rank > best) {
			best = rank;
			seat = i;
		}
	}
	return seat;
}

const char *frr_claim_apply(struct frr *f, struct frr_session *s)
{
	struct frr_stored_session *stored = s->stored;
	struct sbfd_request req = { .key = stored->wish.key,
				    .params = stored->wish.params };
	struct sbfd *h = f->client->handle;
	struct sbfd_session session;
	struct frr_claim *claim;
	struct text owner;
	bool other_source;
	int seat, err = 0;

	if (!f->ready)
		return "the sbfd kernel module is not loaded";
	if (s->claim)
		memcpy(req.key.ifname, s->claim->key.ifname, IF_NAMESIZE);
	seat = s->claim ? stored->seat : seat_choose(f, s, &req);
	if (seat < 0)
		return "FRR has too many sessions with this peer";
	owner = frr_owner(seat);
	req.owner = owner.s;

	/* RFC 5881 3: one session to a link, so it has the first owner's source.
	 * Being the first to claim it again does not make @s that owner.
	 */
	other_source = !s->claim && stored->other_source;
	if (!other_source) {
		err = sbfd_session_add(h, &req, &session);
		other_source = err == -EBUSY &&
			       req.key.type == SBFD_TYPE_SINGLE_HOP;
	}
	if (other_source) {
		req.key.local = (struct sbfd_addr){};
		err = sbfd_session_add(h, &req, &session);
	}
	if (err)
		return sbfd_error(h);

	if (s->claim && s->claim->id != session.id)
		claim_lose(f, s->claim);
	claim = claim_get(f, &session);
	/* The last agent may have told bfdd that the session is Up. If its claim
	 * is gone, an operator has deleted it or unloaded the module.
	 */
	if (s->resumed && (claim->admin || !claim->seats[seat].claimed))
		leave_up(s, true);
	if (!s->claim && !s->resumed && claim->seats[seat].claimed &&
	    !claim->seats[seat].deleted)
		claim->seats[seat].settles_at = now_ns() + SETTLE;
	s->resumed = false;
	s->claim = claim;
	stored->seat = seat;
	stored->seated = true;
	stored->other_source = other_source;
	claim->seats[seat].local = stored->wish.key.local;
	claim->seats[seat].claimed = true;
	claim->seats[seat].deleted = false;
	claim->seats[seat].session = s;
	return NULL;
}

static void hold(struct frr_seat *seat, uint32_t us)
{
	seat->ends_at = now_ns() + us * NSEC_PER_USEC;
}

void frr_claim_leave(struct frr_session *s, bool deleted)
{
	uint32_t stale_time = s->channel->frr->config.stale_time;
	struct frr_seat *seat;

	if (!s->claim)
		return;
	seat = &s->claim->seats[s->stored->seat];
	seat->session = NULL;
	seat->deleted = deleted && now_ns() >= seat->settles_at;
	hold(seat, seat->deleted ? MIN(LINGER, stale_time) : stale_time);
	s->claim = NULL;
}

/* A channel has ended, so the last deletions were not meant. */
void frr_claims_hold(struct frr *f)
{
	struct frr_claim *claim;

	LIST_FOREACH(claim, &f->claims, list) {
		for (int i = 0; i < FRR_SEATS; i++) {
			if (claim->seats[i].deleted)
				hold(&claim->seats[i], f->config.stale_time);
			claim->seats[i].deleted = false;
		}
	}
}

static int release(struct sbfd *h, uint32_t id, const char *owner)
{
	struct sbfd_request req = { .id = id, .owner = owner };
	int err = sbfd_session_del(h, &req);

	return err == -ENOENT ? 0 : err;
}

void frr_claims_expire(struct frr *f)
{
	struct frr_claim *claim, *next;
	uint64_t now = now_ns();

	for (claim = LIST_FIRST(&f->claims); claim; claim = next) {
		bool claimed = false;

		next = LIST_NEXT(claim, list);
		for (int i = 0; i < FRR_SEATS; i++) {
			struct frr_seat *seat = &claim->seats[i];

			if (seat->claimed && !seat->session &&
			    now >= seat->ends_at &&
			    !release(f->client->handle, claim->id,
				     frr_owner(i).s))
				*seat = (struct frr_seat){};
			claimed |= seat->claimed;
		}
		if (!claimed)
			claim_free(f, claim);
	}
}

static int refresh_one(const struct sbfd_session *session, void *f)
{
	struct frr_claim *claim = find(f, session->id);

	/* Changes of state are left to the events, which miss none. */
	if (claim && claim->seq == session->seq)
		learn(claim, session);
	return 0;
}

/* No event says that a peer has changed its timers, as it does once it is Up. */
void frr_claims_refresh(struct frr *f)
{
	bool in_use[FRR_SEATS] = {};
	struct frr_claim *claim;

	LIST_FOREACH(claim, &f->claims, list)
		for (int i = 0; i < FRR_SEATS; i++)
			in_use[i] |= !!claim->seats[i].session;
	for (int i = 0; i < FRR_SEATS; i++)
		if (in_use[i])
			sbfd_session_dump(f->client->handle, frr_owner(i).s,
					  refresh_one, f);
}

/* The kernel does not say which seat gave the session its source, and the wrong
 * one of bfdd's sessions may come back to that seat. So each gives the source
 * until it is taken, and only the last to be taken can change it.
 */
static void source_share(struct frr *f, const struct sbfd_session *session)
{
	struct sbfd *h = f->client->handle;

	for (uint32_t i = 0; i < session->claim_count; i++) {
		const struct sbfd_claim *claim = &session->claims[i];
		struct sbfd_request req = { .key = session->key,
					    .params = claim->params,
					    .owner = claim->owner };

		if (seat_of(claim) >= 0 && sbfd_session_add(h, &req, NULL))
			log_warn("frr: %s: its source may change: %s",
				 session_key_text(&session->key).s,
				 sbfd_error(h));
	}
}

static int inherit_one(const struct sbfd_session *session, void *arg)
{
	struct frr *f = arg;
	int seats = 0;

	for (uint32_t i = 0; i < session->claim_count; i++) {
		int index = seat_of(&session->claims[i]);
		struct frr_seat *seat;

		if (index < 0)
			continue;
		seat = &claim_get(f, session)->seats[index];
		seat->claimed = true;
		hold(seat, f->config.stale_time);
		seats++;
	}
	if (seats > 1 && session->key.type == SBFD_TYPE_SINGLE_HOP &&
	    session->key.local.family)
		source_share(f, session);
	return 0;
}

void frr_claims_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *session = event->session;
	struct frr_claim *claim = session ? find(arg, session->id) : NULL;
	struct frr *f = arg;

	if (event->type == SBFD_EVENT_READY) {
		f->ready = true;
		if (sbfd_session_dump(f->client->handle, NULL, inherit_one, f))
			log_warn("frr: cannot list the sessions: %s",
				 sbfd_error(f->client->handle));
		frr_sessions_retry(f);
	} else if (event->type == SBFD_EVENT_GONE) {
		f->ready = false;
		log_warn(
			"frr: no BFD until the sbfd kernel module is loaded. %s",
			module_advice().s);
	} else if (claim && event->type == SBFD_EVENT_SESSION_DEL &&
		   (event->resync || session->seq >= claim->seq)) {
		/* The next retry claims it again. */
		claim->seq = 0;
		learn(claim, session);
		claim_free(f, claim);
	} else if (claim) {
		learn(claim, session);
	}
}

void frr_claims_forget(struct frr *f)
{
	while (!LIST_EMPTY(&f->claims))
		claim_free(f, LIST_FIRST(&f->claims));
}

struct purge {
	struct sbfd *handle;
	int count;
};

static int purge_one(const struct sbfd_session *session, void *arg)
{
	struct purge *p = arg;
	int err = 0;

	for (uint32_t i = 0; i < session->claim_count && !err; i++) {
		if (seat_of(&session->claims[i]) < 0)
			continue;
		err = release(p->handle, session->id, session->claims[i].owner);
		p->count++;
	}
	return err;
}

int frr_claims_purge(void)
{
	struct purge p = { .handle = sbfd_open() };
	int err;

	if (!p.handle) {
		log_error("cannot open a netlink socket: %m");
		return -1;
	}
	err = sbfd_session_dump(p.handle, NULL, purge_one, &p);
	if (err && err != -EPROTONOSUPPORT) {
		log_error("frr: cannot end the sessions: %s",
			  sbfd_error(p.handle));
		p.count = -1;
	}
	sbfd_close(p.handle);
	return p.count;
}
