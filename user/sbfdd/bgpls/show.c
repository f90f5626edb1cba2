// SPDX-License-Identifier: GPL-2.0
/* The commands. The nodes and the mesh go to sbfdctl a page at a time, as
 * {"items": [...], "next": CURSOR}; the last page has no "next". It is sbfdctl
 * that puts "node show" and "mesh show" together: see sbfdctl/node.c.
 */
#include <ctype.h>
#include <stdio.h>

#include "sbfdd/bgpls/bgpls.h"

/* The work for one page. A node that is passed over costs 1, and one that is
 * listed so much besides its discriminators.
 */
#define PAGE_BUDGET 2048
#define NODE_COST 16

static void discrs_json(json_object *o, const uint32_t *discrs, size_t count)
{
	json_object *array = json_add_array(o, "discriminators");

	for (size_t i = 0; i < count; i++)
		json_add_uint(array, NULL, discrs[i]);
}

static void addrs_json(json_object *o, const struct sbfd_addr *addrs,
		       size_t count)
{
	json_object *array = json_add_array(o, "addresses");

	for (size_t i = 0; i < count; i++)
		json_add_addr(array, NULL, &addrs[i]);
}

static void key_json(json_object *o, const struct ls_key *key)
{
	bool known = key->protocol && key->protocol < LS_PROTOCOLS;

	json_add_string(o, "protocol",
			known ? ls_protocol_names[key->protocol] :
				text_printf("%u", key->protocol).s);
	if (key->instance)
		json_add_uint(o, "instance", key->instance);
	if (key->has[LS_AS])
		json_add_uint(o, "as", key->numbers[LS_AS]);
	if (key->has[LS_DOMAIN])
		json_add_uint(o, "bgp-ls-id", key->numbers[LS_DOMAIN]);
	if (key->has[LS_AREA])
		json_add_string(o, "area",
				dotted_text(key->numbers[LS_AREA]).s);
	json_add_string(o, "igp-router-id", ls_igp_id_text(key).s);
}

static void route_json(json_object *array, const struct rib_route *route)
{
	const struct rib_node *node = route->node;
	json_object *o = json_add_object(array, NULL), *neighbors;

	json_add_string(o, "router-id",
			route->addr_count ? addr_text(route->addrs).s :
					    ls_igp_id_text(&node->key).s);
	json_add_string(o, "name", route->name);
	discrs_json(o, route->discrs, route->discr_count);
	addrs_json(o, route->addrs, route->addr_count);
	key_json(o, &node->key);
	neighbors = json_add_array(o, "neighbors");
	LIST_FOREACH(route, &node->routes, of_node)
		if (!route->source->closed)
			json_add_addr(neighbors, NULL,
				      &route->source->neighbor);
}

static void own_json(json_object *o, const struct bgpls *b)
{
	const struct bgpls_config *c = b->config;
	struct sbfd_addr addrs[LS_MAX_ADDRS];
	size_t count = ls_addresses(&c->key, &c->attrs, addrs);
	size_t sent = b->discr_count < LS_MAX_OWN_DISCRS ? b->discr_count :
							   LS_MAX_OWN_DISCRS;

	json_add_addr(o, "router-id", addrs);
	json_add_string(o, "name", c->attrs.name);
	discrs_json(o, b->discrs, sent);
	json_add_uint(o, "discriminators-left-out", b->discr_count - sent);
	addrs_json(o, addrs, count);
	key_json(o, &c->key);
}

/* A cursor is the last NLRI of a page, in hex. */
static int cursor_parse(struct words *w, struct buf *nlri)
{
	const char *s = words_more(w) ? words_next(w, "a cursor") : "";

	for (; *s; s += 2) {
		if (!isxdigit((unsigned char)s[0]) ||
		    !isxdigit((unsigned char)s[1]) ||
		    nlri->len == sizeof(nlri->data))
			return words_bad(w, "a cursor");
		buf_uint(nlri, 1, strtoul((char[]){ s[0], s[1], 0 }, NULL, 16));
	}
	return words_end(w);
}

static void cursor_json(json_object *o, struct span nlri)
{
	char hex[2 * BGP_MAX_LEN + 1] = "";

	for (size_t i = 0; i < nlri.len; i++)
		snprintf(hex + 2 * i, sizeof("ff"), "%02x", nlri.p[i]);
	json_add_string(o, "next", hex);
}

struct search {
	const char *name;
	struct sbfd_addr addr; /* if the name is an address */
	struct ls_key igp; /* if it is an IGP's router ID */
};

static bool search_matches(const struct search *s,
			   const struct rib_route *route)
{
	const struct ls_key *key = &route->node->key;

	if (!span_cmp(span_of(key->igp_id, key->igp_id_len),
		      span_of(s->igp.igp_id, s->igp.igp_id_len)))
		return true;
	/* An address never matches a name: no node can take another's place. */
	if (s->addr.family)
		return ls_has_addr(route->addrs, route->addr_count, &s->addr);
	return *route->name && !strcasecmp(route->name, s->name);
}

