/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_CTL_H
#define _SBFD_CTL_H

#include "common/json.h"
#include "common/words.h"

struct ctl {
	bool json;
	const char *command; /* the first word, spelt out */
	struct sbfd *handle; /* opened on first use */
};

/* A command gets the words after its name, and returns 0 or words_fail(). */
typedef int ctl_fn(struct ctl *ctl, struct words *w);

struct ctl_command {
	const char *name;
	ctl_fn *run;
	const char *summary;
	const char *forms; /* what follows the name, one form on each line */
	const char *details;
	bool has_verbs; /* each form begins with some, as in "add|set" */
};

/* help.c */
const struct ctl_command *command_choose(struct words *w);
bool help_is_option(const char *word);
/* Whether the words that are left end with a request for help */
bool help_wanted(const struct words *w);
/* Of the verb that is next in @w, or else of all. It takes all the words. */
int help_print(const struct ctl_command *c, struct words *w);
void help_overview(FILE *out);

/* main.c */
ctl_fn cmd_batch;
struct sbfd *ctl_handle(struct ctl *ctl);
/* Prints @value, which may be NULL, as the user asked, and frees it. */
void ctl_print(const struct ctl *ctl, json_object *value);

/* agent.c. Has the agent run @command with the rest of @w. Returns 0, or an
 * error in @w and -ECONNREFUSED if no agent runs, -EACCES or -1.
 */
int agent_ask(const char *command, struct words *w, json_object **result);
/* A stopped agent still accepts connections, but never answers. */
#define AGENT_PATIENCE_SEC 60
int agent_ask_within(int seconds, const char *command, struct words *w,
		     json_object **result);
ctl_fn cmd_agent;

/* node.c. The address, of @family unless that is 0, and the discriminator, or 0,
 * of the learnt node that has this name or IS-IS system ID.
 */
int node_resolve(struct words *w, const char *name, uint32_t family,
		 struct sbfd_addr *addr, uint32_t *discr);
/* That of the learnt node with this router ID; 0 if there is none, or no agent */
uint32_t node_discriminator(const struct sbfd_addr *addr);
ctl_fn cmd_node;
ctl_fn cmd_mesh;

/* holder.c. "bird (pid 123)", for a process other than sbfdd that has this UDP
 * port in our namespace; or "". The module's sockets belong to no process.
 */
struct text port_holder(uint16_t port);

/* proc.c */
/* An interface whose packets wait for any real-time task, or "" */
struct text starvable_napi_interface(void);
uint64_t udp_checksum_errors(void);

/* stats.c. The counters of the agent and of the module, of which either may be
 * missing. If the agent's are, @w->error says why.
 */
json_object *stats_read(struct ctl *ctl, struct words *w);

ctl_fn cmd_check, cmd_monitor, cmd_session, cmd_stats, cmd_top;
ctl_fn cmd_discover, cmd_ping, cmd_trace;

#endif /* _SBFD_CTL_H */
