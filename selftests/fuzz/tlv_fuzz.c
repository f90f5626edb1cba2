// SPDX-License-Identifier: GPL-2.0
/* The discriminator TLVs of BGP-LS, IS-IS and OSPF.
 *
 * Input: the format, room for so many discriminators, the TLV.
 */
#include <errno.h>
#include <libsbfd-tlv.h>

#include "fuzz.h"

static void round_trip(int format, const uint32_t *discrs, size_t count,
		       size_t size)
{
	uint32_t again[UINT8_MAX];
	uint8_t *out = must(malloc(size));
	int len = sbfd_tlv_encode(format, out, size, discrs, count);

	if (!count) {
		assert(len == -EINVAL);
	} else if (count > sbfd_tlv_capacity(format, size)) {
		/* A sub-TLV can say more than fits in its Router CAPABILITY. */
		assert(len == -EMSGSIZE && format == SBFD_TLV_ISIS);
	} else {
		assert(len > 0 && (size_t)len <= size);
		assert(sbfd_tlv_decode(format, out, len, again, count) ==
		       (int)count);
		assert(!memcmp(again, discrs, count * sizeof(*again)));
	}
	free(out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	int format = span_uint(&in, 1) % (SBFD_TLV_OSPF + 2);
	size_t room = span_uint(&in, 1);
	uint32_t *discrs = must(malloc(room * sizeof(*discrs)));
	int count = sbfd_tlv_decode(format, in.p, in.len, discrs, room);

	assert(count == sbfd_tlv_decode(format, in.p, in.len, NULL, 0));
	if (count >= 0)
		round_trip(format, discrs, (size_t)count < room ? count : room,
			   in.len);
	free(discrs);
	return 0;
}
