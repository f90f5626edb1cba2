// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/bgpls/message.c user/sbfdd/bgpls/update.c user/sbfdd/bgpls/node.c
// unit-sources: user/sbfdd/bgpls/rib.c user/libsbfd/tlv.c
// unit-sources: user/common/addr.c user/common/util.c
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>

#include "sbfdd/bgpls/rib.h"

/* Path attributes, in hex */
#define NODE "0001 0015 03 0000000000000000 0100 0008 0203 0004 0a010001"
#define REACH "800e22 400447 04 0a000002 00" NODE
#define UNREACH "800f1c 400447" NODE
#define PATH "40010100 400200"
#define DISCR "801d08 0408 0004 000001c8"
#define GOOD REACH PATH DISCR

#define OPEN "04 fde8 005a 0a000002"
#define CAPS "0e 020c 0104 40040047 4104 0000fde8"

static const struct bgp_terms ibgp = { .local_as = 65000,
				       .remote_as = 65000,
				       .local_id = 0x0a000001,
				       .hold_time = 30,
				       .as4 = true };

static struct rib rib;
static struct rib_source *source;

static int table_open(void **state)
{
	source = rib_source_open(&(struct sbfd_addr){}, SIZE_MAX);
	return 0;
}

static int table_close(void **state)
{
	rib_source_close(&rib, source);
	return rib_collect(&rib, SIZE_MAX) || rib.tree;
}

static struct buf unhex(const char *s)
{
	struct buf b = {};

	for (s += strspn(s, " "); *s; s += 2, s += strspn(s, " "))
		buf_uint(&b, 1, strtoul((char[]){ s[0], s[1], 0 }, NULL, 16));
	return b;
}

static struct buf update_of(const char *attributes)
{
	struct buf list = unhex(attributes), body = {};

	buf_uint(&body, 2, 0);
	buf_counted(&body, 2, buf_span(&list));
	return body;
}

enum result {
	LEARNT = 1,
	BARE,
	ABSENT
};

/* Returns what has become of the node, or the cause of a reset. The copy is of
 * the exact size, so that a read past it is caught.
 */
static int receive(const struct buf *body, bool *faulty)
{
	void *copy = memcpy(must(malloc(body->len ?: 1)), body->data,
			    body->len);
	const struct rib_node *node;
	struct bgp_update update;
	struct bgp_error error;
	int err = bgp_update_parse(span_of(copy, body->len), &ibgp, &update,
				   &error);

	*faulty = err || rib_update(&rib, source, &update).fault;
	free(copy);
	if (err)
		return error.cause;
	node = rib_next(&rib, (struct span){});
	if (!node)
		return ABSENT;
	return rib_best(node)->discr_count ? LEARNT : BARE;
}

