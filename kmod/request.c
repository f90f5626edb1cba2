// SPDX-License-Identifier: GPL-2.0
/* From netlink attributes to a request that makes sense. Ranges are checked
 * here rather than by policy, so that each refusal can say what is allowed.
 */

#include <linux/ctype.h>
#include <linux/mpls.h>
#include <net/addrconf.h>

#include "netlink.h"

#define DEFAULT_INTERVAL 300000
#define DEFAULT_MULT 3
#define DSCP_CS6 48
#define DSCP_MAX 63
#define LABEL_MAX (MPLS_LS_LABEL_MASK >> MPLS_LS_LABEL_SHIFT)

static const struct nla_policy params_policy[SBFD_A_PARAMS_MAX + 1] = {
	[SBFD_A_PARAMS_TX] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_RX] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_MULTIPLIER] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_ECHO_TX] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_ECHO_RX] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_ECHO_SOURCE] = { .type = NLA_BINARY },
	[SBFD_A_PARAMS_POLL_INTERVAL] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_MIN_TTL] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_DSCP] = { .type = NLA_U32 },
	[SBFD_A_PARAMS_PASSIVE] = NLA_POLICY_MAX(NLA_U8, 1),
	[SBFD_A_PARAMS_DEMAND] = NLA_POLICY_MAX(NLA_U8, 1),
	[SBFD_A_PARAMS_CPI] = NLA_POLICY_MAX(NLA_U8, 1),
	[SBFD_A_PARAMS_ADMIN_DOWN] = NLA_POLICY_MAX(NLA_U8, 1),
	[SBFD_A_PARAMS_TRACE] = NLA_POLICY_MAX(NLA_U8, 1),
	[SBFD_A_PARAMS_ZERO_CHECKSUM] = NLA_POLICY_MAX(NLA_U8, 1),
};

static const struct nla_policy secret_policy[SBFD_A_KEY_MAX + 1] = {
	[SBFD_A_KEY_ID] = NLA_POLICY_MAX(NLA_U32, U8_MAX),
	[SBFD_A_KEY_SECRET] = { .type = NLA_BINARY },
};

static const struct nla_policy auth_policy[SBFD_A_AUTH_MAX + 1] = {
	[SBFD_A_AUTH_TYPE] = NLA_POLICY_MAX(NLA_U32,
					    SBFD_AUTH_TYPE_METICULOUS_SHA1),
	[SBFD_A_AUTH_SEND_ID] = NLA_POLICY_MAX(NLA_U32, U8_MAX),
	[SBFD_A_AUTH_KEY] = NLA_POLICY_NESTED(secret_policy),
};

static const struct nla_policy gate_policy[SBFD_A_GATE_STRICT_ONLY + 1] = {
	[SBFD_A_GATE_HOLD_DOWN] = { .type = NLA_U32 },
	[SBFD_A_GATE_DAMPENING] = { .type = NLA_U32 },
	[SBFD_A_GATE_STRICT_ONLY] = NLA_POLICY_MAX(NLA_U8, 1),
};

/* clang-format off */
#define NAME_POLICY							\
	[SBFD_A_ID] = { .type = NLA_U32 },				\
	[SBFD_A_TYPE] = NLA_POLICY_MAX(NLA_U32, SBFD_TYPE_SBFD),	\
	[SBFD_A_PEER] = { .type = NLA_BINARY },				\
	[SBFD_A_LOCAL] = { .type = NLA_BINARY },			\
	[SBFD_A_IFNAME] = { .type = NLA_NUL_STRING, .len = IFNAMSIZ - 1 }, \
	[SBFD_A_IFINDEX] = { .type = NLA_U32 },				\
	[SBFD_A_VRF] = { .type = NLA_NUL_STRING, .len = IFNAMSIZ - 1 },	\
	[SBFD_A_TARGET] = { .type = NLA_U32 },				\
	[SBFD_A_LABEL] = { .type = NLA_U32 },				\
	[SBFD_A_VIA] = { .type = NLA_BINARY },				\
	[SBFD_A_OWNER] = { .type = NLA_NUL_STRING, .len = SBFD_MAX_OWNER_LEN }, \
	[SBFD_A_BOUND] = { .type = NLA_FLAG }
/* clang-format on */

