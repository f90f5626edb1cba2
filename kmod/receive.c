// SPDX-License-Identifier: GPL-2.0
/* Receiving a Control packet: finding its session, and checking it against that.
 * All of this runs under RCU.
 */

#include <linux/if_macvlan.h>
#include <net/ip6_route.h>
#include <net/l3mdev.h>
#include <net/xfrm.h>

#include "sbfd.h"

/* A macvlan, as VRRP makes, is another address on the link of the device below. */
static const struct net_device *link_of(const struct net_device *dev)
{
#if IS_ENABLED(CONFIG_MACVLAN)
	if (dev && netif_is_macvlan(dev) &&
	    net_eq(dev_net(macvlan_dev_real_dev(dev)), dev_net(dev)))
		return macvlan_dev_real_dev(dev);
#endif
	return dev;
}

bool sbfd_is_same_link(struct net *net, int ifindex, int other)
{
	return ifindex == other ||
	       link_of(dev_get_by_index_rcu(net, ifindex)) ==
		       link_of(dev_get_by_index_rcu(net, other));
}

/* RFC 5881 3 */
struct sbfd_session *sbfd_lookup_peer(struct sbfd_net *sn,
				      const struct net_device *dev, u8 family,
				      const union sbfd_addr *peer)
{
	struct sbfd_session *s;
	struct sbfd_key key;

	memset(&key, 0, sizeof(key));
	key.family = family;
	key.peer = *peer;
	strscpy_pad(key.ifname, dev->name, sizeof(key.ifname));
	s = sbfd_lookup_key(sn, &key);
	if (s || link_of(dev) == dev)
		return s;
	strscpy_pad(key.ifname, link_of(dev)->name, sizeof(key.ifname));
	return sbfd_lookup_key(sn, &key);
}

/* RFC 5881 6 */
static struct sbfd_session *find_single_hop(struct sbfd_net *sn,
					    const struct net_device *dev,
					    const struct sbfd_datagram *d)
{
	struct sbfd_session *s = sbfd_lookup_peer(sn, dev, d->family,
						  &d->saddr);

	if (s || !(dev->flags & IFF_POINTOPOINT))
		return s;

	/* Any source will do to begin with. Tunnels with several peers have this
	 * flag too, so do not let a stranger end a session that is Up.
	 */
	s = sbfd_link_only_session(sn, dev->name, d->family);
	return s && READ_ONCE(s->reported_state) != SBFD_STATE_UP ? s : NULL;
}

/* RFC 5883 4.1 */
static struct sbfd_session *find_multihop(struct sbfd_net *sn,
					  const struct net_device *vrf,
					  const struct sbfd_datagram *d)
{
	struct sbfd_session *s;
	struct sbfd_key key;

	memset(&key, 0, sizeof(key));
	key.type = SBFD_TYPE_MULTIHOP;
	key.family = d->family;
	key.peer = d->saddr;
	key.local = d->daddr;
	if (vrf) {
		strscpy_pad(key.ifname, vrf->name, sizeof(key.ifname));
		key.is_vrf = true;
	}
	s = sbfd_lookup_key(sn, &key);
	if (s && !READ_ONCE(s->closing))
		return s;
	memset(&key.local, 0, sizeof(key.local));
	return sbfd_lookup_key(sn, &key);
}

/* RFC 5880 6.3 */
static struct sbfd_session *find(struct sbfd_net *sn,
				 const struct sbfd_datagram *d,
				 const struct bfd_hdr *h, enum sbfd_type type)
{
	struct sbfd_session *s;
	struct net_device *dev;

	if (h->your_discr) {
		s = sbfd_lookup_id(sn, ntohl(h->your_discr));
		if (!s || s->key.type != type || s->key.family != d->family)
			return NULL;
		if (type == SBFD_TYPE_SBFD &&
		    ntohs(d->udp.dest) != sbfd_sport(s))
			return NULL;
		return s;
	}
	dev = dev_get_by_index_rcu(sn->net, d->ifindex);
	if (!dev || type == SBFD_TYPE_SBFD)
		return NULL;
	if (type == SBFD_TYPE_SINGLE_HOP)
		return find_single_hop(sn, dev, d);
	return find_multihop(sn, l3mdev_master_dev_rcu(dev), d);
}

