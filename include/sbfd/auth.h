/* SPDX-License-Identifier: GPL-2.0 */
/* The Authentication Section (RFC 5880 4.2 to 4.4, and 6.7). Sequence windows
 * are the session's business, since a reflector has none (RFC 7880 11).
 */
#ifndef _SBFD_AUTH_H
#define _SBFD_AUTH_H

#include <sbfd/wire.h>

#define BFD_MD5_LEN 16
#define BFD_SHA1_LEN 20
#define BFD_PASSWORD_MAX 16

struct bfd_auth_section {
	__u8 type;
	__u8 len;
	__u8 key_id;
	/* A simple password starts here, in place of the next three. */
	__u8 reserved;
	__be32 seq;
	__u8 digest[BFD_SHA1_LEN];
};

/* The longest packet that can pass authentication. */
struct bfd_packet {
	struct bfd_hdr hdr;
	struct bfd_auth_section auth;
};

struct bfd_key {
	__u8 id;
	__u8 len;
	__u8 secret[SBFD_MAX_KEY_LEN]; /* padded with zeros */
};

struct bfd_keychain {
	__u8 type; /* enum sbfd_auth_type */
	__u8 send_id;
	__u8 count;
	struct bfd_key keys[SBFD_MAX_KEYS];
};

/* Provided by the program that includes this file: plain MD5 or SHA1, chosen by
 * @digest_len. RFC 5880 uses no HMAC. Returns 0 on success.
 */
int bfd_digest(const void *data, size_t len, __u8 *digest, size_t digest_len);

#define BFD_PASSWORD_OFFSET offsetof(struct bfd_packet, auth.reserved)

static inline size_t bfd_auth_max_key_len(__u8 type)
{
	if (type == SBFD_AUTH_TYPE_SIMPLE)
		return BFD_PASSWORD_MAX;
	return type >= SBFD_AUTH_TYPE_KEYED_SHA1 ? BFD_SHA1_LEN : BFD_MD5_LEN;
}

static inline bool bfd_auth_has_seq(__u8 type)
{
	return type >= SBFD_AUTH_TYPE_KEYED_MD5;
}

static inline bool bfd_auth_is_meticulous(__u8 type)
{
	return type == SBFD_AUTH_TYPE_METICULOUS_MD5 ||
	       type == SBFD_AUTH_TYPE_METICULOUS_SHA1;
}

static inline const struct bfd_key *
bfd_keychain_find(const struct bfd_keychain *chain, __u8 id)
{
	for (int i = 0; i < chain->count; i++)
		if (chain->keys[i].id == id)
			return &chain->keys[i];
	return NULL;
}

static inline __u8 bfd_auth_packet_len(__u8 type, const struct bfd_key *key)
{
	if (!bfd_auth_has_seq(type))
		return BFD_PASSWORD_OFFSET + key->len;
	return offsetof(struct bfd_packet, auth.digest) +
	       bfd_auth_max_key_len(type);
}

/* Puts the password, or the digest of the packet with the key in it, in @p. */
static inline bool bfd_auth_seal(struct bfd_packet *p,
				 const struct bfd_key *key)
{
	size_t len = bfd_auth_max_key_len(p->auth.type);

	if (!bfd_auth_has_seq(p->auth.type)) {
		memcpy((__u8 *)p + BFD_PASSWORD_OFFSET, key->secret, key->len);
		return true;
	}
	memcpy(p->auth.digest, key->secret, len);
	return !bfd_digest(p, p->hdr.len, p->auth.digest, len);
}

/* Adds an Authentication Section to a finished header. On failure @p may hold
 * the key and must not be sent.
 */
static inline bool bfd_auth_sign(struct bfd_packet *p, __u8 type,
				 const struct bfd_key *key, __u32 seq)
{
	p->hdr.state_flags |= BFD_F_AUTH;
	p->hdr.len = bfd_auth_packet_len(type, key);
	p->auth.type = type;
	p->auth.len = p->hdr.len - sizeof(p->hdr);
	p->auth.key_id = key->id;
	p->auth.reserved = 0;
	p->auth.seq = bfd_htonl(seq);
	return bfd_auth_seal(p, key);
}

/* Returns the key that vouches for @p, or NULL. Bytes of @p past the end of the
 * packet must be zero.
 */
static inline const struct bfd_key *
bfd_auth_verify(const struct bfd_packet *p, const struct bfd_keychain *chain)
{
	const struct bfd_key *key = bfd_keychain_find(chain, p->auth.key_id);
	struct bfd_packet expected = *p;
	__u8 diff = 0;

	if (!(p->hdr.state_flags & BFD_F_AUTH) || p->auth.type != chain->type ||
	    !key || p->hdr.len != bfd_auth_packet_len(chain->type, key) ||
	    p->auth.len != p->hdr.len - sizeof(p->hdr) ||
	    !bfd_auth_seal(&expected, key))
		return NULL;

	/* In constant time, so that timing tells nothing of the right value */
	for (size_t i = BFD_PASSWORD_OFFSET; i < p->hdr.len; i++)
		diff |= ((const __u8 *)p)[i] ^ ((const __u8 *)&expected)[i];
	return diff ? NULL : key;
}

#endif /* _SBFD_AUTH_H */