/* Each follows a good announcement of the same node. */
static void update_errors(void **state)
{
	static const struct {
		const char *attributes;
		int result;
		bool faulty;
	} rows[] = {
		{ UNREACH, ABSENT, false },
		{ UNREACH GOOD, LEARNT, false },
		{ REACH PATH, BARE, false },
		{ GOOD "c0630100", LEARNT, false }, /* unknown, optional */
		{ GOOD "801d00 40010109", LEARNT, false }, /* repeated */
		{ "800f04 000101 00", LEARNT, false }, /* another family */
		{ GOOD "800904 0a000001", ABSENT, false }, /* reflected back */
		{ REACH "40010100 400206 0201 0000fde8" DISCR, ABSENT, false },
		/* Attribute discard */
		{ REACH PATH "c01d08 0408 0004 000001c8", BARE, true },
		{ REACH PATH "801d09 0408 0004 000001c8 00", BARE, true },
		{ REACH PATH "801d0d 0408 0004 000001c8 0404 0001 00", BARE,
		  true },
		{ "800f07 400447 0001 0015", LEARNT, true },
		{ "800e05 400447 04 0a" PATH, LEARNT, true },
		{ "800e0e 400447 04 0a000002 00 0001 0001 03" PATH, LEARNT,
		  true },
		/* Treat-as-withdraw */
		{ REACH "400200" DISCR, ABSENT, true },
		{ REACH "40010103 400200" DISCR, ABSENT, true },
		{ REACH "400100 400200" DISCR, ABSENT, true },
		{ REACH "80010100 400200" DISCR, ABSENT, true },
		{ REACH "40010100 400202 0200" DISCR, ABSENT, true },
		{ REACH "40010100 400204 0201 0001" DISCR, ABSENT, true },
		{ GOOD "400502 0064", ABSENT, true },
		{ GOOD "80", ABSENT, true },
		/* Session reset */
		{ GOOD REACH, BGP_BAD_ATTRIBUTE_LIST, true },
		{ GOOD "40630100", BGP_UNKNOWN_WELL_KNOWN, true },
	};
	const struct buf good = update_of(GOOD);

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct buf body = update_of(rows[i].attributes);
		bool faulty;
		int result;

		assert_int_equal(receive(&good, &faulty), LEARNT);
		result = receive(&body, &faulty);
		if (result != rows[i].result || faulty != rows[i].faulty)
			fail_msg("%s: result %#x, faulty %d",
				 rows[i].attributes, result, faulty);
	}
}

static void every_truncation_and_changed_byte(void **state)
{
	const struct buf good = update_of(
		UNREACH REACH PATH
		"801d16 0402 0002 7231 0404 0004 0a010001 0408 0004 000001c8");
	size_t learnt = 0;
	bool faulty;

	for (size_t at = 0; at < good.len; at++) {
		struct buf body = good;

		for (int value = 0; value <= UINT8_MAX; value++) {
			body.data[at] = value;
			learnt += receive(&body, &faulty) == LEARNT;
		}
		body.len = at;
		assert_int_equal(receive(&body, &faulty),
				 BGP_BAD_ATTRIBUTE_LIST);
	}
	assert_true(learnt > 0);
}

static void opens(void **state)
{
	static const struct {
		const char *body;
		int cause;
	} rows[] = {
		{ OPEN CAPS, 0 },
		{ OPEN "0d 0203 630100 0206 0104 40040047", 0 },
		{ "03 fde8 005a 0a000002" CAPS, BGP_BAD_VERSION },
		{ "04 fde8 005a 00000000" CAPS, BGP_BAD_IDENTIFIER },
		{ OPEN "0e 020c 0104 40040047 4104 0001fde8", BGP_BAD_PEER_AS },
		{ OPEN "08 0206 0104 40040048", BGP_BAD_CAPABILITY },
		{ OPEN "00", BGP_BAD_CAPABILITY },
		{ OPEN "02 0100", BGP_BAD_PARAMETER },
		{ OPEN "04 0202 4104", BGP_BAD_OPEN },
		{ OPEN "05 0203 410100", BGP_BAD_OPEN },
		{ OPEN "10 0200", BGP_BAD_OPEN },
		{ OPEN CAPS "00", BGP_BAD_OPEN },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct buf body = unhex(rows[i].body);
		struct bgp_terms terms = ibgp;
		struct bgp_error error = {};

		bgp_open_parse(buf_span(&body), &terms, &error);
		assert_int_equal(error.cause, rows[i].cause);
		assert_int_equal(terms.remote_id, error.cause ? 0 : 0x0a000002);
		assert_int_equal(terms.hold_time, 30);
	}
}

static void headers(void **state)
{
	static const struct {
		const char *rest;
		int result;
	} rows[] = {
		{ "0013 04", BGP_KEEPALIVE },  { "0013", 0 },
		{ "1000 02 00", 0 },	       { "1001 02", BGP_BAD_LENGTH },
		{ "0012 04", BGP_BAD_LENGTH }, { "0014 04", BGP_BAD_LENGTH },
		{ "0016 02", BGP_BAD_LENGTH }, { "0013 06", BGP_BAD_TYPE },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct buf b =
			unhex(text_printf("ffffffffffffffffffffffffffffffff %s",
					  rows[i].rest)
				      .s);
		struct span stream = buf_span(&b), body;
		struct bgp_error error;
		int type = bgp_message_take(&stream, &body, &error);

		assert_int_equal(type < 0 ? (int)error.cause : type,
				 rows[i].result);
		assert_int_equal(stream.len, type > 0 ? 0 : b.len);
	}
}

