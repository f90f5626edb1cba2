/* SPDX-License-Identifier: GPL-2.0 */
/* The Node NLRI and its BGP-LS attribute (RFC 7752 3.2 and 3.3.1, RFC 9247).
 * No I/O, no clock and no heap.
 */
#ifndef _SBFD_BGPLS_NODE_H
#define _SBFD_BGPLS_NODE_H

#include "common/addr.h"
#include "libsbfd/bytes.h"

#define LS_NLRI_NODE 1

#define LS_MAX_NAME 255
#define LS_MAX_IGP_ID 8
/* Further router IDs of a learnt node are ignored. */
#define LS_MAX_ROUTER_IDS 8
#define LS_MAX_DISCRS (BUF_SIZE / sizeof(uint32_t))
/* With the longest name and all router IDs, this many leave 300 bytes of our
 * UPDATE for what reflectors and other ASes add to it.
 */
#define LS_MAX_OWN_DISCRS 800

enum ls_protocol {
	LS_ISIS_L1 = 1,
	LS_ISIS_L2,
	LS_OSPFV2,
	LS_DIRECT,
	LS_STATIC,
	LS_OSPFV3,
	LS_PROTOCOLS
};

extern const char *const ls_protocol_names[LS_PROTOCOLS];

/* The descriptors of 4 bytes, in the order of their types */
enum ls_number {
	LS_AS,
	LS_DOMAIN, /* the BGP-LS Identifier */
	LS_AREA,
	LS_NUMBERS
};

/* The NLRI */
struct ls_key {
	uint64_t instance;
	uint32_t numbers[LS_NUMBERS];
	bool has[LS_NUMBERS];
	uint8_t protocol;
	uint8_t igp_id_len;
	uint8_t igp_id[LS_MAX_IGP_ID];
};

/* What we use of the attribute */
struct ls_attrs {
	char name[LS_MAX_NAME + 1]; /* printable ASCII */
	struct sbfd_addr ids[LS_MAX_ROUTER_IDS];
	size_t id_count;
	uint32_t discrs[LS_MAX_DISCRS]; /* as they came, each once */
	size_t discr_count;
};

/* These take what follows the type and length, and return NULL or what is
 * malformed. A malformed attribute leaves @attrs empty.
 */
const char *ls_key_parse(struct span s, struct ls_key *key);
const char *ls_attrs_parse(struct span s, struct ls_attrs *attrs);

/* With the NLRI's type and length */
void ls_key_build(struct buf *out, const struct ls_key *key);
void ls_attrs_build(struct buf *out, const struct ls_attrs *attrs);

/* "10.0.0.1", "0000.0000.0001", or a pseudonode's longer form of either */
struct text ls_igp_id_text(const struct ls_key *key);
bool ls_igp_id_parse(const char *s, struct ls_key *key);

/* Where a node may be probed: its IPv4 router IDs, then those of IPv6, then its
 * IGP's. Returns how many there are.
 */
#define LS_MAX_ADDRS (LS_MAX_ROUTER_IDS + 1)
size_t ls_addresses(const struct ls_key *key, const struct ls_attrs *attrs,
		    struct sbfd_addr addrs[LS_MAX_ADDRS]);

bool ls_has_discr(const uint32_t *discrs, size_t count, uint32_t discr);
bool ls_has_addr(const struct sbfd_addr *addrs, size_t count,
		 const struct sbfd_addr *addr);

#endif /* _SBFD_BGPLS_NODE_H */
