// SPDX-License-Identifier: GPL-2.0
/* The members of the mesh, and how they follow the config and the kernel. */
#include "common/tree.h"
#include "sbfdd/bgpls/mesh.h"

#define LINES_PER_SECOND 50
#define MEMBERS_PER_PAGE 256

static int member_cmp(const void *a, const void *b)
{
	return memcmp(&((const struct sbfd_key *)a)->peer,
		      &((const struct sbfd_key *)b)->peer,
		      sizeof(struct sbfd_addr));
}

struct member *mesh_member_find(const struct mesh *m,
				const struct sbfd_addr *peer)
{
	return tree_find(&m->members, &(struct sbfd_key){ .peer = *peer },
			 member_cmp);
}

struct member *mesh_member_next(const struct mesh *m,
				const struct sbfd_addr *peer)
{
	return tree_next(&m->members, &(struct sbfd_key){ .peer = *peer },
			 member_cmp);
}

/* The first that matches */
struct mesh_line *mesh_line_find(const struct mesh *m,
				 const struct sbfd_addr *addr)
{
	for (size_t i = 0; i < m->line_count; i++)
		if (prefix_contains(&m->lines[i].config->prefix, addr))
			return &m->lines[i];
	return NULL;
}

bool mesh_line_is_full(const struct mesh_line *line)
{
	return line->members >= line->config->max_sessions;
}

void mesh_member_want(struct mesh *m, struct member *it)
{
	struct sbfd_request req = session_request(&it->line->config->spec,
						  NULL);

	req.key.peer = it->key.peer;
	req.key.target = it->key.target;
	want_set(&m->wants, &it->want, &req);
}

static void member_place(struct mesh *m, struct member *it)
{
	struct mesh_line *line = mesh_line_find(m, &it->key.peer);

	it->line = line && !mesh_line_is_full(line) ? line : NULL;
	if (it->line)
		line->members++;
	if (it->line && it->key.target)
		mesh_member_want(m, it);
	else
		want_drop(&it->want, 0);
}

struct member *mesh_member_add(struct mesh *m, const struct sbfd_key *key)
{
	struct member *it = must(calloc(1, sizeof(*it)));

	it->key = *key;
	must(tsearch(it, &m->members, member_cmp));
	member_place(m, it);
	return it;
}

static void member_free(void *arg)
{
	struct member *it = arg;

	free(it->name);
	free(it);
}

void mesh_member_del(struct mesh *m, struct member *it)
{
	if (it->line)
		it->line->members--;
	want_drop(&it->want, 0);
	tdelete(it, &m->members, member_cmp);
	member_free(it);
}

static uint32_t adopt(struct wants *ws, const struct sbfd_session *s)
{
	struct mesh *m = container_of(ws, struct mesh, wants);

	if (!mesh_member_find(m, &s->key.peer))
		mesh_member_add(m, &s->key);
	return 0;
}

/* Beside the agent's line about the session, one that names the node */
static void on_change(struct want *w, const struct sbfd_event *event)
{
	struct mesh *m = container_of(w->wants, struct mesh, wants);
	const struct member *it = container_of(w, struct member, want);
	uint64_t second = now_ns() / NSEC_PER_SEC;

	if (!event || !session_comes_or_goes(event))
		return;
	if (m->log_second != second)
		m->log_count = 0;
	m->log_second = second;
	if (it->name && *it->name && m->log_count++ < LINES_PER_SECOND)
		log_info("mesh: node \"%s\" at %s: %s", it->name,
			 addr_text(&it->key.peer).s,
			 session_change_text(event).s);
}

static struct text member_name(const struct want *w)
{
	return text_printf("mesh: %s", addr_text(&w->request.key.peer).s);
}

static const struct want_ops ops = {
	.owner = "mesh",
	.seats = 1,
	.name = member_name,
	.changed = on_change,
	.adopt = adopt,
};

static void on_alarm(evutil_socket_t fd, short what, void *m)
{
	mesh_refresh(m);
}

struct mesh *mesh_new(struct bgpls *b)
{
	struct mesh *m = must(calloc(1, sizeof(*m)));

	m->bgpls = b;
	m->step = must(evtimer_new(agent_base(b->agent), mesh_round_step, m));
	m->alarm = must(evtimer_new(agent_base(b->agent), on_alarm, m));
	return m;
}

void mesh_apply(struct mesh *m)
{
	const struct bgpls_config *config = m->bgpls->config;
	bool first = !m->lines;

	m->own_count = ls_addresses(&config->key, &config->attrs, m->own);
	free(m->lines);
	m->line_count = config->mesh_count;
	m->lines = must(calloc(m->line_count + 1, sizeof(*m->lines)));
	for (size_t i = 0; i < m->line_count; i++)
		m->lines[i].config = &config->meshes[i];
	for_each_member(m, it)
		member_place(m, it);
	if (first)
		wants_open(&m->wants, &ops, agent_base(m->bgpls->agent));
	mesh_round_restart(m);
}

void mesh_free(struct mesh *m)
{
	wants_close(&m->wants);
	event_free(m->step);
	event_free(m->alarm);
	tdestroy(m->members, member_free);
	free(m->lines);
	free(m);
}

bool mesh_json(const struct mesh *m, struct sbfd_addr *cursor,
	       json_object *array)
{
	for (int i = 0; i < MEMBERS_PER_PAGE; i++) {
		const struct member *it = mesh_member_next(m, cursor);
		json_object *o;

		if (!it)
			return false;
		*cursor = it->key.peer;
		if (!it->line || !it->key.target)
			continue;
		o = json_add_object(array, NULL);
		json_add_addr(o, "peer", &it->key.peer);
		json_add_string(o, "name", it->name);
		json_add_uint(o, "discriminator", it->key.target);
		json_add_string(o, "state",
				it->want.id ? sbfd_state_name(it->want.state) :
					      "pending");
		json_add_bool(o, "stale", it->stale_since);
	}
	return true;
}

void mesh_stats(const struct mesh *m, json_object *stats)
{
	size_t members = 0, left_out = 0;
	json_object *o;

	if (!m->line_count)
		return;
	for (size_t i = 0; i < m->line_count; i++) {
		members += m->lines[i].members;
		left_out += m->lines[i].left_out;
	}
	o = json_add_object(stats, "mesh");
	json_add_uint(o, "members", members);
	json_add_uint(o, "left-out", left_out);
	wants_json(&m->wants, stats);
}
