/* SPDX-License-Identifier: GPL-2.0 */
/* The reflector's config as a set of items, each a key with one value. The file,
 * the prompt and the journal all come down to these.
 */
#ifndef _SBFD_REFLECTOR_ITEMS_H
#define _SBFD_REFLECTOR_ITEMS_H

#include "common/json.h"
#include "common/words.h"

enum item_kind {
	ITEM_INTERFACE, /* the value is an enum xdp_mode, and XDP_SHARED */
	ITEM_SETTING,
	ITEM_DISCR, /* an enum sbfd_state */
	ITEM_ALLOW, /* REFLECT_MAY_* */
	ITEM_ALERT, /* likewise */
	ITEM_KINDS
};

#define XDP_SHARED 0x100

enum attachment {
	ATTACH_FAILED,
	ATTACH_DEFERRED, /* nothing is wrong with the line */
	ATTACH_DONE,
};

enum setting {
	SETTING_MIN_RX,
	SETTING_ECHO_RX,
	SETTING_RATE_LIMIT,
	SETTINGS
};

struct item {
	enum item_kind kind;
	union {
		char name[IF_NAMESIZE];
		uint32_t id; /* a discriminator, or an enum setting */
		struct prefix prefix;
	};
	uint32_t value;
	unsigned int line; /* in the config file; 0 if from the prompt */

	/* Of an interface */
	enum attachment attachment;
	char *problem; /* why it has no XDP, or what harm XDP does there */
	uint64_t waits_until; /* for its first address */
	bool alone; /* it is to be shared, but that has failed */
};

/* The first word of the line */
const char *item_keyword(enum item_kind kind);
size_t item_limit(enum item_kind kind);
uint32_t setting_default(enum setting setting);

/* Each takes the words after the keyword. The key comes with a default value. */
int item_parse_key(struct words *w, enum item_kind kind, struct item *item);
int item_parse_value(struct words *w, struct item *item);
/* The line that makes @item, up to its key, and the rest of it */
struct text item_key_text(const struct item *item);
struct text item_value_text(const struct item *item);
void item_json(const struct item *item, json_object *object);
int item_compare(const void *a, const void *b);

#endif /* _SBFD_REFLECTOR_ITEMS_H */