/* Whether a socket in the session's VRF would have got it. An initiator's did. */
static bool is_in_vrf(const struct sbfd_session *s, int vrf)
{
	if (s->key.type == SBFD_TYPE_SBFD)
		return true;
	if (s->link && (!s->ifindex || (s->key.is_vrf && !s->vrf)))
		return false;
	return udp_sk_bound_dev_eq(s->sn->net, s->vrf, vrf, vrf);
}

/* FRR gives a link-local peer a global @local, which that peer does not send to. */
static bool is_to_local(const struct sbfd_session *s,
			const struct sbfd_datagram *d)
{
	if (sbfd_addr_any(&s->local) ||
	    ipv6_addr_equal(&d->daddr.ip6, &s->local.ip6))
		return true;
	return d->family == AF_INET6 && rt6_need_strict(&d->saddr.ip6) &&
	       rt6_need_strict(&d->daddr.ip6) &&
	       !rt6_need_strict(&s->local.ip6);
}

/* With a discriminator, the addresses and the interface may change (RFC 5880 6.3).
 * But it is no secret from local users, who must not pass for a neighbour.
 */
static bool is_for(const struct sbfd_session *s, const struct sbfd_datagram *d,
		   const struct bfd_hdr *h)
{
	if (!is_in_vrf(s, d->vrf))
		return false;
	if (!h->your_discr && !is_to_local(s, d))
		return false;
	return !d->looped || s->key.type != SBFD_TYPE_SINGLE_HOP ||
	       d->ifindex == s->ifindex;
}

/* RFC 5881 5 */
static u8 min_ttl(const struct sbfd_session *s)
{
	return s->key.type == SBFD_TYPE_SINGLE_HOP ? BFD_TTL : s->min_ttl;
}

enum outcome {
	DISCARDED,
	NOTED, /* with nothing to report, and no timer to set */
	ACTED_ON,
};

static enum outcome discard(struct sbfd_session *s, enum sbfd_counter why)
{
	s->stats.rx_discards++;
	sbfd_count(s->sn, why);
	return DISCARDED;
}

static enum outcome trace_reply(struct sbfd_session *s,
				const struct sbfd_datagram *d, u8 ttl)
{
	/* The target answers every probe that reaches it; keep the first. */
	bool same = s->trace_ttl &&
		    ipv6_addr_equal(&d->saddr.ip6, &s->trace_hop.ip6);

	if (!s->traced)
		return discard(s, SBFD_BAD_PACKET);
	if (same ? ttl < s->trace_ttl : ttl > s->trace_ttl) {
		s->trace_hop = d->saddr;
		s->trace_ttl = ttl;
	}
	return NOTED;
}

static enum outcome session_receive(struct sbfd_session *s, struct sk_buff *skb,
				    const struct sbfd_datagram *d,
				    const struct bfd_packet *p, ktime_t now)
{
	bool was_up = s->fsm.state == SBFD_STATE_UP;
	s64 gap = now - s->fsm.heard_at;
	bool repeat;
	u8 hop;

	if (s->closing || !is_for(s, d, &p->hdr))
		return discard(s, SBFD_NO_SESSION);
	if (d->family == AF_INET6 && !d->udp.check && !s->zero_checksum) {
		sbfd_count(s->sn, SBFD_ZERO_CHECKSUM);
		return discard(s, SBFD_BAD_PACKET);
	}
	if (d->ttl < min_ttl(s))
		return discard(s, SBFD_BAD_TTL);
	if (!bfd_fsm_authenticate(&s->fsm, p, s->chain, now))
		return discard(s, SBFD_BAD_AUTH);

	hop = s->fsm.is_initiator ? bfd_initiator_trace_reply(&p->hdr) : 0;
	if (hop)
		return trace_reply(s, d, hop);
	/* With a slot, it has to be opened again, and so closed in time. */
	repeat = !s->slot && bfd_fsm_receive_repeat(&s->fsm, &p->hdr, now);
	if (!repeat && !bfd_fsm_receive(&s->fsm, &p->hdr, now))
		return discard(s, SBFD_BAD_PACKET);

	s->rx_cpu = smp_processor_id();
	s->stats.rx_slow++;
	if (was_up)
		s->stats.max_gap = max_t(u64, s->stats.max_gap, gap);
	if (repeat)
		return NOTED;
	/* XDP would take a clear copy of a packet that IPsec protected. */
	sbfd_slot_received(s, d, &p->hdr,
			   bfd_fsm_is_steady(&s->fsm, &p->hdr) &&
				   !secpath_exists(skb),
			   now);
	return ACTED_ON;
}

