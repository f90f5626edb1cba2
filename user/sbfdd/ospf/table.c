// SPDX-License-Identifier: GPL-2.0
/* The tables of locals and neighbours: who is who, and how long each is kept. */
#include <stdlib.h>

#include "sbfdd/agent.h"
#include "sbfdd/ospf/gate.h"

/* No graceful restart takes longer (RFC 3623 2.1). */
#define MAX_GRACE (1800 * NSEC_PER_SEC)

void ospf_gate_init(struct ospf_gate *g, struct event_base *base)
{
	TAILQ_INIT(&g->links);
	TAILQ_INIT(&g->locals);
	TAILQ_INIT(&g->neighbors);
	g->started_at = g->now;
	wants_open(&g->wants, &ospf_want_ops, base);
}

static bool same_area(const struct ospf_packet *a, const struct ospf_packet *b)
{
	return a->version == b->version && a->instance == b->instance &&
	       a->area == b->area;
}

/* A virtual link follows its route from one interface to another. */
static bool same_network(const struct ospf_link *link,
			 const struct ospf_packet *a,
			 const struct ospf_local *local)
{
	return same_area(a, local->hello) &&
	       a->virtual_link == local->hello->virtual_link &&
	       (a->virtual_link || link == local->link);
}

static struct ospf_local *local_find(struct ospf_gate *g,
				     const struct ospf_link *link,
				     const struct ospf_packet *hello)
{
	struct ospf_local *l;

	TAILQ_FOREACH(l, &g->locals, list)
		if (same_network(link, hello, l) &&
		    (hello->virtual_link ?
			     addr_equal(&hello->dst, &l->hello->dst) :
			     hello->version == 3 ||
				     addr_equal(&hello->src, &l->hello->src)))
			return l;
	return NULL;
}

/* The latest is kept first, ahead of any that it has replaced. */
struct ospf_local *ospf_local_set(struct ospf_gate *g, struct ospf_link *link,
				  const struct ospf_packet *hello)
{
	struct ospf_local *local = local_find(g, link, hello), *l;
	int count = 0;

	if (local) {
		TAILQ_REMOVE(&g->locals, local, list);
	} else {
		TAILQ_FOREACH(l, &g->locals, list)
			count += l->link == link;
		if (count >= OSPF_MAX_LOCALS)
			return NULL;
		local = must(calloc(1, sizeof(*local)));
	}
	TAILQ_INSERT_HEAD(&g->locals, local, list);
	local->link = link;
	ospf_packet_store(&local->hello, hello);
	local->heard_at = g->now;
	return local;
}

static void local_free(struct ospf_gate *g, struct ospf_local *local)
{
	struct ospf_neighbor *n;

	TAILQ_REMOVE(&g->locals, local, list);
	TAILQ_FOREACH(n, &g->neighbors, list)
		if (n->local == local)
			ospf_neighbor_update(g, n);
	free(local->hello);
	free(local);
}

void ospf_local_forget(struct ospf_gate *g, struct ospf_link *link,
		       const struct ospf_packet *hello)
{
	struct ospf_local *local = local_find(g, link, hello);

	if (local)
		local_free(g, local);
}

/* The daemon would refuse a Hello that differs so (RFC 2328 8.2 and 10.5). */
static bool agrees(const struct ospf_neighbor *n, const struct ospf_local *l)
{
	return same_network(n->link, n->hello, l) &&
	       n->hello->auth == l->hello->auth &&
	       n->hello->dead_interval == l->hello->dead_interval &&
	       n->hello->router_id != l->hello->router_id;
}

static bool is_addressed(const struct ospf_packet *theirs,
			 const struct ospf_packet *ours)
{
	if (theirs->virtual_link)
		return addr_equal(&theirs->src, &ours->dst);
	return !(ntohl(theirs->src.v4.s_addr ^ ours->src.v4.s_addr) &
		 ours->mask);
}

/* The ends of a point-to-point link need not share a subnet. */
struct ospf_local *ospf_local_for(struct ospf_gate *g,
				  const struct ospf_neighbor *n)
{
	struct ospf_local *l, *fallback = NULL;

	TAILQ_FOREACH(l, &g->locals, list) {
		if (!agrees(n, l))
			continue;
		if (is_addressed(n->hello, l->hello))
			return l;
		if (!fallback && !n->hello->virtual_link && !n->hello->has_dr)
			fallback = l;
	}
	return fallback;
}

static void neighbor_free(struct ospf_gate *g, struct ospf_neighbor *n)
{
	if (n->local)
		log_info("%s: down", ospf_neighbor_name(n).s);
	ospf_claim_release(g, n);
	TAILQ_REMOVE(&g->neighbors, n, list);
	free(n->hello);
	free(n->dd);
	free(n);
}

/* Anyone can make an unpaired neighbour, key or no key, so those give way. */
struct ospf_neighbor *ospf_neighbor_new(struct ospf_gate *g,
					struct ospf_link *link)
{
	struct ospf_neighbor *n, *unpaired = NULL;
	int count = 0;

