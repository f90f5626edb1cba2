// SPDX-License-Identifier: GPL-2.0
/* Receiving Echo packets: our own as they return, and those of peers. */

#include <linux/etherdevice.h>
#include <linux/netfilter_bridge.h>
#include <net/ip.h>

#include "sbfd.h"

static bool returned(struct sbfd_net *sn, const struct sk_buff *skb,
		     const struct sbfd_datagram *d)
{
	struct sbfd_session *s;
	struct sbfd_echo echo;
	ktime_t now;

	if (skb_copy_bits(skb, d->offset + sizeof(d->udp), &echo, sizeof(echo)))
		return false;
	s = sbfd_lookup_id(sn, ntohl(echo.discr));
	if (!s || s->echo_nonce != echo.nonce ||
	    d->ifindex != READ_ONCE(s->ifindex))
		return false;

	now = sbfd_session_lock(s);
	/* Each echo counts once, so a copy cannot stand in for the path. */
	if (s->echo_sent - echo.seq < s->echo_sent - s->echo_seen) {
		s->echo_seen = echo.seq;
		s->echo_cpu = smp_processor_id();
		s->stats.echo_rx++;
		bfd_fsm_receive_echo(&s->fsm, now);
	}
	sbfd_session_unlock(s, now);
	return true;
}

static bool from_peer(struct sbfd_net *sn, const struct net_device *dev,
		      const struct sbfd_datagram *d)
{
	struct sbfd_session *s;
	struct sbfd_key key;

	memset(&key, 0, sizeof(key));
	key.type = SBFD_TYPE_SINGLE_HOP;
	key.family = d->family;
	key.peer = d->daddr;
	strscpy_pad(key.ifname, dev->name, sizeof(key.ifname));
	s = sbfd_lookup_key(sn, &key);
	return s && READ_ONCE(s->fsm.want.echo_rx);
}

/* Forwarding would do this too, but only if it is on, not for a link-local
 * address, and with a redirect each time. Other echoes are left to it.
 */
static bool loop_back(struct sbfd_net *sn, struct sk_buff *skb,
		      const struct sbfd_datagram *d)
{
	struct net_device *dev = skb->dev;

	if (d->ttl <= 1 || skb_is_gso(skb) || skb->len > READ_ONCE(dev->mtu) ||
	    !from_peer(sn, dev, d) || skb_cow(skb, LL_RESERVED_SPACE(dev)))
		return false;

	if (d->family == AF_INET)
		ip_decrease_ttl(ip_hdr(skb));
	else
		ipv6_hdr(skb)->hop_limit--;
	skb_forward_csum(skb);
	skb_scrub_packet(skb, false);
	skb_clear_tstamp(skb);
	skb->priority = TC_PRIO_CONTROL;
	sbfd_transmit_direct(skb, dev, d->family, &d->daddr);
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

/* Before routing, under RCU. Returns true if it has taken @skb. */
bool sbfd_echo_receive(struct sbfd_net *sn, struct sk_buff *skb,
		       const struct sbfd_datagram *d)
{
	if (!is_for_us(skb))
		return false;
	if (!returned(sn, skb, d))
		return loop_back(sn, skb, d);
	consume_skb(skb);
	return true;
}
