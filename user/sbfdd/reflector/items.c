// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "sbfdd/reflector/items.h"
#include "sbfdd/reflector/node.h"

#define MAX_INTERFACES 4096
/* A reload adds to both lists before it takes from them. */
#define MAX_PREFIXES (XDP_MAX_PREFIXES / 4)
#define MAX_RATE 100000000

static const struct {
	const char *keyword;
	size_t limit;
} kinds[] = {
	[ITEM_INTERFACE] = { "interface", MAX_INTERFACES },
	[ITEM_SETTING] = { "reflector", SETTINGS },
	[ITEM_DISCR] = { "discriminator", REFLECT_MAX_DISCRS },
	[ITEM_ALLOW] = { "allow", MAX_PREFIXES },
	[ITEM_ALERT] = { "alert", MAX_PREFIXES },
};

static const char *const setting_names[] = {
	[SETTING_MIN_RX] = "min-rx",
	[SETTING_ECHO_RX] = "echo-rx",
	[SETTING_RATE_LIMIT] = "rate-limit",
};

static const char *const mode_names[] = {
	[XDP_MODE_AUTO] = "auto",
	[XDP_MODE_NATIVE] = "native",
	[XDP_MODE_GENERIC] = "generic",
};

static const char *const state_names[] = {
	[SBFD_STATE_ADMIN_DOWN] = "admin-down",
	[SBFD_STATE_UP] = "up",
};

static const struct {
	const char *name;
	uint32_t grant;
} codes[] = {
	{ "discover", REFLECT_MAY_DISCOVER },
	{ "trace", REFLECT_MAY_TRACE },
};

const char *item_keyword(enum item_kind kind)
{
	return kinds[kind].keyword;
}

size_t item_limit(enum item_kind kind)
{
	return kinds[kind].limit;
}

uint32_t setting_default(enum setting setting)
{
	return setting == SETTING_MIN_RX ? SBFD_MIN_INTERVAL : 0;
}

int item_parse_key(struct words *w, enum item_kind kind, struct item *item)
{
	int setting;

	memset(item, 0, sizeof(*item));
	item->kind = kind;
	switch (kind) {
	case ITEM_INTERFACE:
		return words_ifname(w, item->name);
	case ITEM_SETTING:
		setting = words_choose(w, setting_names);
		if (setting < 0)
			return -1;
		item->id = setting;
		return 0;
	case ITEM_DISCR:
		item->value = SBFD_STATE_UP;
		return words_discriminator(w, &item->id);
	case ITEM_ALLOW:
		item->value = REFLECT_MAY_PROBE;
		return words_prefix(w, &item->prefix);
	default:
		item->value = REFLECT_MAY_ALERT | REFLECT_MAY_DISCOVER |
			      REFLECT_MAY_TRACE;
		return words_prefix(w, &item->prefix);
	}
}

static uint32_t code_grant(const char *name, size_t len)
{
	for (size_t i = 0; i < ARRAY_SIZE(codes); i++)
		if (len == strlen(codes[i].name) &&
		    !strncasecmp(name, codes[i].name, len))
			return codes[i].grant;
	return 0;
}

/* "discover,trace", or with a space after the comma */
static int codes_parse(struct words *w, uint32_t *grants)
{
	const char *s = "";

	*grants = REFLECT_MAY_ALERT;
	do {
		size_t len;

		s = *s ? s : words_next(w, "a list of codes");
		if (!s)
			return -1;
		len = strcspn(s, ",");
		if (!code_grant(s, len))
			return words_bad(w, "a list of discover and trace");
		*grants |= code_grant(s, len);
		s += len;
	} while (*s++);
	return 0;
}

static int setting_parse(struct words *w, struct item *item)
{
	item->value = 0;
	if (item->id != SETTING_MIN_RX && words_match(w, "off"))
		return 0;
	if (item->id == SETTING_RATE_LIMIT)
		return words_u32(w, 1, MAX_RATE, &item->value);
	return words_interval(w, 0, UINT32_MAX, &item->value);
}

