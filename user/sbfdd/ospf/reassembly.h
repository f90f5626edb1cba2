/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_OSPF_REASSEMBLY_H
#define _SBFD_OSPF_REASSEMBLY_H

#include "sbfdd/ospf/packet.h"

#define OSPF_MAX_PARTIAL 16

/* Zero it to begin. */
struct ospf_reassembly {
	struct ospf_partial *partial[OSPF_MAX_PARTIAL];
};

bool ospf_is_fragment(const uint8_t *ip, size_t len);
/* Takes a fragment, and returns true if that makes a packet in @whole. */
bool ospf_reassemble(struct ospf_reassembly *r, const uint8_t *ip, size_t len,
		     uint64_t now, struct ospf_buffer *whole);
/* Frees what is too old at @now; everything at UINT64_MAX. */
void ospf_reassembly_expire(struct ospf_reassembly *r, uint64_t now);

#endif /* _SBFD_OSPF_REASSEMBLY_H */
