/* SPDX-License-Identifier: MIT */
/* libsbfd: OSPF BFD strict mode (RFC 9355), for OSPF daemons.
 *
 * Nothing here does I/O, reads a clock or allocates. Sessions and their gates
 * come from libsbfd.h, whose conventions for structures hold here too.
 */
#ifndef _LIBSBFD_OSPF_H
#define _LIBSBFD_OSPF_H

#include <libsbfd.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Link-Local Signaling (RFC 5613) */

/* The L-bit, in the Options of a Hello or DD packet that has an LLS block */
#define SBFD_OSPF2_OPTION_L 0x10
#define SBFD_OSPF3_OPTION_L 0x000200

/* The B-bit, in the Extended Options and Flags */
#define SBFD_LLS_OPTION_B 0x00000010

#define SBFD_LLS_MAX_DIGEST_LEN 64
/* Enough for any block that sbfd_lls_encode() makes */
#define SBFD_LLS_MAX_LEN 92

struct sbfd_lls {
	uint32_t options; /* TLV 1, in host order */
	struct in_addr ipv4; /* TLV 21; 0.0.0.0 for none */
	uint32_t reserved[6];
};

/* For a packet with cryptographic authentication, whose block has no checksum.
 * Leave it all zero in OSPFv3, where the packet's trailer covers the block. In
 * OSPFv2 the block has a Cryptographic Authentication TLV, and @digest does to
 * @data what the packet's key and algorithm do to a packet. It returns 0 on
 * success.
 */
struct sbfd_lls_auth {
	uint32_t seq; /* the packet's, in host order */
	uint32_t digest_len;
	int (*digest)(const void *data, size_t len, uint8_t *digest, void *arg);
	void *arg;
	uint64_t reserved[2];
};

/* Each returns the length of the block at @buf in bytes, or a negative errno.
 * @auth is NULL for null or simple authentication.
 */
int sbfd_lls_encode(void *buf, size_t size, const struct sbfd_lls *lls,
		    const struct sbfd_lls_auth *auth);
/* On failure @lls is zeroed: go on with the packet, as one without a block.
 * -EBADMSG is for the form or the checksum, -EACCES for authentication.
 */
int sbfd_lls_decode(const void *buf, size_t len, struct sbfd_lls *lls,
		    const struct sbfd_lls_auth *auth);
/* Reads the header alone, to find the OSPFv3 trailer behind the block. */
int sbfd_lls_length(const void *buf, size_t len);

/* The procedures of RFC 9355 4 */

enum sbfd_ospf_mode {
	SBFD_OSPF_OFF, /* no BFD */
	SBFD_OSPF_PLAIN, /* BFD from 2-Way, and no signalling */
	SBFD_OSPF_STRICT,
	SBFD_OSPF_STRICT_ONLY, /* refuses neighbours that are not strict */
};

/* Whether an OSPFv3 Instance ID is of an IPv4 family (RFC 5838 2.1) */
bool sbfd_ospf_is_ipv4_instance(uint8_t instance_id);

/* Fills in the block for our Hello and DD packets, and returns whether they need
 * one. @ipv4 is the interface's primary address in an OSPFv3 IPv4 instance, and
 * otherwise NULL.
 */
bool sbfd_ospf_signal(uint32_t mode, const struct in_addr *ipv4,
		      struct sbfd_lls *lls);

/* Zero it when the neighbour leaves Down, and set the first two members. After
 * a change of @mode, or any call that takes it without const, ask
 * sbfd_ospf_wants_bfd() and sbfd_ospf_admits() again.
 */
struct sbfd_ospf_neighbor {
	uint32_t mode; /* enum sbfd_ospf_mode, of its interface */
	bool ipv4_instance;
	/* The peer for BFD in an IPv4 instance. Hellos fill it in. For a
	 * neighbour that does not signal, set it from its Link-LSA.
	 */
	struct in_addr ipv4;

	/* The rest is for reading. */
	bool two_way; /* it is past Init */
	bool strict; /* its last Hello asked for strict mode */
	bool bfd_started;
	bool bfd_allows;
	uint32_t gate_state;
	uint32_t gate_reason;
	uint64_t gate_seq;
	uint64_t reserved[4];
};

/* A Hello came from it. @lls is NULL if that had no block. */
void sbfd_ospf_hello(struct sbfd_ospf_neighbor *n, const struct sbfd_lls *lls);
/* It has moved beyond Init, or back to it. */
void sbfd_ospf_two_way(struct sbfd_ospf_neighbor *n, bool two_way);
/* Pass the reply of sbfd_session_add(), then the session of each event with that
 * id, and NULL when the claim has ended. Returns true if BFD has failed: drop
 * the adjacency.
 */
bool sbfd_ospf_bfd(struct sbfd_ospf_neighbor *n,
		   const struct sbfd_session *session);

/* Should it have a BFD session, with a gate, now? */
bool sbfd_ospf_wants_bfd(const struct sbfd_ospf_neighbor *n);
/* May it be listed in our Hellos, and move beyond Init? */
bool sbfd_ospf_admits(const struct sbfd_ospf_neighbor *n);

#ifdef __cplusplus
}
#endif

#endif /* _LIBSBFD_OSPF_H */
