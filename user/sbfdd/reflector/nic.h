/* SPDX-License-Identifier: GPL-2.0 */
/* What a NIC and its driver do to XDP. */
#ifndef _SBFD_REFLECTOR_NIC_H
#define _SBFD_REFLECTOR_NIC_H

#include "sbfdd/reflector/node.h"

/* Whether it may hand XDP a frame without its outer tag */
bool nic_strips_tags(const struct link *link);
/* The MTU above which native XDP makes it lose frames in silence, or 0 if it
 * would cope with that MTU or refuse it.
 */
uint32_t nic_unchecked_mtu_limit(const struct link *link);

#endif /* _SBFD_REFLECTOR_NIC_H */