	TAILQ_FOREACH(n, &g->neighbors, list) {
		count += n->link == link;
		if (n->link == link && !n->local && !unpaired)
			unpaired = n;
	}
	if (count >= OSPF_MAX_NEIGHBORS) {
		if (!unpaired)
			return NULL;
		neighbor_free(g, unpaired);
	}
	n = must(calloc(1, sizeof(*n)));
	n->link = link;
	n->created_at = n->status_at = g->now;
	TAILQ_INSERT_TAIL(&g->neighbors, n, list);
	return n;
}

bool ospf_neighbor_shares(const struct ospf_neighbor *n,
			  const struct ospf_link *link,
			  const struct ospf_packet *p)
{
	if (!same_area(n->hello, p))
		return false;
	if (p->type == OSPF_HELLO && p->virtual_link != n->hello->virtual_link)
		return false;
	return n->hello->virtual_link ? !p->multicast : n->link == link;
}

/* RFC 2328 8.2, RFC 5340 2.11 */
struct ospf_neighbor *ospf_neighbor_find(struct ospf_gate *g,
					 const struct ospf_link *link,
					 const struct ospf_packet *p)
{
	struct ospf_neighbor *n;

	TAILQ_FOREACH(n, &g->neighbors, list) {
		bool by_address = p->version == 2 || n->hello->virtual_link;

		if (ospf_neighbor_shares(n, link, p) &&
		    (by_address ? addr_equal(&p->src, &n->hello->src) :
				  p->router_id == n->hello->router_id))
			return n;
	}
	return NULL;
}

void ospf_link_clear(struct ospf_gate *g, struct ospf_link *link)
{
	struct ospf_neighbor *n, *next_n;
	struct ospf_local *l, *next_l;

	for (n = TAILQ_FIRST(&g->neighbors); n; n = next_n) {
		next_n = TAILQ_NEXT(n, list);
		if (n->link != link)
			continue;
		n->local = NULL;
		neighbor_free(g, n);
	}
	for (l = TAILQ_FIRST(&g->locals); l; l = next_l) {
		next_l = TAILQ_NEXT(l, list);
		if (l->link == link)
			local_free(g, l);
	}
}

bool ospf_neighbor_moved(const struct ospf_gate *g,
			 const struct ospf_neighbor *n)
{
	const struct ospf_neighbor *other;

	TAILQ_FOREACH(other, &g->neighbors, list)
		if (other->local == n->local &&
		    other->created_at > n->heard_at &&
		    other->hello->router_id == n->hello->router_id)
			return true;
	return false;
}

static bool is_silent(const struct ospf_gate *g, const struct ospf_local *l)
{
	return g->now - l->heard_at > ospf_dead_ns(l->hello);
}

bool ospf_local_signals(const struct ospf_gate *g, const struct ospf_link *link,
			const struct ospf_packet *p)
{
	const struct ospf_local *l;

	TAILQ_FOREACH(l, &g->locals, list)
		if (l->link == link && same_area(p, l->hello) && l->signals &&
		    !is_silent(g, l))
			return true;
	return false;
}

static bool bfd_is_up(const struct ospf_neighbor *n)
{
	return n->want.id && n->want.state == SBFD_STATE_UP;
}

/* A daemon goes on listing a silent neighbour that it helps to restart. The
 * session must outlast that, so that no hold-down delays the return (RFC 9355
 * 4.2). On a demand circuit both are silent.
 */
static bool neighbor_lives(const struct ospf_gate *g,
			   const struct ospf_neighbor *n)
{
	return g->now < n->expires_at ||
	       (n->admitted && n->listed && !ospf_neighbor_moved(g, n) &&
		(!is_silent(g, n->local) || bfd_is_up(n)));
}

/* Likewise, it is the neighbours that tell that the daemon is restarting. */
static bool local_lives(const struct ospf_gate *g, const struct ospf_local *l)
{
	const struct ospf_neighbor *n;

	if (!is_silent(g, l))
		return true;
	TAILQ_FOREACH(n, &g->neighbors, list)
		if (n->local == l && ospf_lists_us(n, n->hello) &&
		    (bfd_is_up(n) || g->now - l->heard_at < MAX_GRACE))
			return true;
	return false;
}

void ospf_expire(struct ospf_gate *g)
{
	struct ospf_neighbor *n, *next_n;
	struct ospf_local *l, *next_l;

	for (n = TAILQ_FIRST(&g->neighbors); n; n = next_n) {
		next_n = TAILQ_NEXT(n, list);
		if (neighbor_lives(g, n))
			ospf_neighbor_tick(g, n);
		else
			neighbor_free(g, n);
	}
	for (l = TAILQ_FIRST(&g->locals); l; l = next_l) {
		next_l = TAILQ_NEXT(l, list);
		if (!local_lives(g, l))
			local_free(g, l);
	}
	ospf_reassembly_expire(&g->reassembly, g->now);
}