const struct nla_policy sbfd_name_policy[SBFD_A_BOUND + 1] = {
	NAME_POLICY,
};

const struct nla_policy sbfd_claim_policy[SBFD_A_GATE + 1] = {
	NAME_POLICY,
	[SBFD_A_PARAMS] = NLA_POLICY_NESTED(params_policy),
	[SBFD_A_AUTH] = NLA_POLICY_NESTED(auth_policy),
	[SBFD_A_GATE] = NLA_POLICY_NESTED(gate_policy),
};

#define refuse(req, attr, msg)                                 \
	({                                                     \
		NL_SET_ERR_MSG_ATTR((req)->extack, attr, msg); \
		-EINVAL;                                       \
	})

void sbfd_request_init(struct sbfd_request *req, struct genl_info *info)
{
	memset(req, 0, sizeof(*req));
	req->extack = info->extack;
	req->params.bfd.tx = DEFAULT_INTERVAL;
	req->params.bfd.rx = DEFAULT_INTERVAL;
	req->params.bfd.mult = DEFAULT_MULT;
	req->params.bfd.cpi = true;
	req->params.dscp = DSCP_CS6;
}

static u32 u32_or(const struct nlattr *attr, u32 absent)
{
	return attr ? nla_get_u32(attr) : absent;
}

static bool bool_or(const struct nlattr *attr, bool absent)
{
	return attr ? nla_get_u8(attr) : absent;
}

/* Returns the family of a unicast or all-zero address, and else 0. */
static u8 get_addr(const struct nlattr *attr, union sbfd_addr *addr)
{
	memset(addr, 0, sizeof(*addr));
	if (nla_len(attr) == sizeof(addr->ip4)) {
		addr->ip4 = nla_get_in_addr(attr);
		if (!ipv4_is_multicast(addr->ip4) && !ipv4_is_lbcast(addr->ip4))
			return AF_INET;
	} else if (nla_len(attr) == sizeof(addr->ip6)) {
		addr->ip6 = nla_get_in6_addr(attr);
		if (!ipv6_addr_is_multicast(&addr->ip6) &&
		    !ipv6_addr_v4mapped(&addr->ip6))
			return AF_INET6;
	}
	return 0;
}

static int parse_device(struct genl_info *info, struct sbfd_request *req)
{
	struct nlattr *index = info->attrs[SBFD_A_IFINDEX];
	struct nlattr *name = info->attrs[SBFD_A_IFNAME];
	struct net *net = genl_info_net(info);
	struct sbfd_key *key = &req->key;
	struct net_device *dev;

	if (!name && !index) {
		name = info->attrs[SBFD_A_VRF];
		if (!name)
			return 0;
		key->is_vrf = true;
	}
	if (name && !dev_valid_name(nla_data(name)))
		return refuse(req, name, "That is not a valid interface name");

	rcu_read_lock();
	dev = name ? NULL : dev_get_by_index_rcu(net, nla_get_u32(index));
	if (dev || name)
		strscpy_pad(key->ifname, dev ? dev->name : nla_data(name),
			    sizeof(key->ifname));
	rcu_read_unlock();

	if (!dev && !name) {
		NL_SET_ERR_MSG_ATTR(req->extack, index,
				    "There is no interface with that index");
		return -ENODEV;
	}
	return 0;
}

static int parse_labels(struct genl_info *info, struct sbfd_request *req)
{
	struct nlattr *attr, *via = info->attrs[SBFD_A_VIA];
	struct sbfd_key *key = &req->key;
	int rem;

	nlmsg_for_each_attr(attr, info->nlhdr, GENL_HDRLEN, rem) {
		if (nla_type(attr) != SBFD_A_LABEL)
			continue;
		if (key->nr_labels == SBFD_MAX_LABELS)
			return refuse(req, attr,
				      "A label stack has at most 8 labels");
		if (nla_get_u32(attr) > LABEL_MAX ||
		    nla_get_u32(attr) == MPLS_LABEL_IMPLNULL)
			return refuse(
				req, attr,
				"A label is 0 to 1048575, and not the implicit null, 3");
		key->labels[key->nr_labels++] = nla_get_u32(attr);
	}
	if (!via)
		return 0;
	key->via_family = get_addr(via, &key->via);
	if (!key->via_family || sbfd_addr_any(&key->via))
		return refuse(req, via,
			      "The next hop must be a unicast address");
	return 0;
}

