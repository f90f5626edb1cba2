// SPDX-License-Identifier: GPL-2.0
/* Receiving Echo packets: our own as they return, and those of peers.
 *
 * No socket could: routing drops a packet that comes from our own address, and
 * forwards one that is for the peer's. So a netfilter hook takes them, ahead of
 * connection tracking, whose table may be full.
 */

#include <linux/etherdevice.h>
#include <linux/netfilter_bridge.h>
#include <linux/netfilter_ipv4.h>
#include <net/ip.h>

#include "sbfd.h"

static bool returned(struct sbfd_net *sn, const struct sk_buff *skb,
		     unsigned int offset, int ifindex)
{
	struct sbfd_session *s;
	struct sbfd_echo echo;
	ktime_t now;

	if (skb_copy_bits(skb, offset, &echo, sizeof(echo)))
		return false;
	s = sbfd_lookup_id(sn, ntohl(echo.discr));
	if (!s || s->echo_nonce != echo.nonce)
		return false;

	now = sbfd_session_lock(s);
	/* Each echo counts once, so a copy cannot stand in for the path. */
	if (s->echo_sent - echo.seq < s->echo_sent - s->echo_seen &&
	    sbfd_is_same_link(sn->net, ifindex, s->ifindex)) {
		s->echo_seen = echo.seq;
		s->echo_cpu = smp_processor_id();
		s->stats.echo_rx++;
		bfd_fsm_receive_echo(&s->fsm, now);
	}
	sbfd_session_unlock(s, now);
	return true;
}

static bool may_echo(struct sbfd_net *sn, const struct net_device *dev,
		     u8 family, const union sbfd_addr *peer)
{
	struct sbfd_session *s = sbfd_lookup_peer(sn, dev, family, peer);

	return s && READ_ONCE(s->fsm.want.echo_rx);
}

/* The checksums are of sums, which do not mind. */
static void turn_round(struct sk_buff *skb, u8 family, unsigned int offset)
{
	struct udphdr *udp = (struct udphdr *)(skb->data + offset);

	swap(udp->source, udp->dest);
	if (family == AF_INET)
		swap(ip_hdr(skb)->saddr, ip_hdr(skb)->daddr);
	else
		swap(ipv6_hdr(skb)->saddr, ipv6_hdr(skb)->daddr);
}

/* Forwarding would do this too, but only if it is on, not for a link-local
 * address, and with a redirect each time. Other echoes are left to it.
 *
 * Against RFC 5881 4, FRR addresses some echoes to us. It tells those that it is
 * to return from its own by a TTL of 255, and so do we.
 */
static bool loop_back(struct sbfd_net *sn, struct sk_buff *skb,
		      const struct sbfd_datagram *d, unsigned int offset)
{
	struct net_device *dev = skb->dev;
	bool to_us = !may_echo(sn, dev, d->family, &d->daddr);

	if (to_us &&
	    (d->ttl != BFD_TTL || !may_echo(sn, dev, d->family, &d->saddr) ||
	     !sbfd_is_local(sn->net, d->family, &d->daddr, dev)))
		return false;
	if (d->ttl <= 1 || skb_is_gso(skb) || skb->len > READ_ONCE(dev->mtu) ||
	    !pskb_may_pull(skb, offset + sizeof(d->udp)) ||
	    skb_cow(skb, LL_RESERVED_SPACE(dev)))
		return false;

	if (to_us)
		turn_round(skb, d->family, offset);
	if (d->family == AF_INET)
		ip_decrease_ttl(ip_hdr(skb));
	else
		ipv6_hdr(skb)->hop_limit--;
	skb_forward_csum(skb);
	skb_scrub_packet(skb, false);
	skb_clear_tstamp(skb);
	skb->priority = TC_PRIO_CONTROL;
	sbfd_transmit_direct(skb, dev, d->family,
			     to_us ? &d->saddr : &d->daddr);
	sbfd_count(sn, SBFD_ECHO_LOOPED);
	return true;
}

/* br_netfilter shows us frames in transit too, and says that they are ours. */
static bool is_for_us(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	if (nf_bridge_info_exists(skb))
		return ether_addr_equal(eth_hdr(skb)->h_dest,
					skb->dev->dev_addr);
#endif
	return skb->pkt_type == PACKET_HOST;
}

static unsigned int echo_hook(void *priv, struct sk_buff *skb,
			      const struct nf_hook_state *state)
{
	struct sbfd_net *sn = sbfd_net(state->net);
	bool ipv4 = state->pf == NFPROTO_IPV4;
	unsigned int offset = ipv4 ? ip_hdrlen(skb) : sizeof(struct ipv6hdr);
	struct sbfd_datagram d = { .family = state->pf };

	if (ipv4 ? ip_hdr(skb)->protocol != IPPROTO_UDP ||
			    ip_is_fragment(ip_hdr(skb)) :
		   ipv6_hdr(skb)->nexthdr != IPPROTO_UDP)
		return NF_ACCEPT;
	if (skb_copy_bits(skb, offset, &d.udp, sizeof(d.udp)) ||
	    d.udp.dest != htons(BFD_PORT_ECHO) || !is_for_us(skb))
		return NF_ACCEPT;

	if (returned(sn, skb, offset + sizeof(d.udp), state->in->ifindex)) {
		consume_skb(skb);
		return NF_STOLEN;
	}
	sbfd_read_ip(skb, &d);
	return loop_back(sn, skb, &d, offset) ? NF_STOLEN : NF_ACCEPT;
}

#define HOOK(proto)                                                            \
	{                                                                      \
		.hook = echo_hook, .pf = (proto),                              \
		.hooknum = NF_INET_PRE_ROUTING, .priority = NF_IP_PRI_RAW + 1, \
	}

const struct nf_hook_ops sbfd_echo_hooks[] = {
	HOOK(NFPROTO_IPV4),
	HOOK(NFPROTO_IPV6),
};