/* Without @search, all nodes match. */
static int nodes_json(struct words *w, const struct bgpls *b,
		      const struct search *search, json_object **result)
{
	struct buf cursor = {};
	json_object *items;
	struct span after;

	if (cursor_parse(w, &cursor))
		return -1;
	*result = must(json_object_new_object());
	items = json_add_array(*result, "items");
	after = buf_span(&cursor);
	for (size_t cost = 0; cost < PAGE_BUDGET; cost++) {
		const struct rib_node *node = rib_next(&b->rib, after);
		const struct rib_route *route;

		if (!node)
			return 0;
		after = node->nlri;
		route = rib_best(node);
		if (route && (!search || search_matches(search, route))) {
			route_json(items, route);
			cost += NODE_COST + route->discr_count;
		}
	}
	cursor_json(*result, after);
	return 0;
}

static int node_page(struct words *w, void *state, json_object **result)
{
	return nodes_json(w, state, NULL, result);
}

static int node_find(struct words *w, void *state, json_object **result)
{
	struct search s = { .name = words_next(w, "a name or a router ID") };

	if (!s.name)
		return -1;
	addr_parse(s.name, &s.addr);
	ls_igp_id_parse(s.name, &s.igp);
	return nodes_json(w, state, &s, result);
}

static void neighbor_json(json_object *o, const struct neighbor *n)
{
	static const char *const states[] = {
		[BGP_IDLE] = "idle",
		[BGP_ACTIVE] = "active",
		[BGP_CONNECT] = "connect",
		[BGP_OPEN_SENT] = "open-sent",
		[BGP_OPEN_CONFIRM] = "open-confirm",
		[BGP_ESTABLISHED] = "established",
	};

	json_add_addr(o, "neighbor", &n->config.addr);
	json_add_uint(o, "remote-as", n->config.remote_as);
	json_add_string(o, "state", states[bgp_neighbor_state(n)]);
	if (n->source) {
		json_add_string(o, "router-id",
				dotted_text(n->terms.remote_id).s);
		json_add_uint(o, "uptime-us",
			      (now_ns() - n->established_at) / NSEC_PER_USEC);
		json_add_uint(o, "hold-time-us",
			      (uint64_t)n->terms.hold_time * USEC_PER_SEC);
	}
	json_add_uint(o, "nodes", n->source ? n->source->nodes : 0);
	json_add_uint(o, "refused", n->refused);
	json_add_uint(o, "malformed", n->malformed);
	json_add_uint(o, "up-count", n->sessions);
	json_add_string(o, "last-error", n->last_error.s);
}

static int neighbors_show(struct words *w, void *state, json_object **result)
{
	const struct bgpls *b = state;

	if (words_end(w))
		return -1;
	*result = must(json_object_new_array());
	for (size_t i = 0; i < b->neighbor_count; i++)
		neighbor_json(json_add_object(*result, NULL), b->neighbors[i]);
	return 0;
}

static int own_show(struct words *w, void *state, json_object **result)
{
	const struct bgpls *b = state;

	if (words_end(w))
		return -1;
	*result = must(json_object_new_object());
	if (b->neighbor_count)
		own_json(*result, b);
	return 0;
}

/* The cursor is the last address of a page. */
static int mesh_page(struct words *w, void *state, json_object **result)
{
	const struct bgpls *b = state;
	struct sbfd_addr cursor = {};

	if ((words_more(w) && words_addr(w, &cursor)) || words_end(w))
		return -1;
	*result = must(json_object_new_object());
	if (mesh_json(b->mesh, &cursor, json_add_array(*result, "items")))
		json_add_addr(*result, "next", &cursor);
	return 0;
}

const struct command bgpls_commands[] = {
	{ "bgp-ls", "show", neighbors_show },
	{ "bgp-ls", "node", own_show },
	/* For sbfdctl alone */
	{ "mesh", "page", mesh_page },
	{ "node", "page", node_page },
	{ "node", "find", node_find },
	{},
};

void bgpls_stats(void *state, json_object *stats)
{
	uint64_t established = 0, in = 0, out = 0;
	const struct bgpls *b = state;
	json_object *o;

	if (!b->neighbor_count)
		return;
	for (size_t i = 0; i < b->neighbor_count; i++) {
		established += !!b->neighbors[i]->source;
		in += b->neighbors[i]->updates_in;
		out += b->neighbors[i]->updates_out;
	}
	o = json_add_object(stats, "bgp-ls");
	json_add_uint(o, "neighbors", b->neighbor_count);
	json_add_uint(o, "established", established);
	json_add_uint(o, "updates-received", in);
	json_add_uint(o, "updates-sent", out);
	json_add_uint(o, "refused-connections", b->strangers);
	mesh_stats(b->mesh, stats);
}
