// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/frr/proto.c user/common/addr.c user/common/util.c
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <cmocka.h>

#include "common/addr.h"
#include "sbfdd/frr/proto.h"

#define FLAGS 11
#define IFNAME 76

/* clang-format off */
static const uint8_t add[FRR_SESSION_LEN] = {
	1, 0, 0, 2, 0, 0, 0, 140,
	[12] = 192, 0, 2, 1,
	[28] = 192, 0, 2, 2,
	[44] = 0xa1, 0xa2, 0xa3, 0xa4,	/* id */
	0, 0, 0x27, 0x10,		/* tx */
	0, 0, 0x4e, 0x20,		/* rx */
	0, 0, 0x75, 0x30,		/* echo tx */
	0, 0, 0x9c, 0x40,		/* echo rx */
	[68] = 250, 5,
	[IFNAME] = 'e', 't', 'h', '0',
};
/* clang-format on */

static struct frr_message parse(const uint8_t *bytes, size_t len)
{
	struct span in = span_of(bytes, len);
	struct frr_reader reader = {};
	struct frr_message m;

	assert_int_equal(frr_read(&reader, &in, &m), 1);
	assert_int_equal(in.len, 0);
	return m;
}

static struct frr_message parse_with(size_t at, int value, size_t count)
{
	uint8_t bytes[sizeof(add)];

	memcpy(bytes, add, sizeof(add));
	memset(bytes + at, value, count);
	return parse(bytes, bytes[7]);
}

static void single_hop(void **state)
{
	struct frr_message m = parse(add, sizeof(add));
	const struct sbfd_params *p = &m.wish.params;

	assert_int_equal(m.type, FRR_ADD);
	assert_int_equal(m.wish.id, 0xa1a2a3a4);
	assert_int_equal(m.wish.key.type, SBFD_TYPE_SINGLE_HOP);
	assert_string_equal(addr_text(&m.wish.key.local).s, "192.0.2.1");
	assert_string_equal(addr_text(&m.wish.key.peer).s, "192.0.2.2");
	assert_string_equal(m.wish.key.ifname, "eth0");
	assert_int_equal(p->tx, 10000);
	assert_int_equal(p->rx, 20000);
	assert_int_equal(p->echo_tx, 0);
	assert_int_equal(p->echo_rx, 40000);
	assert_int_equal(p->multiplier, 5);
	assert_int_equal(p->min_ttl, 0);
	assert_false(p->passive || p->demand || p->cpi || p->admin_down);
	assert_true(p->present & SBFD_PARAM(CPI));
	assert_int_equal(parse_with(12, 0, 4).wish.key.local.family, 0);
}

static void flags(void **state)
{
	struct frr_wish multihop = parse_with(FLAGS, 0x09, 1).wish;
	struct frr_wish ipv6 = parse_with(FLAGS, 0x10, 1).wish;

	assert_int_equal(multihop.key.type, SBFD_TYPE_MULTIHOP);
	assert_string_equal(multihop.key.ifname, "");
	assert_int_equal(multihop.params.min_ttl, 250);
	assert_int_equal(multihop.params.echo_tx | multihop.params.echo_rx, 0);
	assert_string_equal(addr_text(&ipv6.key.peer).s, "c000:202::");
	assert_true(parse_with(FLAGS, 0x02, 1).wish.params.demand);
	assert_true(parse_with(FLAGS, 0x04, 1).wish.params.cpi);
	assert_int_equal(parse_with(FLAGS, 0x08, 1).wish.params.echo_tx, 30000);
	assert_true(parse_with(FLAGS, 0x20, 1).wish.params.passive);
	assert_true(parse_with(FLAGS, 0x40, 1).wish.params.admin_down);
}

static void what_is_ignored(void **state)
{
	assert_int_equal(parse_with(0, 2, 1).type, FRR_IGNORED);
	assert_int_equal(parse_with(2, 1, 1).type, FRR_IGNORED);
	assert_int_equal(parse_with(3, FRR_STATE, 1).type, FRR_IGNORED);
	assert_int_equal(parse_with(IFNAME, 'x', 15).type, FRR_ADD);
	assert_int_equal(parse_with(IFNAME, 'x', 16).type, FRR_IGNORED);
	assert_int_equal(parse_with(IFNAME, 'x', 64).type, FRR_IGNORED);
	for (int len = 8; len < FRR_SESSION_LEN; len++)
		assert_int_equal(parse_with(7, len, 1).type, FRR_IGNORED);
}

