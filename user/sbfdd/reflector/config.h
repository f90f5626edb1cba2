/* SPDX-License-Identifier: GPL-2.0 */
/* The reflector's lines of the config file. */
#ifndef _SBFD_REFLECTOR_CONFIG_H
#define _SBFD_REFLECTOR_CONFIG_H

#include "common/keychain.h"
#include "sbfdd/agent.h"
#include "sbfdd/reflector/items.h"

struct reflector_config {
	struct item *items; /* sorted, once checked */
	size_t count;
	struct bfd_keychain keychain;
	unsigned int keychain_line;
};

/* The members of struct feature */
extern const struct keyword reflector_keywords[];
int reflector_config_check(struct words *w, void *config);
void reflector_config_free(void *config);

const struct item *reflector_config_find(const struct reflector_config *config,
					 const struct item *key);

#endif /* _SBFD_REFLECTOR_CONFIG_H */
