// SPDX-License-Identifier: GPL-2.0
/* What becomes of each packet.
 *
 * Stock OSPFv3 daemons refuse a packet that has an LLS block. So each Hello of
 * ours, which has one, is followed by a plain copy addressed to each neighbour
 * whose own Hellos have none. A neighbour that is a gate after all takes such a
 * twin of the Hello before it for what it is.
 */
#include <stdlib.h>
#include <string.h>

#include "ospf/gate.h"

#define TWIN_WITHIN (500 * NSEC_PER_MSEC)

static const char *auth_name(const struct ospf_packet *p)
{
	if (p->auth == OSPF_AUTH_TRAILER || p->digest_len != OSPF_MD5_LEN)
		return "HMAC";
	return "MD5";
}

static struct text check_text(const struct ospf_packet *p,
			      enum ospf_check check)
{
	bool missing = check == OSPF_NO_KEY;

	if (check == OSPF_BAD_CHECKSUM)
		return text_printf("the checksum is wrong");
	if (p->auth == OSPF_AUTH_UNKNOWN)
		return text_printf("the authentication type is unknown");
	if (p->auth == OSPF_AUTH_SIMPLE)
		return text_printf("%s for simple authentication",
				   missing ? "no key" : "wrong key");
	return text_printf("%s %u for %s authentication (%zu-byte digest)",
			   missing ? "no key" : "wrong key", p->key_id,
			   auth_name(p), p->digest_len);
}

/* What we cannot verify we cannot sign again, and may not act on. */
static bool verify(struct ospf_gate *g, struct ospf_link *link, bool sent,
		   const struct ospf_packet *p, struct ospf_signer *signer)
{
	enum ospf_check check = ospf_verify(p, &link->line.keys, signer);

	if (check == OSPF_GENUINE)
		return true;
	g->stats.unchecked++;
	ospf_problem_note(g, link, sent, p, check_text(p, check));
	return false;
}

static enum ospf_verdict rewrite(struct ospf_gate *g,
				 const struct ospf_packet *p,
				 struct ospf_signer *signer,
				 const struct ospf_edit *edit)
{
	return ospf_rewrite(&g->out, p, signer, edit) ? OSPF_REPLACE :
							OSPF_PASS;
}

/* The keys may have changed since @p was stored. */
static bool rewrite_stored(struct ospf_gate *g, const struct ospf_link *link,
			   const struct ospf_packet *p,
			   const struct ospf_edit *edit)
{
	struct ospf_signer signer;

	return ospf_verify(p, &link->line.keys, &signer) == OSPF_GENUINE &&
	       ospf_rewrite(&g->out, p, &signer, edit);
}

static void store(struct ospf_packet **slot, const struct ospf_packet *p)
{
	free(*slot);
	*slot = p ? ospf_packet_dup(p) : NULL;
}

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
	store(&n->hello, p);
	n->heard_at = g->now;
	if (expires_at > n->expires_at)
		n->expires_at = expires_at;

	if (n->local && !ospf_hello_lists(p, n->local->hello->router_id)) {
		sbfd_ospf_two_way(&n->rules, false);
		store(&n->dd, NULL);
	}
	ospf_neighbor_update(g, n);
}

/* The daemon is about to get @p. Does that take it past Init (RFC 2328 10.6)? */
static void delivered(struct ospf_gate *g, struct ospf_neighbor *n,
		      const struct ospf_packet *p)
{
	struct in_addr *ipv4 = &n->rules.ipv4;
	bool two_way = p->type == OSPF_DD;

	if (p->type == OSPF_HELLO) {
		if (p->seq > n->seq_given)
			n->seq_given = p->seq;
		two_way = n->local &&
			  ospf_hello_lists(p, n->local->hello->router_id);
	}
	if (two_way && n->local && !n->rules.two_way)
		sbfd_ospf_two_way(&n->rules, true);
	else if (!n->rules.ipv4_instance || n->rules.strict ||
		 !ospf_link_lsa_ipv4(p, ipv4))
		return;
	ospf_neighbor_update(g, n);
}

