// SPDX-License-Identifier: GPL-2.0
/* Putting a datagram on the wire. */

#include <linux/mpls.h>
#include <net/ip.h>
#include <net/ip6_checksum.h>
#include <net/ndisc.h>
#include <net/route.h>
#include <net/sch_generic.h>
#include <net/xfrm.h>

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

/* Under RCU, with softirqs off; it holds no reference. */
struct neighbour *sbfd_neighbour(struct net_device *dev, u8 family,
				 const union sbfd_addr *addr)
{
	return family == AF_INET ? ip_neigh_gw4(dev, addr->ip4) :
				   ip_neigh_gw6(dev, &addr->ip6);
}

/* @skb begins at its network header. The neighbour's cached header is for IP alone. */
static int to_neighbour(struct sk_buff *skb, struct neighbour *n)
{
	if (IS_ERR_OR_NULL(n)) {
		kfree_skb(skb);
		return -ENOBUFS;
	}
	skb->dev = n->dev;
	sock_confirm_neigh(skb, n);
	return neigh_output(n, skb, true);
}

int sbfd_transmit_direct(struct sk_buff *skb, struct net_device *dev, u8 family,
			 const union sbfd_addr *next_hop)
{
	return to_neighbour(skb, sbfd_neighbour(dev, family, next_hop));
}

/* It is for our own address, so IP would not send it. It goes the way of the rest. */
static int echo_output(struct sbfd_session *s, struct sk_buff *skb,
		       struct net_device *dev)
{
	struct dst_entry *dst;
	struct neighbour *n;
	int err;

	if (!s->path.by_gateway || !s->path.dst)
		return sbfd_transmit_direct(skb, dev, s->key.family,
					    &s->key.peer);
	dst = xfrm_dst_path(s->path.dst);
	skb_dst_set(skb, dst_clone(dst));
	n = dst_neigh_lookup(dst, &s->key.peer);
	err = to_neighbour(skb, n);
	if (n)
		neigh_release(n);
	return err;
}

/* A VRF that has a qdisc routes each packet again, by its destination alone. */
static bool vrf_would_reroute(struct net_device *dev)
{
	const struct net_device *vrf = netif_is_l3_slave(dev) ?
					       l3mdev_master_dev_rcu(dev) :
					       NULL;

	return vrf && netif_running(vrf) &&
	       (vrf->num_tx_queues > 1 ||
		rcu_dereference_bh(netdev_get_tx_queue(vrf, 0)->qdisc)->enqueue);
}

static int output(struct sbfd_session *s, struct sbfd_tx *tx,
		  const struct sbfd_message *m)
{
	const struct sbfd_key *key = &s->key;
	struct net *net = s->sn->net;
	struct net_device *dev = NULL;
	struct dst_entry *dst;
	struct sk_buff *skb;
	int err;

	if (tx->sk) {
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
	skb = build(s, s->path.dst ? READ_ONCE(s->path.dst->dev) : dev,
		    tx->dscp, m);
	if (!skb)
		return -ENOMEM;
	/* The peer hears us, so there is no need to ask for its address again. */
	skb_set_dst_pending_confirm(skb, tx->up);

	if (key->nr_labels)
		return sbfd_transmit_direct(skb, dev, key->via_family,
					    &key->via);
	if (m->dport == BFD_PORT_ECHO)
		return echo_output(s, skb, dev);

	if (s->path.dst) {
		skb_dst_set_noref(skb, s->path.dst);
	} else {
		dst = sbfd_path_on_link(s, tx, dev);
		if (IS_ERR(dst)) {
			kfree_skb(skb);
			return PTR_ERR(dst);
		}
		skb_dst_set(skb, dst);
	}
	if (key->type == SBFD_TYPE_SINGLE_HOP && vrf_would_reroute(dev)) {
		if (key->family == AF_INET6)
			IP6CB(skb)->nhoff = offsetof(struct ipv6hdr, nexthdr);
		return NF_HOOK(key->family, NF_INET_LOCAL_OUT, net, tx->sk, skb,
			       NULL, dev, dst_output);
	}
	/* The socket keeps it on its device if netfilter has it routed again. */
	if (key->family == AF_INET)
		return ip_local_out(net, tx->sk, skb);
	return ip6_local_out(net, tx->sk, skb);
}

/* From the timer, under RCU alone. Returns true if the packet went out. */
bool sbfd_transmit(struct sbfd_session *s, struct sbfd_tx *tx,
		   const struct sbfd_message *m)
{
	int err = output(s, tx, m);

	err = net_xmit_eval(err);
	if (err)
		WRITE_ONCE(s->path.errors, s->path.errors + 1);
	return !err;
}
