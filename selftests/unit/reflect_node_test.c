// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/reflector/node.c user/sbfdd/reflector/ports.c
// unit-sources: user/sbfdd/rtnl.c user/sbfdd/links.c
// unit-sources: user/sbfdd/reflector/stray.c user/common/util.c
// unit-libs: -lmnl -levent_core
/* The table of ports, for devices that no test bed has, and the stray parser. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "sbfdd/reflector/stray.h"

#include <linux/if_ether.h>

#define Q(vid) (XDP_TAG_8021Q | (vid))
#define LINK(index, ...)                                                      \
	{                                                                     \
		.ifindex = (index), .up = true, .ethernet = true, __VA_ARGS__ \
	}
#define NIC(index, ...) \
	LINK(index, .xdp_id = 1, .xdp_mode = XDP_MODE_NATIVE, __VA_ARGS__)
#define VLAN(index, on, vid, ...)                                    \
	LINK(index, .kind = LINK_VLAN, .lower = (on), .tag = Q(vid), \
	     __VA_ARGS__)
#define NODE(array)                                               \
	{                                                         \
		.links = (array), .link_count = ARRAY_SIZE(array) \
	}

static bool offload;

static bool strips_tags(const struct link *link)
{
	return offload;
}

/* The interface for which XDP takes such a frame, or 0 */
static uint32_t resolve(const struct node *node, uint32_t ifindex,
			uint32_t tags)
{
	struct xdp_port_key key = { ifindex, tags };
	struct port *ports, *port;
	size_t count = node_ports(node, strips_tags, &ports);

	port = array_find(&key, ports, count, port_compare);
	ifindex = port && !port->ambiguous ? port->value.ifindex : 0;
	free(ports);
	return ifindex;
}

static void offload_hides_the_outer_tag(void **state)
{
	struct link links[] = { NIC(1), VLAN(2, 1, 10), VLAN(3, 2, 20),
				VLAN(4, 1, 20), NIC(5) };
	struct node node = NODE(links);

	offload = false;
	assert_int_equal(resolve(&node, 1, 0), 1);
	assert_int_equal(resolve(&node, 1, Q(10)), 2);
	assert_int_equal(resolve(&node, 1, Q(10) << 16 | Q(20)), 3);
	assert_int_equal(resolve(&node, 1, Q(20)), 4);
	assert_int_equal(resolve(&node, 1, Q(20) << 16 | Q(10)), 0);

	offload = true;
	assert_int_equal(resolve(&node, 1, 0), 0);
	assert_int_equal(resolve(&node, 1, Q(20)), 0);
	assert_int_equal(resolve(&node, 1, Q(10) << 16 | Q(20)), 3);
	assert_int_equal(resolve(&node, 5, 0), 5);
}

static void idle_vlan_still_hides(void **state)
{
	struct link links[] = { NIC(1), VLAN(2, 1, 10) };
	struct node node = NODE(links);

	offload = true;
	links[1].up = false;
	assert_int_equal(resolve(&node, 1, 0), 0);
	assert_int_equal(resolve(&node, 1, Q(10)), 0);
}

static void members_speak_for_their_master(void **state)
{
	struct link links[] = {
		LINK(1, .master = 3),
		LINK(2, .master = 3, .blocked = true),
		NIC(3, .kind = LINK_BOND, .master = 4),
		LINK(4, .kind = LINK_BRIDGE),
		VLAN(5, 4, 10),
	};
	struct node node = NODE(links);

	offload = false;
	assert_int_equal(resolve(&node, 1, 0), 4);
	assert_int_equal(resolve(&node, 1, Q(10)), 5);
	assert_int_equal(resolve(&node, 2, 0), 0);
	links[3].filters_vlans = true;
	assert_int_equal(resolve(&node, 1, Q(10)), 0);
	links[3].filters_vlans = false;
	links[3].kind = LINK_OTHER;
	assert_int_equal(resolve(&node, 1, 0), 0);
}

/* Label 100, then IPv4 with a router alert, from 10.0.0.1 to 127.0.0.1 */
static const uint8_t labelled[] = {
	0x00, 0x06, 0x41, 0xff, 0x46, 0xc0, 0x00, 0x38, 0x00, 0x00, 0x00, 0x00,
	0x01, 0x11, 0x9a, 0xef, 0x0a, 0x00, 0x00, 0x01, 0x7f, 0x00, 0x00, 0x01,
	0x94, 0x04, 0x00, 0x00, 0xc3, 0x50, 0x1e, 0x68, 0x00, 0x20, 0x00, 0x00,
	0x20, 0xc2, 0x03, 0x18, 0x00, 0x00, 0x00, 0x09, 0x00, 0x00, 0x01, 0xc8,
	0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
};

/* From a buffer of just that size, so that ASan sees any step past it */
static bool parse(struct probe *p, const struct node *node, size_t len,
		  size_t offset, uint8_t flip)
{
	uint8_t *data = memcpy(malloc(len), labelled, len);
	bool found;

	if (flip)
		data[offset] ^= flip;
	found = stray_parse(p, node, ETH_P_MPLS_UC, data, len);
	free(data);
	return found;
}

static void stray_parser_stays_in_bounds(void **state)
{
	struct node node = { .labels = &(uint32_t){ 100 }, .label_count = 1 };
	struct probe p;

	assert_false(parse(&p, &(struct node){}, sizeof(labelled), 0, 0));
	assert_true(parse(&p, &node, sizeof(labelled), 0, 0));
	assert_int_equal(p.size, sizeof(struct bfd_hdr));
	assert_int_equal(bfd_ntohl(p.packet.hdr.your_discr), 456);
	assert_false(p.expired || p.bad_checksum);

	for (size_t len = 1; len < sizeof(labelled); len++)
		assert_false(parse(&p, &node, len, 0, 0));
	for (size_t offset = 0; offset < sizeof(labelled); offset++)
		for (int flip = 1; flip < 256; flip++)
			if (parse(&p, &node, sizeof(labelled), offset, flip))
				assert_not_in_range(offset, 4, 27);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(offload_hides_the_outer_tag),
		cmocka_unit_test(idle_vlan_still_hides),
		cmocka_unit_test(members_speak_for_their_master),
		cmocka_unit_test(stray_parser_stays_in_bounds),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
