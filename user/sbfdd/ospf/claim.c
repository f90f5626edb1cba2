// SPDX-License-Identifier: GPL-2.0
/* The sessions that the gate wants. The instances on a link share their claim on a
 * neighbour.
 *
 * A neighbour in an IPv4 instance may tell its address only in a Link-LSA, which
 * the next agent would not see for half an hour. So there the owner's name has
 * the router ID, and the kernel remembers which session is whose.
 */
#include <string.h>

#include "sbfdd/ospf/gate.h"

#define OWNER "ospf"
#define OWNER_PREFIX OWNER "-"
#define ID_DIGITS 8
/* How long an earlier agent's sessions wait for their neighbours' Hellos */
#define ORPHAN_LIFETIME (180 * USEC_PER_SEC)

static struct text owner_of(const struct ospf_neighbor *n)
{
	if (!n->rules.ipv4_instance)
		return text_printf(OWNER);
	return text_printf(OWNER_PREFIX "%0*x", ID_DIGITS, n->hello->router_id);
}

static bool owns(const char *owner)
{
	const char *id = owner + strlen(OWNER_PREFIX);

	return !strcmp(owner, OWNER) ||
	       (!strncmp(owner, OWNER_PREFIX, strlen(OWNER_PREFIX)) &&
		strspn(id, "0123456789abcdef") == ID_DIGITS && !id[ID_DIGITS]);
}

static struct text name(const struct want *w)
{
	return ospf_neighbor_name(container_of(w, struct ospf_neighbor, want));
}

static uint32_t adopt(struct wants *ws, const struct sbfd_session *s)
{
	return ORPHAN_LIFETIME;
}

const struct want_ops ospf_want_ops = {
	.owns = owns,
	.name = name,
	.changed = ospf_neighbor_changed,
	.adopt = adopt,
};

/* Returns false if an address is not known. */
static bool key_make(const struct ospf_neighbor *n, struct sbfd_key *key)
{
	const struct ospf_packet *hello = n->hello;

	memset(key, 0, sizeof(*key));
	key->peer = hello->src;
	if (hello->virtual_link) {
		key->type = SBFD_TYPE_MULTIHOP;
		key->local = hello->dst;
		return true;
	}
	memcpy(key->ifname, ospf_link_dev(n->link), sizeof(key->ifname));
	if (n->rules.ipv4_instance) {
		key->peer = addr_make(AF_INET, &n->rules.ipv4);
		return n->rules.ipv4.s_addr;
	}
	/* The neighbour knows us by the source of our Hellos. */
	key->local = n->local->hello->src;
	return true;
}

/* One line serves both kinds of session. */
static void params_fit(struct sbfd_params *p, enum sbfd_type type)
{
	if (type == SBFD_TYPE_MULTIHOP) {
		p->echo_tx = p->echo_rx = 0;
		p->present &= ~(SBFD_PARAM(ECHO_TX) | SBFD_PARAM(ECHO_RX));
	} else {
		p->min_ttl = 0;
		p->present &= ~SBFD_PARAM(MIN_TTL);
	}
}

void ospf_claim_release(struct ospf_gate *g, struct ospf_neighbor *n)
{
	if (!n->want.wants)
		return;
	want_drop(&n->want, 0);
	sbfd_ospf_bfd(&n->rules, NULL);
	wants_run(&g->wants);
}

void ospf_claim_update(struct ospf_gate *g, struct ospf_neighbor *n)
{
	struct text owner = owner_of(n);
	struct sbfd_request req = session_request(&n->link->line.bfd, owner.s);
	const struct want *w = &n->want;

	if (!sbfd_ospf_wants_bfd(&n->rules) || !key_make(n, &req.key)) {
		ospf_claim_release(g, n);
		return;
	}
	if (w->wants && !n->want_stale && !strcmp(owner.s, w->owner) &&
	    !memcmp(&req.key, &w->request.key, sizeof(req.key)))
		return;
	n->want_stale = false;
	params_fit(&req.params, req.key.type);
	want_set(&g->wants, &n->want, &req);
	wants_run(&g->wants);
}

void ospf_claim_recall(struct ospf_gate *g, struct ospf_neighbor *n)
{
	const struct claim *c;

	LIST_FOREACH(c, &g->wants.orphans, orphan)
		if (!strcmp(c->owner, owner_of(n).s) &&
		    c->key.peer.family == AF_INET &&
		    !strcmp(c->key.ifname, ospf_link_dev(n->link)))
			n->rules.ipv4 = c->key.peer.v4;
}

static bool has_link(const struct ospf_gate *g, const struct sbfd_key *key)
{
	const struct ospf_link *link;

	TAILQ_FOREACH(link, &g->links, list)
		if (key->type == SBFD_TYPE_MULTIHOP ||
		    !strcmp(key->ifname, ospf_link_dev(link)))
			return true;
	return false;
}

void ospf_claims_sweep(struct ospf_gate *g)
{
	struct claim *c;

	LIST_FOREACH(c, &g->wants.orphans, orphan)
		if (!has_link(g, &c->key))
			orphan_hold(&g->wants, c, 0);
	wants_run(&g->wants);
}
