/* SPDX-License-Identifier: GPL-2.0 */
/* What the agent offers its features.
 *
 * The agent is one thread around one libevent loop, so nothing here blocks or
 * locks. A feature defines "const struct feature NAME_feature" and has a line
 * in features.h. For each feature the agent keeps two zeroed blocks of memory:
 * a config, made anew at each reading of the file, and a state, which lasts.
 *
 * The file is parsed and checked whole, touching nothing but the new configs.
 * Only if all is well does each feature apply its own, in the order of
 * features.h, and that cannot fail. A feature that cannot start then waits.
 */
#ifndef _SBFD_AGENT_H
#define _SBFD_AGENT_H

#include <event2/event.h>
#include <libsbfd.h>

#include "common/json.h"
#include "common/log.h"
#include "common/words.h"

struct agent;

/* The first word of a config line */
struct keyword {
	const char *name;
	/* Gets the rest of the line. Words left over are an error. The words do
	 * not outlast the call.
	 */
	int (*parse)(struct words *w, void *config);
};

/* "sbfdctl OBJECT VERB ...". Give OBJECT a line in sbfdctl/help.c for its help. */
struct command {
	const char *object;
	/* NULL if the object takes none. "show" is implied by no verb. */
	const char *verb;
	/* Gets the words after the verb, and checks words_end() before it acts.
	 * Returns 0, with something to print in @result if it likes, or
	 * words_fail().
	 */
	int (*run)(struct words *w, void *state, json_object **result);
};

/* Every member but @name and @apply is optional. */
struct feature {
	const char *name;
	size_t config_size;
	size_t state_size;
	const struct keyword *keywords; /* ends with {} */
	const struct command *commands; /* ends with {} */

	/* Rules that span lines. Set @w->line to blame one, and words_fail(). */
	int (*check)(struct words *w, void *config);
	/* Frees what @config points to, even if it was only half parsed. */
	void (*config_free)(void *config);

	/* Takes over @config, disturbing nothing that already matches it. It is
	 * called at start, with @old NULL, and at each reload, whether or not the
	 * file mentions the feature. @config lasts until the next call returns.
	 */
	void (*apply)(struct agent *agent, void *state, void *config,
		      const void *old);
	/* After each apply(): gets what the config needs and may be refused, such as
	 * a port. Returns "", or why not; it is then called again until it passes.
	 */
	struct text (*start)(void *state);
	/* Adds members to the result of "sbfdctl stats", as a rule one object. */
	void (*stats)(void *state, json_object *stats);
	/* At exit, in reverse order, if apply() was ever called. Sessions and XDP
	 * are meant to outlive the agent.
	 */
	void (*stop)(void *state);
	/* For "sbfdd --purge", with no agent running: removes all that outlives
	 * one. Logs and returns -1 on failure.
	 */
	int (*purge)(void);
};

#define FEATURE(name) extern const struct feature name##_feature;
#include "sbfdd/features.h"
#undef FEATURE

struct event_base *agent_base(const struct agent *agent);
/* For a feature that builds on another */
void *agent_state(const struct agent *agent, const struct feature *feature);

/* Has start() called now, unless the feature is waiting already. */
void agent_restart(struct agent *agent, const struct feature *feature);

/* What "sbfdctl OBJECT" would get, for the caller to free. Not during apply(). */
json_object *agent_show(struct agent *agent, const char *object);

/* After the first apply() the agent keeps only the capabilities of privilege.c,
 * and any that a feature has asked for by then.
 */
void agent_keep_capability(unsigned int capability);
bool agent_has_capability(unsigned int capability);

#endif /* _SBFD_AGENT_H */