static bool is_link_local(u8 family, const union sbfd_addr *addr)
{
	return family == AF_INET6 &&
	       ipv6_addr_type(&addr->ip6) & IPV6_ADDR_LINKLOCAL;
}

static int check_key(struct genl_info *info, struct sbfd_request *req)
{
	const struct sbfd_key *key = &req->key;
	bool has_dev = key->ifname[0] && !key->is_vrf;
	struct nlattr **attrs = info->attrs;

	if ((key->family == AF_INET6 || key->via_family == AF_INET6) &&
	    !ipv6_mod_enabled()) {
		NL_SET_ERR_MSG(req->extack, "IPv6 is disabled in this kernel");
		return -EAFNOSUPPORT;
	}
	if (key->type == SBFD_TYPE_MULTIHOP && has_dev)
		return refuse(
			req, NULL,
			"A multihop session follows its route: it takes a VRF, but no interface");
	if (!has_dev && (is_link_local(key->family, &key->peer) ||
			 is_link_local(key->family, &req->local)))
		return refuse(req, NULL,
			      "A link-local address needs an interface (dev)");
	if (key->type != SBFD_TYPE_SBFD &&
	    (attrs[SBFD_A_TARGET] || key->nr_labels))
		return refuse(
			req, NULL,
			"Only an S-BFD session takes a target discriminator or labels");
	if (key->type == SBFD_TYPE_SBFD && !attrs[SBFD_A_TARGET])
		return refuse(
			req, NULL,
			"An S-BFD session needs a target discriminator, or 0 to discover it");
	if (!key->nr_labels != !key->via_family || (key->nr_labels && !has_dev))
		return refuse(req, NULL,
			      "Labels, a next hop and an interface go together");
	return 0;
}

int sbfd_parse_local(struct genl_info *info, struct sbfd_request *req)
{
	struct nlattr *local = info->attrs[SBFD_A_LOCAL];

	if (local && get_addr(local, &req->local) != req->key.family)
		return refuse(
			req, local,
			"The local address must be unicast, and of the peer's family");
	return 0;
}

int sbfd_parse_key(struct genl_info *info, struct sbfd_request *req)
{
	struct nlattr *peer = info->attrs[SBFD_A_PEER];
	struct sbfd_key *key = &req->key;
	int err;

	if (!peer)
		return refuse(req, NULL, "A session needs a peer");
	key->family = get_addr(peer, &key->peer);
	if (!key->family || sbfd_addr_any(&key->peer))
		return refuse(req, peer,
			      "The peer must be a unicast IPv4 or IPv6 address");
	key->type = u32_or(info->attrs[SBFD_A_TYPE], SBFD_TYPE_SINGLE_HOP);
	key->target = u32_or(info->attrs[SBFD_A_TARGET], 0);

	err = sbfd_parse_local(info, req)     ?:
		      parse_device(info, req) ?:
		      parse_labels(info, req) ?:
						check_key(info, req);
	if (err)
		return err;

	memcpy(req->place.name, key->ifname, sizeof(key->ifname));
	if (key->type != SBFD_TYPE_SINGLE_HOP)
		key->local = req->local;
	else
		req->place.by_route = !key->ifname[0] || key->is_vrf;
	err = sbfd_place_resolve(genl_info_net(info), &req->place, key);
	if (err == -ENETUNREACH)
		NL_SET_ERR_MSG(
			req->extack,
			"The peer is on no connected network: name its interface (dev), or use multihop");
	/* An interface that is not there yet is waited for. */
	return err == -ENODEV ? 0 : err;
}

int sbfd_parse_owner(struct genl_info *info, struct sbfd_request *req)
{
	struct nlattr *attr = info->attrs[SBFD_A_OWNER];
	const char *name = attr ? nla_data(attr) : "default";

	if (!*name)
		return refuse(req, attr, "An owner's name cannot be empty");
	/* Every reader of a dump has to cope with it. */
	for (const char *c = name; *c; c++)
		if (!isascii(*c) || !isprint(*c))
			return refuse(req, attr,
				      "An owner's name must be printable ASCII");
	strscpy(req->owner.name, name, sizeof(req->owner.name));
	req->owner.portid = info->attrs[SBFD_A_BOUND] ? info->snd_portid : 0;
	return 0;
}

