// SPDX-License-Identifier: GPL-2.0
/* The nodes that the agent has learnt by BGP-LS: "node show", "mesh show", and
 * their names in place of addresses. The work on the whole table is done here,
 * where it holds up nothing.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "sbfdctl/ctl.h"

#define MAX_WARNINGS 20
/* A probe does not need the agent, so one that is stopped must not hold it up. */
#define HINT_PATIENCE_SEC 1

/* One discriminator of one node */
struct claim {
	uint32_t discr;
	const char *router_id;
	json_object *node;
};

static const char *string_of(json_object *node, const char *key)
{
	return json_object_get_string(json_object_object_get(node, key));
}

/* Element @i of the array @key, or NULL */
static json_object *element(json_object *node, const char *key, size_t i)
{
	json_object *array = json_object_object_get(node, key);

	return array ? json_object_array_get_idx(array, i) : NULL;
}

/* @v is a request of the agent, ended by NULL. */
static int ask(struct words *w, int patience, const char *const *v,
	       json_object **result)
{
	struct words request = { .v = v + 1 };

	while (request.v[request.count])
		request.count++;
	if (agent_ask_within(patience, *v, &request, result))
		return words_fail(w, "%s", request.error);
	return 0;
}

/* The items of all pages of @object, or only those that match @name. NULL on
 * failure.
 */
static json_object *pages_read(struct words *w, int patience,
			       const char *object, const char *name)
{
	const char *v[5] = { object, name ? "find" : "page", name };
	json_object *items = must(json_object_new_array());
	const char **cursor = &v[name ? 3 : 2];
	json_object *page = NULL, *item;

	do {
		json_object *last = page;
		int err = ask(w, patience, v, &page);

		json_object_put(last);
		if (err) {
			json_object_put(items);
			return NULL;
		}
		for (size_t i = 0; (item = element(page, "items", i)); i++)
			json_object_array_add(items, json_object_get(item));
		*cursor = string_of(page, "next");
	} while (*cursor);
	json_object_put(page);
	return items;
}

static void claims_add(struct claim **claims, size_t *count, json_object *node)
{
	json_object *discr;

	for (size_t i = 0; (discr = element(node, "discriminators", i)); i++) {
		*claims = array_grow(*claims, *count, sizeof(**claims));
		(*claims)[(*count)++] =
			(struct claim){ json_object_get_uint64(discr),
					string_of(node, "router-id"), node };
	}
}

static int claim_cmp(const void *a, const void *b)
{
	const struct claim *x = a, *y = b;

	if (x->discr != y->discr)
		return x->discr < y->discr ? -1 : 1;
	return strcmp(x->router_id, y->router_id);
}

static void conflict_mark(const struct claim *claim)
{
	json_object *list = json_object_object_get(claim->node, "conflicts");

	json_add_uint(list ?: json_add_array(claim->node, "conflicts"), NULL,
		      claim->discr);
}

/* RFC 7880 4.1 wants a discriminator to be unique in the domain. A router that is
 * in several areas or levels is several nodes with one router ID, and no conflict.
 */
static void conflicts_find(json_object *nodes, json_object *own)
{
	size_t count = 0, conflicts = 0, end;
	struct claim *claims = NULL;

	claims_add(&claims, &count, own);
	for (size_t i = 0; i < json_object_array_length(nodes); i++)
		claims_add(&claims, &count,
			   json_object_array_get_idx(nodes, i));
	if (count)
		qsort(claims, count, sizeof(*claims), claim_cmp);

	for (size_t i = 0; i < count; i = end) {
		const struct claim *first = &claims[i], *last;

		for (end = i; end < count && claims[end].discr == first->discr;)
			end++;
		last = &claims[end - 1];
		if (!claim_cmp(first, last))
			continue;
		for (const struct claim *c = first; c <= last; c++)
			conflict_mark(c);
		if (++conflicts <= MAX_WARNINGS)
			warnx("warning: discriminator %u is claimed by both %s and %s",
			      first->discr, first->router_id, last->router_id);
	}
	if (conflicts > MAX_WARNINGS)
		warnx("warning: and so are %zu more", conflicts - MAX_WARNINGS);
	free(claims);
}

