/* SPDX-License-Identifier: GPL-2.0 */
/* OSPF's keys and digests. */
#ifndef _SBFD_OSPF_AUTH_H
#define _SBFD_OSPF_AUTH_H

#include <libsbfd-ospf.h>

#define OSPF_MAX_KEYS 16
#define OSPF_MAX_KEY_LEN 255
#define OSPF_PASSWORD_LEN 8
#define OSPF_MD5_LEN 16

enum ospf_auth_type {
	OSPF_AUTH_NULL,
	OSPF_AUTH_SIMPLE,
	OSPF_AUTH_CRYPTO, /* RFC 2328 D.3, RFC 5709 */
	OSPF_AUTH_EXTENDED, /* RFC 7474 */
	OSPF_AUTH_UNKNOWN,
	OSPF_AUTH_TRAILER, /* RFC 7166; not a number from the wire */
};

enum ospf_algorithm {
	OSPF_SIMPLE,
	OSPF_MD5,
	OSPF_HMAC_SHA1,
	OSPF_HMAC_SHA256,
	OSPF_HMAC_SHA384,
	OSPF_HMAC_SHA512,
};

struct ospf_key {
	uint32_t id;
	enum ospf_algorithm algorithm;
	size_t len;
	uint8_t secret[OSPF_MAX_KEY_LEN]; /* padded with zeros */
};

struct ospf_keys {
	size_t count;
	struct ospf_key key[OSPF_MAX_KEYS];
};

/* Daemons stray from the RFCs in how they prepare a key. A packet is signed
 * again in whichever way it was found to be signed.
 */
enum ospf_dialect {
	OSPF_DIALECT_RFC,
	OSPF_DIALECT_LONG_KEY, /* not hashed unless longer than a block: BIRD */
	OSPF_DIALECT_SWAPPED_ID, /* a little-endian Protocol ID: FRR 8.4 */
	OSPF_DIALECT_COUNT,
};

struct ospf_signer {
	const struct ospf_key *key;
	enum ospf_dialect dialect;
	enum ospf_auth_type type;
	struct sbfd_addr source;
};

/* 0 for a simple password */
size_t ospf_digest_len(const struct ospf_key *key);
/* The digest that goes after @data. It fits struct sbfd_lls_auth. */
int ospf_digest(const void *data, size_t len, uint8_t *digest, void *signer);

#endif /* _SBFD_OSPF_AUTH_H */
