/* SPDX-License-Identifier: GPL-2.0 */
/* The data plane of FRR's bfdd.
 *
 * A channel is one connection with bfdd. A session is one that bfdd has put on
 * a channel, and ends with that channel at the latest. It takes a seat at a
 * claim, which stands for a session in the kernel. There are several seats
 * because bfdd tells apart what the kernel does not, such as a peer with and
 * without its interface; each is an owner of its own, so the kernel merges them.
 *
 * A seat that its session has left is stale, and is held for a time. The next
 * session with the same key takes it over, and the peer notices nothing.
 *
 * bfdd lists its sessions only on a new connection, and takes them Down when it
 * loses one. So the service manager keeps our channels while we restart, along
 * with the store: the memory in which we keep what bfdd has said on them.
 */
#ifndef _SBFD_FRR_H
#define _SBFD_FRR_H

#include <sys/queue.h>
#include <sys/types.h>

#include "sbfdd/agent.h"
#include "sbfdd/frr/proto.h"
#include "sbfdd/timer.h"

#define FRR_MAX_CHANNELS 256
#define FRR_MAX_SESSIONS SBFD_MAX_SESSIONS
#define FRR_SEATS 8
/* bfdd cuts a longer path short. */
#define FRR_PATH_SIZE 64

struct frr_config {
	char path[FRR_PATH_SIZE]; /* "" without an frr line */
	uid_t uid;
	uint32_t stale_time;
};

/* Raise it with any change to what struct frr_store holds. */
#define FRR_STORE_VERSION 2

struct frr_stored_channel {
	uint64_t opened_at;
	bool open;
	bool outbound;
	bool greeted; /* bfdd has listed the sessions that were waiting */
	/* Bytes were read and are not yet acted on, or not yet answered: after a
	 * crash, the channel is of no use.
	 */
	bool busy;
	struct frr_reader reader;
};

struct frr_stored_session {
	uint32_t channel; /* its index plus 1, or 0 in a free entry */
	struct frr_wish wish;
	/* As it was last claimed, and so is to be claimed again */
	bool seated;
	bool other_source; /* than the one in @wish */
	uint8_t seat;
};

struct frr_store {
	uint32_t version;
	char path[FRR_PATH_SIZE];
	uid_t uid;
	struct frr_stored_channel channels[FRR_MAX_CHANNELS];
	uint32_t session_count; /* of entries ever used */
	struct frr_stored_session sessions[FRR_MAX_SESSIONS];
};

struct frr_session {
	uint32_t id; /* first, so that a bare id serves as a search key */
	struct frr_stored_session *stored;
	struct frr_channel *channel;
	struct frr_claim *claim; /* NULL while the kernel has not taken it */
	bool resumed; /* from the store, and not claimed since */
	char *refusal; /* why its latest wish is not in force, or NULL */

	/* bfdd must hear of @exit_state, however soon another follows. */
	bool left_up;
	enum sbfd_state exit_state;
	bool queued;
	TAILQ_ENTRY(frr_session) queue;
	LIST_ENTRY(frr_session) list;
};

struct frr_seat {
	bool claimed;
	struct frr_session *session; /* NULL while the seat is held */
	struct sbfd_addr local; /* that its latest session asked for */
	uint64_t ends_at;
	uint64_t settles_at;
	bool deleted; /* by bfdd, and not yet given the stale time */
};

struct frr_claim {
	uint32_t id; /* the kernel's; first, as above */
	struct sbfd_key key;
	uint64_t seq;
	enum sbfd_state state;
	bool admin;
	struct sbfd_remote remote;
	struct frr_seat seats[FRR_SEATS];
	LIST_ENTRY(frr_claim) list;
};