static bool read_packet(const struct sk_buff *skb,
			const struct sbfd_datagram *d, enum sbfd_type type,
			struct bfd_packet *p)
{
	unsigned int size = skb->len - sizeof(d->udp);

	memset(p, 0, sizeof(*p));
	if (d->family == AF_INET ? skb_rtable(skb)->rt_type != RTN_LOCAL :
				   ipv6_addr_is_multicast(&d->daddr.ip6))
		return false;
	if (size < sizeof(p->hdr) ||
	    skb_copy_bits(skb, sizeof(d->udp), p,
			  min_t(unsigned int, size, sizeof(*p))))
		return false;
	if (type != SBFD_TYPE_SBFD)
		return bfd_valid(&p->hdr, size);
	/* RFC 7881 6.1. The reply to an alert has no My Discriminator. */
	return d->udp.source == htons(BFD_PORT_SBFD) &&
	       bfd_well_formed(&p->hdr, size);
}

/* Fills in the addresses and the TTL, given the family. */
void sbfd_read_ip(const struct sk_buff *skb, struct sbfd_datagram *d)
{
	if (d->family == AF_INET) {
		d->saddr.ip4 = ip_hdr(skb)->saddr;
		d->daddr.ip4 = ip_hdr(skb)->daddr;
		d->ttl = ip_hdr(skb)->ttl;
	} else {
		d->saddr.ip6 = ipv6_hdr(skb)->saddr;
		d->daddr.ip6 = ipv6_hdr(skb)->daddr;
		d->ttl = ipv6_hdr(skb)->hop_limit;
	}
}

/* A VRF takes the place of its interface, and is its own loopback. IPv6 says that
 * what it has looped came by the interface that has the address.
 */
static void read_interface(const struct sk_buff *skb, struct sbfd_datagram *d)
{
	const struct net_device *in, *dev = skb->dev;

	d->ifindex = dev->ifindex;
	d->looped = dev->flags & IFF_LOOPBACK;
	if (!netif_is_l3_master(dev))
		return;
	d->vrf = dev->ifindex;
	in = dev_get_by_index_rcu(dev_net(dev), d->family == AF_INET ?
							IPCB(skb)->iif :
							IP6CB(skb)->iif);
	d->looped = !in || in == dev ||
		    (in->type == ARPHRD_ETHER && skb_mac_header_was_set(skb) &&
		     skb_mac_header_len(skb) == ETH_HLEN &&
		     ether_addr_equal(eth_hdr(skb)->h_source, dev->dev_addr));
	if (!d->looped)
		d->ifindex = in->ifindex;
}

/* The encap_rcv of every socket: @skb begins with a sound UDP header. */
int sbfd_receive(struct sock *sk, struct sk_buff *skb)
{
	struct sbfd_datagram d = { .family = sk->sk_family,
				   .udp = *udp_hdr(skb) };
	struct sbfd_net *sn = sbfd_net(sock_net(sk));
	enum sbfd_type type = SBFD_TYPE_SBFD;
	enum outcome outcome = DISCARDED;
	struct sbfd_session *s;
	struct bfd_packet p;
	bool valid;
	ktime_t now;

	if (sk->sk_num == BFD_PORT_SINGLE_HOP)
		type = SBFD_TYPE_SINGLE_HOP;
	else if (sk->sk_num == BFD_PORT_MULTIHOP)
		type = SBFD_TYPE_MULTIHOP;
	sbfd_read_ip(skb, &d);
	read_interface(skb, &d);

	valid = read_packet(skb, &d, type, &p);
	s = valid ? find(sn, &d, &p.hdr, type) : NULL;
	if (s) {
		now = sbfd_session_lock(s);
		outcome = session_receive(s, skb, &d, &p, now);
		if (outcome == ACTED_ON)
			sbfd_session_unlock(s, now);
		else
			spin_unlock_bh(&s->lock);
	} else {
		sbfd_count(sn, valid ? SBFD_NO_SESSION : SBFD_BAD_PACKET);
	}
	if (outcome == DISCARDED)
		kfree_skb(skb);
	else
		consume_skb(skb);
	return 0;
}
