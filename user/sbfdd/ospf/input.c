// SPDX-License-Identifier: GPL-2.0
/* What the daemon gets: packets from the wire, and those in a neighbour's name. */
#include <sys/param.h>

#include "sbfdd/ospf/gate.h"

/* A gate follows each OSPFv3 Hello with a plain twin: see output.c. */
#define TWIN_WITHIN (500 * NSEC_PER_MSEC)

/* Sequence numbers by which the daemon may stay ahead of a neighbour */
#define MAX_LEAD 2

/* From the wire */

/* A daemon forgets the sequence number with the neighbour. */
static bool is_remembered(const struct ospf_gate *g,
			  const struct ospf_neighbor *n)
{
	return n->hello && g->now - n->heard_at < ospf_dead_ns(n->hello);
}

static void signalling_note(struct ospf_gate *g, struct ospf_neighbor *n,
			    const struct ospf_packet *p,
			    struct ospf_signer *signer)
{
	bool twin = p->version == 3 && !p->multicast && !p->l_bit &&
		    n->hello_had_lls;
	/* A late twin may be the first Hello since its gate died. */
	bool speaks = p->l_bit || (twin && g->now - n->heard_at < TWIN_WITHIN);
	struct sbfd_lls lls;

	if (!twin)
		sbfd_ospf_hello(&n->rules,
				ospf_lls(p, signer, &lls) ? &lls : NULL);
	n->catch_up_due = !speaks && (n->speaks_lls || !n->hello);
	n->speaks_lls = speaks;
	n->hello_had_lls = p->l_bit;
}

static void hello_received(struct ospf_gate *g, struct ospf_neighbor *n,
			   const struct ospf_packet *p,
			   struct ospf_signer *signer)
{
	uint64_t expires_at = g->now + ospf_dead_ns(p);

	if (!is_remembered(g, n))
		n->seq = n->seq_given = 0;
	n->rules.ipv4_instance = p->version == 3 &&
				 sbfd_ospf_is_ipv4_instance(p->instance);
	signalling_note(g, n, p, signer);
	ospf_packet_store(&n->hello, p);
	n->heard_at = g->now;
	if (expires_at > n->expires_at)
		n->expires_at = expires_at;

	if (n->local && !ospf_lists_us(n, p)) {
		sbfd_ospf_two_way(&n->rules, false);
		ospf_packet_store(&n->dd, NULL);
	}
	ospf_neighbor_update(g, n);
}

/* The daemon is about to get @p. Does that take it past Init (RFC 2328 10.6)? */
static void delivered(struct ospf_gate *g, struct ospf_neighbor *n,
		      const struct ospf_packet *p)
{
	struct in_addr *ipv4 = &n->rules.ipv4;
	bool two_way = p->type == OSPF_DD;

	if (p->type == OSPF_HELLO)
		two_way = n->local && ospf_lists_us(n, p);
	if (two_way && n->local && !n->rules.two_way)
		sbfd_ospf_two_way(&n->rules, true);
	else if (!n->rules.ipv4_instance || n->rules.strict ||
		 !ospf_link_lsa_ipv4(p, ipv4))
		return;
	ospf_neighbor_update(g, n);
}

/* Some daemons take only a sequence number that rises, and we use some up on packets in
 * the neighbour's name. So its own are moved up until they have caught up.
 */
static uint64_t seq_next(struct ospf_neighbor *n, bool rises)
{
	n->seq_given = MAX(n->seq, n->seq_given + rises);
	return n->seq_given;
}

/* After an agent that has left the daemon ahead, it refuses as many packets. So the lead
 * is worked off, by now and then holding back a Hello that it can well do without.
 */
static bool is_spare(const struct ospf_gate *g, struct ospf_neighbor *n,
		     const struct ospf_packet *p)
{
	bool same = n->hello && n->admitted && ospf_same_body(p, n->hello) &&
		    g->now - n->heard_at < ospf_dead_ns(p) / 3;

	n->same_hellos = same ? n->same_hellos + 1 : 0;
	return same && !(n->same_hellos % 4) &&
	       p->dead_interval >= 3 * p->interval && p->seq > n->seq &&
	       n->seq_given >= p->seq + MAX_LEAD;
}

/* Returns whether the daemon may have the packet, and with what number. */
static bool from_neighbor(struct ospf_gate *g, struct ospf_neighbor *n,
			  struct ospf_link *link, const struct ospf_packet *p,
			  struct ospf_signer *signer, uint64_t *seq)
{
	bool first = !n->hello, spare = false, rises, fresh;
	bool comparable = !first && p->auth == n->hello->auth &&
			  (p->type != OSPF_HELLO ||
			   p->dead_interval == n->hello->dead_interval);

	/* Misfits and replays are the daemon's to refuse, and change nothing. */
	if ((n->local && !comparable) ||
	    (comparable && is_remembered(g, n) && p->type == OSPF_HELLO &&
	     p->seq < n->hello->seq))
		return n->admitted;

	if (p->type == OSPF_HELLO) {
		n->link = link;
		spare = is_spare(g, n, p);
		hello_received(g, n, p, signer);
		n->hello_deferred = first && ospf_neighbor_defers(n);
	}
	rises = p->seq > n->seq;
	if (rises)
		n->seq = p->seq;
	/* Only RFC 2328 D.3 lets a sender repeat a number. */
	fresh = rises || !p->digest ||
		(p->seq == n->seq && p->auth == OSPF_AUTH_CRYPTO);

