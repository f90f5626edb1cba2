/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_CTL_SESSION_H
#define _SBFD_CTL_SESSION_H

#include "common/session.h"
#include "sbfdctl/ctl.h"

/* Picks sessions by the words given. Zero it first. */
struct selector {
	uint32_t id;
	struct sbfd_key key;
	char owner[SBFD_MAX_OWNER_LEN + 1];
};

/* select.c */
/* Like words_session_key(), with "id" and "owner" too */
int words_selector(struct words *w, struct selector *sel);
/* By id and key. Events do not say who owns a session. */
bool selector_matches(const struct selector *sel, const struct sbfd_session *s);
/* Gets the session with just that key, or else the only one that matches. */
int selector_find(struct ctl *ctl, struct words *w, const struct selector *sel,
		  struct sbfd_session *session);

/* describe.c */
void describe_gate(json_object *o, const struct sbfd_session *s);
json_object *describe_session(const struct sbfd_session *s);
/* A few members of that */
json_object *describe_session_summary(const struct sbfd_session *s);
/* For a table: its keys are headings, and no script sees them. */
json_object *describe_session_row(const struct sbfd_session *s);

/* show.c */
ctl_fn cmd_session_show;

#endif /* _SBFD_CTL_SESSION_H */
