// SPDX-License-Identifier: GPL-2.0
/* What the operator is told (RFC 9355 5): the log, and "sbfdctl ospf show". */
#include <string.h>
#include <time.h>

#include "sbfdd/agent.h"
#include "sbfdd/ospf/gate.h"

/* How long a problem is shown after it was last seen, and how often it is logged */
#define PROBLEM_SHOWN (120 * NSEC_PER_SEC)
#define PROBLEM_LOGGED (600 * NSEC_PER_SEC)

static const struct {
	const char *state, *why;
} statuses[] = {
	[OSPF_UNPAIRED] = { "ungated", "no matching Hello from the daemon" },
	[OSPF_REFUSED] = { "init", "refused for want of the B-bit" },
	[OSPF_WAITING] = { "init", "waiting for BFD" },
	[OSPF_HOLD_DOWN] = { "init", "in hold-down" },
	[OSPF_DAMPENED] = { "init", "dampened" },
	[OSPF_INIT] = { "init", "admitted" },
	[OSPF_TWO_WAY] = { "2-way", "admitted" },
};

static const char *protocol_name(const struct ospf_neighbor *n)
{
	if (n->hello->version == 2)
		return "ospfv2";
	return n->rules.ipv4_instance ? "ospfv3-ipv4" : "ospfv3";
}

struct text ospf_neighbor_name(const struct ospf_neighbor *n)
{
	return text_printf("ospf %s: %s %sneighbour %s (%s)",
			   n->link->line.ifname, protocol_name(n),
			   n->hello->virtual_link ? "virtual " : "",
			   dotted_text(n->hello->router_id).s,
			   addr_text(&n->hello->src).s);
}

static const char *bfd_name(const struct ospf_neighbor *n)
{
	if (n->want.id && n->bfd_admin && n->want.state == SBFD_STATE_DOWN)
		return "peer-admin-down";
	if (n->want.id)
		return sbfd_state_name(n->want.state);
	if (!n->local || !sbfd_ospf_wants_bfd(&n->rules))
		return "none";
	if (n->rules.ipv4_instance && !n->rules.ipv4.s_addr)
		return "no-address";
	return kernel_handle() ? "refused" : "no-module";
}

static enum ospf_status status_of(const struct ospf_neighbor *n)
{
	if (!n->local)
		return OSPF_UNPAIRED;
	if (n->admitted)
		return n->rules.two_way ? OSPF_TWO_WAY : OSPF_INIT;
	if (!n->rules.strict)
		return OSPF_REFUSED;
	if (n->rules.gate_reason == SBFD_GATE_REASON_HOLD_DOWN)
		return OSPF_HOLD_DOWN;
	if (n->rules.gate_reason == SBFD_GATE_REASON_DAMPENED)
		return OSPF_DAMPENED;
	return OSPF_WAITING;
}

void ospf_status_update(struct ospf_gate *g, struct ospf_neighbor *n)
{
	enum ospf_status status = status_of(n);

	if (status == n->status)
		return;
	n->status = status;
	n->status_at = g->now;
	log_info("%s: %s, %s (bfd %s)", ospf_neighbor_name(n).s,
		 statuses[status].state, statuses[status].why, bfd_name(n));
}

void ospf_problem_note(struct ospf_gate *g, struct ospf_link *link, bool sent,
		       const struct ospf_packet *p, struct text text)
{
	struct ospf_problem *problem = sent ? &link->sent : &link->received;

	problem->text = text;
	problem->source = p->src;
	problem->router_id = p->router_id;
	problem->seen_at = g->now;
	if (problem->logged_at && g->now - problem->logged_at < PROBLEM_LOGGED)
		return;
	problem->logged_at = g->now;
	log_warn("ospf %s: packets from %s (%s) are not gated: %s",
		 link->line.ifname,
		 sent ? "the local daemon" : dotted_text(p->router_id).s,
		 addr_text(&p->src).s, text.s);
}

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
bool ospf_link_verify(struct ospf_gate *g, struct ospf_link *link, bool sent,
		      const struct ospf_packet *p, struct ospf_signer *signer)
{
	enum ospf_check check = ospf_verify(p, &link->line.keys, signer);

	if (check == OSPF_GENUINE)
		return true;
	g->stats.unchecked++;
	ospf_problem_note(g, link, sent, p, check_text(p, check));
	return false;
}

static struct text clock_text(uint64_t age)
{
	time_t then = time(NULL) - (time_t)(age / NSEC_PER_SEC);
	struct text text = {};
	struct tm tm;

	if (localtime_r(&then, &tm))
		strftime(text.s, sizeof(text.s), "%F %T", &tm);
	return text;
}

static json_object *row_add(json_object *rows, const struct ospf_link *link,
			    uint32_t router_id, const struct sbfd_addr *addr)
{
	json_object *row = json_add_object(rows, NULL);

	json_add_string(row, "interface", link->line.ifname);
	json_add_string(row, "router-id", dotted_text(router_id).s);
	json_add_addr(row, "address", addr);
	return row;
}

static void neighbor_show(const struct ospf_gate *g, json_object *rows,
			  const struct ospf_neighbor *n)
{
	json_object *row = row_add(rows, n->link, n->hello->router_id,
				   &n->hello->src);

	json_add_string(row, "protocol", protocol_name(n));
	if (n->hello->instance)
		json_add_uint(row, "instance", n->hello->instance);
	if (n->hello->virtual_link)
		json_add_bool(row, "virtual", true);
	json_add_bool(row, "strict", n->rules.strict);
	json_add_string(row, "state", statuses[n->status].state);
	json_add_string(row, "bfd", bfd_name(n));
	json_add_bool(row, "held", !n->admitted);
	json_add_string(row, "detail",
			text_printf("%s since %s", statuses[n->status].why,
				    clock_text(g->now - n->status_at).s)
				.s);
}

static void problem_show(const struct ospf_gate *g, json_object *rows,
			 const struct ospf_link *link,
			 const struct ospf_problem *problem)
{
	json_object *row;

	if (!problem->seen_at || g->now - problem->seen_at > PROBLEM_SHOWN)
		return;
	row = row_add(rows, link, problem->router_id, &problem->source);
	json_add_string(row, "state",
			problem == &link->sent ? "local-unchecked" :
						 "unchecked");
	json_add_string(row, "detail", problem->text.s);
}

json_object *ospf_show(const struct ospf_gate *g, const char *ifname)
{
	json_object *rows = must(json_object_new_array());
	const struct ospf_neighbor *n;
	const struct ospf_link *link;

	TAILQ_FOREACH(link, &g->links, list) {
		if (*ifname && strcmp(ifname, link->line.ifname))
			continue;
		TAILQ_FOREACH(n, &g->neighbors, list)
			if (n->link == link)
				neighbor_show(g, rows, n);
		problem_show(g, rows, link, &link->sent);
		problem_show(g, rows, link, &link->received);
	}
	return rows;
}
