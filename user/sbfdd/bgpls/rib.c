// SPDX-License-Identifier: GPL-2.0
/* A balanced tree, so that no choice of keys can slow it down. NLRI are compared
 * as bytes (RFC 7752 3.2.1.4).
 */
#include "common/tree.h"
#include "sbfdd/bgpls/rib.h"

/* The key is a node's first member, so a bare span serves for a search. */
static int nlri_cmp(const void *a, const void *b)
{
	return span_cmp(*(const struct span *)a, *(const struct span *)b);
}

static struct rib_node *node_find(const struct rib *rib, struct span nlri)
{
	return tree_find(&rib->tree, &nlri, nlri_cmp);
}

static struct rib_node *node_add(struct rib *rib, struct span nlri,
				 const struct ls_key *key)
{
	struct rib_node *node = must(malloc(sizeof(*node) + nlri.len));

	node->nlri = span_of(memcpy(node + 1, nlri.p, nlri.len), nlri.len);
	node->key = *key;
	LIST_INIT(&node->routes);
	must(tsearch(node, &rib->tree, nlri_cmp));
	return node;
}

static struct rib_route *route_find(const struct rib_node *node,
				    const struct rib_source *source)
{
	struct rib_route *route = node ? LIST_FIRST(&node->routes) : NULL;

	while (route && route->source != source)
		route = LIST_NEXT(route, of_node);
	return route;
}

static size_t route_size(size_t discrs, size_t addrs, const char *name)
{
	return sizeof(struct rib_route) + discrs * sizeof(uint32_t) +
	       addrs * sizeof(struct sbfd_addr) + strlen(name) + 1;
}

static struct rib_route *route_new(const struct ls_key *key,
				   const struct ls_attrs *attrs)
{
	struct sbfd_addr addrs[LS_MAX_ADDRS];
	size_t count = ls_addresses(key, attrs, addrs);
	struct rib_route *route = must(
		calloc(1, route_size(attrs->discr_count, count, attrs->name)));
	void *tail = mempcpy(route->discrs, attrs->discrs,
			     attrs->discr_count * sizeof(uint32_t));

	route->discr_count = attrs->discr_count;
	route->addr_count = count;
	route->addrs = tail;
	tail = mempcpy(tail, addrs, count * sizeof(*addrs));
	route->name = strcpy(tail, attrs->name);
	return route;
}

/* Each source is charged for the node, as if it were the only one to have it. */
static size_t route_cost(const struct rib_route *route, struct span nlri)
{
	return route_size(route->discr_count, route->addr_count, route->name) +
	       sizeof(struct rib_node) + nlri.len;
}

static void route_del(struct rib *rib, struct rib_route *route)
{
	struct rib_node *node = route->node;

	route->source->nodes--;
	route->source->bytes -= route_cost(route, node->nlri);
	LIST_REMOVE(route, of_source);
	LIST_REMOVE(route, of_node);
	free(route);
	if (LIST_EMPTY(&node->routes)) {
		tdelete(node, &rib->tree, nlri_cmp);
		free(node);
	}
}

/* Returns false if there is no room. What it was to replace goes in any case. */
static bool announce(struct rib *rib, struct rib_source *source,
		     struct span nlri, const struct ls_key *key,
		     const struct ls_attrs *attrs)
{
	struct rib_node *node = node_find(rib, nlri);
	struct rib_route *old = route_find(node, source);
	struct rib_route *route = route_new(key, attrs);
	size_t cost = route_cost(route, nlri);
	size_t freed = old ? route_cost(old, nlri) : 0;
	bool fits = (old || source->nodes < source->max_nodes) &&
		    source->bytes - freed + cost <= RIB_MAX_BYTES;

	if (fits) {
		route->source = source;
		route->node = node ?: node_add(rib, nlri, key);
		route->serial = old ? old->serial : ++rib->serial;
		LIST_INSERT_HEAD(&route->node->routes, route, of_node);
		LIST_INSERT_HEAD(&source->routes, route, of_source);
		source->nodes++;
		source->bytes += cost;
	} else {
		free(route);
	}
	if (old)
		route_del(rib, old);
	return fits;
}

/* RFC 7606 5.4: the other types of NLRI are skipped. */
static bool next_node(struct span *list, struct span *nlri)
{
	unsigned int type;

	while (span_tlv(list, 2, &type, nlri))
		if (type == LS_NLRI_NODE)
			return true;
	return false;
}

static void withdraw_all(struct rib *rib, struct rib_source *source,
			 struct span list, struct rib_outcome *outcome)
{
	struct span nlri;

	while (next_node(&list, &nlri)) {
		struct rib_route *route = route_find(node_find(rib, nlri),
						     source);

		if (!route)
			continue;
		route_del(rib, route);
		outcome->changed = true;
	}
}

static void announce_all(struct rib *rib, struct rib_source *source,
			 const struct bgp_update *update,
			 struct rib_outcome *outcome)
{
	struct span list = update->reach, nlri;
	struct ls_attrs attrs;

	/* The attribute of a link or a prefix is not ours to judge. */
	if (!next_node(&list, &nlri))
		return;
	outcome->fault = ls_attrs_parse(update->attribute, &attrs) ?:
				 outcome->fault;
	do {
		struct ls_key key;
		const char *fault = ls_key_parse(nlri, &key);

		if (fault) {
			outcome->fault = fault;
			continue;
		}
		outcome->refused += !announce(rib, source, nlri, &key, &attrs);
		outcome->changed = true;
	} while (next_node(&list, &nlri));
}

struct rib_outcome rib_update(struct rib *rib, struct rib_source *source,
			      const struct bgp_update *update)
{
	struct rib_outcome outcome = { .fault = update->fault };

	withdraw_all(rib, source, update->unreach, &outcome);
	if (update->withdraw)
		withdraw_all(rib, source, update->reach, &outcome);
	else
		announce_all(rib, source, update, &outcome);
	return outcome;
}

struct rib_source *rib_source_open(const struct sbfd_addr *neighbor,
				   size_t max_nodes)
{
	struct rib_source *source = must(calloc(1, sizeof(*source)));

	source->neighbor = *neighbor;
	source->max_nodes = max_nodes;
	return source;
}

void rib_source_close(struct rib *rib, struct rib_source *source)
{
	source->closed = true;
	SLIST_INSERT_HEAD(&rib->closed, source, link);
}

bool rib_collect(struct rib *rib, size_t budget)
{
	while (!SLIST_EMPTY(&rib->closed)) {
		struct rib_source *source = SLIST_FIRST(&rib->closed);
		struct rib_route *route = LIST_FIRST(&source->routes), *next;

		for (; route; route = next) {
			if (!budget--)
				return true;
			next = LIST_NEXT(route, of_source);
			route_del(rib, route);
		}
		SLIST_REMOVE_HEAD(&rib->closed, link);
		free(source);
	}
	return false;
}

const struct rib_node *rib_next(const struct rib *rib, struct span after)
{
	return tree_next(&rib->tree, &after, nlri_cmp);
}

/* All routes for an NLRI come from one router, so BGP's measures of distance
 * tell nothing. The newest is the likeliest to be true, unless a speaker on its
 * way has dropped TLV 1032.
 */
const struct rib_route *rib_best(const struct rib_node *node)
{
	const struct rib_route *route, *best = NULL;

	LIST_FOREACH(route, &node->routes, of_node) {
		if (route->source->closed)
			continue;
		if (route->discr_count)
			return route;
		best = best ?: route;
	}
	return best;
}
