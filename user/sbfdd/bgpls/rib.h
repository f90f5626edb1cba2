/* SPDX-License-Identifier: GPL-2.0 */
/* The learnt nodes: for each NLRI, what each BGP session said of it. No I/O.
 *
 * The table may be large and the agent has one thread, so all that concerns the
 * whole table can be done a part at a time.
 */
#ifndef _SBFD_BGPLS_RIB_H
#define _SBFD_BGPLS_RIB_H

#include <sys/queue.h>

#include "sbfdd/bgpls/message.h"
#include "sbfdd/bgpls/node.h"

/* For one session, since a count of nodes alone says little about memory */
#define RIB_MAX_BYTES (128 << 20)

/* One BGP session, from Established to its end */
struct rib_source {
	struct sbfd_addr neighbor;
	size_t max_nodes;
	size_t nodes;
	size_t bytes;
	bool closed; /* its routes no longer count, and await rib_collect() */
	LIST_HEAD(, rib_route) routes;
	SLIST_ENTRY(rib_source) link;
};

struct rib_route {
	LIST_ENTRY(rib_route) of_source;
	LIST_ENTRY(rib_route) of_node;
	struct rib_source *source;
	struct rib_node *node;
	uint64_t serial; /* never reused; a replacement inherits it */
	const char *name;
	const struct sbfd_addr *addrs; /* by ls_addresses() */
	size_t addr_count;
	size_t discr_count;
	uint32_t discrs[];
};

struct rib_node {
	struct span nlri;
	struct ls_key key;
	LIST_HEAD(, rib_route) routes; /* the newest first */
};

/* All zeros is an empty table. */
struct rib {
	void *tree;
	uint64_t serial;
	SLIST_HEAD(, rib_source) closed;
};

struct rib_outcome {
	const char *fault; /* what was malformed, or NULL */
	size_t refused; /* nodes past a limit */
	bool changed;
};

struct rib_source *rib_source_open(const struct sbfd_addr *neighbor,
				   size_t max_nodes);
void rib_source_close(struct rib *rib, struct rib_source *source);
/* Frees up to @budget routes of closed sources. Returns whether any are left. */
bool rib_collect(struct rib *rib, size_t budget);

struct rib_outcome rib_update(struct rib *rib, struct rib_source *source,
			      const struct bgp_update *update);

/* The node that follows the NLRI @after, which need not be in the table and is
 * empty at the start. NULL at the end.
 */
const struct rib_node *rib_next(const struct rib *rib, struct span after);
/* The route that speaks for @node, or NULL if all its sources have closed */
const struct rib_route *rib_best(const struct rib_node *node);

#endif /* _SBFD_BGPLS_RIB_H */
