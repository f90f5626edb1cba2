// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/ospf/prompt.c user/sbfdd/ospf/config.c user/common/journal.c
// unit-sources: user/common/words.c user/common/lines.c user/common/util.c
// unit-sources: user/common/addr.c user/common/keychain.c user/common/json.c
// unit-sources: user/common/session.c user/libsbfd/names.c
// unit-libs: -ljson-c
/* What "sbfdctl ospf" leaves for the next reload or the next agent. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <unistd.h>
#include <cmocka.h>

#include "common/log.h"
#include "sbfdd/ospf/prompt.h"

static struct ospf_config running, file;
static struct text dir, journal, keys;
static int warnings;

void log_warn(const char *fmt, ...)
{
	warnings++;
}

void log_error(const char *fmt, ...)
{
	fail_msg("%s", fmt);
}

static int commit(const struct ospf_config *config, void *arg)
{
	return 0;
}

#define RUN(verb, ...)                                                        \
	do {                                                                  \
		const char *v[] = { __VA_ARGS__ };                            \
		struct words w = { .v = v, .count = ARRAY_SIZE(v) };          \
                                                                              \
		assert_false(ospf_prompt_run(&w, verb, &running, commit, 0)); \
	} while (0)

static void reload(void)
{
	ospf_prompt_load(&running, &file, &file);
}

static void file_write(const char *path, const char *text)
{
	FILE *out = fopen(path, "we");

	assert_non_null(out);
	fputs(text, out);
	fclose(out);
}

static int setup(void **state)
{
	dir = text_printf("/tmp/sbfd-unit.XXXXXX");
	if (!mkdtemp(dir.s))
		return -1;
	journal = text_printf("%s/ospf.journal", dir.s);
	keys = text_printf("%s/a \"key\" #1", dir.s);
	warnings = 0;
	return setenv("SBFD_RUN_DIR", dir.s, 1);
}

static int teardown(void **state)
{
	ospf_config_free(&running);
	ospf_config_free(&file);
	unlink(keys.s);
	return ospf_prompt_purge() ?: rmdir(dir.s);
}

static void commands_are_replayed(void **state)
{
	RUN(OSPF_ADD, "eth0", "plain");
	RUN(OSPF_ADD, "eth1", "plain");
	RUN(OSPF_SET, "eth1", "strict");
	RUN(OSPF_DEL, "eth0");
	reload();
	assert_int_equal(running.count, 1);
	assert_int_equal(ospf_config_find(&running, "eth1")->mode,
			 SBFD_OSPF_STRICT);
	RUN(OSPF_DEL, "eth1");
	assert_int_equal(access(journal.s, F_OK), -1);
}

static void line_add(struct ospf_config *c, const char *mode)
{
	const char *v[] = { "eth0", mode };

	assert_false(
		ospf_config_parse(&(struct words){ .v = v, .count = 2 }, c));
}

static void a_change_stands_until_its_line_changes(void **state)
{
	struct ospf_config next = {};

	line_add(&file, "plain");
	reload();
	RUN(OSPF_SET, "eth0", "admin-down");
	reload();
	assert_true(running.lines[0].bfd.params.admin_down);

	line_add(&next, "strict");
	ospf_prompt_load(&running, &next, &file);
	assert_false(running.lines[0].bfd.params.admin_down);
	assert_int_equal(access(journal.s, F_OK), -1);
	ospf_config_free(&next);
}

static void short_words_are_replayed(void **state)
{
	file_write(keys.s, "key 1 ascii k\n");
	RUN(OSPF_ADD, "eth0", "strict", "auth", "md", "key-file", keys.s);
	reload();
	assert_int_equal(running.count, 1);
	assert_int_equal(running.lines[0].keys.key[0].algorithm, OSPF_MD5);
}

static void only_our_version_is_read(void **state)
{
	file_write(journal.s, "version 1\nadd \"eth0\" \"strict\"\n");
	reload();
	assert_int_equal(running.count, 1);
	file_write(journal.s, "version 2\nadd \"eth0\" \"strict\"\n");
	reload();
	assert_int_equal(running.count, 0);
	assert_int_equal(warnings, 1);

	/* Nor is it added to. */
	RUN(OSPF_ADD, "eth1", "plain");
	reload();
	assert_non_null(ospf_config_find(&running, "eth1"));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(commands_are_replayed),
		TEST(a_change_stands_until_its_line_changes),
		TEST(short_words_are_replayed),
		TEST(only_our_version_is_read),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