static int parse_params(const struct nlattr *nest, struct sbfd_request *req)
{
	struct nlattr *tb[SBFD_A_PARAMS_MAX + 1];
	struct sbfd_params *p = &req->params;
	struct bfd_params *b = &p->bfd;
	u32 mult, min_ttl, dscp;
	struct nlattr *source;
	int err;

	err = nla_parse_nested(tb, SBFD_A_PARAMS_MAX, nest, NULL, req->extack);
	if (err)
		return err;

	mult = u32_or(tb[SBFD_A_PARAMS_MULTIPLIER], b->mult);
	if (!mult || mult > U8_MAX)
		return refuse(req, tb[SBFD_A_PARAMS_MULTIPLIER],
			      "The multiplier must be 1 to 255");
	min_ttl = u32_or(tb[SBFD_A_PARAMS_MIN_TTL], p->min_ttl);
	if (min_ttl > BFD_TTL)
		return refuse(req, tb[SBFD_A_PARAMS_MIN_TTL],
			      "The minimum TTL must be 0 to 255");
	dscp = u32_or(tb[SBFD_A_PARAMS_DSCP], p->dscp);
	if (dscp > DSCP_MAX)
		return refuse(req, tb[SBFD_A_PARAMS_DSCP],
			      "The DSCP must be 0 to 63");
	source = tb[SBFD_A_PARAMS_ECHO_SOURCE];
	if (source && get_addr(source, &p->echo_source) != req->key.family)
		return refuse(
			req, source,
			"The echo source must be unicast, and of the peer's family");

	b->tx = u32_or(tb[SBFD_A_PARAMS_TX], b->tx);
	b->rx = u32_or(tb[SBFD_A_PARAMS_RX], b->rx);
	b->mult = mult;
	b->echo_tx = u32_or(tb[SBFD_A_PARAMS_ECHO_TX], b->echo_tx);
	b->echo_rx = u32_or(tb[SBFD_A_PARAMS_ECHO_RX], b->echo_rx);
	b->poll_interval = u32_or(tb[SBFD_A_PARAMS_POLL_INTERVAL],
				  b->poll_interval);
	b->passive = bool_or(tb[SBFD_A_PARAMS_PASSIVE], b->passive);
	b->demand = bool_or(tb[SBFD_A_PARAMS_DEMAND], b->demand);
	b->cpi = bool_or(tb[SBFD_A_PARAMS_CPI], b->cpi);
	b->admin_down = bool_or(tb[SBFD_A_PARAMS_ADMIN_DOWN], b->admin_down);
	p->min_ttl = min_ttl;
	p->dscp = dscp;
	p->trace = bool_or(tb[SBFD_A_PARAMS_TRACE], p->trace);
	p->zero_checksum = bool_or(tb[SBFD_A_PARAMS_ZERO_CHECKSUM],
				   p->zero_checksum);
	return 0;
}

static bool too_short(u32 optional_interval)
{
	return optional_interval && optional_interval < SBFD_MIN_INTERVAL;
}

static int check_params(struct sbfd_request *req)
{
	const struct sbfd_params *p = &req->params;
	const struct bfd_params *b = &p->bfd;
	u8 type = req->key.type;

	if (b->tx < SBFD_MIN_INTERVAL || b->rx < SBFD_MIN_INTERVAL ||
	    too_short(b->echo_tx) || too_short(b->echo_rx) ||
	    too_short(b->poll_interval))
		return refuse(req, NULL, "An interval must be at least 1 ms");
	/* RFC 5883 3 */
	if (type != SBFD_TYPE_SINGLE_HOP && (b->echo_tx || b->echo_rx))
		return refuse(req, NULL,
			      "The echo function needs a single-hop session");
	if (type == SBFD_TYPE_SINGLE_HOP && p->min_ttl && p->min_ttl != BFD_TTL)
		return refuse(req, NULL,
			      "A single-hop session accepts only TTL 255");
	if (type == SBFD_TYPE_SBFD && (b->passive || b->demand))
		return refuse(
			req, NULL,
			"An S-BFD session cannot be passive or in Demand mode");
	if (type != SBFD_TYPE_SBFD && p->trace)
		return refuse(req, NULL, "Only an S-BFD session can trace");
	return 0;
}

