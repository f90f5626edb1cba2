// SPDX-License-Identifier: GPL-2.0
#include "common/keychain.h"

struct draft {
	struct bfd_keychain *chain;
	bool has_send_id;
};

static int key_parse(struct words *w, struct bfd_keychain *chain)
{
	struct bfd_key *key = &chain->keys[chain->count];
	uint32_t id;
	size_t len;

	w->secret = true;
	if (chain->count == SBFD_MAX_KEYS)
		return words_fail(w, "more than %d keys", SBFD_MAX_KEYS);
	if (words_u32(w, 0, UINT8_MAX, &id))
		return -1;
	if (bfd_keychain_find(chain, id))
		return words_fail(w, "key %u is given twice", id);
	if (words_secret(w, key->secret, bfd_auth_max_key_len(chain->type),
			 &len))
		return -1;
	key->id = id;
	key->len = len;
	chain->count++;
	return 0;
}

static int send_id_parse(struct words *w, struct draft *draft)
{
	uint32_t id;

	if (words_u32(w, 0, UINT8_MAX, &id))
		return -1;
	draft->chain->send_id = id;
	draft->has_send_id = true;
	return 0;
}

static int key_file_line(struct words *w, void *arg)
{
	struct draft *draft = arg;

	if (words_match(w, "key"))
		return key_parse(w, draft->chain);
	if (words_match(w, "send-id"))
		return send_id_parse(w, draft);
	return words_fail(
		w, "expected \"key ID ascii|hex SECRET\" or \"send-id ID\"");
}

int words_keychain(struct words *w, struct bfd_keychain *chain)
{
	const char *types[SBFD_AUTH_TYPE_METICULOUS_SHA1 + 1];
	struct draft draft = { .chain = chain };
	int type, err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		types[i] = sbfd_auth_type_name(i);
	memset(chain, 0, sizeof(*chain));
	w->secret = true;
	type = words_choose(w, types);
	if (type <= SBFD_AUTH_TYPE_NONE)
		return type;
	chain->type = type;

	while (!err) {
		if (words_match(w, "key"))
			err = key_parse(w, chain);
		else if (words_match(w, "key-file"))
			err = words_key_file(w, key_file_line, &draft);
		else if (words_match(w, "send-id"))
			err = send_id_parse(w, &draft);
		else
			break;
	}
	if (err)
		return err;
	if (!chain->count)
		return words_fail(
			w,
			"auth %s needs \"key ID ascii|hex SECRET\" or \"key-file PATH\"",
			types[type]);
	if (!draft.has_send_id)
		chain->send_id = chain->keys[0].id;
	if (!bfd_keychain_find(chain, chain->send_id))
		return words_fail(w, "send-id %u names no key", chain->send_id);
	return 0;
}
