// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "sbfdd/reflector/node.h"

#include <linux/fib_rules.h>
#include <linux/netconf.h>

#define LOOPBACK_IFINDEX 1
#define RULE_DSCP 25 /* FRA_DSCP, from Linux 6.12 */

static int u32_compare(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

	return (x > y) - (x < y);
}

static int addr_compare(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct xdp_addr_key));
}

struct link *node_link(const struct node *node, uint32_t ifindex)
{
	return link_find(node->links, node->link_count, ifindex);
}

struct link *node_link_named(const struct node *node, const char *name)
{
	const struct link *link = links_named(name);

	return link ? node_link(node, link->ifindex) : NULL;
}

uint32_t node_vrf(const struct node *node, uint32_t ifindex)
{
	const struct link *link = node_link(node, ifindex);

	if (link && link->kind != LINK_VRF)
		link = node_link(node, link->master);
	return link && link->kind == LINK_VRF ? link->ifindex : 0;
}

static struct xdp_addr_key addr_key(const struct node *node, uint32_t ifindex,
				    const struct inet_addr *addr, bool v6)
{
	return (struct xdp_addr_key){
		.addr = *addr,
		.v6 = v6,
		.scope = inet_is_link_local(addr, v6) ? ifindex :
							node_vrf(node, ifindex),
	};
}

bool node_has_addr_key(const struct node *node, const struct xdp_addr_key *key)
{
	return array_find(key, node->addrs, node->addr_count, addr_compare);
}

bool node_has_addr(const struct node *node, uint32_t ifindex,
		   const struct inet_addr *addr, bool v6)
{
	struct xdp_addr_key key = addr_key(node, ifindex, addr, v6);

	return node_has_addr_key(node, &key);
}

bool node_has_label(const struct node *node, uint32_t label)
{
	return array_find(&label, node->labels, node->label_count, u32_compare);
}

struct inet_addr node_source(const struct node *node, const struct link *link,
			     bool v6)
{
	uint32_t vrf = node_vrf(node, link->ifindex);

	if (!inet_is_any(&link->source[v6]))
		return link->source[v6];
	/* An unnumbered interface borrows, from the loopback if it can. */
	for (size_t i = 0; i < node->link_count; i++) {
		const struct link *other = &node->links[i];

		if (other->up && !inet_is_any(&other->source[v6]) &&
		    node_vrf(node, other->ifindex) == vrf)
			return other->source[v6];
	}
	return (struct inet_addr){};
}

static void on_addr(const struct nlmsghdr *nlh, void *arg)
{
	const struct ifaddrmsg *ifa = mnl_nlmsg_get_payload(nlh);
	const struct nlattr *tb[IFA_MAX + 1], *local;
	bool v6 = ifa->ifa_family == AF_INET6;
	struct inet_addr addr = {};
	struct node *node = arg;
	struct link *link = node_link(node, ifa->ifa_index);

	rtnl_parse(nlh, sizeof(*ifa), tb, IFA_MAX);
	local = tb[IFA_LOCAL] ?: tb[IFA_ADDRESS];
	if (!link || !local || (!v6 && ifa->ifa_family != AF_INET) ||
	    ifa->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED))
		return;
	memcpy(&addr, mnl_attr_get_payload(local), v6 ? 16 : 4);
	if (inet_is_martian(&addr, v6))
		return;
	*array_push(node->addrs, node->addr_count) =
		addr_key(node, link->ifindex, &addr, v6);
	if (ifa->ifa_scope < RT_SCOPE_LINK && inet_is_any(&link->source[v6]) &&
	    !(ifa->ifa_flags & (IFA_F_DEPRECATED | IFA_F_SECONDARY)))
		link->source[v6] = addr;
}

