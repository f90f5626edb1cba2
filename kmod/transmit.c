// SPDX-License-Identifier: GPL-2.0
/* Putting a datagram on the wire. */

#include <linux/mpls.h>
#include <net/ip.h>
#include <net/ip6_checksum.h>
#include <net/neighbour.h>

#include "sbfd.h"

#define MAX_HEADERS                                    \
	(SBFD_MAX_LABELS * sizeof(struct mpls_label) + \
	 sizeof(struct ipv6hdr) + sizeof(struct udphdr))

/* For so few bytes, a checksum costs less than asking a device for one. */
static void push_udp(struct sk_buff *skb, const struct sbfd_session *s,
		     const struct sbfd_message *m)
{
	struct udphdr *udp = skb_push(skb, sizeof(*udp));
	__wsum sum;

	skb_reset_transport_header(skb);
	udp->source = htons(sbfd_sport(s));
	udp->dest = htons(m->dport);
	udp->len = htons(skb->len);
	udp->check = 0;

	sum = csum_partial(udp, skb->len, 0);
	if (s->key.family == AF_INET)
		udp->check = csum_tcpudp_magic(m->saddr->ip4, m->daddr->ip4,
					       skb->len, IPPROTO_UDP, sum);
	else
		udp->check = csum_ipv6_magic(&m->saddr->ip6, &m->daddr->ip6,
					     skb->len, IPPROTO_UDP, sum);
	if (!udp->check)
		udp->check = CSUM_MANGLED_0;
}

static void push_ipv4(struct sk_buff *skb, const struct sbfd_message *m, u8 tos)
{
	struct iphdr *ip = skb_push(skb, sizeof(*ip));

	skb->protocol = htons(ETH_P_IP);
	ip->version = 4;
	ip->ihl = sizeof(*ip) / 4;
	ip->tos = tos;
	ip->tot_len = htons(skb->len);
	ip->id = 0;
	ip->frag_off = htons(IP_DF);
	ip->ttl = m->ttl;
	ip->protocol = IPPROTO_UDP;
	ip->saddr = m->saddr->ip4;
	ip->daddr = m->daddr->ip4;
	ip_send_check(ip);
}

static void push_ipv6(struct sk_buff *skb, const struct sbfd_message *m, u8 tos)
{
	struct ipv6hdr *ip = skb_push(skb, sizeof(*ip));

	skb->protocol = htons(ETH_P_IPV6);
	ip6_flow_hdr(ip, tos, 0);
	ip->payload_len = htons(skb->len - sizeof(*ip));
	ip->nexthdr = IPPROTO_UDP;
	ip->hop_limit = m->ttl;
	ip->saddr = m->saddr->ip6;
	ip->daddr = m->daddr->ip6;
}

static void push_labels(struct sk_buff *skb, const struct sbfd_key *key,
			u8 dscp, u8 top_ttl)
{
	struct mpls_label *stack = skb_push(skb,
					    key->nr_labels * sizeof(*stack));

	skb->protocol = htons(ETH_P_MPLS_UC);
	for (int i = 0; i < key->nr_labels; i++)
		stack[i].entry =
			htonl(key->labels[i] << MPLS_LS_LABEL_SHIFT |
			      (dscp >> 3) << MPLS_LS_TC_SHIFT |
			      (i == key->nr_labels - 1 ? MPLS_LS_S_MASK : 0) |
			      (i ? BFD_TTL : top_ttl));
}

static struct sk_buff *build(const struct sbfd_session *s,
			     const struct net_device *dev, u8 dscp,
			     const struct sbfd_message *message)
{
	unsigned int headroom = LL_RESERVED_SPACE(dev) + MAX_HEADERS;
	struct sbfd_message m = *message;
	union sbfd_addr loopback = {};
	struct sk_buff *skb;

	skb = alloc_skb(headroom + m.len + dev->needed_tailroom,
			GFP_ATOMIC | __GFP_NOWARN);
	if (!skb)
		return NULL;
	skb_reserve(skb, headroom);
	skb_put_data(skb, m.data, m.len);
	skb->priority = TC_PRIO_CONTROL;

	m.saddr = m.saddr ?: &s->path.source;
	m.daddr = m.daddr ?: &s->key.peer;
	/* RFC 7881 5.1: if the LSP breaks, IP must not carry the probe on. */
	if (s->key.nr_labels) {
		if (s->key.family == AF_INET)
			loopback.ip4 = htonl(INADDR_LOOPBACK);
		else
			ipv6_addr_set_v4mapped(htonl(INADDR_LOOPBACK),
					       &loopback.ip6);
		m.daddr = &loopback;
		m.ttl = 1;
	}

	push_udp(skb, s, &m);
	if (s->key.family == AF_INET)
		push_ipv4(skb, &m, dscp << 2);
	else
		push_ipv6(skb, &m, dscp << 2);
	if (s->key.nr_labels)
		push_labels(skb, &s->key, dscp, message->ttl);
	skb_reset_network_header(skb);
	return skb;
}

/* Hands @skb, which begins at its network header, to a neighbour. */
int sbfd_transmit_direct(struct sk_buff *skb, struct net_device *dev, u8 family,
			 const union sbfd_addr *next_hop)
{
	static const __be32 any;

	skb->dev = dev;
	if (family == AF_INET6)
		return neigh_xmit(NEIGH_ND_TABLE, dev, next_hop, skb);
	/* ARP keeps one entry for all of such a device, under this key. */
	if (dev->flags & (IFF_LOOPBACK | IFF_POINTOPOINT))
		return neigh_xmit(NEIGH_ARP_TABLE, dev, &any, skb);
	return neigh_xmit(NEIGH_ARP_TABLE, dev, next_hop, skb);
}

static int output(struct sbfd_session *s, struct sbfd_tx *tx,
		  const struct sbfd_message *m)
{
	const struct sbfd_key *key = &s->key;
	struct net *net = s->sn->net;
	struct net_device *dev = NULL;
	struct sk_buff *skb;
	int err;

	if (key->ifname[0]) {
		dev = dev_get_by_index_rcu(net, tx->ifindex);
		if (!dev || !netif_running(dev) ||
		    (key->is_vrf && !netif_is_l3_master(dev))) {
			s->path.resolved = false;
			return -ENETDOWN;
		}
	}
	err = sbfd_path_resolve(s, tx, dev);
	if (err)
		return err;

	if (s->path.dst)
		dev = READ_ONCE(s->path.dst->dev);
	skb = build(s, dev, tx->dscp, m);
	if (!skb)
		return -ENOMEM;

	if (key->nr_labels)
		return sbfd_transmit_direct(skb, dev, key->via_family,
					    &key->via);
	if (!s->path.dst)
		return sbfd_transmit_direct(skb, dev, key->family, &key->peer);

	skb_dst_set(skb, dst_clone(s->path.dst));
	if (key->family == AF_INET)
		return ip_local_out(net, NULL, skb);
	return ip6_local_out(net, NULL, skb);
}

/* From the timer, with no lock held. Returns true if the packet went out. */
bool sbfd_transmit(struct sbfd_session *s, struct sbfd_tx *tx,
		   const struct sbfd_message *m)
{
	int err;

	rcu_read_lock();
	err = output(s, tx, m);
	rcu_read_unlock();

	err = net_xmit_eval(err);
	if (err)
		WRITE_ONCE(s->path.errors, s->path.errors + 1);
	return !err;
}
