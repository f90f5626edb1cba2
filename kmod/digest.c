// SPDX-License-Identifier: GPL-2.0
/* MD5 and SHA1, loaded when a session first needs them. */

#include <crypto/hash.h>

#include "sbfd.h"

static DEFINE_MUTEX(digest_lock); /* serialises the setting of these two */
static struct crypto_shash *md5, *sha1;

int sbfd_digest_prepare(u8 auth_type)
{
	bool is_md5 = bfd_auth_max_key_len(auth_type) == BFD_MD5_LEN;
	struct crypto_shash **slot = is_md5 ? &md5 : &sha1;
	struct crypto_shash *tfm;

	if (!bfd_auth_has_seq(auth_type))
		return 0;

	mutex_lock(&digest_lock);
	tfm = *slot;
	if (!tfm) {
		tfm = crypto_alloc_shash(is_md5 ? "md5" : "sha1", 0, 0);
		if (!IS_ERR(tfm))
			*slot = tfm;
	}
	mutex_unlock(&digest_lock);
	return PTR_ERR_OR_ZERO(tfm);
}

void sbfd_digest_exit(void)
{
	crypto_free_shash(md5);
	crypto_free_shash(sha1);
}

int bfd_digest(const void *data, size_t len, u8 *digest, size_t digest_len)
{
	return crypto_shash_tfm_digest(digest_len == BFD_MD5_LEN ? md5 : sha1,
				       data, len, digest);
}
