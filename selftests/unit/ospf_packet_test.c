// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/ospf/packet.c user/sbfdd/ospf/auth.c user/sbfdd/ospf/reassembly.c
// unit-sources: user/libsbfd/lls.c user/common/addr.c user/common/util.c
// unit-libs: -lcrypto
#include <asm/byteorder.h>
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>
#include <cmocka.h>

#include "sbfdd/ospf/reassembly.h"
#include "ospf_packets.h"

#define CAPTURES "../shared/captures/"

static struct ospf_buffer in, out;
static struct ospf_signer signer;
static struct ospf_packet p;

static const struct sbfd_lls strict_ipv4 = {
	.options = SBFD_LLS_OPTION_B,
	.ipv4.s_addr = __constant_htonl(0xc0000201),
};

static int decode(const char *text, struct sbfd_lls *lls,
		  const struct sbfd_lls_auth *auth)
{
	uint8_t block[128];

	return sbfd_lls_decode(block, unhex(block, text), lls, auth);
}

/* RFC 9355 3 and 7 */
static void the_block_of_the_rfc(void **state)
{
	uint8_t want[20], got[SBFD_LLS_MAX_LEN];
	struct sbfd_lls lls;

	unhex(want, "3dcb0005"
		    "0001000400000010"
		    "00150004c0000201");
	assert_int_equal(sbfd_lls_encode(got, 20, &strict_ipv4, NULL), 20);
	assert_memory_equal(got, want, 20);
	assert_int_equal(sbfd_lls_encode(got, 19, &strict_ipv4, NULL), -ENOSPC);
	assert_int_equal(sbfd_lls_decode(want, 20, &lls, NULL), 20);
	assert_memory_equal(&lls, &strict_ipv4, sizeof(lls));

	want[19] ^= 1;
	assert_int_equal(sbfd_lls_decode(want, 20, &lls, NULL), -EBADMSG);
	assert_int_equal(lls.options, 0);
}

static void odd_blocks(void **state)
{
	const struct sbfd_lls_auth trailer = {};
	struct sbfd_lls lls;

	/* An unknown TLV with padding, a short TLV 21, and the options twice */
	assert_int_equal(decode("00000009"
				"00630001ff000000"
				"00150002c0000000"
				"0001000400000010"
				"0001000400000001",
				&lls, &trailer),
			 36);
	assert_int_equal(lls.options, SBFD_LLS_OPTION_B);
	assert_int_equal(lls.ipv4.s_addr, 0);

	assert_int_equal(decode("000000", &lls, &trailer), -EBADMSG);
	assert_int_equal(decode("00000000", &lls, &trailer), -EBADMSG);
	assert_int_equal(decode("000000040001000400000010", &lls, &trailer),
			 -EBADMSG);
	assert_int_equal(decode("000000030001000500000010", &lls, &trailer),
			 -EBADMSG);
}

/* RFC 5613 2.5 */
static void the_authentication_tlv(void **state)
{
	struct ospf_key key = { .algorithm = OSPF_MD5, .len = 1 };
	struct ospf_signer md5 = { .key = &key, .type = OSPF_AUTH_CRYPTO };
	struct sbfd_lls_auth auth = {
		.seq = 7, .digest_len = 16, .digest = ospf_digest, .arg = &md5
	};
	uint8_t block[SBFD_LLS_MAX_LEN];
	int len = sbfd_lls_encode(block, sizeof(block), &strict_ipv4, &auth);
	struct sbfd_lls lls;

	assert_int_equal(sbfd_lls_decode(block, len, &lls, &auth), 44);
	for (int i = 0; i < len; i++) {
		block[i] ^= 0x10;
		assert_true(sbfd_lls_decode(block, len, &lls, &auth) < 0);
		block[i] ^= 0x10;
	}
	auth.seq++;
	assert_int_equal(sbfd_lls_decode(block, len, &lls, &auth), -EACCES);
	assert_int_equal(decode("ffe700030001000400000010", &lls, &auth),
			 -EACCES);
}

