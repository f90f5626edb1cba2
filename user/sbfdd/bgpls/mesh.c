// SPDX-License-Identifier: GPL-2.0
/* The members of the mesh, and how they follow the config and the kernel. */
#include "common/module.h"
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

static void member_place(struct mesh *m, struct member *it)
{
	struct mesh_line *line = mesh_line_find(m, &it->key.peer);

	it->line = line && !mesh_line_is_full(line) ? line : NULL;
	if (it->line)
		line->members++;
	it->claimed = false;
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
	tdelete(it, &m->members, member_cmp);
	member_free(it);
}

static int adopt(const struct sbfd_session *session, void *arg)
{
	struct mesh *m = arg;
	struct member *it = mesh_member_find(m, &session->key.peer) ?:
				    mesh_member_add(m, &session->key);

	it->key = session->key;
	it->id = session->id;
	it->state = session->state;
	return 0;
}

static void on_module(struct mesh *m, bool ready)
{
	struct sbfd *h = m->client->handle;

	m->ready = ready;
	for_each_member(m, it) {
		it->id = 0;
		it->claimed = false;
	}
	if (ready && sbfd_session_dump(h, OWNER_MESH, adopt, m))
		log_warn("mesh: cannot list the sessions: %s", sbfd_error(h));
	if (!ready && m->line_count)
		log_warn(
			"the sbfd kernel module is not loaded: the mesh starts when it is. %s",
			module_advice().s);
	mesh_round_restart(m);
}

/* Beside the agent's line about the session, one that names the node */
static void change_log(struct mesh *m, const struct member *it,
		       const struct sbfd_event *event)
{
	uint64_t second = now_ns() / NSEC_PER_SEC;

	if (m->log_second != second)
		m->log_count = 0;
	m->log_second = second;
	if (it->name && *it->name && m->log_count++ < LINES_PER_SECOND)
		log_info("mesh: node \"%s\" at %s: %s", it->name,
			 addr_text(&it->key.peer).s,
			 session_change_text(event).s);
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *s = event->session;
	struct mesh *m = arg;
	struct member *it;

	if (event->type == SBFD_EVENT_READY || event->type == SBFD_EVENT_GONE)
		on_module(m, event->type == SBFD_EVENT_READY);
	it = s ? mesh_member_find(m, &s->key.peer) : NULL;
	if (!it || it->id != s->id)
		return;
	it->state = s->state;
	if (event->type == SBFD_EVENT_SESSION_DEL) {
		it->id = 0;
		it->claimed = false;
		mesh_refresh(m);
	} else if (event->type == SBFD_EVENT_SESSION_STATE &&
		   (s->state == SBFD_STATE_UP ||
		    event->old_state == SBFD_STATE_UP)) {
		change_log(m, it, event);
	}
}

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

int mesh_apply(struct mesh *m)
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

	/* Even with no line, the last agent may have left sessions to end. */
	if (first || (m->line_count && !(m->client && m->watching))) {
		agent_sbfd_close(m->client);
		m->watching = m->line_count;
		m->client = agent_sbfd_open(m->bgpls->agent,
					    m->watching ? SBFD_WATCH_SESSIONS :
							  0,
					    on_event, m);
		if (!m->client) {
			event_del(m->step);
			return -1;
		}
		agent_sbfd_dispatch(m->client);
	}
	if (m->client)
		mesh_round_restart(m);
	return 0;
}

void mesh_free(struct mesh *m)
{
	agent_sbfd_close(m->client);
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
				it->id ? sbfd_state_name(it->state) :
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
}
