// SPDX-License-Identifier: GPL-2.0
#include "sbfdd/frr/listing.h"

#define DEFAULT_VRF "default"

/* From a peer as JSON has it */
static struct text peer_name(json_object *peer)
{
	bool multihop = json_get_uint(peer, "multihop");
	const char *vrf = json_get_string(peer, "vrf");

	return text_printf("peer %s %s %s %s %s", json_get_string(peer, "peer"),
			   json_get_string(peer, "local"),
			   *vrf ? vrf : DEFAULT_VRF,
			   multihop ? "/" : json_get_string(peer, "interface"),
			   json_get_string(peer, "bfd-name"));
}

/* Most of a line is pairs of a keyword and its value. */
static json_object *pairs(char *line)
{
	json_object *o = must(json_object_new_object());
	const char *word;

	while ((word = strsep(&line, " "))) {
		if (!strcmp(word, "multihop"))
			json_add_bool(o, word, true);
		else if (*word && line)
			json_add_string(o,
					strcmp(word, "local-address") ? word :
									"local",
					strsep(&line, " "));
	}
	return o;
}

static bool begins(const char *line, const char *start)
{
	return !strncmp(line, start, strlen(start));
}

static void config_line(struct frr_listing *l, char *line)
{
	bool peer = begins(line, " peer ");

	if (peer || begins(line, " profile ")) {
		struct text name = text_printf("%s", line + 1);

		l->block = pairs(line);
		json_add_bool(l->block, "is-profile", !peer);
		l->blocks = l->blocks ?: must(json_object_new_object());
		json_object_object_add(l->blocks,
				       peer ? peer_name(l->block).s : name.s,
				       l->block);
	} else if (!begins(line, "  ")) {
		l->block = NULL;
	} else if (l->block && begins(line, "  profile ")) {
		json_add_string(l->block, "profile", strrchr(line, ' ') + 1);
	} else if (l->block && !strcmp(line, "  shutdown")) {
		json_add_bool(l->block, "shutdown", true);
		l->shut_profile |= json_get_uint(l->block, "is-profile");
	}
}

void frr_listing_config(struct frr_listing *l, struct span text)
{
	while (text.len) {
		char c = (char)span_uint(&text, 1);

		if (c == '\n') {
			config_line(l, l->line);
			/* It may be a key. */
			explicit_bzero(l->line, l->len);
			l->len = 0;
		} else if (c != '\r' && l->len < sizeof(l->line) - 1) {
			l->line[l->len++] = c;
		}
	}
}

static void name_copy(struct frr_peer *p, char to[IF_NAMESIZE],
		      const char *name)
{
	if (strlen(name) < IF_NAMESIZE)
		memccpy(to, name, 0, IF_NAMESIZE);
	else
		p->unsupported =
			"Linux has no interface or VRF of so long a name";
}

static void key_read(struct frr_peer *p, json_object *peer, json_object *block)
{
	const char *vrf = json_get_string(peer, "vrf");
	struct sbfd_key *key = &p->key;

	addr_parse(json_get_string(peer, "local"), &key->local);
	if (strcmp(vrf, DEFAULT_VRF))
		name_copy(p, key->vrf, vrf);
	if (json_get_uint(peer, "multihop"))
		key->type = SBFD_TYPE_MULTIHOP;
	else
		name_copy(p, key->ifname, json_get_string(peer, "interface"));
	if (!json_object_object_get(peer, "bfd-name"))
		return;

	key->type = SBFD_TYPE_SBFD;
	key->target = strtoul(json_get_string(block, "remote-discr"), NULL, 10);
	if (*json_get_string(block, "srv6-encap-data"))
		p->unsupported =
			"sbfd cannot probe an SRv6 path: remove the peer, or run bfdd without --dplaneaddr";
	else if (!key->target)
		p->unsupported =
			"of FRR's S-BFD, sbfd runs only a \"peer\" line with sbfd-init and remote-discr: remove the peer, or run bfdd without --dplaneaddr";
}

