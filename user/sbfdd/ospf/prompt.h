/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_OSPF_PROMPT_H
#define _SBFD_OSPF_PROMPT_H

#include "sbfdd/ospf/config.h"

enum ospf_verb {
	OSPF_ADD,
	OSPF_SET,
	OSPF_DEL,
};

/* Returns 0 if the gate now runs by @config. */
typedef int ospf_commit_fn(const struct ospf_config *config, void *arg);

/* Makes @running the file's lines, and the changes that stand. @old is the file as it was. */
void ospf_prompt_load(struct ospf_config *running,
		      const struct ospf_config *file,
		      const struct ospf_config *old);
/* Changes @running and commits it, or fails and changes nothing. */
int ospf_prompt_run(struct words *w, enum ospf_verb verb,
		    struct ospf_config *running, ospf_commit_fn *commit,
		    void *arg);
int ospf_prompt_purge(void);

#endif /* _SBFD_OSPF_PROMPT_H */
