/* SPDX-License-Identifier: GPL-2.0 */
/* OSPF packets with their IP headers: read, verified and rewritten. No I/O. */
#ifndef _SBFD_OSPF_PACKET_H
#define _SBFD_OSPF_PACKET_H

#include "sbfdd/ospf/auth.h"

#define IPPROTO_OSPF 89
/* What fits in a netlink attribute, and so in a verdict */
#define OSPF_MAX_PACKET 65528

enum ospf_type {
	OSPF_HELLO = 1,
	OSPF_DD,
	OSPF_LS_REQUEST,
	OSPF_LS_UPDATE,
	OSPF_LS_ACK,
};

struct ospf_buffer {
	size_t len;
	uint8_t data[OSPF_MAX_PACKET];
};

/* Points into the bytes that it was parsed from. Numbers are in host order. */
struct ospf_packet {
	const uint8_t *ip;
	size_t ip_len; /* of everything */
	struct sbfd_addr src, dst;
	bool multicast;

	const uint8_t *ospf;
	size_t len; /* from the OSPF header, so without digest and LLS block */
	uint8_t version, type, instance;
	uint32_t router_id, area;

	bool l_bit;
	const uint8_t *lls;
	size_t lls_len; /* 0 if the block is absent or cut short */

	enum ospf_auth_type auth;
	uint32_t key_id;
	uint64_t seq;
	const uint8_t *digest;
	size_t digest_len;

	/* Of a Hello */
	uint32_t mask; /* OSPFv2 */
	uint32_t interval, dead_interval; /* seconds */
	bool has_dr;
	bool virtual_link;
	/* Of a DD packet: it has the I-bit */
	bool initial;
};

enum ospf_check {
	OSPF_GENUINE,
	OSPF_BAD_CHECKSUM,
	OSPF_NO_KEY,
	OSPF_WRONG_KEY,
};

/* Returns false for anything but a whole, well-formed packet. */
bool ospf_parse(struct ospf_packet *p, const uint8_t *ip, size_t len);
enum ospf_check ospf_verify(const struct ospf_packet *p,
			    const struct ospf_keys *keys,
			    struct ospf_signer *signer);
/* Returns false, with @lls zeroed, unless there is a block to be trusted. */
bool ospf_lls(const struct ospf_packet *p, struct ospf_signer *signer,
	      struct sbfd_lls *lls);
bool ospf_same_body(const struct ospf_packet *a, const struct ospf_packet *b);
bool ospf_hello_lists(const struct ospf_packet *p, uint32_t router_id);
/* The sender's address, if an update of an IPv4 instance has its Link-LSA */
bool ospf_link_lsa_ipv4(const struct ospf_packet *p, struct in_addr *addr);

/* What to change. Zeros only strip the LLS block of a Hello or DD packet. */
struct ospf_edit {
	const struct sbfd_lls *lls;
	const struct sbfd_addr *dst;
	uint64_t seq;
	/* A Hello's neighbours: which to leave out, and one to add */
	bool (*omit)(uint32_t router_id, const void *arg);
	const void *arg;
	uint32_t add;
};

/* @signer is from ospf_verify(). Returns false if the result would not fit. */
bool ospf_rewrite(struct ospf_buffer *out, const struct ospf_packet *p,
		  struct ospf_signer *signer, const struct ospf_edit *edit);
/* Verifies @p first, as the keys may have changed since it was stored. */
bool ospf_rewrite_stored(struct ospf_buffer *out, const struct ospf_packet *p,
			 const struct ospf_keys *keys,
			 const struct ospf_edit *edit);

/* A packet that has its own copy of the bytes */
struct ospf_packet *ospf_packet_dup(const struct ospf_packet *p);
/* Frees *@slot, and puts there such a copy of @p, or NULL. */
void ospf_packet_store(struct ospf_packet **slot, const struct ospf_packet *p);

#endif /* _SBFD_OSPF_PACKET_H */
