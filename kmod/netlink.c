// SPDX-License-Identifier: GPL-2.0
/* The operations of the family; include/sbfd.yaml describes them. */

#include <linux/module.h>

#include "netlink.h"

static int put_reply(struct sk_buff *skb, struct sbfd_session *s, u32 portid,
		     u32 seq, int flags, u8 cmd)
{
	void *hdr = genlmsg_put(skb, portid, seq, &sbfd_family, flags, cmd);
	ktime_t now;
	int full;

	if (!hdr)
		return -EMSGSIZE;
	now = sbfd_session_lock(s);
	full = sbfd_put_session(skb, s, cmd, now);
	sbfd_session_unlock(s, now);

	if (full || sbfd_put_claims(skb, s)) {
		genlmsg_cancel(skb, hdr);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, hdr);
	return 0;
}

static struct sbfd_session *missing(struct genl_info *info)
{
	GENL_SET_ERR_MSG(info, "There is no such session");
	return ERR_PTR(-ENOENT);
}

static struct sbfd_session *find_session(struct sbfd_net *sn,
					 struct genl_info *info,
					 struct sbfd_request *req)
{
	struct sbfd_session *s;
	int err;

	if (info->attrs[SBFD_A_ID]) {
		s = sbfd_lookup_id(sn, nla_get_u32(info->attrs[SBFD_A_ID]));
	} else {
		err = sbfd_parse_key(info, req);
		if (err)
			return ERR_PTR(err);
		s = sbfd_lookup_key(sn, &req->key);
	}
	return s && !s->closing ? s : missing(info);
}

static struct sbfd_claim *find_claim(struct sbfd_net *sn,
				     struct genl_info *info,
				     struct sbfd_request *req)
{
	struct sbfd_session *s = find_session(sn, info, req);
	struct sbfd_claim *c;
	int err;

	if (IS_ERR(s))
		return ERR_CAST(s);
	err = sbfd_parse_owner(info, req);
	if (err)
		return ERR_PTR(err);
	c = sbfd_claim_find(s, &req->owner);
	if (c)
		return c;
	GENL_SET_ERR_MSG(info, "The session belongs to other owners");
	return ERR_PTR(-ENOENT);
}

static struct sbfd_session *apply(struct sbfd_net *sn, struct genl_info *info,
				  struct sbfd_request *req)
{
	int err = sbfd_parse_wishes(info, req);

	if (err)
		return ERR_PTR(err);
	err = sbfd_digest_prepare(req->chain.type);
	if (err) {
		GENL_SET_ERR_MSG(info, "The kernel does not offer that digest");
		return ERR_PTR(err);
	}
	return sbfd_claim_apply(sn, req);
}

static struct sbfd_session *session_new(struct sbfd_net *sn,
					struct genl_info *info,
					struct sbfd_request *req)
{
	int err;

	if (info->attrs[SBFD_A_ID]) {
		GENL_SET_ERR_MSG(info, "The kernel chooses the discriminator");
		return ERR_PTR(-EINVAL);
	}
	err = sbfd_parse_key(info, req) ?: sbfd_parse_owner(info, req);
	return err ? ERR_PTR(err) : apply(sn, info, req);
}

static struct sbfd_session *session_set(struct sbfd_net *sn,
					struct genl_info *info,
					struct sbfd_request *req)
{
	struct sbfd_claim *c = find_claim(sn, info, req);
	struct sbfd_session *s;
	int err;

	if (IS_ERR(c))
		return ERR_CAST(c);
	s = c->session;
	memcpy(&req->key, &s->key, sizeof(req->key));
	req->params = c->params;
	req->place = c->place;
	if (c->gave_keys)
		memcpy(&req->chain, s->chain, sbfd_chain_size(s->chain));
	if (c->gave_local)
		req->local = s->local;

	/* For the other types, the local address is part of the key. */
	if (s->key.type == SBFD_TYPE_SINGLE_HOP) {
		err = sbfd_parse_local(info, req);
		if (err)
			return ERR_PTR(err);
	}
	return apply(sn, info, req);
}

static struct sbfd_session *session_del(struct sbfd_net *sn,
					struct genl_info *info,
					struct sbfd_request *req)
{
	struct sbfd_claim *c = find_claim(sn, info, req);

	if (IS_ERR(c))
		return ERR_CAST(c);
	sbfd_claim_drop(c);
	return NULL;
}

static struct sbfd_session *session_poll(struct sbfd_net *sn,
					 struct genl_info *info,
					 struct sbfd_request *req)
{
	struct sbfd_session *s = find_session(sn, info, req);
	ktime_t now;

