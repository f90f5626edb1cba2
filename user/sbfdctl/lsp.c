// SPDX-License-Identifier: GPL-2.0
/* Labelled probes (RFC 7881 5.1). No socket takes a label stack, so they are
 * built whole and handed to the next hop.
 */
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/if_ether.h>
#include <linux/mpls.h>
#include <linux/rtnetlink.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "libsbfd/bytes.h"
#include "sbfdctl/probe.h"

/* ARP and ND give up after three tries, a second apart. */
#define RESOLVE_TIME (3 * NSEC_PER_SEC)
#define RESOLVE_PAUSE_US 10000

#define NUD_USABLE                                                           \
	(NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_STALE | NUD_DELAY | \
	 NUD_PROBE)

struct neighbor {
	struct sockaddr_ll *link;
	bool usable;
};

union message {
	struct nlmsghdr nlh;
	char bytes[8192];
};

/* Returns less than 0 on failure. The answer takes the place of @m. */
static int route_ask(struct mnl_socket *nl, union message *m, mnl_cb_t cb,
		     void *arg)
{
	ssize_t len;

	m->nlh.nlmsg_flags |= NLM_F_REQUEST;
	if (mnl_socket_sendto(nl, m, m->nlh.nlmsg_len) < 0)
		return -1;
	len = mnl_socket_recvfrom(nl, m, sizeof(*m));
	return len < 0 ? -1 : mnl_cb_run(m, len, 0, 0, cb, arg);
}

static int link_reply(const struct nlmsghdr *nlh, void *vrf)
{
	const struct nlattr *attr, *inner;
	uint32_t master = 0;
	bool in_vrf = false;

	mnl_attr_for_each(attr, nlh, sizeof(struct ifinfomsg)) {
		if (mnl_attr_get_type(attr) == IFLA_MASTER)
			master = mnl_attr_get_u32(attr);
		if (mnl_attr_get_type(attr) != IFLA_LINKINFO)
			continue;
		mnl_attr_for_each_nested(inner, attr)
			if (mnl_attr_get_type(inner) == IFLA_INFO_SLAVE_KIND)
				in_vrf = !strcmp(mnl_attr_get_str(inner),
						 "vrf");
	}
	if (in_vrf)
		if_indextoname(master, vrf);
	return MNL_CB_STOP;
}

static void vrf_find(struct mnl_socket *nl, struct lsp *lsp)
{
	union message m = {};
	struct nlmsghdr *nlh = mnl_nlmsg_put_header(&m);
	struct ifinfomsg *ifi = mnl_nlmsg_put_extra_header(nlh, sizeof(*ifi));

	nlh->nlmsg_type = RTM_GETLINK;
	ifi->ifi_index = lsp->next_hop.sll_ifindex;
	route_ask(nl, &m, link_reply, lsp->vrf);
}

static int neighbor_reply(const struct nlmsghdr *nlh, void *arg)
{
	const struct ndmsg *ndm = mnl_nlmsg_get_payload(nlh);
	struct neighbor *n = arg;
	const struct nlattr *attr;

	n->usable = ndm->ndm_state & NUD_USABLE;
	mnl_attr_for_each(attr, nlh, sizeof(*ndm)) {
		size_t len = mnl_attr_get_payload_len(attr);

		if (mnl_attr_get_type(attr) == NDA_LLADDR &&
		    len <= sizeof(n->link->sll_addr)) {
			memcpy(n->link->sll_addr, mnl_attr_get_payload(attr),
			       len);
			n->link->sll_halen = len;
		}
	}
	return MNL_CB_STOP;
}

/* RTM_GETNEIGH reads the entry, and RTM_NEWNEIGH has the kernel resolve it. */
static int neighbor_ask(struct mnl_socket *nl, uint16_t type,
			const struct sbfd_addr *via, struct neighbor *n)
{
	union message m = {};
	struct nlmsghdr *nlh = mnl_nlmsg_put_header(&m);
	struct ndmsg *ndm = mnl_nlmsg_put_extra_header(nlh, sizeof(*ndm));

	nlh->nlmsg_type = type;
	ndm->ndm_family = via->family;
	ndm->ndm_ifindex = n->link->sll_ifindex;
	if (type == RTM_NEWNEIGH) {
		nlh->nlmsg_flags |= NLM_F_CREATE | NLM_F_ACK;
		ndm->ndm_flags = NTF_USE;
	}
	mnl_attr_put(nlh, NDA_DST, addr_len(via), via->bytes);
	return route_ask(nl, &m, neighbor_reply, n);
}

static int next_hop_resolve(struct words *w, struct mnl_socket *nl,
			    const struct sbfd_key *key,
			    struct sockaddr_ll *link)
{
	uint64_t deadline = now_ns() + RESOLVE_TIME;
	struct neighbor n = { .link = link };

