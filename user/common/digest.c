// SPDX-License-Identifier: GPL-2.0
/* The hash functions that sbfd/auth.h asks its user for. */
#include <openssl/evp.h>
#include <sbfd/auth.h>

int bfd_digest(const void *data, size_t len, __u8 *digest, size_t digest_len)
{
	const EVP_MD *md = digest_len == BFD_MD5_LEN ? EVP_md5() : EVP_sha1();

	return EVP_Digest(data, len, digest, NULL, md, NULL) ? 0 : -1;
}
