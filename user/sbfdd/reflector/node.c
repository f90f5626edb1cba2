// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <unistd.h>

#include "sbfdd/reflector/node.h"

#include <linux/fib_rules.h>
#include <linux/if_bonding.h>
#include <linux/if_bridge.h>
#include <linux/netconf.h>

#define DUMP_TRIES 8
#define LOOPBACK_IFINDEX 1
#define RULE_DSCP 25 /* FRA_DSCP, from Linux 6.12 */

/* For labels, and for links, which begin with their index */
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
	return array_find(&ifindex, node->links, node->link_count, u32_compare);
}

struct link *node_link_named(const struct node *node, const char *name)
{
	for (size_t i = 0; i < node->link_count; i++)
		if (!strcmp(node->links[i].name, name))
			return &node->links[i];
	return node_link(node, if_nametoindex(name));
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

static enum link_kind kind_parse(const struct nlattr *attr)
{
	static const char *const names[] = {
		[LINK_VETH] = "veth", [LINK_VLAN] = "vlan",
		[LINK_BOND] = "bond", [LINK_BRIDGE] = "bridge",
		[LINK_VRF] = "vrf",
	};

	if (!attr)
		return LINK_HARDWARE;
	for (enum link_kind kind = LINK_VETH; kind < LINK_OTHER; kind++)
		if (!strcmp(mnl_attr_get_str(attr), names[kind]))
			return kind;
	return LINK_OTHER;
}

static void link_parse_info(struct link *link, const struct nlattr *nest)
{
	const struct nlattr *info[IFLA_INFO_MAX + 1];
	const struct nlattr *tb[IFLA_BRPORT_LOCKED + 1];
	const int max = ARRAY_SIZE(tb) - 1;

	rtnl_parse_nest(nest, info, IFLA_INFO_MAX);
	link->kind = kind_parse(info[IFLA_INFO_KIND]);
	if (link->kind == LINK_VLAN) {
		rtnl_parse_nest(info[IFLA_INFO_DATA], tb, max);
		link->tag = rtnl_uint(tb[IFLA_VLAN_ID]);
		link->tag |= rtnl_uint(tb[IFLA_VLAN_PROTOCOL]) ==
					     inet_be16(ETH_P_8021AD) ?
				     XDP_TAG_8021AD :
				     XDP_TAG_8021Q;
	} else if (link->kind == LINK_BRIDGE) {
		rtnl_parse_nest(info[IFLA_INFO_DATA], tb, max);
		link->filters_vlans = rtnl_uint(tb[IFLA_BR_VLAN_FILTERING]);
	}

	rtnl_parse_nest(info[IFLA_INFO_SLAVE_DATA], tb, max);
	if (kind_parse(info[IFLA_INFO_SLAVE_KIND]) == LINK_BOND)
		link->blocked = rtnl_uint(tb[IFLA_BOND_SLAVE_STATE]) !=
				BOND_STATE_ACTIVE;
	else if (kind_parse(info[IFLA_INFO_SLAVE_KIND]) == LINK_BRIDGE)
		link->blocked = rtnl_uint(tb[IFLA_BRPORT_STATE]) !=
					BR_STATE_FORWARDING ||
				rtnl_uint(tb[IFLA_BRPORT_LOCKED]);
}

static void on_link(const struct nlmsghdr *nlh, void *arg)
{
	const struct nlattr *tb[IFLA_MAX + 1], *xdp[IFLA_XDP_MAX + 1];
	const struct ifinfomsg *ifi = mnl_nlmsg_get_payload(nlh);
	struct node *node = arg;
	struct link *link;

	rtnl_parse(nlh, sizeof(*ifi), tb, IFLA_MAX);
	if (!tb[IFLA_IFNAME])
		return;
	link = array_push(node->links, node->link_count);
	link->ifindex = ifi->ifi_index;
	link->up = ifi->ifi_flags & IFF_UP;
	link->loopback = ifi->ifi_flags & IFF_LOOPBACK;
	link->master = rtnl_uint(tb[IFLA_MASTER]);
	link->mtu = rtnl_uint(tb[IFLA_MTU]);
	memccpy(link->name, mnl_attr_get_str(tb[IFLA_IFNAME]), 0,
		sizeof(link->name) - 1);
	link->ethernet = ifi->ifi_type == ARPHRD_ETHER && tb[IFLA_ADDRESS];
	if (link->ethernet)
		memcpy(link->mac, mnl_attr_get_payload(tb[IFLA_ADDRESS]),
		       sizeof(link->mac));
	link_parse_info(link, tb[IFLA_LINKINFO]);
	if (link->kind == LINK_VLAN && !tb[IFLA_LINK_NETNSID])
		link->lower = rtnl_uint(tb[IFLA_LINK]);

	rtnl_parse_nest(tb[IFLA_XDP], xdp, IFLA_XDP_MAX);
	link->xdp_id = rtnl_uint(xdp[IFLA_XDP_SKB_PROG_ID]);
	link->xdp_mode = link->xdp_id ? XDP_MODE_GENERIC : XDP_MODE_NATIVE;
	if (!link->xdp_id)
		link->xdp_id = rtnl_uint(xdp[IFLA_XDP_DRV_PROG_ID]);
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

static int dump_links(struct node *node, struct rtnl *nl)
{
	int err;

	rtnl_start(nl, RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg));
	mnl_attr_put_u32(&nl->nlh, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	err = rtnl_talk(nl, on_link, node);
	array_sort(node->links, node->link_count, u32_compare);
	return err;
}

static int dump_all(struct node *node, struct rtnl *nl)
{
	struct netconfmsg *conf;
	struct rtmsg *rtm;
	int err;

	err = dump_links(node, nl);
	if (err)
		return err;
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

static int node_replace(struct node *node, struct rtnl *nl,
			int (*dump)(struct node *node, struct rtnl *nl))
{
	int err = -EINTR;

	for (int i = 0; i < DUMP_TRIES && err == -EINTR; i++) {
		struct node fresh = {};

		err = dump(&fresh, nl);
		node_free(err ? &fresh : node);
		if (!err)
			*node = fresh;
	}
	return err;
}

int node_read(struct node *node, struct rtnl *nl)
{
	return node_replace(node, nl, dump_all);
}

int node_read_links(struct node *node, struct rtnl *nl)
{
	return node_replace(node, nl, dump_links);
}

void node_free(struct node *node)
{
	free(node->links);
	free(node->addrs);
	free(node->labels);
	*node = (struct node){};
}