static uint32_t interval(json_object *peer, const char *name)
{
	return json_get_uint(peer, name) * USEC_PER_MSEC;
}

/* Before version 10, bfdd does not say which profile a daemon's session has. */
static void shutdown_read(const struct frr_listing *l, struct frr_peer *p,
			  json_object *peer, json_object *block)
{
	const char *name = json_get_string(peer, "profile");
	json_object *profile;

	name = *name ? name : json_get_string(block, "profile");
	profile = json_object_object_get(l->blocks,
					 text_printf("profile %s", name).s);
	p->params.admin_down = json_get_uint(block, "shutdown") ||
			       json_get_uint(profile, "shutdown");
	p->knows_shutdown = p->params.admin_down || *name || !l->shut_profile;
	if (!p->knows_shutdown)
		p->params.admin_down = !strcmp(p->status, "shutdown");
}

static int peer_read(const struct frr_listing *l, json_object *peer,
		     frr_peer_fn *fn, void *arg)
{
	json_object *auth = json_object_object_get(peer, "authentication");
	json_object *block = json_object_object_get(l->blocks,
						    peer_name(peer).s);
	struct frr_peer p = {
		.id = json_get_uint(peer, "id"),
		.status = json_get_string(peer, "status"),
		.forgets_vrf = json_object_object_get(peer, "type"),
		.params = {
			.tx = interval(peer, "transmit-interval"),
			.rx = interval(peer, "receive-interval"),
			.echo_tx = interval(peer, "echo-transmit-interval"),
			.echo_rx = interval(peer, "echo-receive-interval"),
			.multiplier = json_get_uint(peer, "detect-multiplier"),
			.min_ttl = json_get_uint(peer, "minimum-ttl"),
			.passive = json_get_uint(peer, "passive-mode"),
		},
	};

	if (!addr_parse(json_get_string(peer, "peer"), &p.key.peer))
		return -1;
	key_read(&p, peer, block);
	shutdown_read(l, &p, peer, block);
	if (json_get_uint(auth, "configured") || json_get_uint(auth, "enabled"))
		p.key_chain = json_get_string(auth, "key-chain-name");
	fn(&p, arg);
	return 0;
}

/* Goes on with the peer that has begun. */
static int peer_take(struct frr_listing *l, struct span *text, frr_peer_fn *fn,
		     void *arg)
{
	json_object *peer = json_tokener_parse_ex(l->tokener,
						  (const char *)text->p,
						  (int)text->len);
	int err;

	if (!peer) {
		span_take(text, text->len);
		return json_tokener_get_error(l->tokener) ==
				       json_tokener_continue ?
			       0 :
			       -1;
	}
	span_take(text, json_tokener_get_parse_end(l->tokener));
	json_tokener_free(l->tokener);
	l->tokener = NULL;
	err = peer_read(l, peer, fn, arg);
	json_object_put(peer);
	return err;
}

/* One peer at a time, so that a long list neither holds up the loop nor fills memory */
int frr_listing_peers(struct frr_listing *l, struct span text, frr_peer_fn *fn,
		      void *arg)
{
	while (text.len) {
		bool inside = l->begun && !l->ended;
		int c = *text.p;

		if (!l->tokener && inside && c == '{')
			l->tokener = must(json_tokener_new());
		if (l->tokener) {
			if (peer_take(l, &text, fn, arg))
				return -1;
			continue;
		}
		if (c == '[' && !l->begun)
			l->begun = true;
		else if (c == ']' && inside)
			l->ended = true;
		else if (!strchr(", \r\n", c))
			return -1;
		span_take(&text, 1);
	}
	return 0;
}

void frr_listing_free(struct frr_listing *l)
{
	json_object_put(l->blocks);
	if (l->tokener)
		json_tokener_free(l->tokener);
	explicit_bzero(l, sizeof(*l));
}
