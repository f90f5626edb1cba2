// SPDX-License-Identifier: MIT
/* What the user has been told of each session and gate, so that a dump can be
 * turned into the events that were missed.
 *
 * Events and dumps both give the number of the last event about an object. An
 * event that waited in the socket while a dump overtook it has a number no
 * greater than the record's, and is dropped.
 */
#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

struct record {
	uint32_t id; /* first, so that a bare id serves as a search key */
	uint32_t state;
	uint64_t seq;
	bool unseen; /* not met yet in the dump under way */
	struct sbfd_key key;
	LIST_ENTRY(record) list;
};

static int record_cmp(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

	return (x > y) - (x < y);
}

/* As the kernel tells sessions apart: see docs/netlink.md. */
static int key_cmp(const void *a, const void *b)
{
	struct sbfd_key x = ((const struct record *)a)->key;
	struct sbfd_key y = ((const struct record *)b)->key;

	if (x.type == SBFD_TYPE_SINGLE_HOP)
		x.local = y.local;
	return memcmp(&x, &y, sizeof(x));
}

static struct record *record_find_key(struct mirror *m,
				      const struct sbfd_key *key)
{
	struct record wanted = { .key = *key };
	struct record **node = tfind(&wanted, &m->by_key, key_cmp);

	return node ? *node : NULL;
}

static struct record *record_find(struct mirror *m, uint32_t id)
{
	struct record **node = tfind(&id, &m->by_id, record_cmp);

	return node ? *node : NULL;
}

static struct record *record_new(struct mirror *m, const struct sbfd_session *s)
{
	struct record *r = calloc(1, sizeof(*r));

	if (!r)
		return NULL;
	r->id = s->id;
	r->key = s->key;
	if (!tsearch(r, &m->by_id, record_cmp) ||
	    !tsearch(r, &m->by_key, key_cmp)) {
		tdelete(r, &m->by_id, record_cmp);
		free(r);
		return NULL;
	}
	LIST_INSERT_HEAD(&m->records, r, list);
	return r;
}

static void record_free(struct mirror *m, struct record *r)
{
	tdelete(r, &m->by_id, record_cmp);
	tdelete(r, &m->by_key, key_cmp);
	LIST_REMOVE(r, list);
	free(r);
}

enum change {
	CHANGE_NEW,
	CHANGE_STATE,
	CHANGE_DEL,
};

static void vanish(struct sbfd *h, enum group group, const struct record *r);

/* Notes what the kernel says of @s and, if that is news, tells the user. */
static int update(struct sbfd *h, enum group group, enum change change,
		  const struct sbfd_session *s, bool resync)
{
	struct sbfd_event event = { .resync = resync, .session = s };
	bool gate = group == GROUP_GATE;
	uint32_t state = gate ? s->gate.state : s->state;
	uint64_t seq = gate ? s->gate.seq : s->seq;
	struct mirror *m = &h->mirrors[group];
	struct record *r = record_find(m, s->id);

	/* It has moved to another interface, and that news was lost. */
	if (r && seq > r->seq &&
	    key_cmp(r, &(struct record){ .key = s->key })) {
		vanish(h, group, r);
		r = NULL;
		change = change == CHANGE_DEL ? change : CHANGE_NEW;
	}
	if (r) {
		r->unseen = false;
		if (seq <= r->seq)
			return 0;
		event.type = SBFD_EVENT_SESSION_STATE;
		event.old_state = r->state;
	} else {
		/* It ended before the dump that would have introduced it. */
		if (change != CHANGE_NEW)
			return 0;
		/* Users may go by the key, so an earlier holder ends first. */
		r = record_find_key(m, &s->key);
		if (r && r->seq > seq)
			return 0;
		if (r)
			vanish(h, group, r);
		r = record_new(m, s);
		if (!r)
			return libsbfd_fail(h, -ENOMEM, NULL);
		event.type = SBFD_EVENT_SESSION_NEW;
		event.old_state = gate ? SBFD_GATE_STATE_HELD : SBFD_STATE_DOWN;
	}
	r->state = state;
	r->seq = seq;
	r->key = s->key;
	if (change == CHANGE_DEL) {
		event.type = SBFD_EVENT_SESSION_DEL;
		record_free(m, r);
	}
	if (gate)
		event.type = SBFD_EVENT_GATE;
	if (h->fn)
		h->fn(&event, h->arg);
	return 0;
}

int libsbfd_mirror_event(struct sbfd *h, const struct nlmsghdr *nlh)
{
	const struct genlmsghdr *genl = mnl_nlmsg_get_payload(nlh);
	struct sbfd_session s;

	libsbfd_session_parse(nlh, &s);
	switch (genl->cmd) {
	case SBFD_CMD_SESSION_NEW_NTF:
		return update(h, GROUP_SESSION, CHANGE_NEW, &s, false);
	case SBFD_CMD_SESSION_STATE_NTF:
		return update(h, GROUP_SESSION, CHANGE_STATE, &s, false);
	case SBFD_CMD_SESSION_DEL_NTF:
		return update(h, GROUP_SESSION, CHANGE_DEL, &s, false);
	case SBFD_CMD_GATE_NTF:
		if (s.gate.reason == SBFD_GATE_REASON_REMOVED)
			return update(h, GROUP_GATE, CHANGE_DEL, &s, false);
		return update(h, GROUP_GATE, CHANGE_NEW, &s, false);
	}
	return 0;
}

/* Reports an end that was not seen, in the form that the kernel gives one. */
static void vanish(struct sbfd *h, enum group group, const struct record *r)
{
	struct sbfd_session s = {
		.id = r->id,
		.key = r->key,
		.state = SBFD_STATE_ADMIN_DOWN,
		.diag = SBFD_DIAG_ADMIN_DOWN,
		.admin = true,
		.seq = r->seq + 1,
	};

	if (group == GROUP_GATE)
		s.gate = (struct sbfd_gate){
			.present = true,
			.state = r->state,
			.reason = SBFD_GATE_REASON_REMOVED,
			.seq = r->seq + 1,
		};
	update(h, group, CHANGE_DEL, &s, true);
}

static void mark(struct mirror *m)
{
	struct record *r;

	LIST_FOREACH(r, &m->records, list)
		r->unseen = true;
}

static void sweep(struct sbfd *h, enum group group)
{
	struct record *r, *next;

	for (r = LIST_FIRST(&h->mirrors[group].records); r; r = next) {
		next = LIST_NEXT(r, list);
		if (r->unseen)
			vanish(h, group, r);
	}
}

static int session_seen(const struct sbfd_session *s, void *h)
{
	return update(h, GROUP_SESSION, CHANGE_NEW, s, true);
}

static int gate_seen(const struct sbfd_session *s, void *h)
{
	return update(h, GROUP_GATE, CHANGE_NEW, s, true);
}

int libsbfd_mirror_sync(struct sbfd *h, enum group group)
{
	int err;

	mark(&h->mirrors[group]);
	if (group == GROUP_GATE)
		err = sbfd_gate_dump(h, NULL, gate_seen, h);
	else
		err = sbfd_session_dump(h, NULL, session_seen, h);
	if (!err)
		sweep(h, group);
	return err;
}

void libsbfd_mirror_clear(struct sbfd *h, enum group group)
{
	mark(&h->mirrors[group]);
	sweep(h, group);
}
