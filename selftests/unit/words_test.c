// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/common/words.c user/common/lines.c user/common/util.c
// unit-sources: user/common/addr.c user/common/keychain.c
// unit-sources: user/common/session.c user/libsbfd/names.c
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include <cmocka.h>

#include "common/session.h"

static struct words w;

static int parse_bytes(const char *text, size_t len, words_line_fn *fn,
		       void *arg)
{
	FILE *stream = fmemopen((void *)text, len, "r");
	int err;

	w = (struct words){ .file = "f" };
	err = words_read_stream(&w, stream, fn, arg);
	fclose(stream);
	return err;
}

static int parse(const char *text, words_line_fn *fn, void *arg)
{
	return parse_bytes(text, strlen(text), fn, arg);
}

static void accepted(const char *text, words_line_fn *fn, void *arg)
{
	if (parse(text, fn, arg))
		fail_msg("%s: %s", text, w.error);
}

static void refused(const char *text, words_line_fn *fn, const char *cause)
{
	union {
		struct session_spec spec;
		struct text text;
	} result;

	memset(&result, 0, sizeof(result));
	if (!parse(text, fn, &result) || !strstr(w.error, cause))
		fail_msg("%s: got \"%s\", want \"%s\"", text, w.error, cause);
}

static int interval(struct words *line, void *us)
{
	return words_interval(line, 0, UINT32_MAX, us);
}

static int discriminator(struct words *line, void *discr)
{
	return words_discriminator(line, discr);
}

static int prefix(struct words *line, void *result)
{
	return words_prefix(line, result);
}

/* Appends the line as LINE:[word][word] */
static int echo(struct words *line, void *arg)
{
	struct text *text = arg;

	*text = text_printf("%s%u:", text->s, line->line);
	while (words_more(line))
		*text = text_printf("%s[%s]", text->s, words_next(line, ""));
	return 0;
}

static int session(struct words *line, void *spec)
{
	int err = 0;

	memset(spec, 0, sizeof(struct session_spec));
	while (!err && words_more(line))
		err = words_session(line, spec);
	if (err == WORD_OTHER)
		return words_unknown(line);
	return err ?: session_check(line, spec);
}

static void intervals(void **state)
{
	static const struct {
		const char *text;
		uint32_t us;
	} cases[] = {
		{ "10ms", 10000 },
		{ "10 ms", 10000 },
		{ "10MS", 10000 },
		{ "0.5s", 500000 },
		{ ".5 S", 500000 },
		{ "3.3ms", 3300 },
		{ "250us", 250 },
		{ "250\u00b5s", 250 },
		{ "010ms", 10000 },
		{ "2min", 120000000 },
		{ "0", 0 },
		{ "0 s", 0 },
		{ "4294967295us", UINT32_MAX },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		uint32_t us = 1;

		accepted(cases[i].text, interval, &us);
		assert_int_equal(us, cases[i].us);
	}
	refused("10", interval, "needs a unit");
	refused("0.5", interval, "needs a unit");
	refused("0.5us", interval, "finer than");
	refused("4294967296us", interval, "not between");
	refused("99999999999min", interval, "not between");
	refused("18446744073709551617us", interval, "not an interval");
	refused("0,5s", interval, "not an interval");
	refused("-1ms", interval, "not an interval");
	refused("1.2.3s", interval, "not an interval");
	refused("10m", interval, "not an interval");
	refused("ms", interval, "not an interval");
}

