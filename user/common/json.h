/* SPDX-License-Identifier: GPL-2.0 */
/* Results are built as JSON, and shown to people by json_print_text().
 *
 * Keys are in kebab-case. A number whose key ends in -us or -ns is a duration,
 * which people see with a fitting unit.
 */
#ifndef _SBFD_JSON_H
#define _SBFD_JSON_H

#include <json-c/json.h>
#include <stdio.h>

#include "common/addr.h"

/* Each adds a member to an object or, with a NULL @key, to the end of an array. */
void json_add_uint(json_object *parent, const char *key, uint64_t value);
void json_add_bool(json_object *parent, const char *key, bool value);
/* Bytes that are not UTF-8 become '?'. NULL and "" add nothing. */
void json_add_string(json_object *parent, const char *key, const char *value);
/* No address adds nothing. */
void json_add_addr(json_object *parent, const char *key,
		   const struct sbfd_addr *addr);
/* These return the new member, which @parent owns. */
json_object *json_add_object(json_object *parent, const char *key);
json_object *json_add_array(json_object *parent, const char *key);

/* A member, or 0 or "" if there is none. @object may be NULL. */
uint64_t json_get_uint(json_object *object, const char *key);
const char *json_get_string(json_object *object, const char *key);

/* On one line; valid until @value changes or is freed */
const char *json_string(json_object *value);

/* An array of objects becomes a table, an object a list of names and values.
 * States are coloured if @out is a terminal.
 */
void json_print_text(FILE *out, json_object *value);

#endif /* _SBFD_JSON_H */
