/* SPDX-License-Identifier: GPL-2.0 */
/* The sessions that a feature wants, kept in step with the kernel.
 *
 * A feature embeds a struct want in each of its objects that needs a session. It
 * sets it, drops it, and hears of changes. All else is done here: making the claims in
 * slices, reporting and retrying refusals, and making them again in a new module.
 *
 * Claims outlast the agent. One that no want uses, because it was dropped or is an
 * earlier agent's, is an orphan. The next want for its session takes it over, and the
 * peer notices nothing. An orphan ends when its time is up, but only once every want
 * has had its try.
 */
#ifndef _SBFD_WANT_H
#define _SBFD_WANT_H

#include <event2/event.h>

#include "common/session.h"
#include "sbfdd/kernel.h"

struct want;
struct wants;

TAILQ_HEAD(want_queue, want);

struct want_ops {
	const char *owner;
	/* How many wants may name one session, as the owners OWNER, OWNER-2 and so
	 * on. Of any more, the latest are refused. With 0 they share a claim, and
	 * name its owner themselves.
	 */
	unsigned int seats;
	/* With no seats: whether a claim with a gate is the feature's */
	bool (*owns)(const char *owner);
	/* A session that the operator deletes stays so until want_set(). */
	bool obeys_del;

	/* What to call it in the log */
	struct text (*name)(const struct want *w);
	/* The rest are optional. This says that it has got its session, that the
	 * session has changed or, with NULL, that it has none. It may set or drop @w.
	 */
	void (*changed)(struct want *w, const struct sbfd_event *event);
	/* For how many microseconds to keep an earlier agent's claims on @s */
	uint32_t (*adopt)(struct wants *ws, const struct sbfd_session *s);
	/* Why @w may not run, or "". @s is its session, if another owner has it. */
	struct text (*veto)(const struct want *w, const struct sbfd_session *s);
};

struct claim {
	struct sbfd_key key;
	uint32_t id;
	char owner[SBFD_MAX_OWNER_LEN + 1];
	uint32_t state;
	uint64_t ends_at; /* of an orphan */
	struct sbfd_addr local; /* that its last user asked for */
	LIST_HEAD(, want) users;
	LIST_ENTRY(claim) orphan;
};

/* Which of a session's owners a want is. A new agent may ask for the same. */
struct seat {
	bool taken;
	bool other_source; /* than the one that it asks for */
	uint8_t number;
};

/* Zero it first. A feature reads the first part, and may write @seat. */
struct want {
	struct wants *wants; /* NULL unless it is set */
	struct sbfd_request request;
	char owner[SBFD_MAX_OWNER_LEN + 1];
	uint32_t id; /* of its session, or 0 */
	uint32_t state;
	char *refusal; /* why the request is not in force, or NULL */
	uint64_t held_until; /* the orphan that it took over, or 0 */
	struct seat seat;

	struct claim *claim; /* without @id, only kept from ending */
	uint64_t order, seq;
	bool logged;
	struct want_queue *queue; /* that it is in */
	TAILQ_ENTRY(want) link, all;
	LIST_ENTRY(want) user;
};

struct wants {
	const struct want_ops *ops;
	void *claims; /* a tree, and so NULL if there are none */
	LIST_HEAD(, claim) orphans;

	struct want_queue all, due, refused;
	struct kernel_watch watch;
	struct event *timer;
	uint64_t count, refusals, retry_at, sweep_at;
	unsigned int complaints, seats_used;
	bool busy, told_of_module;
};

/* Adopts what an earlier agent left. */
void wants_open(struct wants *ws, const struct want_ops *ops,
		struct event_base *base);
/* Leaves every claim to the next agent, and every want unset. */
void wants_close(struct wants *ws);

/* Adds or changes. The keys and the gate of @req must last while it is set. */
void want_set(struct wants *ws, struct want *w, const struct sbfd_request *req);
/* Its claim, if it has one, goes on as an orphan for @us microseconds. */
void want_drop(struct want *w, uint32_t us);
/* Those two take effect when the event loop next turns, or as far as a slice goes, now. */
void wants_run(struct wants *ws);

void orphan_hold(struct wants *ws, struct claim *c, uint32_t us);
/* Reports each session as changed, for what has no event, such as the peer's timers. */
void wants_refresh(struct wants *ws);
/* Adds the first few refusals to the array "refused" of @stats. */
void wants_json(const struct wants *ws, json_object *stats);
/* Whether @wish, which may have an altname or no interface, could be the kernel's @key */
bool key_may_name(const struct sbfd_key *wish, const struct sbfd_key *key);

#endif /* _SBFD_WANT_H */
