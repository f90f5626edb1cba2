// SPDX-License-Identifier: GPL-2.0
/* A round of the mesh: from the learnt nodes to the sessions that it wants. */
#include "sbfdd/bgpls/mesh.h"

#define ROUND_DELAY (50 * USEC_PER_MSEC)
#define SLICE 512

static void member_note(struct member *it, const struct rib_route *route)
{
	enum verdict verdict = CHANGED;

	if (!route->discr_count) {
		LIST_FOREACH(route, &route->node->routes, of_node)
			if (route->serial == it->serial && !it->verdict &&
			    !route->source->closed)
				it->verdict = REVOKED;
		return;
	}
	if (ls_has_discr(route->discrs, route->discr_count, it->key.target))
		verdict = CONFIRMED;
	if (verdict <= it->verdict)
		return;
	it->verdict = verdict;
	it->offer = route->discrs[0];
	it->serial = route->serial;
	free(it->name);
	it->name = must(strdup(route->name));
}

static bool is_ours(const struct mesh *m, const struct rib_route *route)
{
	for (size_t i = 0; i < m->own_count; i++)
		if (ls_has_addr(route->addrs, route->addr_count, &m->own[i]))
			return true;
	return false;
}

/* Each line takes one address of the node. */
static void route_scan(struct mesh *m, const struct rib_route *route)
{
	uint64_t taken = 0;

	for (size_t i = 0; i < route->addr_count; i++) {
		struct sbfd_key key = { .peer = route->addrs[i] };
		struct mesh_line *line = mesh_line_find(m, &key.peer);
		struct member *it;

		if (!line || taken & 1ULL << (line - m->lines))
			continue;
		it = mesh_member_find(m, &key.peer);
		if (!it && session_key_check(&(struct words){}, &key))
			continue;
		taken |= 1ULL << (line - m->lines);
		if (!it && route->discr_count && mesh_line_is_full(line))
			line->leaving_out++;
		else if (!it && route->discr_count)
			it = mesh_member_add(m, &key);
		if (it)
			member_note(it, route);
	}
}

static void scan_step(struct mesh *m)
{
	const struct rib_node *node = rib_next(&m->bgpls->rib,
					       buf_span(&m->last_node));
	const struct rib_route *route;

	if (!node || !m->line_count) {
		m->phase = SETTLING;
		return;
	}
	m->last_node.len = 0;
	buf_put(&m->last_node, node->nlri);
	route = rib_best(node);
	if (route && !is_ours(m, route))
		route_scan(m, route);
}

static void due_by(struct mesh *m, uint64_t when)
{
	if (!m->due || when < m->due)
		m->due = when;
}

static bool member_stays(struct mesh *m, struct member *it)
{
	uint64_t end;

	if (!it->line || it->verdict == REVOKED)
		return false;
	if (it->verdict != UNSEEN) {
		it->stale_since = 0;
		return true;
	}
	/* Made by a round that was given up, and never had a session */
	if (!it->key.target)
		return false;
	it->stale_since = it->stale_since ?: now_ns();
	end = it->stale_since + it->line->config->stale_time * NSEC_PER_USEC;
	if (now_ns() >= end)
		return false;
	due_by(m, end);
	return true;
}

static void member_settle(struct mesh *m, struct member *it)
{
	if (!member_stays(m, it)) {
		mesh_member_del(m, it);
		m->again = true; /* for a node that was left out */
		return;
	}
	if (it->verdict == CHANGED) {
		it->key.target = it->offer;
		mesh_member_want(m, it);
	}
	it->verdict = UNSEEN;
}

static void round_end(struct mesh *m)
{
	uint64_t now = now_ns();

	for (size_t i = 0; i < m->line_count; i++) {
		struct mesh_line *line = &m->lines[i];

		if (line->leaving_out && !line->left_out)
			log_warn(
				"mesh %s: leaving out nodes past max-sessions %u",
				prefix_text(&line->config->prefix).s,
				line->config->max_sessions);
		line->left_out = line->leaving_out;
	}
	m->phase = IDLE;
	if (m->again)
		timer_set(m->step, ROUND_DELAY);
	if (m->due)
		timer_set(m->alarm,
			  m->due > now ? (m->due - now) / NSEC_PER_USEC : 0);
}

static void settle_step(struct mesh *m)
{
	struct member *it = mesh_member_next(m, &m->last_member);

	if (!it) {
		round_end(m);
		return;
	}
	m->last_member = it->key.peer;
	member_settle(m, it);
}

static void round_start(struct mesh *m)
{
	m->phase = SCANNING;
	m->last_node.len = 0;
	m->last_member = (struct sbfd_addr){};
	m->again = false;
	m->due = 0;
	event_del(m->alarm);
	for (size_t i = 0; i < m->line_count; i++)
		m->lines[i].leaving_out = 0;
}

void mesh_round_step(evutil_socket_t fd, short what, void *arg)
{
	struct mesh *m = arg;

	if (m->phase == IDLE)
		round_start(m);
	for (int i = 0; i < SLICE && m->phase != IDLE; i++) {
		if (m->phase == SCANNING)
			scan_step(m);
		else
			settle_step(m);
	}
	if (m->phase != IDLE)
		timer_set(m->step, 0);
}

void mesh_refresh(struct mesh *m)
{
	if (!m->line_count)
		return;
	m->again = true;
	timer_set_once(m->step, ROUND_DELAY);
}

/* Gives up the round under way, whose verdicts no longer hold. */
void mesh_round_restart(struct mesh *m)
{
	for_each_member(m, it)
		it->verdict = UNSEEN;
	m->phase = IDLE;
	timer_set(m->step, 0);
}