	if (IS_ERR(s))
		return s;
	now = sbfd_session_lock(s);
	bfd_fsm_poll(&s->fsm, now);
	sbfd_session_unlock(s, now);
	return s;
}

static struct sbfd_session *gate_get(struct sbfd_net *sn,
				     struct genl_info *info,
				     struct sbfd_request *req)
{
	struct sbfd_session *s = find_session(sn, info, req);

	if (IS_ERR(s) || s->gated)
		return s;
	GENL_SET_ERR_MSG(info, "The session has no gate");
	return ERR_PTR(-ENOENT);
}

/* Each runs under sbfd_net::lock, and returns the session if it replies. */
static const struct {
	struct sbfd_session *(*run)(struct sbfd_net *sn, struct genl_info *info,
				    struct sbfd_request *req);
	bool replies;
} operations[] = {
	[SBFD_CMD_SESSION_GET] = { find_session, true },
	[SBFD_CMD_SESSION_NEW] = { session_new, true },
	[SBFD_CMD_SESSION_SET] = { session_set },
	[SBFD_CMD_SESSION_DEL] = { session_del },
	[SBFD_CMD_SESSION_POLL] = { session_poll },
	[SBFD_CMD_GATE_GET] = { gate_get, true },
};

static int session_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct sbfd_net *sn = sbfd_net(genl_info_net(info));
	u8 cmd = info->genlhdr->cmd;
	struct sk_buff *reply = NULL;
	struct sbfd_request req;
	struct sbfd_session *s;
	int err;

	/* First, so that a change is not made and then reported as failed */
	if (operations[cmd].replies) {
		reply = genlmsg_new(SBFD_REPLY_SIZE, GFP_KERNEL);
		if (!reply)
			return -ENOMEM;
	}

	sbfd_request_init(&req, info);
	mutex_lock(&sn->lock);
	s = operations[cmd].run(sn, info, &req);
	err = PTR_ERR_OR_ZERO(s);
	if (!err && reply)
		err = put_reply(reply, s, info->snd_portid, info->snd_seq, 0,
				cmd);
	mutex_unlock(&sn->lock);
	memzero_explicit(&req.chain, sizeof(req.chain));
	/* Whoever makes a change finds its events sent by the time of the reply. */
	if (cmd != SBFD_CMD_SESSION_GET && cmd != SBFD_CMD_GATE_GET)
		kthread_flush_work(&sn->event_work);

	if (!err && reply)
		return genlmsg_reply(reply, info);
	nlmsg_free(reply);
	return err;
}

static bool has_owner(const struct sbfd_session *s, const struct nlattr *name)
{
	const struct sbfd_claim *c;

	list_for_each_entry(c, &s->claims, session_node)
		if (!name || !strcmp(nla_data(name), c->owner.name))
			return true;
	return false;
}

/* In the order of the slots, which other requests do not disturb */
static int session_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct nlattr *owner = genl_info_dump(cb)->attrs[SBFD_A_OWNER];
	const struct genlmsghdr *request = nlmsg_data(cb->nlh);
	struct sbfd_net *sn = sbfd_net(sock_net(skb->sk));
	struct sbfd_session *s;
	unsigned long index;
	int err = 0;

	mutex_lock(&sn->lock);
	xa_for_each_start(&sn->by_slot, index, s, cb->args[0]) {
		if (has_owner(s, owner) &&
		    (s->gated || request->cmd != SBFD_CMD_GATE_GET))
			err = put_reply(skb, s, NETLINK_CB(cb->skb).portid,
					cb->nlh->nlmsg_seq, NLM_F_MULTI,
					request->cmd);
		if (err)
			break;
		cb->args[0] = index + 1;
	}
	mutex_unlock(&sn->lock);
	return skb->len ?: err;
}

static int session_dump_start(struct netlink_callback *cb)
{
	struct nlattr **attrs = genl_info_dump(cb)->attrs;

	for (int i = 0; i < ARRAY_SIZE(sbfd_name_policy); i++) {
		if (!attrs[i] || i == SBFD_A_OWNER)
			continue;
		NL_SET_ERR_MSG_ATTR(cb->extack, attrs[i],
				    "A dump selects only by owner");
		return -EINVAL;
	}
	/* A session with every owner it can have is larger than a page. */
	cb->min_dump_alloc = genlmsg_total_size(SBFD_REPLY_SIZE) + NLMSG_HDRLEN;
	return 0;
}

