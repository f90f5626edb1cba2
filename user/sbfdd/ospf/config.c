// SPDX-License-Identifier: GPL-2.0
/* The "ospf" lines. */
#include <stdlib.h>
#include <string.h>

#include "sbfdd/ospf/config.h"

static const char *const modes[] = {
	[SBFD_OSPF_PLAIN] = "plain",
	[SBFD_OSPF_STRICT] = "strict",
	[SBFD_OSPF_STRICT_ONLY] = "strict-only",
};

static const struct algorithm {
	const char *name;
	size_t max_len;
} algorithms[] = {
	[OSPF_SIMPLE] = { "simple", OSPF_PASSWORD_LEN },
	[OSPF_MD5] = { "md5", OSPF_MD5_LEN },
	[OSPF_HMAC_SHA1] = { "hmac-sha1", OSPF_MAX_KEY_LEN },
	[OSPF_HMAC_SHA256] = { "hmac-sha256", OSPF_MAX_KEY_LEN },
	[OSPF_HMAC_SHA384] = { "hmac-sha384", OSPF_MAX_KEY_LEN },
	[OSPF_HMAC_SHA512] = { "hmac-sha512", OSPF_MAX_KEY_LEN },
};

struct draft {
	struct ospf_keys *keys;
	enum ospf_algorithm algorithm;
};

static int key_parse(struct words *w, const struct draft *draft)
{
	struct ospf_key *key = &draft->keys->key[draft->keys->count];

	if (draft->keys->count == OSPF_MAX_KEYS)
		return words_fail(w, "more than %d keys", OSPF_MAX_KEYS);
	draft->keys->count++;
	key->algorithm = draft->algorithm;
	if (words_u32(w, 0, UINT32_MAX, &key->id))
		return -1;
	return words_secret(w, key->secret, algorithms[key->algorithm].max_len,
			    &key->len);
}

static int key_file_line(struct words *w, void *draft)
{
	if (!words_match(w, "key"))
		return words_fail(w, "expected \"key ID ascii|hex SECRET\"");
	return key_parse(w, draft);
}

/* There is no send-id: the routing daemon chooses the key of each packet. */
static int auth_parse(struct words *w, struct ospf_keys *keys)
{
	struct draft draft = { .keys = keys };
	size_t before = keys->count;
	int algorithm, err = 0;

	if (words_match(w, "none"))
		return 0;
	w->secret = true;
	algorithm = words_choose(w, algorithms);
	if (algorithm < 0)
		return -1;
	draft.algorithm = algorithm;
	while (!err) {
		if (words_match(w, "key"))
			err = key_parse(w, &draft);
		else if (words_match(w, "key-file"))
			err = words_key_file(w, key_file_line, &draft);
		else
			break;
	}
	if (!err && keys->count == before)
		return words_fail(w, "auth %s needs a key or a key-file",
				  algorithms[algorithm].name);
	return err;
}

static int option_parse(struct words *w, struct ospf_line *line)
{
	struct session_spec *bfd = &line->bfd;
	int ret;

	for (size_t i = SBFD_OSPF_PLAIN; i < ARRAY_SIZE(modes); i++) {
		if (!words_match(w, modes[i]))
			continue;
		if (line->mode)
			return words_fail(w, "an interface has one mode");
		line->mode = i;
		return 0;
	}
	if (words_match(w, "bfd-auth")) {
		bfd->has_auth = true;
		return words_session_auth(w, &bfd->auth);
	}
	ret = words_session_param(w, &bfd->params);
	if (ret == WORD_OTHER)
		ret = words_session_gate(w, &bfd->gate);
	return ret == WORD_OTHER ? words_unknown(w) : ret;
}

/* What the words do not mention stays as it is. */
static int options_parse(struct words *w, struct ospf_line *line)
{
	struct session_spec *bfd = &line->bfd;
	enum sbfd_ospf_mode mode = line->mode;
	uint32_t present = bfd->params.present;
	bool keep_keys = true;

	line->mode = SBFD_OSPF_OFF;
	bfd->params.present = 0;
	while (words_more(w)) {
		bool auth = words_match(w, "auth");

		if (auth && keep_keys)
			memset(&line->keys, 0, sizeof(line->keys));
		keep_keys &= !auth;
		if (auth ? auth_parse(w, &line->keys) : option_parse(w, line))
			return -1;
	}
	line->mode = line->mode ?: mode;
	bfd->params.present |= present;
	bfd->gate.present = true;
	bfd->gate.strict_only = line->mode == SBFD_OSPF_STRICT_ONLY;

	if (!line->mode)
		return words_fail(w, "ospf needs strict, strict-only or plain");
	if (bfd->params.present & (SBFD_PARAM(ECHO_SOURCE) | SBFD_PARAM(TRACE)))
		return words_fail(w, "echo-source and trace are not for ospf");
	return 0;
}

int ospf_line_change(struct words *w, struct ospf_line *line)
{
	struct ospf_line draft = *line;
	int err = options_parse(w, &draft);

	if (!err)
		*line = draft;
	explicit_bzero(&draft, sizeof(draft));
	return err;
}

struct ospf_line *ospf_config_find(const struct ospf_config *c,
				   const char *ifname)
{
	for (size_t i = 0; i < c->count; i++)
		if (!strcmp(c->lines[i].ifname, ifname))
			return &c->lines[i];
	return NULL;
}

/* It goes into a netfilter rule, in quotes. */
bool ospf_name_fits(const char *ifname)
{
	return !strpbrk(ifname, "\"\\*");
}

int ospf_config_parse(struct words *w, void *config)
{
	struct ospf_config *c = config;
	struct ospf_line *line;

	if (c->count == OSPF_MAX_LINKS)
		return words_fail(w, "more than %d ospf lines", OSPF_MAX_LINKS);
	c->lines = array_grow(c->lines, c->count, sizeof(*line));
	line = &c->lines[c->count];
	if (words_ifname(w, line->ifname))
		return -1;
	if (ospf_config_find(c, line->ifname))
		return words_fail(w, "%s has an ospf line already",
				  line->ifname);
	if (!ospf_name_fits(line->ifname))
		return words_fail(w, "nftables cannot match such a name");
	if (ospf_line_change(w, line))
		return -1;
	c->count++;
	return 0;
}

void ospf_config_free(void *config)
{
	struct ospf_config *c = config;

	if (c->lines)
		explicit_bzero(c->lines, c->count * sizeof(*c->lines));
	free(c->lines);
	*c = (struct ospf_config){};
}