	/* Look first: NTF_USE would turn a permanent entry into a learnt one. */
	neighbor_ask(nl, RTM_GETNEIGH, &key->via, &n);
	if (!n.usable && neighbor_ask(nl, RTM_NEWNEIGH, &key->via, &n))
		return words_fail(w, "cannot resolve the next hop %s: %m",
				  addr_text(&key->via).s);
	for (bool late = false; !n.usable && !late;) {
		usleep(RESOLVE_PAUSE_US);
		late = now_ns() > deadline;
		neighbor_ask(nl, RTM_GETNEIGH, &key->via, &n);
	}
	if (!n.usable)
		return words_fail(w, "the next hop %s does not answer on %s",
				  addr_text(&key->via).s, key->ifname);
	return 0;
}

int lsp_open(struct words *w, struct lsp *lsp, const struct sbfd_key *key)
{
	struct mnl_socket *nl;
	int err;

	lsp->next_hop = (struct sockaddr_ll){
		.sll_family = AF_PACKET,
		.sll_protocol = htons(ETH_P_MPLS_UC),
		.sll_ifindex = if_nametoindex(key->ifname),
	};
	if (!lsp->next_hop.sll_ifindex)
		return words_fail(w, "cannot use %s: %m", key->ifname);
	lsp->fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (lsp->fd < 0)
		return words_fail(w, "labelled probes need CAP_NET_RAW: %m");

	nl = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	if (!nl)
		return words_fail(w, "cannot open a netlink socket: %m");
	vrf_find(nl, lsp);
	err = next_hop_resolve(w, nl, key, &lsp->next_hop);
	mnl_socket_close(nl);
	return err;
}

union ip_header {
	struct iphdr v4;
	struct ip6_hdr v6;
};

/* With TTL 1 and a destination in 127/8, IP cannot carry the probe on if the LSP
 * ends early. Returns the length of @ip, and adds its addresses to @sum.
 */
static size_t ip_build(union ip_header *ip, const struct flow *flow,
		       size_t udp_len, uint64_t *sum)
{
	const struct sbfd_addr *source = &flow->key.local;

	if (source->family == AF_INET6) {
		ip->v6 = (struct ip6_hdr){
			.ip6_flow = htonl(6 << 28 | flow->dscp << 22),
			.ip6_plen = htons(udp_len),
			.ip6_nxt = IPPROTO_UDP,
			.ip6_hlim = 1,
			.ip6_src = source->v6,
			.ip6_dst.s6_addr32 = { 0, 0, htonl(0xffff),
					       htonl(INADDR_LOOPBACK) },
		};
		*sum += ip_sum(&ip->v6.ip6_src, sizeof(struct in6_addr));
		*sum += ip_sum(&ip->v6.ip6_dst, sizeof(struct in6_addr));
		return sizeof(ip->v6);
	}
	ip->v4 = (struct iphdr){
		.version = 4,
		.ihl = sizeof(ip->v4) / 4,
		.tos = flow->dscp << 2,
		.tot_len = htons(sizeof(ip->v4) + udp_len),
		.frag_off = htons(IP_DF),
		.ttl = 1,
		.protocol = IPPROTO_UDP,
		.saddr = source->v4.s_addr,
		.daddr = htonl(INADDR_LOOPBACK),
	};
	ip->v4.check = htons(ip_sum_fold(ip_sum(&ip->v4, sizeof(ip->v4))));
	*sum += ip_sum(&ip->v4.saddr, sizeof(struct in_addr));
	*sum += ip_sum(&ip->v4.daddr, sizeof(struct in_addr));
	return sizeof(ip->v4);
}

int lsp_send(const struct lsp *lsp, const struct flow *flow, uint8_t ttl,
	     const void *payload, size_t len)
{
	const struct sbfd_key *key = &flow->key;
	struct udphdr udp = {
		.source = htons(flow->port),
		.dest = htons(BFD_PORT_SBFD),
		.len = htons(sizeof(udp) + len),
	};
	uint64_t sum = IPPROTO_UDP + sizeof(udp) + len;
	uint32_t stack[SBFD_MAX_LABELS];
	union ip_header ip;
	struct iovec iov[] = {
		{ stack, key->label_count * sizeof(*stack) },
		{ &ip, ip_build(&ip, flow, sizeof(udp) + len, &sum) },
		{ &udp, sizeof(udp) },
		{ (void *)payload, len },
	};
	const struct msghdr msg = {
		.msg_name = (void *)&lsp->next_hop,
		.msg_namelen = sizeof(lsp->next_hop),
		.msg_iov = iov,
		.msg_iovlen = ARRAY_SIZE(iov),
	};

	for (uint32_t i = 0; i < key->label_count; i++)
		stack[i] = htonl(key->labels[i] << MPLS_LS_LABEL_SHIFT |
				 (flow->dscp >> 3) << MPLS_LS_TC_SHIFT |
				 (i + 1 == key->label_count)
					 << MPLS_LS_S_SHIFT |
				 (i ? BFD_TTL : ttl));
	sum += ip_sum(&udp, sizeof(udp)) + ip_sum(payload, len);
	/* RFC 768: 0 would mean that there is no checksum. */
	udp.check = htons(ip_sum_fold(sum)) ?: 0xffff;
	return sendmsg(lsp->fd, &msg, 0) < 0 ? -errno : 0;
}
