// SPDX-License-Identifier: MIT
/* The LLS data block of RFC 5613. */
#include <errno.h>
#include <libsbfd-ospf.h>
#include <string.h>

#include "bytes.h"

/* The size of the block's header, of a TLV's, and of the values known here */
#define WORD ((size_t)4)

enum {
	TLV_OPTIONS = 1,
	TLV_AUTH = 2,
	TLV_IPV4 = 21,
};

static bool has_auth_tlv(const struct sbfd_lls_auth *auth)
{
	return auth && auth->digest;
}

static bool auth_is_valid(const struct sbfd_lls_auth *auth)
{
	return !has_auth_tlv(auth) ||
	       (auth->digest_len && auth->digest_len % WORD == 0 &&
		auth->digest_len <= SBFD_LLS_MAX_DIGEST_LEN);
}

/* Writes a TLV's header and first word, and returns what follows them. */
static uint8_t *tlv_put(uint8_t *p, uint16_t type, uint16_t len, uint32_t first)
{
	put_be16(p, type);
	put_be16(p + 2, len);
	put_be32(p + WORD, first);
	return p + 2 * WORD;
}

int sbfd_lls_encode(void *buf, size_t size, const struct sbfd_lls *lls,
		    const struct sbfd_lls_auth *auth)
{
	uint8_t block[SBFD_LLS_MAX_LEN] = {}, *p = block + WORD;
	size_t digest_len = has_auth_tlv(auth) ? auth->digest_len : 0, len;

	if (!RESERVED_IS_ZERO(lls) || (auth && !RESERVED_IS_ZERO(auth)))
		return -EOPNOTSUPP;
	if (!auth_is_valid(auth))
		return -EINVAL;
	p = tlv_put(p, TLV_OPTIONS, WORD, lls->options);
	if (lls->ipv4.s_addr)
		p = tlv_put(p, TLV_IPV4, WORD, ntohl(lls->ipv4.s_addr));
	if (digest_len)
		p = tlv_put(p, TLV_AUTH, WORD + digest_len, auth->seq);
	len = p - block + digest_len;
	if (len > size)
		return -ENOSPC;

	put_be16(block + 2, len / WORD);
	if (!auth)
		put_be16(block, ip_sum_fold(ip_sum(block, len)));
	if (digest_len && auth->digest(block, p - block, p, auth->arg))
		return -EIO;
	memcpy(buf, block, len);
	return len;
}

int sbfd_lls_length(const void *buf, size_t len)
{
	size_t claimed;

	if (len < WORD)
		return -EBADMSG;
	claimed = get_be16((const uint8_t *)buf + 2) * WORD;
	return claimed && claimed <= len ? (int)claimed : -EBADMSG;
}

/* RFC 5613 2.5; in constant time */
static bool is_authentic(const uint8_t *block, const uint8_t *value, size_t len,
			 const struct sbfd_lls_auth *auth)
{
	uint8_t digest[SBFD_LLS_MAX_DIGEST_LEN], differs = 0;

	if (len != WORD + auth->digest_len || get_be32(value) != auth->seq ||
	    auth->digest(block, value + WORD - block, digest, auth->arg))
		return false;
	for (size_t i = 0; i < auth->digest_len; i++)
		differs |= digest[i] ^ value[WORD + i];
	return !differs;
}

static int tlvs_decode(const uint8_t *block, size_t size, struct sbfd_lls *lls,
		       const struct sbfd_lls_auth *auth)
{
	bool has_options = false;

	for (size_t at = WORD; at < size;) {
		const uint8_t *value = block + at + WORD;
		uint16_t type = get_be16(block + at);
		size_t len = get_be16(block + at + 2);

		at += WORD + (len + WORD - 1) / WORD * WORD;
		if (at > size)
			return -EBADMSG;
		/* The digest does not cover what may follow it. */
		if (type == TLV_AUTH && has_auth_tlv(auth))
			return is_authentic(block, value, len, auth) ? 0 :
								       -EACCES;
		if (type == TLV_OPTIONS && len == WORD && !has_options) {
			lls->options = get_be32(value);
			has_options = true;
		}
		if (type == TLV_IPV4 && len == WORD && !lls->ipv4.s_addr)
			lls->ipv4.s_addr = htonl(get_be32(value));
	}
	return has_auth_tlv(auth) ? -EACCES : 0;
}

int sbfd_lls_decode(const void *buf, size_t len, struct sbfd_lls *lls,
		    const struct sbfd_lls_auth *auth)
{
	int size = sbfd_lls_length(buf, len), err;
	struct sbfd_lls found = {};

	*lls = found;
	if (auth && !RESERVED_IS_ZERO(auth))
		return -EOPNOTSUPP;
	if (!auth_is_valid(auth))
		return -EINVAL;
	if (size < 0 || (!auth && ip_sum_fold(ip_sum(buf, size))))
		return -EBADMSG;
	err = tlvs_decode(buf, size, &found, auth);
	if (err)
		return err;
	*lls = found;
	return size;
}
