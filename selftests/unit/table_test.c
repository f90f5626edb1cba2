// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/common/table.c user/common/json.c user/common/util.c
// unit-sources: user/common/addr.c
// unit-libs: -ljson-c
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <cmocka.h>

#include "common/json.h"

static void prints(const char *json, const char *want)
{
	json_object *value = json_tokener_parse(json);
	size_t len;
	char *text;
	FILE *out = open_memstream(&text, &len);

	assert_non_null(value);
	json_print_text(out, value);
	fclose(out);
	assert_string_equal(text, want);
	free(text);
	json_object_put(value);
}

static void rows_with_different_members(void **state)
{
	prints("[{'name':'\u00e9','tx-us':1500,'ids':[1,2]},"
	       "{'name':'longer','up':true,'tx-us':61000000,'ids':[]}]",
	       "NAME    UP   TX     IDS\n"
	       "\u00e9       -    1.5ms  1,2\n"
	       "longer  yes  1m01s  -\n");
	prints("[]", "");
	prints("[{'discriminator':456},{'discriminator':167772161}]",
	       "DISCRIMINATOR\n456\n167772161 (10.0.0.1)\n");
}

static void nested_objects(void **state)
{
	prints("{'a':1,'rtt-ns':2500,'in':{'b':false},'rows':[{'c':{'d':4}}]}",
	       "a     1\n"
	       "rtt   2.5us\n"
	       "in:\n"
	       "  b  no\n"
	       "rows:\n"
	       "  C\n"
	       "  d=4\n");
}

static void names_stay_text(void **state)
{
	json_object *o = json_object_new_object();

	prints("{'name':'a\\u001b[2J\\u009b\\nb'}", "name  a?[2J??b\n");
	json_add_string(o, "name", "\u00e9\xff\xc0\x80\xed\xa0\x80\"\xe2");
	assert_string_equal(json_string(o), "{\"name\":\"\u00e9??????\\\"?\"}");
	json_object_put(o);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(rows_with_different_members),
		cmocka_unit_test(nested_objects),
		cmocka_unit_test(names_stay_text),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