static int show_parse(struct words *w)
{
	static const char *const verbs[] = { "show" };

	return words_more(w) && words_choose(w, verbs) < 0 ? -1 : 0;
}

int cmd_node(struct ctl *ctl, struct words *w)
{
	static const char *const own_request[] = { "bgp-ls", "node", NULL };
	json_object *nodes, *own;
	const char *name;

	if (show_parse(w))
		return -1;
	name = words_more(w) ? words_next(w, "a name") : NULL;
	if (words_end(w) || ask(w, AGENT_PATIENCE_SEC, own_request, &own))
		return -1;
	nodes = pages_read(w, AGENT_PATIENCE_SEC, "node", name);
	if (nodes)
		conflicts_find(nodes, own);
	json_object_put(own);
	if (!nodes)
		return -1;
	ctl_print(ctl, nodes);
	return 0;
}

int cmd_mesh(struct ctl *ctl, struct words *w)
{
	json_object *members;

	if (show_parse(w) || words_end(w))
		return -1;
	members = pages_read(w, AGENT_PATIENCE_SEC, "mesh", NULL);
	if (!members)
		return -1;
	ctl_print(ctl, members);
	return 0;
}

/* Whether @node has an address of @family, or of any if that is 0 */
static bool address_pick(json_object *node, uint32_t family,
			 struct sbfd_addr *addr)
{
	json_object *text;

	for (size_t i = 0; (text = element(node, "addresses", i)); i++)
		if (addr_parse(json_object_get_string(text), addr) &&
		    (!family || addr->family == family))
			return true;
	return false;
}

/* Of the NLRI of one router, one that has discriminators, if any has. NULL if
 * there are several routers.
 */
static json_object *node_pick(json_object *nodes)
{
	json_object *best = json_object_array_get_idx(nodes, 0);

	for (size_t i = 1; i < json_object_array_length(nodes); i++) {
		json_object *node = json_object_array_get_idx(nodes, i);

		if (!element(node, "discriminators", 0))
			continue;
		if (!element(best, "discriminators", 0))
			best = node;
		else if (strcmp(string_of(node, "router-id"),
				string_of(best, "router-id")))
			return NULL;
	}
	return best;
}

static uint32_t discr_pick(json_object *node)
{
	return json_object_get_uint64(element(node, "discriminators", 0));
}

int node_resolve(struct words *w, const char *name, uint32_t family,
		 struct sbfd_addr *addr, uint32_t *discr)
{
	json_object *nodes = pages_read(w, AGENT_PATIENCE_SEC, "node", name);
	json_object *node;
	int err = 0;

	if (!nodes)
		return words_fail(
			w,
			"\"%.64s\" is not an IPv4 or IPv6 address, and names need the agent: %s",
			name, w->error);
	node = node_pick(nodes);
	if (!json_object_array_length(nodes))
		err = words_fail(
			w,
			"\"%.64s\" is not an IPv4 or IPv6 address, or a learnt node",
			name);
	else if (!node)
		err = words_fail(
			w,
			"several nodes are named \"%.64s\": give a router ID",
			name);
	else if (!address_pick(node, family, addr))
		err = words_fail(w, "node \"%.64s\" advertises no address%s",
				 name, family ? " of that family" : "");
	else
		*discr = discr_pick(node);
	json_object_put(nodes);
	return err;
}

uint32_t node_discriminator(const struct sbfd_addr *addr)
{
	json_object *nodes = pages_read(&(struct words){}, HINT_PATIENCE_SEC,
					"node", addr_text(addr).s);
	uint32_t discr;

	if (!nodes)
		return 0;
	discr = discr_pick(node_pick(nodes));
	json_object_put(nodes);
	return discr;
}
