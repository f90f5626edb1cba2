// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <net/if_arp.h>

#include "sbfdd/links.h"
#include "sbfdd/rtnl.h"

#include <linux/if_bonding.h>
#include <linux/if_bridge.h>

#define BATCH 256

static struct {
	struct event_base *base;
	struct rtnl rtnl;
	struct mnl_socket *monitor;
	struct event *event;
	LIST_HEAD(, links_watch) watchers;
	struct link *links;
	size_t count;
	bool current;
} view;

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
	struct link *link;

	rtnl_parse(nlh, sizeof(*ifi), tb, IFLA_MAX);
	if (!tb[IFLA_IFNAME])
		return;
	link = array_push(view.links, view.count);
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

/* A link begins with its index. */
static int index_cmp(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

	return (x > y) - (x < y);
}

struct link *link_find(struct link *links, size_t count, uint32_t ifindex)
{
	return array_find(&ifindex, links, count, index_cmp);
}

/* What has changed does not matter, so nor does an overrun. */
static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct links_watch *w, *next;

	for (int i = 0; i < BATCH && recv(fd, NULL, 0, MSG_TRUNC) > 0; i++)
		;
	view.current = false;
	for (w = LIST_FIRST(&view.watchers); w; w = next) {
		next = LIST_NEXT(w, list);
		w->fn(w->arg);
	}
}

static int monitor_open(void)
{
	if (view.monitor)
		return 0;
	view.monitor = view.base ? rtnl_monitor((int[]){ RTNLGRP_LINK }, 1) :
				   NULL;
	if (!view.monitor)
		return -1;
	view.event = must(event_new(view.base, mnl_socket_get_fd(view.monitor),
				    EV_READ | EV_PERSIST, on_readable, NULL));
	return event_add(view.event, NULL);
}

static int view_read(void)
{
	bool watched = !monitor_open();
	struct rtnl *nl = &view.rtnl;
	int err = -EINTR;

	for (int i = 0; i < RTNL_DUMP_TRIES && err == -EINTR; i++) {
		free(view.links);
		view.links = NULL;
		view.count = 0;
		rtnl_start(nl, RTM_GETLINK, NLM_F_DUMP,
			   sizeof(struct ifinfomsg));
		mnl_attr_put_u32(&nl->nlh, IFLA_EXT_MASK,
				 RTEXT_FILTER_SKIP_STATS);
		err = rtnl_talk(nl, on_link, NULL);
	}
	array_sort(view.links, view.count, index_cmp);
	view.current = watched && !err;
	return err;
}

int links_copy(struct link **links, size_t *count)
{
	int err = view_read();

	if (err)
		return err;
	*count = view.count;
	*links = must(calloc(view.count + 1, sizeof(**links)));
	for (size_t i = 0; i < view.count; i++)
		(*links)[i] = view.links[i];
	return 0;
}

const struct link *links_named(const char *name)
{
	if (!*name)
		return NULL;
	if (!view.current)
		view_read();
	for (size_t i = 0; i < view.count; i++)
		if (!strcmp(view.links[i].name, name))
			return &view.links[i];
	return link_find(view.links, view.count, if_nametoindex(name));
}

const struct link *links_vrf(const struct link *link)
{
	if (link->kind != LINK_VRF)
		link = link_find(view.links, view.count, link->master);
	return link && link->kind == LINK_VRF ? link : NULL;
}

void links_resolve(char name[IF_NAMESIZE])
{
	const struct link *link = links_named(name);

	if (link)
		memcpy(name, link->name, IF_NAMESIZE);
}

int links_watch(struct links_watch *w, void (*fn)(void *arg), void *arg)
{
	if (monitor_open())
		return -1;
	links_unwatch(w);
	*w = (struct links_watch){ .fn = fn, .arg = arg };
	LIST_INSERT_HEAD(&view.watchers, w, list);
	return 0;
}

void links_unwatch(struct links_watch *w)
{
	if (w->fn)
		LIST_REMOVE(w, list);
	w->fn = NULL;
}

void links_start(struct event_base *base)
{
	view.base = base;
}

void links_stop(void)
{
	if (view.monitor) {
		event_free(view.event);
		mnl_socket_close(view.monitor);
	}
	rtnl_close(&view.rtnl);
	free(view.links);
}
