/* SPDX-License-Identifier: GPL-2.0 */
/* For features that advertise the reflector's discriminators. */
#ifndef _SBFD_REFLECTOR_DISCRIMINATORS_H
#define _SBFD_REFLECTOR_DISCRIMINATORS_H

#include "sbfdd/agent.h"

/* All of them, whatever their state, in ascending order. Free @list. */
size_t reflector_discriminators(struct agent *agent, uint32_t **list);
/* Sets the one function, or NULL, to call when they may have changed. */
void reflector_on_change(struct agent *agent, void (*fn)(void *arg), void *arg);

#endif /* _SBFD_REFLECTOR_DISCRIMINATORS_H */
