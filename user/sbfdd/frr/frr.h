/* SPDX-License-Identifier: GPL-2.0 */
/* The data plane of FRR's bfdd.
 *
 * A channel is one connection with bfdd. A session is one that bfdd has put on
 * a channel, and ends with that channel at the latest. Its claim then goes on for
 * the stale time. bfdd tells apart what the kernel does not, such as a peer with and
 * without its interface, so several sessions may have seats at one in the kernel.
 *
 * The channels lose messages, and say nothing of VRFs, keys or S-BFD. So after any
 * message we have bfdd list its sessions on its vty, and a new session waits for that.
 *
 * bfdd lists its sessions only on a new connection, and takes them Down when it
 * loses one. So the service manager keeps our channels while we restart, along
 * with the store: the memory in which we keep what bfdd has said on them.
 */
#ifndef _SBFD_FRR_H
#define _SBFD_FRR_H

#include <sys/queue.h>
#include <sys/types.h>
#include <sys/un.h>

#include "sbfdd/agent.h"
#include "sbfdd/frr/listing.h"
#include "sbfdd/frr/proto.h"
#include "sbfdd/timer.h"
#include "sbfdd/want.h"

#define FRR_MAX_CHANNELS 256
#define FRR_MAX_SESSIONS SBFD_MAX_SESSIONS
#define FRR_SEATS 8
/* bfdd cuts a longer path short. */
#define FRR_PATH_SIZE 64

#define FRR_UNCHECKED \
	"VRFs, key chains, S-BFD and lost changes go unchecked: name the socket with \"vty PATH\""

struct frr_config {
	char path[FRR_PATH_SIZE]; /* "" without an frr line */
	char vty[sizeof(((struct sockaddr_un *)0)->sun_path)]; /* "" to search */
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
	struct want want; /* not set while it waits to be listed */
	bool resumed; /* from the store, and not claimed since */
	bool running;
	uint64_t settles_at;

	uint64_t told_at, listed_at; /* on its channel, on the vty */
	bool early; /* it was waiting when its channel opened */
	bool due; /* the listing has changed it */
	const char *unsupported;
	char *key_chain;

	enum sbfd_state state; /* as bfdd is to see it */
	struct sbfd_remote remote;
	/* bfdd must hear of @exit_state, however soon another follows. */
	bool left_up;
	enum sbfd_state exit_state;
	uint64_t shut_at; /* when it last had cause to hear of AdminDown */
	bool queued;
	TAILQ_ENTRY(frr_session) queue;
	LIST_ENTRY(frr_session) list;
};

struct frr_channel {
	struct frr *frr;
	struct frr_stored_channel *stored;
	int fd;
	pid_t pid;
	bool sought_vty;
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

enum vty_step {
	VTY_IDLE,
	VTY_ENABLE,
	VTY_CONFIG,
	VTY_PEERS,
};

struct frr_vty {
	struct event *input; /* NULL while there is no connection */
	struct event *timer;
	pid_t pid;
	enum vty_step step;
	size_t trailer; /* bytes of it that have come */
	bool enabled;
	bool again; /* bfdd has spoken since it was asked */
	uint64_t retry; /* microseconds until the socket is next sought */
	uint64_t asked_at, rest_until;
	struct frr_listing listing;
	struct text error; /* why sessions are unchecked, or "" */
};

struct frr {
	struct agent *agent;
	struct event_base *base;
	struct frr_config config;
	struct wants wants;
	struct event *tick; /* NULL without an frr line */
	uint64_t next_refresh;
	bool muted;
	bool mute_again;

	struct frr_vty vty;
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

	uint64_t connects;
	uint64_t refused_connections;
	uint64_t ignored_messages;
};

/* endpoint.c */
/* A socket that does not block, and the address of @path */
int frr_socket(const char *path, struct sockaddr_un *addr);
struct ucred frr_peer_of(int fd);
bool frr_is_trusted(const struct frr *f, const struct ucred *peer);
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
/* Has bfdd send its sessions again on another, unless that would do harm or no good. */
bool frr_channel_start_over(struct frr_channel *c);

/* session.c */
extern const struct want_ops frr_want_ops;
struct frr_session *frr_session_new(struct frr_channel *c,
				    struct frr_stored_session *stored);
void frr_session_resume(struct frr_session *s);
void frr_session_free(struct frr_session *s);
void frr_session_add(struct frr_channel *c, struct frr_wish wish);
void frr_session_delete(struct frr_channel *c, uint32_t id);
/* @deleted: by bfdd, as opposed to lost with its channel */
void frr_session_end(struct frr_session *s, bool deleted);
/* A channel has ended, so the last deletions were not meant. */
void frr_sessions_hold(struct frr *f);
struct sbfd_stats frr_session_stats(struct frr *f, uint32_t id);
/* For each peer of a listing, then at its end; or else if there will be none */
frr_peer_fn frr_session_listed;
void frr_sessions_listed(struct frr *f);
void frr_sessions_unchecked(struct frr *f);

/* vty.c */
void frr_vty_open(struct frr *f);
/* Closes the connection, and soon looks for the socket again. */
void frr_vty_reset(struct frr *f);
void frr_vty_close(struct frr *f);
/* Returns whether a listing will come of the bfdd at the end of @c. */
bool frr_vty_ask(struct frr_channel *c);

/* store.c */
void frr_store_open(struct frr *f);
void frr_store_close(struct frr *f, bool keep);
struct frr_stored_channel *frr_store_channel(struct frr *f, int fd);
void frr_store_drop_channel(struct frr *f, struct frr_stored_channel *stored);
void frr_store_session_on(struct frr_stored_session *stored,
			  const struct frr_channel *c);
struct frr_stored_session *frr_store_session(struct frr *f);
void frr_store_drop_session(struct frr *f, struct frr_stored_session *stored);

/* show.c */
int frr_show(struct words *w, void *frr, json_object **result);
void frr_stats(void *frr, json_object *stats);

#endif /* _SBFD_FRR_H */
