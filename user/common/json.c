// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "common/json.h"

static json_object *add(json_object *parent, const char *key,
			json_object *value)
{
	if (key ? json_object_object_add(parent, key, must(value)) :
		  json_object_array_add(parent, must(value)))
		must(NULL);
	return value;
}

void json_add_uint(json_object *parent, const char *key, uint64_t value)
{
	add(parent, key, json_object_new_uint64(value));
}

void json_add_bool(json_object *parent, const char *key, bool value)
{
	add(parent, key, json_object_new_boolean(value));
}

/* The length of the character at @s, or 0 if it breaks RFC 3629 4. */
static size_t utf8_len(const unsigned char *s)
{
	size_t len = *s >= 0xf0 ? 4 : *s >= 0xe0 ? 3 : 2;

	if (*s < 0x80)
		return 1;
	if (*s < 0xc2 || *s > 0xf4 || (*s == 0xe0 && s[1] < 0xa0) ||
	    (*s == 0xed && s[1] > 0x9f) || (*s == 0xf0 && s[1] < 0x90) ||
	    (*s == 0xf4 && s[1] > 0x8f))
		return 0;
	for (size_t i = 1; i < len; i++)
		if ((s[i] & 0xc0) != 0x80)
			return 0;
	return len;
}

void json_add_string(json_object *parent, const char *key, const char *value)
{
	unsigned char *copy;

	if (!value || !*value)
		return;
	copy = must(strdup(value));
	for (unsigned char *s = copy; *s; s += utf8_len(s))
		if (!utf8_len(s))
			*s = '?';
	add(parent, key, json_object_new_string((char *)copy));
	free(copy);
}

void json_add_addr(json_object *parent, const char *key,
		   const struct sbfd_addr *addr)
{
	json_add_string(parent, key, addr_text(addr).s);
}

json_object *json_add_object(json_object *parent, const char *key)
{
	return add(parent, key, json_object_new_object());
}

json_object *json_add_array(json_object *parent, const char *key)
{
	return add(parent, key, json_object_new_array());
}

uint64_t json_get_uint(json_object *object, const char *key)
{
	return json_object_get_uint64(json_object_object_get(object, key));
}

const char *json_get_string(json_object *object, const char *key)
{
	return json_object_get_string(json_object_object_get(object, key)) ?:
									     "";
}

const char *json_string(json_object *value)
{
	return must((void *)json_object_to_json_string_ext(
		value,
		JSON_C_TO_STRING_PLAIN | JSON_C_TO_STRING_NOSLASHESCAPE));
}
