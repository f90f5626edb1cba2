// SPDX-License-Identifier: GPL-2.0
/* The LLS block, under each kind of authentication.
 *
 * Input: the kind, the length of a digest, the block.
 */
#include <libsbfd-ospf.h>

#include "fuzz.h"
#include "libsbfd/bytes.h"

enum kind {
	CHECKSUM,
	MENDED_CHECKSUM,
	TRAILER,
	DIGEST,
	KINDS
};

/* One that a fuzzer can find */
static int digest(const void *data, size_t len, uint8_t *out, void *arg)
{
	const struct sbfd_lls_auth *auth = arg;

	memset(out, ((const uint8_t *)data)[len - 1], auth->digest_len);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	enum kind kind = span_uint(&in, 1) % KINDS;
	struct sbfd_lls_auth keyed = { 1, span_uint(&in, 1), digest, &keyed };
	const struct sbfd_lls_auth *auths[KINDS] = {
		[TRAILER] = &(struct sbfd_lls_auth){},
		[DIGEST] = &keyed,
	};
	int claimed = sbfd_lls_length(in.p, in.len), len;
	uint8_t *block, out[SBFD_LLS_MAX_LEN];
	struct sbfd_lls lls, again = {};

	/* What follows the block is not the decoder's to read. */
	assert(claimed <= (int)in.len);
	if (claimed > 0)
		in.len = claimed;
	block = isolate(in);
	if (kind == MENDED_CHECKSUM && claimed > 0) {
		put_be16(block, 0);
		put_be16(block, ip_sum_fold(ip_sum(block, claimed)));
	}
	memset(&lls, 0xff, sizeof(lls));
	len = sbfd_lls_decode(block, in.len, &lls, auths[kind]);
	free(block);
	if (len >= 0) {
		assert(len == claimed);
		len = sbfd_lls_encode(out, sizeof(out), &lls, auths[kind]);
		assert(len > 0);
		assert(sbfd_lls_decode(out, len, &again, auths[kind]) == len);
	}
	/* It survives the round trip, or was zeroed. */
	assert(!memcmp(&lls, &again, sizeof(lls)));
	return 0;
}
