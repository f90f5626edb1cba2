// SPDX-License-Identifier: GPL-2.0
/* What becomes of the daemon's packets.
 *
 * Stock OSPFv3 daemons refuse a packet that has an LLS block. So each Hello of
 * ours, which has one, is followed by a plain copy addressed to each neighbour
 * whose own Hellos have none. A neighbour that is a gate after all takes such a
 * twin of the Hello before it for what it is.
 */
#include "sbfdd/ospf/gate.h"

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
	if (!kernel_handle())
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
			ospf_packet_store(&n->dd, NULL);
	}
	if (local->signals)
		edit.lls = &local->lls;
	else if (link->line.mode != SBFD_OSPF_STRICT_ONLY)
		return OSPF_PASS;
	return ospf_replace(g, p, signer, &edit);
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
	return ospf_replace(g, p, signer, &(struct ospf_edit){ .lls = &lls });
}

static bool may_rewrite(struct ospf_gate *g, struct ospf_link *link,
			const struct ospf_packet *p, struct ospf_signer *signer)
{
	link->daemon_has_lls[p->version == 3] = p->l_bit;
	if (!p->l_bit)
		return ospf_link_verify(g, link, true, p, signer);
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

/* Who is left out is settled once for all copies, as each has the whole list. */
static bool original_make(struct ospf_gate *g, struct ospf_local *local)
{
	struct audience audience = { g, local };
	struct ospf_edit edit = { .omit = is_held, .arg = &audience };
	struct ospf_packet p;

	if (!local->original &&
	    ospf_rewrite_stored(&g->out, local->hello, &local->link->line.keys,
				&edit) &&
	    ospf_parse(&p, g->out.data, g->out.len))
		ospf_packet_store(&local->original, &p);
	return local->original;
}

static void copy_send(struct ospf_gate *g, struct ospf_local *local,
		      const struct sbfd_addr *dst, const struct sbfd_lls *lls)
{
	struct ospf_edit edit = { .lls = lls, .dst = dst };

	if (original_make(g, local) &&
	    ospf_rewrite_stored(&g->out, local->original,
				&local->link->line.keys, &edit))
		ospf_send(g, local->link, g->out.data, g->out.len);
}

/* A neighbour newly found to have no LLS has refused our last Hello, and is not
 * to wait for the next.
 */
static void neighbor_copy(struct ospf_gate *g, struct ospf_neighbor *n)
{
	struct ospf_local *l = n->local;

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
		ospf_packet_store(&l->original, NULL);
	}
}
