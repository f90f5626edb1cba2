/* SPDX-License-Identifier: GPL-2.0 */
/* Getting the XDP program and its maps into the kernel, or finding them there. */
#ifndef _SBFD_REFLECTOR_LOAD_H
#define _SBFD_REFLECTOR_LOAD_H

#include "sbfdd/reflector/node.h"

#include <sbfd/slot.h>

#include "bpf/sbfd.skel.h"

struct program {
	struct sbfd_bpf *skel;
	int fd;
	uint32_t id;
	struct sbfd_bpf__bss *globals;
	uint32_t globals_id; /* tells which programs share these maps */
	struct sbfd_slot *slots;
	bool kept; /* the maps are an earlier agent's, and XDP is reading them */
};

/* Returns -1 and @error on failure. Call program_free() either way. */
int program_load(struct program *p, const struct node *node,
		 struct text *error);
void program_pin(const struct program *p);
void program_free(struct program *p);

#endif /* _SBFD_REFLECTOR_LOAD_H */