static int parse_secret(const struct nlattr *nest, struct sbfd_request *req)
{
	struct bfd_keychain *chain = &req->chain;
	struct nlattr *tb[SBFD_A_KEY_MAX + 1];
	struct nlattr *secret;
	struct bfd_key *key;
	int err;

	err = nla_parse_nested(tb, SBFD_A_KEY_MAX, nest, NULL, req->extack);
	if (err)
		return err;
	secret = tb[SBFD_A_KEY_SECRET];
	if (!tb[SBFD_A_KEY_ID] || !secret)
		return refuse(req, nest, "A key needs an id and a secret");
	if (!nla_len(secret) ||
	    nla_len(secret) > bfd_auth_max_key_len(chain->type))
		return refuse(req, secret,
			      "A secret is 1 to 16 bytes, or up to 20 for SHA1");
	if (bfd_keychain_find(chain, nla_get_u32(tb[SBFD_A_KEY_ID])))
		return refuse(req, nest, "Two keys have the same id");
	if (chain->count == SBFD_MAX_KEYS)
		return refuse(req, nest, "A session has at most 8 keys");

	key = &chain->keys[chain->count++];
	key->id = nla_get_u32(tb[SBFD_A_KEY_ID]);
	key->len = nla_len(secret);
	memcpy(key->secret, nla_data(secret), key->len);
	return 0;
}

static int parse_auth(const struct nlattr *nest, struct sbfd_request *req)
{
	struct bfd_keychain *chain = &req->chain;
	struct nlattr *tb[SBFD_A_AUTH_MAX + 1];
	struct nlattr *attr;
	int err, rem;

	err = nla_parse_nested(tb, SBFD_A_AUTH_MAX, nest, NULL, req->extack);
	if (err)
		return err;
	memset(chain, 0, sizeof(*chain));
	chain->type = u32_or(tb[SBFD_A_AUTH_TYPE], SBFD_AUTH_TYPE_NONE);
	if (!chain->type != !tb[SBFD_A_AUTH_KEY])
		return refuse(req, nest,
			      "An authentication type and keys go together");
	if (!chain->type)
		return 0;

	nla_for_each_nested(attr, nest, rem) {
		if (nla_type(attr) != SBFD_A_AUTH_KEY)
			continue;
		err = parse_secret(attr, req);
		if (err)
			return err;
	}
	chain->send_id = u32_or(tb[SBFD_A_AUTH_SEND_ID], chain->keys[0].id);
	if (!bfd_keychain_find(chain, chain->send_id))
		return refuse(req, tb[SBFD_A_AUTH_SEND_ID],
			      "The key to send with is not among the keys");
	return 0;
}

static int parse_gate(const struct nlattr *nest, struct sbfd_request *req)
{
	struct nlattr *tb[SBFD_A_GATE_STRICT_ONLY + 1];
	struct bfd_gate_params *g = &req->params.gate;
	int err;

	err = nla_parse_nested(tb, SBFD_A_GATE_STRICT_ONLY, nest, NULL,
			       req->extack);
	if (err)
		return err;
	req->params.gated = true;
	g->hold_down = u32_or(tb[SBFD_A_GATE_HOLD_DOWN], g->hold_down);
	g->dampening = u32_or(tb[SBFD_A_GATE_DAMPENING], g->dampening);
	g->strict_only = bool_or(tb[SBFD_A_GATE_STRICT_ONLY], g->strict_only);
	return 0;
}

/* Lays the parameters, keys and gate of the message over those in @req. */
int sbfd_parse_wishes(struct genl_info *info, struct sbfd_request *req)
{
	struct nlattr **attrs = info->attrs;
	int err = 0;

	if (attrs[SBFD_A_PARAMS])
		err = parse_params(attrs[SBFD_A_PARAMS], req);
	if (!err && attrs[SBFD_A_AUTH])
		err = parse_auth(attrs[SBFD_A_AUTH], req);
	if (!err && attrs[SBFD_A_GATE])
		err = parse_gate(attrs[SBFD_A_GATE], req);
	return err ?: check_params(req);
}