/* Returns whether the daemon may have the packet. */
static bool from_neighbor(struct ospf_gate *g, struct ospf_neighbor *n,
			  struct ospf_link *link, const struct ospf_packet *p,
			  struct ospf_signer *signer)
{
	bool first = !n->hello;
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
		hello_received(g, n, p, signer);
		n->hello_deferred = first && ospf_neighbor_defers(n);
	}
	if (p->seq > n->seq)
		n->seq = p->seq;

	if (n->hello_deferred && p->type == OSPF_HELLO)
		return false;
	if (!n->admitted || (p->initial && (n->owed || n->released_at))) {
		if (p->initial)
			store(&n->dd, p);
		return false;
	}
	if (p->type == OSPF_DD)
		store(&n->dd, NULL);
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
	struct ospf_signer signer;
	struct ospf_neighbor *n;
	struct ospf_packet p;

	g->stats.received++;
	if (!ospf_parse(&p, ip, len) || !verify(g, link, false, &p, &signer))
		return OSPF_PASS;
	n = ospf_neighbor_find(g, link, &p);
	if (!n && p.type == OSPF_HELLO)
		n = ospf_neighbor_new(g, link);

	if (n ? !from_neighbor(g, n, link, &p, &signer) :
		p.type == OSPF_HELLO && !from_stranger(g, link, &p, &signer)) {
		g->stats.held++;
		return OSPF_DROP;
	}
	if (!p.l_bit || link->daemon_has_lls[p.version == 3])
		return OSPF_PASS;
	return rewrite(g, &p, &signer, &(struct ospf_edit){});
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

/* A number above the neighbour's highest would have the daemon refuse its next
 * packet. But the Hellos of OSPFv3 must count up (RFC 7166 4.1), as must those of
 * RFC 7474, so there that is the lesser harm.
 */
static uint64_t hello_seq(struct ospf_neighbor *n)
{
	if (n->hello->auth > OSPF_AUTH_CRYPTO && n->seq <= n->seq_given)
		n->seq = n->seq_given + 1;
	n->seq_given = n->seq;
	return n->seq;
}

/* BFD has shown that the neighbour hears us, so there is no need to wait for its
 * next Hello to say so. Where a DR has been elected, it must: the election would
 * count a router that has not taken part yet.
 */
static bool hello_build(struct ospf_gate *g, struct ospf_neighbor *n)
{
	struct ospf_edit edit = { .seq = hello_seq(n) };
	uint32_t us = n->local->hello->router_id;

	if (n->rules.bfd_allows && !n->hello->has_dr)
		edit.add = us;
	if (edit.add || ospf_hello_lists(n->hello, us))
		sbfd_ospf_two_way(&n->rules, true);
	ospf_neighbor_update(g, n);
	return rewrite_stored(g, n->link, n->hello, &edit);
}