static void the_largest_own_node_leaves_room(void **state)
{
	struct ls_key key = { .has = { true, true, true }, .igp_id_len = 6 };
	struct bgp_terms terms = { .local_as = UINT32_MAX, .remote_as = 1 };
	struct buf nlri = {}, attribute = {}, out = {};
	struct ls_attrs attrs = {}, parsed;

	memset(attrs.name, 'n', LS_MAX_NAME);
	while (attrs.id_count < LS_MAX_ROUTER_IDS)
		attrs.ids[attrs.id_count++].family = AF_INET6;
	for (; attrs.discr_count < LS_MAX_OWN_DISCRS; attrs.discr_count++)
		attrs.discrs[attrs.discr_count] = attrs.discr_count + 1;
	ls_key_build(&nlri, &key);
	ls_attrs_build(&attribute, &attrs);
	bgp_reach_build(&out, &terms, attrs.ids, buf_span(&nlri),
			buf_span(&attribute));
	assert_in_range(out.len, 4 * LS_MAX_OWN_DISCRS, BGP_MAX_LEN - 300);
	assert_null(ls_attrs_parse(buf_span(&attribute), &parsed));
	assert_int_equal(parsed.discr_count, LS_MAX_OWN_DISCRS);
	assert_string_equal(parsed.name, attrs.name);
}

static size_t learn(uint32_t first, uint32_t count, struct span attribute)
{
	struct ls_key key = { .igp_id_len = 4 };
	struct buf nlri = {};

	for (uint32_t i = first; i < first + count; i++) {
		memcpy(key.igp_id, &i, sizeof(i));
		ls_key_build(&nlri, &key);
	}
	return rib_update(&rib, source,
			  &(struct bgp_update){ .reach = buf_span(&nlri),
						.attribute = attribute })
		.refused;
}

static void a_closed_source_goes_in_slices(void **state)
{
	const struct rib_node *node;
	struct span after = {};
	size_t count = 0;

	learn(0, 100, (struct span){});
	rib_source_close(&rib, source);
	table_open(state);
	learn(90, 20, (struct span){});
	for (; (node = rib_next(&rib, after)); after = node->nlri)
		count += !!rib_best(node);
	assert_int_equal(count, 20);

	assert_true(rib_collect(&rib, 60));
	assert_false(rib_collect(&rib, 60));
	after = (struct span){};
	for (count = 0; (node = rib_next(&rib, after)); after = node->nlri)
		count++;
	assert_int_equal(count, 20);
}

static void memory_has_a_limit(void **state)
{
	struct buf attribute = {};
	struct ls_attrs attrs = {};
	uint32_t count = 0;

	for (; attrs.discr_count < 1000; attrs.discr_count++)
		attrs.discrs[attrs.discr_count] = attrs.discr_count + 1;
	ls_attrs_build(&attribute, &attrs);
	while (count < 40000 && !learn(count, 160, buf_span(&attribute)))
		count += 160;
	assert_in_range(source->bytes, RIB_MAX_BYTES - 5000, RIB_MAX_BYTES);
}

#define table_test(fn) \
	cmocka_unit_test_setup_teardown(fn, table_open, table_close)

int main(void)
{
	const struct CMUnitTest tests[] = {
		table_test(update_errors),
		table_test(every_truncation_and_changed_byte),
		cmocka_unit_test(opens),
		cmocka_unit_test(headers),
		cmocka_unit_test(the_largest_own_node_leaves_room),
		table_test(a_closed_source_goes_in_slices),
		table_test(memory_has_a_limit),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