static void on_rule(const struct nlmsghdr *nlh, void *node)
{
	const struct fib_rule_hdr *rule = mnl_nlmsg_get_payload(nlh);
	const struct nlattr *tb[RULE_DSCP + 1];
	struct link *link = NULL;

	rtnl_parse(nlh, sizeof(*rule), tb, RULE_DSCP);
	/* XDP keeps one path for two addresses, whatever the DSCP and port. */
	if (tb[FRA_IIFNAME])
		link = node_link_named(node, mnl_attr_get_str(tb[FRA_IIFNAME]));
	else if (rule->tos || tb[RULE_DSCP] || tb[FRA_DPORT_RANGE])
		link = node_link(node, LOOPBACK_IFINDEX);
	if (link)
		link->ruled = true;
}

static void on_mpls_conf(const struct nlmsghdr *nlh, void *node)
{
	const struct nlattr *tb[NETCONFA_MAX + 1];
	struct link *link;

	rtnl_parse(nlh, sizeof(struct netconfmsg), tb, NETCONFA_MAX);
	link = node_link(node, rtnl_uint(tb[NETCONFA_IFINDEX]));
	if (link && tb[NETCONFA_INPUT])
		link->refuses_labels = !rtnl_uint(tb[NETCONFA_INPUT]);
}

/* A label ends here if it is popped into the loopback interface. */
static void on_label(const struct nlmsghdr *nlh, void *arg)
{
	const struct rtmsg *rtm = mnl_nlmsg_get_payload(nlh);
	const struct nlattr *tb[RTA_MAX + 1];
	struct node *node = arg;
	const struct link *link;

	rtnl_parse(nlh, sizeof(*rtm), tb, RTA_MAX);
	link = node_link(node, rtnl_uint(tb[RTA_OIF]));
	if (rtm->rtm_family == AF_MPLS && link && link->loopback &&
	    !tb[RTA_NEWDST])
		*array_push(node->labels, node->label_count) =
			bfd_ntohl(rtnl_uint(tb[RTA_DST])) >>
			MPLS_LS_LABEL_SHIFT;
}

static int dump_all(struct node *node, struct rtnl *nl)
{
	struct netconfmsg *conf;
	struct rtmsg *rtm;
	int err;

	err = links_copy(&node->links, &node->link_count);
	if (err) {
		nl->error = text_printf("%s", strerror(-err));
		return err;
	}
	rtnl_start(nl, RTM_GETADDR, NLM_F_DUMP, sizeof(struct ifaddrmsg));
	err = rtnl_talk(nl, on_addr, node);
	if (err)
		return err;
	array_sort(node->addrs, node->addr_count, addr_compare);
	rtnl_start(nl, RTM_GETRULE, NLM_F_DUMP, sizeof(struct fib_rule_hdr));
	err = rtnl_talk(nl, on_rule, node);
	if (err && err != -EOPNOTSUPP)
		return err;

	/* Asked for a family it lacks, the kernel dumps every route it has. */
	if (access("/proc/sys/net/mpls", F_OK))
		return 0;
	conf = rtnl_start(nl, RTM_GETNETCONF, NLM_F_DUMP, sizeof(*conf));
	conf->ncm_family = AF_MPLS;
	err = rtnl_talk(nl, on_mpls_conf, node);
	if (err)
		return err;
	rtm = rtnl_start(nl, RTM_GETROUTE, NLM_F_DUMP, sizeof(*rtm));
	rtm->rtm_family = AF_MPLS;
	err = rtnl_talk(nl, on_label, node);
	array_sort(node->labels, node->label_count, u32_compare);
	return err;
}

int node_read(struct node *node, struct rtnl *nl)
{
	int err = -EINTR;

	for (int i = 0; i < RTNL_DUMP_TRIES && err == -EINTR; i++) {
		struct node fresh = {};

		err = dump_all(&fresh, nl);
		node_free(err ? &fresh : node);
		if (!err)
			*node = fresh;
	}
	return err;
}

void node_free(struct node *node)
{
	free(node->links);
	free(node->addrs);
	free(node->labels);
	*node = (struct node){};
}
