// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/libsbfd/tlv.c
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>
#include <errno.h>
#include <libsbfd-tlv.h>

#define VALUES "\x00\x00\x01\xc8\xde\xad\xbe\xef"
#define decode(format, bytes, out, max) \
	sbfd_tlv_decode(format, bytes, sizeof(bytes) - 1, out, max)

static const uint32_t two[] = { 456, 0xdeadbeef };

/* From the figures of RFC 9247 3, RFC 7883 2 and RFC 7884 2.1 */
static const struct {
	enum sbfd_tlv_format format;
	const char *bytes;
	int size;
} vectors[] = {
	{ SBFD_TLV_BGP_LS, "\x04\x08\x00\x08" VALUES, 12 },
	{ SBFD_TLV_ISIS, "\x14\x08" VALUES, 10 },
	{ SBFD_TLV_OSPF, "\x00\x0b\x00\x08" VALUES, 12 },
};

static void both_ways(void **state)
{
	for (size_t i = 0; i < sizeof(vectors) / sizeof(*vectors); i++) {
		enum sbfd_tlv_format format = vectors[i].format;
		int size = vectors[i].size;
		uint8_t buf[16] = {};
		uint32_t out[2];

		assert_int_equal(sbfd_tlv_encode(format, buf, size - 1, two, 2),
				 -EMSGSIZE);
		assert_int_equal(sbfd_tlv_encode(format, buf, size, two, 0),
				 -EINVAL);
		assert_int_equal(sbfd_tlv_encode(format, buf, size,
						 (uint32_t[]){ 1, 0 }, 2),
				 -EINVAL);
		assert_memory_equal(buf, (uint8_t[16]){}, sizeof(buf));

		assert_int_equal(sbfd_tlv_encode(format, buf + 1, size, two, 2),
				 size);
		assert_memory_equal(buf + 1, vectors[i].bytes, size);
		assert_int_equal(sbfd_tlv_decode(format, buf + 1, 15, out, 2),
				 2);
		assert_memory_equal(out, two, sizeof(two));
		while (size--)
			assert_int_equal(sbfd_tlv_decode(format, buf + 1, size,
							 out, 2),
					 -EBADMSG);
	}
}

/* Field case 20 */
static void lengths(void **state)
{
	uint32_t out[4];

	assert_int_equal(decode(SBFD_TLV_BGP_LS, "\4\10\0\0" VALUES, out, 4),
			 -EBADMSG);
	assert_int_equal(decode(SBFD_TLV_BGP_LS, "\4\10\0\6" VALUES, out, 4),
			 -EBADMSG);
	assert_int_equal(decode(SBFD_TLV_BGP_LS, "\4\10\0\14" VALUES, out, 4),
			 -EBADMSG);
	assert_int_equal(decode(SBFD_TLV_ISIS, "\24\0", out, 4), 0);
	assert_int_equal(decode(SBFD_TLV_OSPF, "\0\13\0\0", out, 4), 0);
}

static void what_is_left_out(void **state)
{
	uint32_t one;

	assert_int_equal(
		decode(SBFD_TLV_ISIS, "\24\14\0\0\0\0" VALUES, &one, 1), 2);
	assert_int_equal(one, 456);
	assert_int_equal(decode(SBFD_TLV_ISIS, "\24\10" VALUES, NULL, 0), 2);
	assert_int_equal(decode(SBFD_TLV_ISIS, "\25\10" VALUES, NULL, 0),
			 -ENOMSG);
	assert_int_equal(decode(3, "\24\10" VALUES, NULL, 0), -EINVAL);
}

static void capacity(void **state)
{
	assert_int_equal(sbfd_tlv_capacity(SBFD_TLV_ISIS, 1000), 62);
	assert_int_equal(sbfd_tlv_capacity(SBFD_TLV_OSPF, SIZE_MAX), 16383);
	assert_int_equal(sbfd_tlv_capacity(SBFD_TLV_BGP_LS, 11), 1);
	assert_int_equal(sbfd_tlv_capacity(SBFD_TLV_BGP_LS, 3), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(both_ways),
		cmocka_unit_test(lengths),
		cmocka_unit_test(what_is_left_out),
		cmocka_unit_test(capacity),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
