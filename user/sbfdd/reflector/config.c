// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "sbfdd/reflector/config.h"
#include "sbfdd/reflector/node.h"

static int keychain_parse(struct words *w, struct reflector_config *config)
{
	w->secret = true;
	if (config->keychain_line)
		return words_fail(w, "reflector auth is already on line %u",
				  config->keychain_line);
	config->keychain_line = w->line;
	return words_keychain(w, &config->keychain);
}

static int line_parse(struct words *w, struct reflector_config *config,
		      enum item_kind kind)
{
	struct item item;

	do {
		if (kind == ITEM_SETTING && words_match(w, "auth")) {
			if (keychain_parse(w, config))
				return -1;
			continue;
		}
		if (item_parse_key(w, kind, &item) ||
		    item_parse_value(w, &item))
			return -1;
		item.line = w->line;
		*array_push(config->items, config->count) = item;
	} while (kind == ITEM_SETTING && words_more(w));
	return 0;
}

#define PARSER(name, kind)                                     \
	static int name##_parse(struct words *w, void *config) \
	{                                                      \
		return line_parse(w, config, kind);            \
	}

PARSER(interface, ITEM_INTERFACE)
PARSER(reflector, ITEM_SETTING)
PARSER(discriminator, ITEM_DISCR)
PARSER(allow, ITEM_ALLOW)
PARSER(alert, ITEM_ALERT)

const struct keyword reflector_keywords[] = {
	{ "interface", interface_parse },
	{ "reflector", reflector_parse },
	{ "discriminator", discriminator_parse },
	{ "allow", allow_parse },
	{ "alert", alert_parse },
	{},
};

static int line_compare(const void *a, const void *b)
{
	const struct item *x = a, *y = b;

	return item_compare(a, b) ?: (x->line > y->line) - (x->line < y->line);
}

int reflector_config_check(struct words *w, void *arg)
{
	struct reflector_config *config = arg;
	size_t counts[ITEM_KINDS] = {}, kept = 0;

	array_sort(config->items, config->count, line_compare);
	for (size_t i = 0; i < config->count; i++) {
		const struct item *item = &config->items[i];
		const struct item *last = &config->items[kept ? kept - 1 : 0];

		if (kept && !item_compare(item, last)) {
			if (item->value == last->value)
				continue;
			w->line = item->line;
			return words_fail(w, "%s contradicts line %u",
					  item_key_text(item).s, last->line);
		}
		if (++counts[item->kind] > item_limit(item->kind)) {
			w->line = item->line;
			return words_fail(w, "more than %zu %s lines",
					  item_limit(item->kind),
					  item_keyword(item->kind));
		}
		config->items[kept++] = *item;
	}
	config->count = kept;
	return 0;
}

const struct item *reflector_config_find(const struct reflector_config *config,
					 const struct item *key)
{
	return array_find(key, config->items, config->count, item_compare);
}

void reflector_config_free(void *arg)
{
	struct reflector_config *config = arg;

	free(config->items);
	explicit_bzero(&config->keychain, sizeof(config->keychain));
}