static int interface_parse(struct words *w, uint32_t *value)
{
	for (;;) {
		if (words_match(w, "xdp")) {
			int mode = words_choose(w, mode_names);

			if (mode < 0)
				return -1;
			*value = (*value & XDP_SHARED) | mode;
		} else if (words_match(w, "shared")) {
			*value &= ~XDP_SHARED;
			*value |= words_flag(w) ? XDP_SHARED : 0;
		} else {
			return 0;
		}
	}
}

int item_parse_value(struct words *w, struct item *item)
{
	int choice;

	if (item->kind == ITEM_SETTING)
		return setting_parse(w, item);
	if (item->kind == ITEM_ALERT && words_match(w, "codes"))
		return codes_parse(w, &item->value);
	if (item->kind == ITEM_INTERFACE)
		return interface_parse(w, &item->value);
	if (item->kind != ITEM_DISCR || !words_match(w, "state"))
		return 0;
	choice = words_choose(w, state_names);
	if (choice < 0)
		return -1;
	item->value = choice;
	return 0;
}

struct text item_key_text(const struct item *item)
{
	const char *keyword = item_keyword(item->kind);

	switch (item->kind) {
	case ITEM_INTERFACE:
		return text_printf("%s %s", keyword, item->name);
	case ITEM_SETTING:
		return text_printf("%s %s", keyword, setting_names[item->id]);
	case ITEM_DISCR:
		return text_printf("%s %u", keyword, item->id);
	default:
		return text_printf("%s %s", keyword,
				   prefix_text(&item->prefix).s);
	}
}

struct text item_value_text(const struct item *item)
{
	const char *separator = "codes ";
	struct text text = {};

	if (item->kind == ITEM_INTERFACE)
		return text_printf("xdp %s%s",
				   mode_names[item->value & ~XDP_SHARED],
				   item->value & XDP_SHARED ? " shared" : "");
	if (item->kind == ITEM_DISCR)
		return text_printf("state %s", state_names[item->value]);
	if (item->kind == ITEM_SETTING && item->id != SETTING_RATE_LIMIT)
		return text_printf("%uus", item->value);
	if (item->kind == ITEM_SETTING)
		return item->value ? text_printf("%u", item->value) :
				     text_printf("off");
	for (size_t i = 0; i < ARRAY_SIZE(codes); i++) {
		if (!(item->value & codes[i].grant))
			continue;
		text = text_printf("%s%s%s", text.s, separator, codes[i].name);
		separator = ",";
	}
	return text;
}

void item_json(const struct item *item, json_object *object)
{
	json_object *list;

	switch (item->kind) {
	case ITEM_INTERFACE:
		json_add_string(object, "name", item->name);
		json_add_string(object, "xdp",
				mode_names[item->value & ~XDP_SHARED]);
		if (item->value & XDP_SHARED)
			json_add_bool(object, "shared", true);
		break;
	case ITEM_DISCR:
		json_add_uint(object, "discriminator", item->id);
		json_add_string(object, "state", state_names[item->value]);
		break;
	default:
		json_add_string(object, "prefix", prefix_text(&item->prefix).s);
	}
	if (item->kind == ITEM_ALERT) {
		list = json_add_array(object, "codes");
		for (size_t i = 0; i < ARRAY_SIZE(codes); i++)
			if (item->value & codes[i].grant)
				json_add_string(list, NULL, codes[i].name);
	}
	json_add_string(object, "origin", item->line ? "config" : "cli");
}

int item_compare(const void *a, const void *b)
{
	const struct item *x = a, *y = b;

	if (x->kind != y->kind)
		return x->kind < y->kind ? -1 : 1;
	if (x->kind == ITEM_INTERFACE)
		return strcmp(x->name, y->name);
	if (x->kind == ITEM_SETTING || x->kind == ITEM_DISCR)
		return (x->id > y->id) - (x->id < y->id);
	return memcmp(&x->prefix, &y->prefix, sizeof(x->prefix));
}
