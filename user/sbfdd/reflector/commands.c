// SPDX-License-Identifier: GPL-2.0
/* "sbfdctl interface|discriminator|allow|alert|reflector|capture ..." */
#include "sbfdd/reflector/reflector.h"

/* An interface that exists but will not take the program is an error here, where
 * someone is waiting to hear of it.
 */
static int commit(struct words *w, struct reflector *r, const struct item *key)
{
	const struct item *item;
	struct text error;

	if (reflector_commit(r, key->kind == ITEM_INTERFACE, &error))
		return words_fail(w, "%s", error.s);
	item = table_find(r, key);
	if (!item && key->kind == ITEM_INTERFACE) {
		const struct link *link = node_link_named(&r->node, key->name);

		if (link && *r->stuck.s && attach_is_ours(r, link))
			return words_fail(w, "%s", r->stuck.s);
	}
	if (item && item->problem && item->attachment == ATTACH_FAILED)
		return words_fail(w, "no XDP on %s: %s", item->name,
				  item->problem);
	return 0;
}

/* Puts @item in force, or changes nothing. */
static int put(struct words *w, struct reflector *r, const struct item *item)
{
	const struct item *running = table_find(r, item);
	struct item before = running ? *running : *item;
	int err = table_set(r, item);

	if (err)
		return words_fail(w, "%s: %s", item_key_text(item).s,
				  strerror(-err));
	if (!commit(w, r, item)) {
		reflector_journal_note(r, item, false);
		return 0;
	}
	if (running)
		table_set(r, &before);
	else
		table_del(r, item);
	commit(&(struct words){}, r, item);
	return -1;
}

static int add(struct words *w, struct reflector *r, enum item_kind kind)
{
	struct item item;

	if (item_parse_key(w, kind, &item) || item_parse_value(w, &item) ||
	    words_end(w))
		return -1;
	if (table_find(r, &item))
		return words_fail(w, "%s already exists",
				  item_key_text(&item).s);
	if (r->counts[kind] >= item_limit(kind))
		return words_fail(w, "the limit is %zu %s entries",
				  item_limit(kind), item_keyword(kind));
	return put(w, r, &item);
}

/* Reads a key, and fills in the value that it has now. */
static int existing(struct words *w, const struct reflector *r,
		    enum item_kind kind, struct item *item)
{
	const struct item *running;

	if (item_parse_key(w, kind, item))
		return -1;
	running = table_find(r, item);
	if (!running)
		return words_fail(w, "there is no %s", item_key_text(item).s);
	item->value = running->value;
	return 0;
}

static int set(struct words *w, struct reflector *r, enum item_kind kind)
{
	struct item item;

	if (existing(w, r, kind, &item) || item_parse_value(w, &item) ||
	    words_end(w))
		return -1;
	return put(w, r, &item);
}

static int del(struct words *w, struct reflector *r, enum item_kind kind)
{
	struct item item, before;

	if (existing(w, r, kind, &item) || words_end(w))
		return -1;
	before = *table_find(r, &item);
	table_del(r, &item);
	if (!commit(w, r, &item)) {
		reflector_journal_note(r, &item, true);
		return 0;
	}
	table_set(r, &before);
	commit(&(struct words){}, r, &item);
	return -1;
}

struct listing {
	const struct reflector *r;
	json_object *array;
};

static void list_one(struct item *item, void *arg)
{
	const struct listing *listing = arg;
	json_object *object = json_add_object(listing->array, NULL);

	item_json(item, object);
	if (item->kind == ITEM_INTERFACE)
		attach_json(listing->r, item, object);
}

static int show(struct words *w, const struct reflector *r, enum item_kind kind,
		json_object **result)
{
	struct listing listing = { .r = r };
	bool one = words_more(w);
	struct item key;

	if (one && (existing(w, r, kind, &key) || words_end(w)))
		return -1;
	*result = listing.array = must(json_object_new_array());
	if (one)
		list_one(table_find(r, &key), &listing);
	else
		table_walk(r, kind, list_one, &listing);
	return 0;
}

static int settings_set(struct words *w, void *r, json_object **result)
{
	struct item items[SETTINGS];
	size_t count = 0;

	do {
		if (words_match(w, "auth"))
			return words_fail(w, "set auth in the config file");
		if (item_parse_key(w, ITEM_SETTING, &items[count]) ||
		    item_parse_value(w, &items[count]))
			return -1;
	} while (++count < SETTINGS && words_more(w));
	if (words_end(w))
		return -1;
	/* Only the first can fail, in opening the port. */
	for (size_t i = 0; i < count; i++)
		if (put(w, r, &items[i]))
			return -1;
	return 0;
}

static int settings_del(struct words *w, void *r, json_object **result)
{
	return del(w, r, ITEM_SETTING);
}

static int settings_show(struct words *w, void *state, json_object **result)
{
	const struct reflector *r = state;
	json_object *o;

	if (words_end(w))
		return -1;
	*result = o = must(json_object_new_object());
	json_add_bool(o, "enabled", reflector_is_on(r));
	json_add_uint(o, "min-rx-us", table_setting(r, SETTING_MIN_RX));
	json_add_uint(o, "echo-rx-us", table_setting(r, SETTING_ECHO_RX));
	json_add_uint(o, "rate-limit", table_setting(r, SETTING_RATE_LIMIT));
	json_add_string(o, "auth", sbfd_auth_type_name(r->keychain.type));
	if (*r->stuck.s)
		json_add_string(o, "error", r->stuck.s);
	return 0;
}

static int capture(struct words *w, void *state, json_object **result)
{
	struct reflector *r = state;
	bool on;

	if (!words_more(w) || words_match(w, "show")) {
		if (words_end(w))
			return -1;
		*result = must(json_object_new_object());
		json_add_bool(*result, "capture", r->capture);
		return 0;
	}
	if (words_on_off(w, &on) || words_end(w))
		return -1;
	r->capture = on;
	xdp_flush(r);
	return 0;
}

#define VERB(name, verb, ...)                              \
	static int name##_##verb(struct words *w, void *r, \
				 json_object **result)     \
	{                                                  \
		return verb(w, r, __VA_ARGS__);            \
	}
#define VERBS(name, kind)     \
	VERB(name, add, kind) \
	VERB(name, set, kind) \
	VERB(name, del, kind) \
	VERB(name, show, kind, result)
#define COMMAND(name, verb)                 \
	{                                   \
#name, #verb, name##_##verb \
	}
#define COMMANDS(name)                                              \
	COMMAND(name, add), COMMAND(name, set), COMMAND(name, del), \
		COMMAND(name, show)

VERBS(interface, ITEM_INTERFACE)
VERBS(discriminator, ITEM_DISCR)
VERBS(allow, ITEM_ALLOW)
VERBS(alert, ITEM_ALERT)

const struct command reflector_commands[] = {
	COMMANDS(interface),
	COMMANDS(discriminator),
	COMMANDS(allow),
	COMMANDS(alert),
	{ "reflector", "add", settings_set },
	{ "reflector", "set", settings_set },
	{ "reflector", "del", settings_del },
	{ "reflector", "show", settings_show },
	{ "capture", NULL, capture },
	{},
};
