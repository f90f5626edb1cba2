// SPDX-License-Identifier: GPL-2.0
/* XDP sees a frame before VLANs, bonds and bridges have had their say. This works
 * out what they would say, by following each IP interface down to its ports.
 * Frames for which there is no entry go to the kernel, so in doubt there is none.
 */
#include <stdlib.h>

#include "sbfdd/reflector/node.h"

#define TAG_BITS 16

struct walk {
	const struct node *node;
	strips_tags_fn *strips_tags;
	struct xdp_port top;
	struct port *ports;
	size_t count;
};

int port_compare(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct xdp_port_key));
}

static bool has_members(const struct link *link)
{
	return link->kind == LINK_BOND || link->kind == LINK_BRIDGE;
}

/* The link whose program sees @link's frames first: a bond lends its own. */
static const struct link *xdp_owner(const struct node *node,
				    const struct link *link)
{
	const struct link *bond = node_link(node, link->master);

	if (link->xdp_id)
		return link;
	if (bond && bond->kind == LINK_BOND && bond->xdp_id &&
	    bond->xdp_mode == XDP_MODE_NATIVE)
		return bond;
	return NULL;
}

static void port_add(struct walk *w, const struct link *link, uint32_t tags,
		     uint16_t flags, bool ambiguous)
{
	*array_push(w->ports, w->count) = (struct port){
		.key = { .ifindex = link->ifindex, .tags = tags },
		.value = w->top,
		.ambiguous = ambiguous,
	};
	w->ports[w->count - 1].value.flags |= flags;
}

/* @tags are the @depth that the frame has at @link, the outermost highest. */
static void port_note(struct walk *w, const struct link *link, uint64_t tags,
		      int depth, uint16_t flags, bool unsure)
{
	const struct link *owner = xdp_owner(w->node, link);
	int inner_bits = (depth - 1) * TAG_BITS;

	if (!owner)
		return;
	if (owner->xdp_mode == XDP_MODE_GENERIC)
		flags |= XDP_PORT_GENERIC;
	if (depth <= 2)
		port_add(w, link, tags, flags, unsure);
	/* With its outer tag taken off by the device, this frame would pass for
	 * another interface's.
	 */
	if (depth &&
	    (tags >> inner_bits & XDP_TAG_8021AD || w->strips_tags(link)))
		port_add(w, link, tags & ((1ULL << inner_bits) - 1), flags,
			 true);
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the kernel stacks devices */
static void descend(struct walk *w, const struct link *link, uint64_t tags,
		    int depth, uint16_t flags, bool unsure)
{
	const struct node *node = w->node;

	port_note(w, link, tags, depth, flags, unsure);
	if (link->kind == LINK_VLAN) {
		const struct link *lower = node_link(node, link->lower);

		if (lower && depth < 3)
			descend(w, lower,
				tags | (uint64_t)link->tag << depth * TAG_BITS,
				depth + 1, flags, unsure);
		return;
	}
	if (!has_members(link))
		return;
	if (link->kind == LINK_BRIDGE)
		flags |= XDP_PORT_BRIDGED;
	for (size_t i = 0; i < node->link_count; i++) {
		const struct link *member = &node->links[i];

		if (member->master == link->ifindex)
			descend(w, member, tags, depth, flags,
				unsure || member->blocked ||
					link->filters_vlans);
	}
}

static void walk_from(struct walk *w, const struct link *link, bool all_ruled)
{
	const struct link *master = node_link(w->node, link->master);
	uint32_t vrf = node_vrf(w->node, link->ifindex);

	if (!link->ethernet || (master && has_members(master)))
		return;
	w->top = (struct xdp_port){
		.source = { node_source(w->node, link, false),
			    node_source(w->node, link, true) },
		.ifindex = link->ifindex,
		.vrf = vrf,
		.flags = all_ruled || link->ruled ? XDP_PORT_RULED : 0,
	};
	if (link->refuses_labels)
		w->top.flags |= XDP_PORT_NO_LABELS;
	memcpy(w->top.mac, link->mac, sizeof(link->mac));
	/* Even if IP gets nothing from it, its frames must not pass for others. */
	descend(w, link, 0, 0, 0, !link->up || (master && !vrf));
}

size_t node_ports(const struct node *node, strips_tags_fn *strips_tags,
		  struct port **ports)
{
	struct walk w = { .node = node, .strips_tags = strips_tags };
	bool all_ruled = false;
	size_t kept = 0;

	/* "iif lo" selects what this node sends, which XDP's lookup is not. */
	for (size_t i = 0; i < node->link_count; i++)
		all_ruled |= node->links[i].loopback && node->links[i].ruled;
	for (size_t i = 0; i < node->link_count; i++)
		walk_from(&w, &node->links[i], all_ruled);

	array_sort(w.ports, w.count, port_compare);
	for (size_t i = 0; i < w.count; i++) {
		if (kept && !port_compare(&w.ports[kept - 1], &w.ports[i]))
			w.ports[kept - 1].ambiguous = true;
		else
			w.ports[kept++] = w.ports[i];
	}
	*ports = w.ports;
	return kept;
}