static FILE *capture_open(const char *path)
{
	FILE *f = fopen(path, "r");

	if (!f)
		skip();
	return f;
}

static void assert_rewrites(const struct ospf_buffer *from,
			    const struct ospf_keys *keys,
			    const struct sbfd_lls *lls,
			    const struct ospf_buffer *to)
{
	assert_true(ospf_parse(&p, from->data, from->len));
	assert_int_equal(ospf_verify(&p, keys, &signer), OSPF_GENUINE);
	assert_true(ospf_rewrite(&out, &p, &signer,
				 &(struct ospf_edit){ .lls = lls }));
	assert_int_equal(out.len, to->len);
	assert_memory_equal(out.data + 12, to->data + 12, to->len - 12);
}

/* Each Hello with a block follows the same Hello without one. */
static void holo_vectors(void **state)
{
	static const char *const names[] = { "",	   "Md5",
					     "HmacSha1",   "HmacSha256",
					     "HmacSha384", "HmacSha512" };
	FILE *f = capture_open(CAPTURES "holo-vectors/vectors.tsv");
	struct ospf_keys keys = { 1, { { 1, 0, 4, "HOLO" } } };
	static struct ospf_buffer before;
	int vectors = 0, pairs = 0;
	char line[1024];

	assert_non_null(fgets(line, sizeof(line), f));
	for (; fgets(line, sizeof(line), f); vectors++) {
		char *rest = line, *field[6];
		struct sbfd_lls lls;

		for (int i = 0; i < 6; i++)
			field[i] = strsep(&rest, "\t\n");
		for (size_t i = 0; i < ARRAY_SIZE(names); i++)
			if (!strcmp(names[i], field[3]))
				keys.key[0].algorithm = i;
		before = in;
		packet_make(&in, field[5], "::", "ff02::5");
		assert_true(ospf_parse(&p, in.data, in.len));
		assert_int_equal(ospf_verify(&p, &keys, &signer), OSPF_GENUINE);
		assert_int_equal(signer.dialect, OSPF_DIALECT_RFC);
		assert_int_equal(ospf_lls(&p, &signer, &lls),
				 !!strstr(field[1], "_LLS"));
		if (!p.l_bit)
			continue;
		assert_int_equal(lls.options, p.type == OSPF_HELLO ? 3 : 1);
		if (p.type != OSPF_HELLO)
			continue;
		assert_rewrites(&in, &keys, NULL, &before);
		/* Ours is padded ahead of a short trailer. */
		if (p.auth != OSPF_AUTH_TRAILER || p.digest_len == 64)
			assert_rewrites(&before, &keys, &lls, &in);
		pairs++;
	}
	fclose(f);
	assert_int_equal(vectors, 25);
	assert_int_equal(pairs, 11);
}

static int cisco_digest(const void *data, size_t len, uint8_t *digest,
			void *arg)
{
	/* The key is unknown. Cisco's digest follows what it covers. */
	assert_int_equal(len, 20);
	memcpy(digest, (const uint8_t *)data + len, OSPF_MD5_LEN);
	return 0;
}

static void cisco_capture(void **state)
{
	FILE *f = capture_open(CAPTURES "tcpdump/OSPFv2_Capture_FINAL.pcapng");
	/* An Enhanced Packet Block's header, then Ethernet's */
	const size_t at_ip = 28 + 14,
		     len = fread(in.data, 1, sizeof(in.data), f);
	int packets = 0, blocks = 0;
	uint32_t block[2];

	fclose(f);
	for (size_t at = 0; at < len; at += block[1]) {
		struct sbfd_lls_auth auth = { .digest_len = OSPF_MD5_LEN,
					      .digest = cisco_digest };
		struct sbfd_lls lls;

		memcpy(block, in.data + at, sizeof(block));
		if (block[0] != 6)
			continue;
		packets++;
		assert_true(
			ospf_parse(&p, in.data + at + at_ip, block[1] - at_ip));
		assert_int_equal(ospf_verify(&p, &(struct ospf_keys){},
					     &signer),
				 OSPF_NO_KEY);
		auth.seq = p.seq;
		if (sbfd_lls_decode(p.lls, p.lls_len, &lls, &auth) == 36)
			blocks += lls.options == 1;
	}
	assert_int_equal(packets, 30);
	assert_int_equal(blocks, 17);
}

