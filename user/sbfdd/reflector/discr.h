/* SPDX-License-Identifier: GPL-2.0 */
/* The writer's side of the table of discriminators in sbfd/reflect.h. */
#ifndef _SBFD_REFLECTOR_DISCR_H
#define _SBFD_REFLECTOR_DISCR_H

#include <sbfd/reflect.h>
#include <stdint.h>

/* Returns false if there is no room. */
bool discr_set(struct reflect_state *r, uint32_t discr, enum sbfd_state state);
void discr_del(struct reflect_state *r, uint32_t discr);
/* After any changes: discovery gives the lowest that is Up, else the lowest. */
void discr_commit(struct reflect_state *r);
/* Gives @to the discriminators of @from. One that both have is never missing. */
void discr_copy(struct reflect_state *to, const struct reflect_state *from);

#endif /* _SBFD_REFLECTOR_DISCR_H */