static void length_inside_header(void **state)
{
	for (int len = 0; len < 8; len++) {
		uint8_t bytes[8] = { 1, [7] = len };
		struct span in = span_of(bytes, sizeof(bytes));
		struct frr_reader reader = {};
		struct frr_message m;

		assert_int_equal(frr_read(&reader, &in, &m), -1);
	}
}

/* Messages of any length and content, each followed by an add, in any pieces */
static void stays_in_step(void **state)
{
	static uint8_t stream[UINT16_MAX + sizeof(add)];
	struct frr_reader reader = {};
	unsigned int seed = 1;
	struct frr_message m = {};

	for (int round = 0; round < 2000; round++) {
		size_t len = round ? 8 + round % 300 : UINT16_MAX, at = 0;
		int found = 0;

		for (size_t i = 0; i < len; i++)
			stream[i] = rand_r(&seed);
		memcpy(stream,
		       (uint8_t[]){ 1, 0, 0, round % 7, 0, 0, len >> 8, len },
		       8);
		memcpy(stream + len, add, sizeof(add));
		len += sizeof(add);

		while (at < len) {
			size_t piece = 1 + rand_r(&seed) % (1 + round % 200);
			struct span in = span_of(stream + at,
						 MIN(piece, len - at));

			at += in.len;
			while (frr_read(&reader, &in, &m) > 0)
				found++;
			assert_int_equal(in.len, 0);
		}
		assert_int_equal(found, 2);
		assert_int_equal(m.wish.id, 0xa1a2a3a4);
		assert_string_equal(m.wish.key.ifname, "eth0");
	}
}

static void state_change(void **state)
{
	/* clang-format off */
	static const uint8_t want[] = {
		1, 0, 0, 4, 0, 0, 0, 36,
		0, 0, 0, 9,  0, 0, 0, 8,  0, 0, 0, 2,
		0, 0, 0, 10,  0, 0, 0, 11,  0, 0, 0, 12,
		3, 7, 5, 0,
	};
	/* clang-format on */
	const struct sbfd_remote remote = {
		.discriminator = 8,
		.state = SBFD_STATE_INIT,
		.diag = 7,
		.tx = 10,
		.rx = 11,
		.echo_rx = 12,
		.multiplier = 5,
		.demand = true,
	};
	uint8_t buf[FRR_PUT_MAX];

	assert_int_equal(frr_put_state(buf, 9, SBFD_STATE_UP, &remote),
			 sizeof(want));
	assert_memory_equal(buf, want, sizeof(want));
}

static void counters(void **state)
{
	/* clang-format off */
	static const uint8_t want[FRR_PUT_MAX] = {
		1, 0, 0, 1, 0, 0, 0, 24,
		[24] = 1, 0, 0, 1, 0, 0, 0, 24,
		[48] = 1, 0, 0, 1, 0, 0, 0, 24,
		[72] = 1, 0, 0, 6, 0x12, 0x34, 0, 80, 0, 0, 0, 9,
		[95] = 24, [103] = 1, [111] = 48, [119] = 2,
		[127] = 72, [135] = 3, [143] = 4, [151] = 4,
	};
	/* clang-format on */
	const struct sbfd_stats stats = {
		.rx_packets = 1, .tx_packets = 2, .echo_rx = 3, .echo_tx = 4
	};
	uint8_t buf[FRR_PUT_MAX];

	assert_int_equal(frr_put_counters(buf, 0x1234, 9, &stats),
			 sizeof(want));
	assert_memory_equal(buf, want, sizeof(want));
}

int main(void)
{
	static const struct CMUnitTest tests[] = {
		cmocka_unit_test(single_hop),
		cmocka_unit_test(flags),
		cmocka_unit_test(what_is_ignored),
		cmocka_unit_test(length_inside_header),
		cmocka_unit_test(stays_in_step),
		cmocka_unit_test(state_change),
		cmocka_unit_test(counters),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
