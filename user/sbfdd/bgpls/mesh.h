/* SPDX-License-Identifier: GPL-2.0 */
/* The "mesh" lines: an S-BFD session to each learnt node in a prefix.
 *
 * A round, run in slices, first scans the nodes and notes in each member what it
 * finds, and then settles which session each member wants.
 *
 * A node that has vanished is stale, and is monitored for a while longer. That
 * goes for a withdrawal too: it is how a route reflector tells us that it has
 * lost the node, whose agent may only be restarting, or whose failure may be the
 * very thing that we are here to see. The claims outlast the agent, and the next
 * one adopts them as stale members.
 */
#ifndef _SBFD_BGPLS_MESH_H
#define _SBFD_BGPLS_MESH_H

#include "sbfdd/bgpls/bgpls.h"
#include "sbfdd/want.h"

/* What the scan found for a member. One address may be in several NLRI, and the
 * highest verdict counts.
 */
enum verdict {
	UNSEEN,
	REVOKED, /* the route that gave its discriminator now has none */
	CHANGED, /* to @offer */
	CONFIRMED,
};

struct member {
	struct sbfd_key key; /* its peer orders the tree */
	struct mesh_line *line; /* NULL if it is to go */
	char *name;
	uint64_t serial; /* of the route that its discriminator is from */
	uint64_t stale_since;
	enum verdict verdict;
	uint32_t offer;
	struct want want;
};

struct mesh_line {
	const struct mesh_config *config;
	size_t members;
	size_t left_out; /* as of the last round */
	size_t leaving_out; /* in this one */
};

struct mesh {
	struct bgpls *bgpls;
	struct wants wants;
	struct mesh_line *lines;
	size_t line_count;
	void *members;
	struct sbfd_addr own[LS_MAX_ADDRS]; /* those of our own node */
	size_t own_count;

	/* The round */
	enum {
		IDLE,
		SCANNING,
		SETTLING
	} phase;
	struct event *step;
	struct buf last_node;
	struct sbfd_addr last_member;
	bool again; /* something changed behind it */
	struct event *alarm;
	uint64_t due; /* when time alone calls for another; 0 for never */

	uint64_t log_second;
	unsigned int log_count;
};

/* mesh.c */
struct mesh_line *mesh_line_find(const struct mesh *m,
				 const struct sbfd_addr *addr);
bool mesh_line_is_full(const struct mesh_line *line);
struct member *mesh_member_find(const struct mesh *m,
				const struct sbfd_addr *peer);
struct member *mesh_member_next(const struct mesh *m,
				const struct sbfd_addr *peer);
struct member *mesh_member_add(struct mesh *m, const struct sbfd_key *key);
/* With its line's options, and its key's target */
void mesh_member_want(struct mesh *m, struct member *it);
void mesh_member_del(struct mesh *m, struct member *it);

#define for_each_member(m, it)                                               \
	for (struct member *it = mesh_member_next(m, &(struct sbfd_addr){}); \
	     it; it = mesh_member_next(m, &it->key.peer))

/* round.c */
void mesh_round_step(evutil_socket_t fd, short what, void *mesh);
void mesh_round_restart(struct mesh *m);

#endif /* _SBFD_BGPLS_MESH_H */