static const struct ospf_keys sha256 = {
	1, { { 7, OSPF_HMAC_SHA256, 6, "secret" } }
};

#define HELLO2(auth) "0201002c0a000001000000000000" auth HELLO2_BODY
#define TRAILER "00010030000000070000000100000002" ZERO16 ZERO16

/* The digest was computed from the RFC's text with Python's hmac. */
static void extended_sequence_numbers(void **state)
{
	packet_make(
		&in,
		HELLO2("00030000002800000007") "0000000100000002"
					       "321a567e41d71595ab485d514949cfe3"
					       "835b3121054337ecc1e5dc43ef324291",
		"10.0.0.1", "224.0.0.5");
	assert_rewrites(&in, &sha256, NULL, &in);
	assert_int_equal(p.seq, 0x100000002);
	in.data[15]++; /* the source */
	assert_true(ospf_parse(&p, in.data, in.len));
	assert_int_equal(ospf_verify(&p, &sha256, &signer), OSPF_WRONG_KEY);
}

/* Leaves it in @out, with the B-bit. Only an OSPFv3 packet has TLV 21. */
static void strict_make(const char *text)
{
	struct sbfd_lls lls = strict_ipv4;

	packet_make(&in, text, text[1] == '2' ? "10.0.0.1" : "fe80::1",
		    text[1] == '2' ? "224.0.0.5" : "ff02::5");
	assert_true(ospf_parse(&p, in.data, in.len));
	if (p.version == 2)
		lls.ipv4.s_addr = 0;
	signer = (struct ospf_signer){ sha256.key, 0, p.auth, p.src };
	assert_true(ospf_rewrite(&out, &p, &signer,
				 &(struct ospf_edit){ .lls = &lls }));
}

static const char *const samples[] = {
	HELLO2("00000000000000000000"),
	HELLO2("00020000072000000009") ZERO16 ZERO16,
	"020200200a00000100000000000000000000000000000000"
	"05dc020700000001",
	"030100240a0000010000000000004000" HELLO3_BODY("01"),
	"030100240a0000010000000000004000" HELLO3_BODY("05") TRAILER,
	"0302001c0a00000100000000000040000000011305dc000700000001",
};

static void tshark_agrees(void **state)
{
	const uint32_t header[] = { 0xa1b2c3d4, 0x40002, 0, 0, 65535, 101 };
	int fd = memfd_create("pcap", 0), b_bits = 0, addresses = 0, right = 0;
	char line[512];
	FILE *f;

	if (access("/usr/bin/tshark", X_OK))
		skip();
	assert_true(write(fd, header, sizeof(header)) > 0);
	for (size_t i = 0; i < ARRAY_SIZE(samples); i++) {
		strict_make(samples[i]);
		assert_true(write(fd, (uint32_t[]){ 0, 0, out.len, out.len },
				  16) > 0);
		assert_true(write(fd, out.data, out.len) > 0);
	}
	/* NOLINTNEXTLINE(cert-env33-c) */
	f = popen(text_printf("tshark -nV -o ip.check_checksum:TRUE "
			      "-r /dev/fd/%d 2>&1",
			      fd)
			  .s,
		  "r");
	while (fgets(line, sizeof(line), f)) {
		if (strstr(line, "Malformed") || strstr(line, "incorrect"))
			fail_msg("%s", line);
		b_bits += !!strstr(line, "Options: 0x00000010");
		right += strstr(line, " Checksum: 0x") &&
			 strstr(line, "[correct]") && !strstr(line, "Header");
		addresses += !!strstr(line, "TLV Type: 21");
	}
	assert_int_equal(pclose(f), 0);
	close(fd);
	assert_int_equal(b_bits, ARRAY_SIZE(samples));
	assert_int_equal(right, 4);
	assert_int_equal(addresses, 3);
}

