// SPDX-License-Identifier: GPL-2.0
/* When a neighbour is admitted or dropped, and what the daemon is owed for it. */
#include "sbfdd/agent.h"
#include "sbfdd/ospf/gate.h"

#define MAX_DD_WAIT NSEC_PER_SEC

/* Only the daemon's next Hello tells a new agent whether the adjacency exists,
 * and this one could create it first. An adjacency must survive the wait, and an
 * NBMA daemon may have nothing to say until it is spoken to.
 */
bool ospf_neighbor_defers(const struct ospf_neighbor *n)
{
	struct sbfd_ospf_neighbor rules = n->rules;

	rules.mode = n->link->line.mode;
	return !n->local && n->hello->multicast && !sbfd_ospf_admits(&rules) &&
	       n->hello->dead_interval >= 3 * n->hello->interval;
}

static void owe(struct ospf_gate *g, struct ospf_neighbor *n, unsigned int what)
{
	n->owed |= what;
	ospf_send_carrier(g, n->link, &n->local->hello->src);
}

/* The daemon keeps the neighbour for a dead interval after this Hello, and it
 * has to stay out of our Hellos for as long.
 */
static void drop(struct ospf_gate *g, struct ospf_neighbor *n)
{
	bool under_way = n->owed & OSPF_OWE_DROP;

	/* The daemon may know the router by its ID alone (RFC 2328 8.2). */
	if (ospf_neighbor_moved(g, n))
		return;
	n->owed = OSPF_OWE_DROP;
	n->released_at = 0;
	ospf_packet_store(&n->dd, NULL);
	n->expires_at = g->now + ospf_dead_ns(n->hello) * 3 / 2;
	if (!under_way)
		owe(g, n, OSPF_OWE_DROP);
}

/* FRR discards a DD packet that follows hard on the first Hello, and the next
 * would come seconds later. So the neighbour's waits for the daemon's own.
 */
static void release(struct ospf_gate *g, struct ospf_neighbor *n)
{
	n->released_at = g->now;
	owe(g, n, OSPF_OWE_HELLO);
}

void ospf_neighbor_ready(struct ospf_gate *g, struct ospf_neighbor *n)
{
	if (n->released_at && n->dd)
		owe(g, n, OSPF_OWE_DD);
	n->released_at = 0;
}

void ospf_neighbor_tick(struct ospf_gate *g, struct ospf_neighbor *n)
{
	if (n->owed) /* The carrier was lost. */
		owe(g, n, 0);
	else if (g->now - n->released_at > MAX_DD_WAIT)
		ospf_neighbor_ready(g, n);
}

static void fail(struct ospf_gate *g, struct ospf_neighbor *n)
{
	if (!n->admitted)
		return;
	log_info("%s: BFD is down, dropping the adjacency",
		 ospf_neighbor_name(n).s);
	sbfd_ospf_two_way(&n->rules, false);
	drop(g, n);
}

void ospf_neighbor_changed(struct want *w, const struct sbfd_event *event)
{
	struct ospf_neighbor *n = container_of(w, struct ospf_neighbor, want);
	struct ospf_gate *g = container_of(w->wants, struct ospf_gate, wants);
	const struct sbfd_session *s = event ? event->session : NULL;

	if (s && s->gate.present && s->gate.seq >= n->rules.gate_seq)
		n->bfd_admin = s->gate.reason == SBFD_GATE_REASON_ADMIN_DOWN;
	if (sbfd_ospf_bfd(&n->rules, s))
		fail(g, n);
	/* It failed while a new agent was waiting for Hellos. */
	if (s && n->just_paired &&
	    s->gate.reason == SBFD_GATE_REASON_BFD_DOWN &&
	    s->gate.changed_at > g->started_at)
		fail(g, n);
	if (!n->updating)
		ospf_neighbor_update(g, n);
}

/* Its packets have reached the daemon so far. RFC 9355 4 leaves an adjacency that
 * exists alone, and has the next one wait.
 */
static void pair(struct ospf_gate *g, struct ospf_neighbor *n)
{
	bool listed = ospf_hello_lists(n->local->hello, n->hello->router_id);

	sbfd_ospf_two_way(&n->rules, listed && ospf_lists_us(n, n->hello));
	n->admitted = listed;
	if (n->rules.ipv4_instance && !n->rules.ipv4.s_addr)
		ospf_claim_recall(g, n);
}

static void unpair(struct ospf_gate *g, struct ospf_neighbor *n)
{
	ospf_claim_release(g, n);
	n->rules.two_way = false;
	n->rules.bfd_started = false;
	n->admitted = true;
	n->listed = false;
	n->owed = 0;
	n->released_at = 0;
}

/* We may not wait for a neighbour that we have not asked to run BFD. */
static enum sbfd_ospf_mode mode_of(const struct ospf_neighbor *n)
{
	enum sbfd_ospf_mode mode = n->link->line.mode;

	if (mode == SBFD_OSPF_STRICT && !n->local->signals)
		return SBFD_OSPF_PLAIN;
	return mode;
}

static void follow(struct ospf_gate *g, struct ospf_neighbor *n,
		   bool just_paired)
{
	bool listed = ospf_hello_lists(n->local->hello, n->hello->router_id);
	bool was_admitted;

	if (just_paired)
		pair(g, n);
	else if (n->listed && !listed)
		sbfd_ospf_two_way(&n->rules, false);
	n->listed = listed;
	n->rules.mode = mode_of(n);
	n->updating = true;
	n->just_paired = just_paired;
	ospf_claim_update(g, n);
	n->updating = n->just_paired = false;

	was_admitted = n->admitted;
	n->admitted = sbfd_ospf_admits(&n->rules);
	if (was_admitted && !n->admitted)
		drop(g, n);
	else if (!was_admitted && n->admitted && n->rules.strict)
		release(g, n);
	else if (n->admitted && n->hello_deferred)
		owe(g, n, OSPF_OWE_HELLO);
	n->hello_deferred = false;
}

void ospf_neighbor_update(struct ospf_gate *g, struct ospf_neighbor *n)
{
	bool was_paired = n->local;

	n->local = ospf_local_for(g, n);
	if (n->local)
		follow(g, n, !was_paired);
	else
		unpair(g, n);
	ospf_status_update(g, n);
}

void ospf_update_all(struct ospf_gate *g)
{
	struct ospf_neighbor *n;

	TAILQ_FOREACH(n, &g->neighbors, list)
		ospf_neighbor_update(g, n);
}
