/* SPDX-License-Identifier: GPL-2.0 */
/* BGP-LS: a BGP speaker that advertises one node, ours, and learns the others.
 *
 * Each configured neighbour (neighbor.c) has up to two connections (conn.c), ours
 * and its own (socket.c), until one reaches Established. That one is a source of
 * the table of nodes (rib.c). The mesh (mesh.c) reads the table and keeps S-BFD
 * sessions in the kernel. It holds no pointer into the table, and its sessions
 * outlast both the nodes and the agent.
 */
#ifndef _SBFD_BGPLS_H
#define _SBFD_BGPLS_H

#include "sbfdd/agent.h"
#include "sbfdd/bgpls/config.h"
#include "sbfdd/bgpls/rib.h"
#include "sbfdd/timer.h"

struct conn;
struct listen_socket;
struct mesh;

/* RFC 4271 8.2.2, in order of progress */
enum bgp_state {
	BGP_IDLE,
	BGP_ACTIVE,
	BGP_CONNECT,
	BGP_OPEN_SENT,
	BGP_OPEN_CONFIRM,
	BGP_ESTABLISHED,
};

enum conn_side {
	CONN_OURS,
	CONN_THEIRS,
	CONN_SIDES
};

struct neighbor {
	struct bgpls *bgpls;
	struct neighbor_config config;
	struct conn *conns[CONN_SIDES];
	struct event *retry;
	uint32_t backoff; /* microseconds */
	bool listens;

	/* Of the session, while there is one */
	struct rib_source *source;
	struct bgp_terms terms;
	uint64_t established_at;
	bool told_of_limit;

	struct text last_error;
	uint64_t quiet_until; /* about malformed updates */
	uint64_t sessions;
	uint64_t updates_in;
	uint64_t updates_out;
	uint64_t malformed;
	uint64_t refused;
};

struct bgpls {
	struct agent *agent;
	const struct bgpls_config *config;

	struct neighbor **neighbors;
	size_t neighbor_count;
	struct listen_socket *listeners;
	size_t listener_count;
	struct event *listen_retry;
	uint64_t strangers; /* connections from no neighbour */

	/* Our own node */
	struct buf nlri;
	struct buf attribute;
	uint32_t *discrs; /* of which the first LS_MAX_OWN_DISCRS are in it */
	size_t discr_count;
	struct event *advertise;

	struct rib rib;
	struct event *collect;
	struct mesh *mesh;
};

/* RFC 4271 10: from 75% to 100% */
static inline uint64_t bgp_jitter(uint32_t us)
{
	return us - arc4random_uniform(us / 4);
}

/* neighbor.c */
void bgp_neighbors_apply(struct bgpls *b);
void bgp_neighbors_stop(struct bgpls *b);
enum bgp_state bgp_neighbor_state(const struct neighbor *n);
/* Sends our node again, if there is a session. */
void bgp_neighbor_advertise(struct neighbor *n);
/* Takes @fd, which the neighbour has opened. */
void bgp_neighbor_accept(struct neighbor *n, int fd);
/* What a connection tells its neighbour. @why is NULL for a collision. */
void bgp_neighbor_established(struct neighbor *n,
			      const struct bgp_terms *terms);
void bgp_neighbor_update(struct neighbor *n, const struct bgp_update *update);
void bgp_neighbor_closed(struct neighbor *n, enum bgp_state was,
			 const char *why);

/* conn.c. Takes @fd, which on our side is still connecting. */
void bgp_conn_open(struct neighbor *n, enum conn_side side, int fd);
/* Closes @fd, a new connection, with a NOTIFICATION. */
void bgp_conn_reject(int fd, enum bgp_cause cause);
/* These two take NULL. */
enum bgp_state bgp_conn_state(const struct conn *c);
void bgp_conn_cease(struct conn *c, enum bgp_cause cause);
/* Our node has changed. Also takes NULL. */
void bgp_conn_advertise(struct conn *c);

/* socket.c. Returns a descriptor, or -1 with errno set. */
int bgp_connect(const struct neighbor_config *config);
struct sbfd_addr bgp_local_addr(int fd);
void bgp_listen(struct bgpls *b);
void bgp_listen_stop(struct bgpls *b);

/* mesh.c */
struct mesh *mesh_new(struct bgpls *b);
void mesh_apply(struct mesh *m);
/* The table of nodes has changed. */
void mesh_refresh(struct mesh *m);
/* Lists some members after @cursor and moves it on. Returns false at the end. */
bool mesh_json(const struct mesh *m, struct sbfd_addr *cursor,
	       json_object *array);
void mesh_stats(const struct mesh *m, json_object *stats);
void mesh_free(struct mesh *m);

/* show.c */
extern const struct command bgpls_commands[];
void bgpls_stats(void *state, json_object *stats);

#endif /* _SBFD_BGPLS_H */
