// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/*.c user/common/digest.c
// unit-libs: -lcrypto -lpcap
/* The checks of RFC 5880 6.8.6, and packets that other implementations sent.
 * The expected values are tshark's reading of the captures.
 */

#include <pcap/pcap.h>
#include <unistd.h>

#include "sim.h"

#define CAPTURES "../shared/captures/tcpdump/"
#define MAX_PACKETS 64

struct captured {
	struct bfd_packet p;
	uint32_t size;
};

static void checks(void **unused)
{
	const struct bfd_hdr good = peer_packet(SBFD_STATE_UP, 0, 10 * MS);
	static const struct {
		int offset, len;
		uint8_t value;
	} faults[] = {
		{ 0, 1, 0x00 }, { 0, 1, 0x40 }, /* version */
		{ 3, 1, 23 },	{ 3, 1, 31 }, /* length */
		{ 1, 1, 0xc4 }, /* A, with no room for the section */
		{ 2, 1, 0 }, /* Detect Mult */
		{ 1, 1, 0xc1 }, /* M */
		{ 4, 4, 0 }, /* My Discriminator */
		{ 8, 4, 0 }, /* Your Discriminator, while Up */
	};

	assert_true(bfd_valid(&good, 24));
	assert_true(bfd_valid(&good, 30));
	for (size_t i = 0; i < sizeof(faults) / sizeof(*faults); i++) {
		struct bfd_hdr h = good;

		memset((uint8_t *)&h + faults[i].offset, faults[i].value,
		       faults[i].len);
		assert_false(bfd_valid(&h, 30));
	}
	for (int state = 0; state < 4; state++) {
		struct bfd_hdr h = peer_packet(state, 0, 10 * MS);

		h.your_discr = 0;
		assert_int_equal(bfd_valid(&h, 24), state < SBFD_STATE_INIT);
	}
}

/* The UDP payloads of an Ethernet capture, which must be @count valid ones */
static void load(const char *path, struct captured *out, int count)
{
	char error[PCAP_ERRBUF_SIZE];
	struct pcap_pkthdr *meta;
	const uint8_t *frame;
	pcap_t *pcap;

	if (access(CAPTURES, R_OK))
		skip();
	pcap = pcap_open_offline(path, error);
	assert_non_null(pcap);
	while (pcap_next_ex(pcap, &meta, &frame) == 1) {
		const uint8_t *ip = frame + (frame[12] == 0x81 ? 18 : 14);
		const uint8_t *udp = ip + (*ip >> 4 == 4 ? 20 : 40);

		assert_true(count-- > 0);
		*out = (struct captured){ .size = (udp[4] << 8 | udp[5]) - 8 };
		assert_in_range(out->size, 24, sizeof(out->p));
		memcpy(&out->p, udp + 8, out->size);
		assert_true(bfd_valid(&out->p.hdr, out->size));
		out++;
	}
	assert_int_equal(count, 0);
	pcap_close(pcap);
}

static void classic_captures(void **unused)
{
	struct captured c[MAX_PACKETS];
	int slow = 0;
	struct sim s;

	load(CAPTURES "bfd-multihop.pcap", c, 40);
	for (int i = 0; i < 40; i++) {
		sim_up(&s, sim_params(10 * MS));
		sim_hear(&s, c[i].p.hdr);
		assert_true(bfd_fsm_is_steady(&s.f, &c[i].p.hdr));
		if (s.f.remote.discr == 0x89860b19)
			slow += bfd_fsm_detect_time(&s.f) == 1200 * MS;
		else
			assert_int_equal(bfd_fsm_detect_time(&s.f), 900 * MS);
	}
	assert_int_equal(slow, 12);

	load(CAPTURES "bfd_source_port_49152.pcap", c, 1);
	sim_hear(&s, c[0].p.hdr);
	assert_true(s.f.remote.cpi);
	assert_int_equal(bfd_fsm_tx_interval(&s.f), 100 * MS);

	load(CAPTURES "bfd-lag.pcap", c, 5);
	sim_start(&s, sim_params(10 * MS));
	sim_hear(&s, c[0].p.hdr);
	assert_true(sim_next(&s, 0));
	assert_int_equal(s.last.state_flags,
			 SBFD_STATE_INIT << 6 | BFD_F_FINAL);
	assert_int_equal(bfd_ntohl(s.last.your_discr), 0x0de60837);
}

static void reflector_captures(void **unused)
{
	struct captured c[MAX_PACKETS];
	struct sim s;

	load(CAPTURES "bfd-sbfd.pcap", c, 20);
	for (int i = 0; i < 20; i++) {
		sim_start(&s, sim_params(10 * MS));
		bfd_fsm_make_initiator(&s.f, bfd_ntohl(c[i].p.hdr.my_discr));
		assert_true(sim_next(&s, 0));
		assert_true(sim_hear(&s, c[i].p.hdr));
		assert_int_equal(s.f.state, SBFD_STATE_UP);
		/* Their Required Min RX is 0, which sets no limit. */
		assert_true(sim_next(&s, 10 * MSEC));
	}
}

static int authentic(const char *path, int count, uint8_t type)
{
	struct bfd_keychain chain = { type, 2, 1, { { 2, 6, "secret" } } };
	struct captured c[MAX_PACKETS];
	int passed = 0;

	load(path, c, count);
	for (int i = 0; i < count; i++) {
		struct bfd_packet ours = { c[i].p.hdr, { 0 } };

		/* Up to the digest, we would have sent the same. */
		assert_true(bfd_auth_sign(&ours, type, chain.keys,
					  bfd_ntohl(c[i].p.auth.seq)));
		assert_memory_equal(&ours, &c[i].p, 32);
		passed += !!bfd_auth_verify(&c[i].p, &chain);
	}
	return passed;
}

/* The digests in these captures are filler. */
static void authenticated_captures(void **unused)
{
	assert_int_equal(authentic(CAPTURES "bfd-raw-auth-simple.pcap", 15, 1),
			 15);
	assert_int_equal(authentic(CAPTURES "bfd-raw-auth-md5.pcap", 31, 2), 0);
	assert_int_equal(authentic(CAPTURES "bfd-raw-auth-sha1.pcap", 25, 5),
			 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(checks),
		cmocka_unit_test(classic_captures),
		cmocka_unit_test(reflector_captures),
		cmocka_unit_test(authenticated_captures),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