static bool dd_build(struct ospf_gate *g, struct ospf_neighbor *n)
{
	struct ospf_edit edit = { .seq = n->seq };
	bool built = n->dd && rewrite_stored(g, n->link, n->dd, &edit);

	if (built)
		delivered(g, n, n->dd);
	store(&n->dd, NULL);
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
	return rewrite_stored(g, n->link, n->hello,
			      &(struct ospf_edit){ .omit = omit_all,
						   .seq = hello_seq(n) });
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

/* From the daemon */

struct audience {
	const struct ospf_gate *gate;
	const struct ospf_local *local;
};

/* A router that has changed its address is two neighbours for a while. */
static bool is_held(uint32_t router_id, const void *arg)
{
	const struct audience *a = arg;
	const struct ospf_neighbor *n;
	bool held = false;

	TAILQ_FOREACH(n, &a->gate->neighbors, list) {
		if (n->local != a->local || n->hello->router_id != router_id)
			continue;
		if (n->admitted && !ospf_neighbor_moved(a->gate, n))
			return false;
		held |= !n->admitted;
	}
	return held;
}

static bool signal_make(struct ospf_gate *g, const struct ospf_link *link,
			const struct ospf_packet *p, struct sbfd_lls *lls)
{
	struct in_addr ipv4;

	/* Without the module, a strict neighbour would wait for us for ever. */
	if (!g->ready)
		return false;
	if (p->version == 2 || !sbfd_ospf_is_ipv4_instance(p->instance))
		return sbfd_ospf_signal(link->line.mode, NULL, lls);
	ipv4 = ospf_link_ipv4(g, link);
	return sbfd_ospf_signal(link->line.mode, &ipv4, lls);
}

static bool is_recipient(const struct ospf_neighbor *n,
			 const struct ospf_link *link,
			 const struct ospf_packet *p)
{
	return ospf_neighbor_shares(n, link, p) &&
	       (p->multicast || addr_equal(&p->dst, &n->hello->src));
}

static bool recipients_speak_lls(const struct ospf_gate *g,
				 const struct ospf_link *link,
				 const struct ospf_packet *p)
{
	const struct ospf_neighbor *n;
	bool any = false;

	TAILQ_FOREACH(n, &g->neighbors, list) {
		if (!n->local || !is_recipient(n, link, p))
			continue;
		if (!n->speaks_lls && n->admitted)
			return false;
		any = true;
	}
	return any;
}

static enum ospf_verdict hello_sent(struct ospf_gate *g, struct ospf_link *link,
				    const struct ospf_packet *p,
				    struct ospf_signer *signer)
{
	struct ospf_local *local = ospf_local_set(g, link, p);
	struct audience audience = { g, local };
	struct ospf_edit edit = { .omit = is_held, .arg = &audience };
	struct ospf_neighbor *n;

	if (!local)
		return OSPF_PASS;
	local->signals = signal_make(g, link, p, &local->lls);
	local->copies_due = local->signals && p->version == 3;
	TAILQ_FOREACH(n, &g->neighbors, list) {
		if (!ospf_neighbor_shares(n, link, p))
			continue;
		ospf_neighbor_update(g, n);
		/* This Hello sends it back to Init, which ends its offer. */
		if (!n->admitted && is_recipient(n, link, p))
			store(&n->dd, NULL);
	}
	if (local->signals)
		edit.lls = &local->lls;
	else if (link->line.mode != SBFD_OSPF_STRICT_ONLY)
		return OSPF_PASS;
	return rewrite(g, p, signer, &edit);
}

static enum ospf_verdict dd_sent(struct ospf_gate *g, struct ospf_link *link,
				 const struct ospf_packet *p,
				 struct ospf_signer *signer)
{
	struct ospf_neighbor *n;
	struct sbfd_lls lls;

	TAILQ_FOREACH(n, &g->neighbors, list)
		if (is_recipient(n, link, p))
			ospf_neighbor_ready(g, n);
	if (!signal_make(g, link, p, &lls) ||
	    (p->version == 3 && !recipients_speak_lls(g, link, p)))
		return OSPF_PASS;
	return rewrite(g, p, signer, &(struct ospf_edit){ .lls = &lls });
}

static bool may_rewrite(struct ospf_gate *g, struct ospf_link *link,
			const struct ospf_packet *p, struct ospf_signer *signer)
{
	link->daemon_has_lls[p->version == 3] = p->l_bit;
	if (!p->l_bit)
		return verify(g, link, true, p, signer);
	g->stats.unchecked++;
	ospf_problem_note(g, link, true, p,
			  text_printf(
				  "the daemon has an LLS block of its own"));
	return false;
}

enum ospf_verdict ospf_output(struct ospf_gate *g, struct ospf_link *link,
			      const uint8_t *ip, size_t len)
{
	struct ospf_signer signer;
	struct ospf_packet p;

	g->stats.sent++;
	if (!ospf_parse(&p, ip, len) || p.type > OSPF_DD)
		return OSPF_PASS;
	/* A packet is queued again if a hook is added while we have it. */
	if (p.l_bit && ospf_local_signals(g, link, &p))
		return OSPF_PASS;
	if (!may_rewrite(g, link, &p, &signer)) {
		if (p.type == OSPF_HELLO)
			ospf_local_forget(g, link, &p);
		return OSPF_PASS;
	}
	if (p.type == OSPF_HELLO)
		return hello_sent(g, link, &p, &signer);
	return dd_sent(g, link, &p, &signer);
}

static void copy_send(struct ospf_gate *g, const struct ospf_local *local,
		      const struct sbfd_addr *dst, const struct sbfd_lls *lls)
{
	struct audience audience = { g, local };
	struct ospf_edit edit = {
		.lls = lls, .dst = dst, .omit = is_held, .arg = &audience
	};

	if (rewrite_stored(g, local->link, local->hello, &edit))
		ospf_send(g, local->link, g->out.data, g->out.len);
}

/* A neighbour newly found to have no LLS has refused our last Hello, and is not
 * to wait for the next.
 */
static void neighbor_copy(struct ospf_gate *g, struct ospf_neighbor *n)
{
	const struct ospf_local *l = n->local;

	if (!l || !l->signals || n->hello->version != 3 || n->speaks_lls ||
	    !n->admitted)
		return;
	if (l->copies_due && l->hello->multicast) {
		copy_send(g, l, &n->hello->src, NULL);
	} else if (n->catch_up_due && (n->listed || !n->rules.two_way)) {
		copy_send(g, l, &n->hello->src, &l->lls);
		copy_send(g, l, &n->hello->src, NULL);
	}
}

void ospf_send_copies(struct ospf_gate *g)
{
	struct ospf_neighbor *n;
	struct ospf_local *l;

	TAILQ_FOREACH(n, &g->neighbors, list) {
		neighbor_copy(g, n);
		n->catch_up_due = false;
	}
	TAILQ_FOREACH(l, &g->locals, list) {
		/* An NBMA neighbour may be silent until it has heard us. */
		if (l->copies_due && !l->hello->multicast &&
		    !recipients_speak_lls(g, l->link, l->hello))
			copy_send(g, l, NULL, NULL);
		l->copies_due = false;
	}
}
