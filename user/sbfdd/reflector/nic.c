// SPDX-License-Identifier: GPL-2.0
#include <sys/ioctl.h>
#include <unistd.h>

#include "sbfdd/reflector/nic.h"

#include <linux/ethtool.h>
#include <linux/genetlink.h>
#include <linux/sockios.h>

/* From <linux/netdev.h>, of Linux 6.3 */
#define NETDEV_FAMILY "netdev"
#define NETDEV_DEV_GET 1
#define NETDEV_IFINDEX 1
#define NETDEV_XDP_FEATURES 3
#define NETDEV_XDP_RX_SG 32

/* XDP's headroom, struct skb_shared_info and an Ethernet header */
#define XDP_PAGE_OVERHEAD 590

static int ethtool(const struct link *link, void *command)
{
	struct ifreq ifr = { .ifr_data = command };
	int fd, err;

	if (link->kind != LINK_HARDWARE)
		return -1;
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -1;
	memcpy(ifr.ifr_name, link->name, sizeof(link->name));
	err = ioctl(fd, SIOCETHTOOL, &ifr);
	close(fd);
	return err;
}

/* It may, unless it says otherwise. A virtual device does what the sender did. */
bool nic_strips_tags(const struct link *link)
{
	struct ethtool_value flags = { .cmd = ETHTOOL_GFLAGS };

	return ethtool(link, &flags) || flags.data & ETH_FLAG_RXVLAN;
}

struct question {
	int attribute;
	uint32_t answer;
};

static void on_answer(const struct nlmsghdr *nlh, void *arg)
{
	const struct nlattr *tb[NETDEV_XDP_FEATURES + 1], *attr;
	struct question *q = arg;

	rtnl_parse(nlh, sizeof(struct genlmsghdr), tb, NETDEV_XDP_FEATURES);
	attr = tb[q->attribute];
	q->answer = attr && mnl_attr_get_payload_len(attr) == sizeof(uint64_t) ?
			    mnl_attr_get_u64(attr) :
			    rtnl_uint(attr);
}

static void genl_start(struct rtnl *nl, uint16_t family, uint8_t command)
{
	struct genlmsghdr *genl = rtnl_start(nl, family, 0, sizeof(*genl));

	genl->cmd = command;
}

/* 0 on a kernel that does not say */
static uint32_t xdp_features(const struct link *link)
{
	struct question family = { .attribute = CTRL_ATTR_FAMILY_ID };
	struct question features = { .attribute = NETDEV_XDP_FEATURES };
	struct rtnl nl = {
		.socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC),
	};

	if (!nl.socket)
		return 0;
	genl_start(&nl, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);
	mnl_attr_put_strz(&nl.nlh, CTRL_ATTR_FAMILY_NAME, NETDEV_FAMILY);
	if (!rtnl_talk(&nl, on_answer, &family)) {
		genl_start(&nl, family.answer, NETDEV_DEV_GET);
		mnl_attr_put_u32(&nl.nlh, NETDEV_IFINDEX, link->ifindex);
		rtnl_talk(&nl, on_answer, &features);
	}
	rtnl_close(&nl);
	return features.answer;
}

/* virtio_net looks at the MTU only when a program comes or goes. */
uint32_t nic_unchecked_mtu_limit(const struct link *link)
{
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };

	if (ethtool(link, &info) || strcmp(info.driver, "virtio_net") != 0 ||
	    xdp_features(link) & NETDEV_XDP_RX_SG)
		return 0;
	return getpagesize() - XDP_PAGE_OVERHEAD;
}
