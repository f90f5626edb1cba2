/* SPDX-License-Identifier: GPL-2.0 */
/* A snapshot of this node's interfaces, addresses and labels. */
#ifndef _SBFD_REFLECTOR_NODE_H
#define _SBFD_REFLECTOR_NODE_H

#include "sbfdd/links.h"
#include "sbfdd/rtnl.h"

/* Each array is sorted. */
struct node {
	struct link *links;
	size_t link_count;
	struct xdp_addr_key *addrs;
	size_t addr_count;
	uint32_t *labels; /* those that end here */
	size_t label_count;
};

/* Returns 0, or a negative errno and leaves @node as it was. */
int node_read(struct node *node, struct rtnl *nl);
void node_free(struct node *node);

struct link *node_link(const struct node *node, uint32_t ifindex);
/* By its name, or an altname */
struct link *node_link_named(const struct node *node, const char *name);
/* The VRF that @ifindex is or belongs to, or 0 */
uint32_t node_vrf(const struct node *node, uint32_t ifindex);
bool node_has_addr(const struct node *node, uint32_t ifindex,
		   const struct inet_addr *addr, bool v6);
bool node_has_addr_key(const struct node *node, const struct xdp_addr_key *key);
bool node_has_label(const struct node *node, uint32_t label);
/* The source of a reply to a probe that came by @link but was not for an address
 * of ours. All zeros if there is none to choose.
 */
struct inet_addr node_source(const struct node *node, const struct link *link,
			     bool v6);

/* ports.c: the entries of the XDP program's table of ports */
struct port {
	struct xdp_port_key key;
	struct xdp_port value;
	bool ambiguous; /* XDP cannot tell which interface such a frame is for */
};

/* Of ports, or of their keys */
int port_compare(const void *a, const void *b);

typedef bool strips_tags_fn(const struct link *link);
/* Returns how many it has put in a new array, sorted by the bytes of the key. */
size_t node_ports(const struct node *node, strips_tags_fn *strips_tags,
		  struct port **ports);

#endif /* _SBFD_REFLECTOR_NODE_H */
