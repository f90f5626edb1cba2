/* SPDX-License-Identifier: GPL-2.0 */
/* A gate says whether an adjacency may form over a session: RFC 9355 4 and 5,
 * and RFC 5882 4.1.
 */
#ifndef _SBFD_GATE_H
#define _SBFD_GATE_H

#include "fsm.h"

struct bfd_gate_params {
	__u32 hold_down;
	__u32 dampening;
	bool strict_only;
};

struct bfd_gate {
	struct bfd_gate_params params;
	__u8 state;
	__u8 reason;
	__u8 flaps;
	bool was_up : 1;
	bool was_strict_only : 1;
	__s64 changed_at;
	__s64 failed_at;
	__s64 opens_at; /* BFD_NEVER outside a hold-down */
};

/* Holds the gate. It keeps its flaps, as a daemon lets go of a neighbour at
 * each failure and claims it again at the next Hello.
 */
void bfd_gate_reset(struct bfd_gate *g, __s64 now);

/* To be called after any change to the session, which entered its state at
 * @since, and at opens_at. Returns true if its users have to be told.
 */
bool bfd_gate_update(struct bfd_gate *g, const struct bfd_fsm *f, __s64 since,
		     __s64 now);

static inline __s64 bfd_gate_forgets_at(const struct bfd_gate *g)
{
	return g->failed_at + 2 * bfd_ns(g->params.dampening);
}

#endif /* _SBFD_GATE_H */
