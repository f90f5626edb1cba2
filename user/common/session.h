/* SPDX-License-Identifier: GPL-2.0 */
/* The words that describe a session. */
#ifndef _SBFD_SESSION_H
#define _SBFD_SESSION_H

#include "common/json.h"
#include "common/words.h"

#define OWNER_CONFIG "config"
#define OWNER_CLI "cli"

/* Of "session set" on the file's sessions. A line is "set", the session's key, and the options. */
#define SESSION_JOURNAL \
	(&(const struct journal){ .name = "session", .version = 1 })

#define MAX_DSCP 63

/* What one owner asks for. Zero it first. */
struct session_spec {
	struct sbfd_key key;
	struct sbfd_params params;
	struct sbfd_auth auth;
	struct sbfd_gate gate; /* asked for if its @present is set */
	bool has_auth;
};

/* Each takes one option with its value and returns 0, or fails, or consumes
 * nothing and returns WORD_OTHER.
 */
#define WORD_OTHER 1
/* peer, local, dev, vrf, multihop, sbfd, labels, via */
int words_session_key(struct words *w, struct sbfd_key *key);
/* tx, rx, multiplier, passive and the rest of struct sbfd_params */
int words_session_param(struct words *w, struct sbfd_params *params);
/* hold-down, dampening, strict-only */
int words_session_gate(struct words *w, struct sbfd_gate *gate);
/* What follows the word "auth"; never WORD_OTHER */
int words_session_auth(struct words *w, struct sbfd_auth *auth);
/* Any of those, auth or gate */
int words_session(struct words *w, struct session_spec *spec);

/* Lays all the words that are left over @spec, as "session set" does in the kernel. */
int session_change(struct words *w, struct session_spec *spec);

/* Whether they are the same but for their secrets, which a key file may have changed */
bool session_alike(const struct session_spec *a, const struct session_spec *b);

/* The rules between words. The kernel has the last word, but a config must be
 * refused before any of it is applied, and on machines without the module.
 */
int session_key_check(struct words *w, const struct sbfd_key *key);
int session_check(struct words *w, const struct session_spec *spec);

/* The result points into @spec. */
struct sbfd_request session_request(const struct session_spec *spec,
				    const char *owner);

/* Orders by peer first. 0 if the two keys name one session. */
int session_key_cmp(const struct sbfd_key *a, const struct sbfd_key *b);
/* In the words that would parse to it */
struct text session_key_text(const struct sbfd_key *key);
/* "100/200", or "" */
struct text session_labels_text(const struct sbfd_key *key);
/* Adds to @o the members of @key that are set. */
void session_key_json(json_object *o, const struct sbfd_key *key);
/* Whether a session has come Up, or has left Up */
bool session_comes_or_goes(const struct sbfd_event *event);
/* "up -> down (detection-expired after 30.1ms)" */
struct text session_change_text(const struct sbfd_event *event);
/* The silence that took the session Down, in nanoseconds; 0 for other events */
uint64_t session_detection_time(const struct sbfd_event *event);

#endif /* _SBFD_SESSION_H */
