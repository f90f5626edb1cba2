// SPDX-License-Identifier: GPL-2.0
/* The gate's claims on sessions. They are not bound, so they outlast the agent,
 * and the next one takes each over by making it again.
 *
 * A neighbour in an IPv4 instance may tell its address only in a Link-LSA, which
 * the next agent would not see for half an hour. So there the owner's name has
 * the router ID, and the kernel remembers which session is whose.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "sbfdd/agent.h"
#include "sbfdd/ospf/gate.h"

#define OWNER "ospf"
#define OWNER_PREFIX OWNER "-"
#define ID_DIGITS 8

static struct text owner_of(const struct ospf_neighbor *n)
{
	if (!n->rules.ipv4_instance)
		return text_printf(OWNER);
	return text_printf(OWNER_PREFIX "%0*x", ID_DIGITS, n->hello->router_id);
}

static bool is_ours(const struct sbfd_claim *claim)
{
	const char *id = claim->owner + strlen(OWNER_PREFIX);

	if (claim->portid)
		return false;
	return !strcmp(claim->owner, OWNER) ||
	       (!strncmp(claim->owner, OWNER_PREFIX, strlen(OWNER_PREFIX)) &&
		strspn(id, "0123456789abcdef") == ID_DIGITS && !id[ID_DIGITS]);
}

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

/* The instances on a link share their claim on a neighbour. */
static bool is_used(const struct ospf_gate *g, uint32_t id, const char *owner)
{
	const struct ospf_neighbor *n;

	TAILQ_FOREACH(n, &g->neighbors, list)
		if (n->session == id && !strcmp(n->owner, owner))
			return true;
	return false;
}

static void claim_end(struct ospf_gate *g, uint32_t id, const char *owner)
{
	struct sbfd_request req = { .id = id, .owner = owner };
	int err = is_used(g, id, owner) ? 0 : sbfd_session_del(g->sbfd, &req);

	if (err && err != -ENOENT && err != -EPROTONOSUPPORT)
		log_warn("ospf: cannot end session %u: %s", id,
			 sbfd_error(g->sbfd));
}

void ospf_claim_release(struct ospf_gate *g, struct ospf_neighbor *n)
{
	uint32_t id = n->session;

	if (!id)
		return;
	n->session = 0;
	sbfd_ospf_bfd(&n->rules, NULL);
	claim_end(g, id, n->owner);
}

bool ospf_claim_update(struct ospf_gate *g, struct ospf_neighbor *n,
		       struct sbfd_session *s)
{
	struct sbfd_request req = session_request(&n->link->line.bfd, n->owner);
	bool wanted = sbfd_ospf_wants_bfd(&n->rules) && key_make(n, &req.key);
	struct text owner = owner_of(n);

	if (!wanted || session_key_cmp(&req.key, &n->key) ||
	    strcmp(owner.s, n->owner))
		ospf_claim_release(g, n);
	if (!wanted || !g->ready ||
	    (n->session && !n->claim_stale &&
	     addr_equal(&req.key.local, &n->key.local)))
		return false;

	memcpy(n->owner, owner.s, sizeof(n->owner));
	params_fit(&req.params, req.key.type);
	if (sbfd_session_add(g->sbfd, &req, s)) {
		if (!n->claim_refused)
			log_warn("%s: %s; will keep trying",
				 ospf_neighbor_name(n).s, sbfd_error(g->sbfd));
		n->claim_refused = true;
		return false;
	}
	n->session = s->id;
	n->key = req.key;
	n->claim_stale = n->claim_refused = false;
	return true;
}

static int recall_one(const struct sbfd_session *s, void *arg)
{
	struct ospf_neighbor *n = arg;

	if (s->key.peer.family == AF_INET &&
	    !strcmp(s->key.ifname, ospf_link_dev(n->link)))
		n->rules.ipv4 = s->key.peer.v4;
	return 0;
}

void ospf_claim_recall(struct ospf_gate *g, struct ospf_neighbor *n)
{
	if (g->ready)
		sbfd_session_dump(g->sbfd, owner_of(n).s, recall_one, n);
}

struct sweep {
	struct ospf_gate *gate;
	bool all;
};

static bool has_link(const struct ospf_gate *g, const struct sbfd_key *key)
{
	const struct ospf_link *link;

	TAILQ_FOREACH(link, &g->links, list)
		if (key->type == SBFD_TYPE_MULTIHOP ||
		    !strcmp(key->ifname, ospf_link_dev(link)))
			return true;
	return false;
}

static int sweep_one(const struct sbfd_session *s, void *arg)
{
	const struct sweep *sweep = arg;

	if (!sweep->all && has_link(sweep->gate, &s->key))
		return 0;
	for (uint32_t i = 0; i < s->claim_count; i++)
		if (is_ours(&s->claims[i]))
			claim_end(sweep->gate, s->id, s->claims[i].owner);
	return 0;
}

void ospf_claims_sweep(struct ospf_gate *g, bool all)
{
	int err = sbfd_gate_dump(g->sbfd, NULL, sweep_one,
				 &(struct sweep){ g, all });

	if (err && err != -EPROTONOSUPPORT)
		log_warn("ospf: cannot list the gates: %s",
			 sbfd_error(g->sbfd));
}