	if (spare || (n->hello_deferred && p->type == OSPF_HELLO))
		return false;
	if (!n->admitted || (p->initial && (n->owed || n->released_at))) {
		if (p->initial && fresh)
			ospf_packet_store(&n->dd, p);
		return false;
	}
	if (p->type == OSPF_DD)
		ospf_packet_store(&n->dd, NULL);
	if (p->digest && fresh)
		*seq = seq_next(n, rises);
	delivered(g, n, p);
	return true;
}

/* With no record of it we can neither run BFD for it nor ever release it. */
static bool from_stranger(struct ospf_gate *g, struct ospf_link *link,
			  const struct ospf_packet *p,
			  struct ospf_signer *signer)
{
	struct sbfd_ospf_neighbor rules = { .mode = link->line.mode };
	struct sbfd_lls lls;

	g->stats.no_room++;
	ospf_problem_note(g, link, false, p,
			  text_printf("more than %d neighbours",
				      OSPF_MAX_NEIGHBORS));
	sbfd_ospf_hello(&rules, ospf_lls(p, signer, &lls) ? &lls : NULL);
	return sbfd_ospf_admits(&rules);
}

static enum ospf_verdict input(struct ospf_gate *g, struct ospf_link *link,
			       const uint8_t *ip, size_t len)
{
	struct ospf_edit edit = {};
	struct ospf_signer signer;
	struct ospf_neighbor *n;
	struct ospf_packet p;

	g->stats.received++;
	if (!ospf_parse(&p, ip, len) ||
	    !ospf_link_verify(g, link, false, &p, &signer))
		return OSPF_PASS;
	n = ospf_neighbor_find(g, link, &p);
	if (!n && p.type == OSPF_HELLO)
		n = ospf_neighbor_new(g, link);

	edit.seq = p.seq;
	if (n ? !from_neighbor(g, n, link, &p, &signer, &edit.seq) :
		p.type == OSPF_HELLO && !from_stranger(g, link, &p, &signer)) {
		g->stats.held++;
		return OSPF_DROP;
	}
	if (edit.seq == p.seq &&
	    (!p.l_bit || link->daemon_has_lls[p.version == 3]))
		return OSPF_PASS;
	return ospf_replace(g, &p, &signer, &edit);
}

enum ospf_verdict ospf_input(struct ospf_gate *g, struct ospf_link *link,
			     const uint8_t *ip, size_t len)
{
	enum ospf_verdict verdict;

	if (!ospf_is_fragment(ip, len))
		return input(g, link, ip, len);
	if (!ospf_reassemble(&g->reassembly, ip, len, g->now, &g->whole))
		return OSPF_DROP;
	verdict = input(g, link, g->whole.data, g->whole.len);
	if (verdict != OSPF_PASS)
		return verdict;
	g->out = g->whole;
	return OSPF_REPLACE;
}

/* In the neighbour's name */

static bool omit_all(uint32_t router_id, const void *arg)
{
	return true;
}

/* BFD has shown that the neighbour hears us, so there is no need to wait for its
 * next Hello to say so. Where a DR has been elected, it must: the election would
 * count a router that has not taken part yet.
 */
static bool hello_build(struct ospf_gate *g, struct ospf_neighbor *n)
{
	struct ospf_edit edit = { .seq = seq_next(n, true) };

	if (n->rules.bfd_allows && !n->hello->has_dr)
		edit.add = n->local->hello->router_id;
	if (edit.add || ospf_lists_us(n, n->hello))
		sbfd_ospf_two_way(&n->rules, true);
	ospf_neighbor_update(g, n);
	return ospf_rewrite_stored(&g->out, n->hello, &n->link->line.keys,
				   &edit);
}

static bool dd_build(struct ospf_gate *g, struct ospf_neighbor *n)
{
	struct ospf_edit edit = { .seq = seq_next(n, n->dd) };
	bool built = n->dd && ospf_rewrite_stored(&g->out, n->dd,
						  &n->link->line.keys, &edit);

	if (built)
		delivered(g, n, n->dd);
	ospf_packet_store(&n->dd, NULL);
	return built;
}

static bool owed_build(struct ospf_gate *g, struct ospf_neighbor *n)
{
	unsigned int first = n->owed & -n->owed;

	n->owed &= ~first;
	if (first == OSPF_OWE_HELLO)
		return hello_build(g, n);
	if (first == OSPF_OWE_DD)
		return dd_build(g, n);
	return ospf_rewrite_stored(&g->out, n->hello, &n->link->line.keys,
				   &(struct ospf_edit){
					   .omit = omit_all,
					   .seq = seq_next(n, true) });
}

enum ospf_verdict ospf_carrier(struct ospf_gate *g, struct ospf_link *link,
			       int version)
{
	struct ospf_neighbor *n;

	TAILQ_FOREACH(n, &g->neighbors, list) {
		if (n->owed && n->link == link &&
		    n->hello->version == version && owed_build(g, n)) {
			g->stats.injected++;
			return OSPF_REPLACE;
		}
	}
	return OSPF_DROP;
}
