/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of the agent, which features do not see. */
#ifndef _SBFD_CORE_H
#define _SBFD_CORE_H

#include "sbfdd/agent.h"

enum {
#define FEATURE(name) FEATURE_##name,
#include "sbfdd/features.h"
#undef FEATURE
	FEATURE_COUNT
};

extern const struct feature *const features[FEATURE_COUNT];

struct config {
	void *of[FEATURE_COUNT];
};

struct agent {
	const char *path;
	struct event_base *base;
	struct config *config;
	void *states[FEATURE_COUNT]; /* NULL until the feature has started */
	struct text waiting[FEATURE_COUNT]; /* why it cannot start, or "" */
	struct event *retry;
	struct evconnlistener *listener;
	uint64_t started_at;
	uint64_t reloads;
	uint64_t failed_reloads;
};

/* config.c. On failure the error is in @w, whose @file names the config. */
struct config *config_read(struct words *w);
void config_free(struct config *config);

/* agent.c. Reads the file and applies it; @w, zeroed, gets any error. */
int agent_load(struct agent *agent, struct words *w);
int agent_reload(struct agent *agent, struct words *w);
void agent_stop(struct agent *agent);

/* control.c */
int control_open(struct agent *agent);
void control_close(struct agent *agent);
void control_remove(void);

/* privilege.c. Returns -1 with errno set on failure. */
int privilege_drop(void);

#endif /* _SBFD_CORE_H */
