// SPDX-License-Identifier: GPL-2.0
/* The running config. */
#include <errno.h>
#include <stdlib.h>

#include "common/tree.h"
#include "sbfdd/reflector/discr.h"
#include "sbfdd/reflector/reflector.h"

struct item *table_find(const struct reflector *r, const struct item *key)
{
	return tree_find(&r->items[key->kind], key, item_compare);
}

static bool is_prefix(const struct item *item)
{
	return item->kind == ITEM_ALLOW || item->kind == ITEM_ALERT;
}

static void tally(struct reflector *r, const struct item *item, int change)
{
	r->counts[item->kind] += change;
	if (is_prefix(item))
		r->prefix_lengths[item->prefix.addr.family == AF_INET6]
				 [item->prefix.len] += change;
}

int table_set(struct reflector *r, const struct item *item)
{
	struct item *running = table_find(r, item);
	int err = 0;

	if (is_prefix(item))
		err = xdp_set_prefix(r, item, true);
	else if (item->kind == ITEM_DISCR &&
		 !discr_set(r->state, item->id, item->value))
		err = -ENOSPC;
	if (err)
		return err;

	if (!running) {
		running = must(malloc(sizeof(*running)));
		*running = *item;
		running->problem = NULL;
		must(tsearch(running, &r->items[item->kind], item_compare));
		tally(r, item, 1);
	}
	running->alone &= running->value == item->value;
	running->value = item->value;
	running->line = item->line;
	return 0;
}

static void item_free(void *item)
{
	free(((struct item *)item)->problem);
	free(item);
}

void table_del(struct reflector *r, const struct item *key)
{
	struct item *item = table_find(r, key);

	if (!item)
		return;
	tally(r, item, -1);
	/* First, lest every source be refused while the last prefix goes */
	if (item->kind == ITEM_ALLOW && !r->counts[ITEM_ALLOW])
		xdp_flush(r);
	if (is_prefix(item))
		xdp_set_prefix(r, item, false);
	else if (item->kind == ITEM_DISCR)
		discr_del(r->state, item->id);
	tdelete(item, &r->items[item->kind], item_compare);
	item_free(item);
}

struct walk {
	item_fn *fn;
	void *arg;
};

static void visit(const void *node, VISIT when, void *arg)
{
	struct item *item = *(struct item *const *)node;
	const struct walk *walk = arg;

	if (when == postorder || when == leaf)
		walk->fn(item, walk->arg);
}

void table_walk(const struct reflector *r, enum item_kind kind, item_fn *fn,
		void *arg)
{
	twalk_r(r->items[kind], visit, &(struct walk){ fn, arg });
}

uint32_t table_setting(const struct reflector *r, enum setting setting)
{
	const struct item *item = table_find(
		r, &(struct item){ .kind = ITEM_SETTING, .id = setting });

	return item ? item->value : setting_default(setting);
}

static uint8_t longest_match(const struct reflector *r, enum item_kind kind,
			     const struct inet_addr *addr, bool v6)
{
	struct sbfd_addr source = addr_make(v6 ? AF_INET6 : AF_INET, addr);

	for (int len = v6 ? 128 : 32; len >= 0 && r->counts[kind]; len--) {
		struct item key = { .kind = kind };
		const struct item *item;

		if (!r->prefix_lengths[v6][len])
			continue;
		key.prefix = prefix_make(&source, len);
		item = table_find(r, &key);
		if (item)
			return item->value;
	}
	return 0;
}

uint8_t table_grants(const struct reflector *r, const struct inet_addr *addr,
		     bool v6)
{
	uint8_t grants = longest_match(r, ITEM_ALERT, addr, v6);

	if (!r->counts[ITEM_ALLOW])
		return grants | REFLECT_MAY_PROBE;
	return grants | longest_match(r, ITEM_ALLOW, addr, v6);
}

void table_free(struct reflector *r)
{
	for (int kind = 0; kind < ITEM_KINDS; kind++)
		tdestroy(r->items[kind], item_free);
}