struct frr_channel {
	struct frr *frr;
	struct frr_stored_channel *stored;
	int fd;
	struct event *input;
	struct event *output; /* a timer */
	unsigned int output_delay;
	bool told_up;
	bool hung_up;
	uint8_t replies[16 * FRR_PUT_MAX];
	size_t reply_len;
	TAILQ_HEAD(, frr_session) queue; /* those with news for bfdd */
	LIST_HEAD(, frr_session) sessions;
	LIST_ENTRY(frr_channel) list;
};

struct frr {
	struct event_base *base;
	struct frr_config config;
	struct agent_sbfd *client; /* NULL without an frr line */
	struct event *tick;
	uint64_t next_refresh;
	bool ready; /* the module is loaded */
	bool muted;
	bool mute_again;
	unsigned int complaints; /* since the last retry */

	struct frr_endpoint *endpoint;
	LIST_HEAD(, frr_channel) channels;
	unsigned int channel_count;
	uint64_t quiet_until; /* bfdd is taken to be collecting counters */
	unsigned int early_starts; /* channels that came too soon for this bfdd */

	struct frr_store *store;
	uint32_t *free_entries;
	size_t free_count;

	void *sessions_by_id;
	size_t session_count;
	void *claims_by_id;
	LIST_HEAD(, frr_claim) claims;

	uint64_t connects;
	uint64_t refused_connections;
	uint64_t ignored_messages;
};

/* endpoint.c */
void frr_endpoint_open(struct frr *f);
void frr_endpoint_close(struct frr *f);
/* Asks for one more channel, which only a bfdd that listens can be made to give. */
void frr_endpoint_widen(struct frr *f);
bool frr_endpoint_listens(const struct frr *f);

/* channel.c */
void frr_channel_open(struct frr *f, int fd, bool outbound);
void frr_channel_resume(struct frr *f, int fd,
			struct frr_stored_channel *stored);
void frr_channel_close(struct frr_channel *c);
/* Leaves the connection and the store as they are, for the next agent. */
void frr_channel_suspend(struct frr_channel *c);
void frr_channel_report(struct frr_session *s);

/* session.c */
int frr_id_cmp(const void *a, const void *b);
struct frr_session *frr_session_new(struct frr_channel *c,
				    struct frr_stored_session *stored);
void frr_session_free(struct frr_session *s);
void frr_session_add(struct frr_channel *c, struct frr_wish wish);
void frr_session_delete(struct frr *f, uint32_t id);
/* @deleted: by bfdd, as opposed to lost with its channel */
void frr_session_end(struct frr_session *s, bool deleted);
struct sbfd_stats frr_session_stats(struct frr *f, uint32_t id);
void frr_sessions_retry(struct frr *f);

/* claim.c */
struct text frr_owner(unsigned int seat);
/* Returns NULL, or the reason for a failure. */
const char *frr_claim_apply(struct frr *f, struct frr_session *s);
void frr_claim_leave(struct frr_session *s, bool deleted);
void frr_claims_event(const struct sbfd_event *event, void *frr);
void frr_claims_hold(struct frr *f);
void frr_claims_expire(struct frr *f);
void frr_claims_refresh(struct frr *f);
void frr_claims_forget(struct frr *f);
/* Lets go of all that any agent has claimed for FRR. Returns how many, or -1. */
int frr_claims_purge(void);

/* store.c */
void frr_store_open(struct frr *f);
void frr_store_close(struct frr *f, bool keep);
struct frr_stored_channel *frr_store_channel(struct frr *f, int fd);
void frr_store_drop_channel(struct frr *f, struct frr_stored_channel *stored);
void frr_store_session_on(struct frr_stored_session *stored,
			  const struct frr_channel *c);
struct frr_stored_session *frr_store_session(struct frr *f);
void frr_store_drop_session(struct frr *f, struct frr_stored_session *stored);

/* mute.c */
bool frr_is_muted(void);
void frr_mute(uid_t uid);
void frr_unmute(void);

/* show.c */
int frr_show(struct words *w, void *frr, json_object **result);
void frr_stats(void *frr, json_object *stats);

#endif /* _SBFD_FRR_H */
