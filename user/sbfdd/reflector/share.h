/* SPDX-License-Identifier: GPL-2.0 */
/* Sharing an interface through libxdp's dispatcher, a program that calls up to
 * ten members in turn. libxdp opens programs by id, which takes CAP_SYS_ADMIN.
 *
 * This header stands apart because libxdp's has names that node.h has too.
 */
#ifndef _SBFD_REFLECTOR_SHARE_H
#define _SBFD_REFLECTOR_SHARE_H

#include "common/util.h"

#define XDP_PROGRAM "sbfd_xdp"

struct bpf_object;

/* Zero it first. */
struct share {
	struct sbfd_member *skel;
	struct xdp_program *member;
	uint32_t globals_id; /* a member that uses this map is up to date */
};

/* inherit.c */
bool program_uses_map(int program, uint32_t map_id);

bool share_is_permitted(void);
bool share_is_dispatcher(uint32_t program_id);
/* A descriptor of our member there, of this agent or an earlier one; or -1 */
int share_member(uint32_t ifindex);

/* Makes our program, with the maps of @loaded, a member of the dispatcher there
 * or of a new one, in place of any with other maps. Returns 1, 0 if it was one
 * already, or -1 and @error.
 */
int share_join(struct share *share, const struct bpf_object *loaded,
	       uint32_t ifindex, bool generic, struct text *error);
/* The dispatcher goes with its last member. Returns like share_join(). */
int share_leave(uint32_t ifindex, struct text *error);
void share_free(struct share *share);

#endif /* _SBFD_REFLECTOR_SHARE_H */
