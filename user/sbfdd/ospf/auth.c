// SPDX-License-Identifier: GPL-2.0
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <string.h>

#include "common/addr.h"
#include "libsbfd/bytes.h"
#include "sbfdd/ospf/auth.h"

#define APAD 0x878fe1f3
#define PROTOCOL_ID_OSPF3 1
#define PROTOCOL_ID_OSPF2 3

static const struct {
	char *name;
	size_t len;
} hashes[] = {
	[OSPF_MD5] = { "MD5", OSPF_MD5_LEN },
	[OSPF_HMAC_SHA1] = { "SHA1", 20 },
	[OSPF_HMAC_SHA256] = { "SHA256", 32 },
	[OSPF_HMAC_SHA384] = { "SHA384", 48 },
	[OSPF_HMAC_SHA512] = { "SHA512", 64 },
};

size_t ospf_digest_len(const struct ospf_key *key)
{
	return hashes[key->algorithm].len;
}

/* RFC 2328 D.4.3 */
static bool keyed_md5(const struct ospf_key *key, const void *data, size_t len,
		      uint8_t *digest)
{
	EVP_MD_CTX *ctx = EVP_MD_CTX_new();
	bool ok = ctx && EVP_DigestInit(ctx, EVP_md5()) &&
		  EVP_DigestUpdate(ctx, data, len) &&
		  EVP_DigestUpdate(ctx, key->secret, OSPF_MD5_LEN) &&
		  EVP_DigestFinal(ctx, digest, NULL);

	EVP_MD_CTX_free(ctx);
	return ok;
}

/* RFC 5709 3.3, RFC 7474 6 and RFC 7166 4.5. Returns its length, or 0. */
static size_t key_prepare(const struct ospf_signer *s, uint8_t *ko)
{
	uint16_t id = s->type == OSPF_AUTH_TRAILER ? PROTOCOL_ID_OSPF3 :
						     PROTOCOL_ID_OSPF2;
	size_t len = s->key->len;

	memcpy(ko, s->key->secret, len);
	if (s->type != OSPF_AUTH_CRYPTO) {
		put_be16(ko + len,
			 s->dialect == OSPF_DIALECT_SWAPPED_ID ? id << 8 : id);
		len += sizeof(id);
	}
	if (len > ospf_digest_len(s->key) &&
	    s->dialect != OSPF_DIALECT_LONG_KEY &&
	    !EVP_Q_digest(NULL, hashes[s->key->algorithm].name, NULL, ko, len,
			  ko, &len))
		return 0;
	return len;
}

static bool hmac(const struct ospf_signer *s, const void *data, size_t len,
		 uint8_t *digest)
{
	const OSSL_PARAM params[] = {
		OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST,
						 hashes[s->key->algorithm].name,
						 0),
		OSSL_PARAM_END,
	};
	uint8_t ko[OSPF_MAX_KEY_LEN + 2], apad[SBFD_LLS_MAX_DIGEST_LEN];
	size_t size = ospf_digest_len(s->key), ko_len = key_prepare(s, ko);
	EVP_MAC *mac = EVP_MAC_fetch(NULL, "HMAC", NULL);
	EVP_MAC_CTX *ctx = mac ? EVP_MAC_CTX_new(mac) : NULL;
	bool ok;

	for (size_t i = 0; i < sizeof(apad); i += 4)
		put_be32(apad + i, APAD);
	/* RFC 7474 5, RFC 7166 2.3 */
	if (s->type != OSPF_AUTH_CRYPTO)
		memcpy(apad, s->source.bytes, addr_len(&s->source));

	ok = ctx && ko_len && EVP_MAC_init(ctx, ko, ko_len, params) &&
	     EVP_MAC_update(ctx, data, len) &&
	     EVP_MAC_update(ctx, apad, size) &&
	     EVP_MAC_final(ctx, digest, &size, size);
	explicit_bzero(ko, sizeof(ko));
	EVP_MAC_CTX_free(ctx);
	EVP_MAC_free(mac);
	return ok;
}

int ospf_digest(const void *data, size_t len, uint8_t *digest, void *signer)
{
	const struct ospf_signer *s = signer;

	if (s->key->algorithm == OSPF_MD5 && s->type == OSPF_AUTH_CRYPTO)
		return keyed_md5(s->key, data, len, digest) ? 0 : -1;
	return hmac(s, data, len, digest) ? 0 : -1;
}