/* Whatever parses can be rewritten into something that verifies. */
static void mutations(void **state)
{
	static struct ospf_buffer seed;
	unsigned int random = 1;
	int rewritten = 0;

	for (int i = 0; i < 30000; i++) {
		struct ospf_packet again;
		struct sbfd_lls lls;
		struct in_addr addr;
		uint8_t *bytes;
		size_t len;

		if (i % 5000 == 0) {
			strict_make(samples[i / 5000]);
			seed = out;
		}
		len = i % 4 ? seed.len : 1 + rand_r(&random) % seed.len;
		bytes = memcpy(must(malloc(len)), seed.data, len);
		for (int n = i % 3; n >= 0; n--)
			bytes[rand_r(&random) % len] = rand_r(&random) % 96;
		if (ospf_parse(&p, bytes, len)) {
			ospf_link_lsa_ipv4(&p, &addr);
			if (ospf_verify(&p, &sha256, &signer) == OSPF_GENUINE &&
			    p.type <= OSPF_DD) {
				ospf_lls(&p, &signer, &lls);
				assert_true(ospf_rewrite(
					&out, &p, &signer,
					&(struct ospf_edit){ .lls = &lls }));
				assert_true(
					ospf_parse(&again, out.data, out.len));
				assert_int_equal(ospf_verify(&again, &sha256,
							     &signer),
						 OSPF_GENUINE);
				rewritten++;
			}
		}
		free(bytes);
	}
	assert_true(rewritten > 1000);
}

static struct ospf_reassembly reassembly;

/* Of the packet in @in */
static bool fragment(uint32_t id, size_t start, size_t end)
{
	uint8_t bytes[256] = {};

	memcpy(bytes, in.data, 40);
	put_be16(bytes + 4, 8 + end - start);
	bytes[6] = IPPROTO_FRAGMENT;
	bytes[40] = IPPROTO_OSPF;
	put_be16(bytes + 42, start | (40 + end != in.len));
	put_be32(bytes + 44, id);
	memcpy(bytes + 48, in.data + 40 + start, end - start);
	assert_true(ospf_is_fragment(bytes, 48 + end - start));
	return ospf_reassemble(&reassembly, bytes, 48 + end - start, id, &out);
}

static void fragments(void **state)
{
	packet_make(&in, samples[3], "fe80::1", "ff02::5");
	assert_false(fragment(1, 32, 36) || fragment(1, 0, 16));
	assert_true(fragment(1, 16, 32));
	assert_int_equal(out.len, in.len);
	assert_memory_equal(out.data, in.data, in.len);

	/* An overlap; data past the end; a length that is no multiple of 8 */
	assert_false(fragment(2, 0, 16) || fragment(2, 8, 16) ||
		     fragment(2, 24, 36));
	assert_false(fragment(3, 40, 48) || fragment(3, 0, 16) ||
		     fragment(3, 24, 36));
	assert_false(fragment(4, 0, 20) || fragment(4, 24, 36));

	for (uint32_t id = 10; id <= 10 + OSPF_MAX_PARTIAL; id++)
		assert_false(fragment(id, 0, 16));
	assert_true(fragment(11, 16, 36));
	assert_false(fragment(10, 16, 36));
	ospf_reassembly_expire(&reassembly, 6 * NSEC_PER_SEC);
	assert_false(fragment(12, 16, 36));
	ospf_reassembly_expire(&reassembly, UINT64_MAX);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_block_of_the_rfc),
		cmocka_unit_test(odd_blocks),
		cmocka_unit_test(the_authentication_tlv),
		cmocka_unit_test(holo_vectors),
		cmocka_unit_test(cisco_capture),
		cmocka_unit_test(extended_sequence_numbers),
		cmocka_unit_test(tshark_agrees),
		cmocka_unit_test(mutations),
		cmocka_unit_test(fragments),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