static void discriminators(void **state)
{
	static const char *const same[] = { "167772161", "0x0a000001",
					    "0XA000001", "10.0.0.1",
					    "0167772161" };
	static const char *const bad[] = {
		"0", "0.0.0.0", "4294967296", "-1", "0x", "1e3", "10.1", "+5"
	};
	uint32_t discr;

	for (size_t i = 0; i < ARRAY_SIZE(same); i++) {
		accepted(same[i], discriminator, &discr);
		assert_int_equal(discr, 0x0a000001);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		refused(bad[i], discriminator, "not a discriminator");
}

static void prefixes(void **state)
{
	struct sbfd_addr addr;
	struct prefix p;

	accepted("192.0.2.64/26", prefix, &p);
	assert_true(addr_parse("192.0.2.127", &addr));
	assert_true(prefix_contains(&p, &addr));
	assert_true(addr_parse("192.0.2.128", &addr));
	assert_false(prefix_contains(&p, &addr));
	accepted("::/0", prefix, &p);
	assert_false(prefix_contains(&p, &addr));
	accepted("2001:DB8::1", prefix, &p);
	assert_string_equal(prefix_text(&p).s, "2001:db8::1/128");
	refused("192.0.2.1/24", prefix, "write 192.0.2.0/24");
	refused("192.0.2.0/33", prefix, "bad prefix length");
	refused("192.0.2.0/", prefix, "bad prefix length");
}

static void files_as_people_save_them(void **state)
{
	static const char *const same[] = {
		"a b\n\nc\n",
		"a b\r\n\r\nc\r\n",
		"a b\r\rc\r",
		"\xef\xbb\xbf"
		"a b\n\nc",
		"\ta\t\tb \n \t\nc\n\x1a",
		"a b # caf\u00e9 \"\n# caf\xe9\nc# d",
		"a\u00a0b\n\n\"c\"",
	};
	char long_line[5000];

	for (size_t i = 0; i < ARRAY_SIZE(same); i++) {
		struct text text = {};

		accepted(same[i], echo, &text);
		assert_string_equal(text.s, "1:[a][b]3:[c]");
	}
	refused("\xff\xfe"
		"a",
		echo, "f:1: the file is UTF-16");
	assert_int_equal(parse_bytes("a\0\n\0", 4, echo, NULL), -1);
	assert_non_null(strstr(w.error, "UTF-16"));
	refused("a\n\"b c", echo, "f:2: word 1 does not end");
	memset(long_line, 'a', sizeof(long_line) - 1);
	long_line[sizeof(long_line) - 1] = 0;
	refused(long_line, echo, "longer than");
}

static void abbreviations_only_at_the_prompt(void **state)
{
	static const char *const verbs[] = { "set", "settle", "show" };
	static const char *const typed[] = { "sh", "SET", "se", "x" };

	w = (struct words){ .v = typed, .count = 4 };
	assert_int_equal(words_choose(&w, verbs), 2);
	assert_int_equal(words_choose(&w, verbs), 0);
	assert_int_equal(words_choose(&w, verbs), -1);
	assert_string_equal(w.error, "\"se\" could be set or settle");
	assert_int_equal(words_choose(&w, verbs), -1);
	assert_string_equal(w.error, "\"x\" is not one of set, settle, show");
	w = (struct words){ .v = typed, .count = 1, .file = "f" };
	assert_int_equal(words_choose(&w, verbs), -1);
}

static void keys(void **state)
{
	struct session_spec s;

	accepted(
		"peer ::1 auth keyed-sha1 key 7 ascii \"a #\\\"b\" key 9 hex 00fF send-id 9 tx 1s",
		session, &s);
	assert_int_equal(s.auth.type, SBFD_AUTH_TYPE_KEYED_SHA1);
	assert_int_equal(s.auth.send_id, 9);
	assert_int_equal(s.auth.key_count, 2);
	assert_int_equal(s.auth.keys[0].len, 5);
	assert_memory_equal(s.auth.keys[0].secret, "a #\"b", 5);
	assert_int_equal(s.auth.keys[1].len, 2);
	assert_memory_equal(s.auth.keys[1].secret, "\0\xff", 2);
	assert_int_equal(s.params.tx, USEC_PER_SEC);
	accepted("peer ::1 auth simple key 7 ascii a key 1 ascii b", session,
		 &s);
	assert_int_equal(s.auth.send_id, 7);
}

static void no_error_shows_a_secret(void **state)
{
	static const char *const cases[][2] = {
		{ "hunter2", "word 4 is not one of" },
		{ "simple hunter2", "needs \"key ID" },
		{ "simple key hunter2", "word 6 is not a number" },
		{ "simple key 1 hunter2", "ascii TEXT" },
		{ "simple key 1 hex hunter2", "pairs of hex digits" },
		{ "simple key 1 ascii my hunter2", "word 9 is not expected" },
		{ "simple key 1 ascii my tx hunter2", "word 10 is not an" },
		{ "simple key 1 ascii hunter2#3", "double quotes" },
		{ "simple key 1 ascii \"hunter2", "closing quote" },
		{ "simple key 1 ascii hunter2\u00e9", "not ASCII" },
		{ "keyed-md5 key 1 ascii hunter2hunter2abc", "1 to 16 bytes" },
		{ "simple key 1 ascii hunter2 key 1 ascii b", "given twice" },
		{ "simple key 1 ascii hunter2 send-id 2", "names no key" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		refused(text_printf("peer ::1 auth %s", cases[i][0]).s, session,
			cases[i][1]);
		assert_null(strstr(w.error, "hunter2"));
	}
}

static void keys_print_as_they_parse(void **state)
{
	static const char *const lines[] = {
		"peer 192.0.2.2 dev eth0",
		"peer 2001:db8::2 local 2001:db8::1 multihop vrf red",
		"peer 192.0.2.2 sbfd discover",
		"peer 192.0.2.2 sbfd 456 labels 0/1048575 via fe80::1 dev eth0",
	};
	struct session_spec s;

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
		accepted(lines[i], session, &s);
		assert_string_equal(session_key_text(&s.key).s, lines[i]);
	}
}

static void sessions_that_make_no_sense(void **state)
{
	static const char *const cases[][2] = {
		{ "tx 1s", "\"peer ADDR\" is missing" },
		{ "peer", "an address is missing after \"peer\"" },
		{ "peer 224.0.0.5", "not a unicast" },
		{ "peer fe80::2", "needs \"dev NAME\"" },
		{ "peer fe80::2 multihop", "link-local" },
		{ "peer ::2 local 10.0.0.1", "different families" },
		{ "peer ::2 echo-source 10.0.0.1", "different families" },
		{ "peer ::2 multihop dev eth0", "follows its route" },
		{ "peer ::2 multihop sbfd 1", "not both" },
		{ "peer ::2 tx 1s tx 2s", "\"tx\" is given twice" },
		{ "peer ::2 tx 999us", "not between 1ms" },
		{ "peer ::2 multiplier 0", "from 1 to 255" },
		{ "peer ::2 multihop echo-tx 1s", "not for multihop" },
		{ "peer ::2 trace", "not for single-hop" },
		{ "peer ::2 sbfd 1 passive", "not for sbfd" },
		{ "peer ::2 labels 16 via ::3 dev a", "for sbfd sessions" },
		{ "peer ::2 sbfd 1 labels 16", "via ADDR dev NAME" },
		{ "peer ::2 sbfd 1 labels 16/", "not a stack" },
		{ "peer ::2 sbfd 1 labels 1048576", "not a stack" },
		{ "peer ::2 sbfd 1 labels 3", "implicit null" },
		{ "peer ::2 sbfd 1 labels 1/1/1/1/1/1/1/1/1", "more than 8" },
		{ "peer ::2 dev sixteen-bytes-ab", "1 to 15 bytes" },
		{ "peer ::2 hold-down 1s", "not expected" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		refused(cases[i][0], session, cases[i][1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(intervals),
		cmocka_unit_test(discriminators),
		cmocka_unit_test(prefixes),
		cmocka_unit_test(files_as_people_save_them),
		cmocka_unit_test(abbreviations_only_at_the_prompt),
		cmocka_unit_test(keys),
		cmocka_unit_test(no_error_shows_a_secret),
		cmocka_unit_test(keys_print_as_they_parse),
		cmocka_unit_test(sessions_that_make_no_sense),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