static int slots_set_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct nlattr *version = info->attrs[SBFD_A_SLOTS_VERSION];
	struct nlattr *attr = info->attrs[SBFD_A_SLOTS_ADDR];
	u64 addr = attr ? nla_get_u64(attr) : 0;

	if (addr && (!version || nla_get_u32(version) != SBFD_SLOT_VERSION)) {
		GENL_SET_ERR_MSG(info, "The module has another slot layout");
		return -EPROTO;
	}
	if (!PAGE_ALIGNED(addr) || addr != (unsigned long)addr) {
		GENL_SET_ERR_MSG(info, "The slots must begin at a page");
		return -EINVAL;
	}
	return sbfd_slots_set(sbfd_net(genl_info_net(info)), addr,
			      info->extack);
}

static int info_get_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct sbfd_net *sn = sbfd_net(genl_info_net(info));
	struct sk_buff *reply = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	bool full;
	void *hdr;

	if (!reply)
		return -ENOMEM;
	hdr = genlmsg_put_reply(reply, info, &sbfd_family, 0,
				SBFD_CMD_INFO_GET);
	mutex_lock(&sn->lock);
	full = !hdr || sbfd_put_info(reply, sn);
	mutex_unlock(&sn->lock);
	if (full) {
		nlmsg_free(reply);
		return -EMSGSIZE;
	}
	genlmsg_end(reply, hdr);
	return genlmsg_reply(reply, info);
}

static const struct nla_policy slots_policy[SBFD_A_SLOTS_MAX + 1] = {
	[SBFD_A_SLOTS_ADDR] = { .type = NLA_U64 },
	[SBFD_A_SLOTS_VERSION] = { .type = NLA_U32 },
};

#define POLICY(p) .policy = (p), .maxattr = ARRAY_SIZE(p) - 1

/* Changes need CAP_NET_ADMIN in the first user namespace: the root of a
 * container must not be able to start timers by the thousand, or pin memory.
 */
static const struct genl_ops sbfd_ops[] = {
	{
		.cmd = SBFD_CMD_SESSION_GET,
		.doit = session_doit,
		.start = session_dump_start,
		.dumpit = session_dumpit,
		POLICY(sbfd_name_policy),
	},
	{
		.cmd = SBFD_CMD_SESSION_NEW,
		.doit = session_doit,
		.flags = GENL_ADMIN_PERM,
		POLICY(sbfd_claim_policy),
	},
	{
		.cmd = SBFD_CMD_SESSION_SET,
		.doit = session_doit,
		.flags = GENL_ADMIN_PERM,
		POLICY(sbfd_claim_policy),
	},
	{
		.cmd = SBFD_CMD_SESSION_DEL,
		.doit = session_doit,
		.flags = GENL_ADMIN_PERM,
		POLICY(sbfd_name_policy),
	},
	{
		.cmd = SBFD_CMD_SESSION_POLL,
		.doit = session_doit,
		.flags = GENL_ADMIN_PERM,
		POLICY(sbfd_name_policy),
	},
	{
		.cmd = SBFD_CMD_GATE_GET,
		.doit = session_doit,
		.start = session_dump_start,
		.dumpit = session_dumpit,
		POLICY(sbfd_name_policy),
	},
	{
		.cmd = SBFD_CMD_SLOTS_SET,
		.doit = slots_set_doit,
		.flags = GENL_ADMIN_PERM,
		POLICY(slots_policy),
	},
	{
		.cmd = SBFD_CMD_INFO_GET,
		.doit = info_get_doit,
	},
};

static const struct genl_multicast_group sbfd_groups[] = {
	[SBFD_GROUP_SESSION] = { .name = SBFD_MCGRP_SESSION },
	[SBFD_GROUP_GATE] = { .name = SBFD_MCGRP_GATE },
};

struct genl_family sbfd_family __ro_after_init = {
	.name = SBFD_FAMILY_NAME,
	.version = SBFD_FAMILY_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.parallel_ops = true,
	.ops = sbfd_ops,
	.n_ops = ARRAY_SIZE(sbfd_ops),
	.mcgrps = sbfd_groups,
	.n_mcgrps = ARRAY_SIZE(sbfd_groups),
};

static int socket_event(struct notifier_block *nb, unsigned long event,
			void *ptr)
{
	const struct netlink_notify *n = ptr;

	if (event == NETLINK_URELEASE && n->protocol == NETLINK_GENERIC)
		sbfd_claims_drop_socket(sbfd_net(n->net), n->portid);
	return NOTIFY_DONE;
}

static struct notifier_block socket_notifier = {
	.notifier_call = socket_event,
};

int __init sbfd_netlink_init(void)
{
	int err = netlink_register_notifier(&socket_notifier);

	if (err)
		return err;
	err = genl_register_family(&sbfd_family);
	if (err)
		netlink_unregister_notifier(&socket_notifier);
	return err;
}

void sbfd_netlink_exit(void)
{
	sbfd_events_stop();
	genl_unregister_family(&sbfd_family);
	netlink_unregister_notifier(&socket_notifier);
}
