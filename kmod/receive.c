// SPDX-License-Identifier: GPL-2.0
/* Receiving a Control packet: finding its session, and checking it against that.
 * All of this runs under RCU.
 */

#include <net/l3mdev.h>
#include <net/xfrm.h>

#include "sbfd.h"

/* RFC 5881 3 and 6 */
static struct sbfd_session *find_single_hop(struct sbfd_net *sn,
					    const struct net_device *dev,
					    struct sbfd_key *key)
{
	struct sbfd_session *s;

	strscpy_pad(key->ifname, dev->name, sizeof(key->ifname));
	s = sbfd_lookup_key(sn, key);
	if (s || !(dev->flags & IFF_POINTOPOINT))
		return s;

	/* Any source will do to begin with. Tunnels with several peers have this
	 * flag too, so do not let a stranger end a session that is Up.
	 */
	s = sbfd_link_only_session(sn, key);
	return s && READ_ONCE(s->reported_state) != SBFD_STATE_UP ? s : NULL;
}

/* RFC 5883 4.1 */
static struct sbfd_session *find_multihop(struct sbfd_net *sn,
					  const struct net_device *vrf,
					  struct sbfd_key *key,
					  const union sbfd_addr *local)
{
	struct sbfd_session *s;

	if (vrf) {
		strscpy_pad(key->ifname, vrf->name, sizeof(key->ifname));
		key->is_vrf = true;
	}
	key->local = *local;
	s = sbfd_lookup_key(sn, key);
	if (s && !READ_ONCE(s->closing))
		return s;
	memset(&key->local, 0, sizeof(key->local));
	return sbfd_lookup_key(sn, key);
}

static struct sbfd_session *find(struct sbfd_net *sn,
				 const struct sbfd_datagram *d,
				 const struct bfd_hdr *h, enum sbfd_type type)
{
	struct sbfd_session *s;
	struct net_device *dev;
	struct sbfd_key key;

	if (h->your_discr) {
		s = sbfd_lookup_id(sn, ntohl(h->your_discr));
		if (!s || s->key.type != type || s->key.family != d->family)
			return NULL;
		return s;
	}

	dev = dev_get_by_index_rcu(sn->net, d->ifindex);
	if (!dev)
		return NULL;
	memset(&key, 0, sizeof(key));
	key.type = type;
	key.family = d->family;
	key.peer = d->saddr;
	if (type == SBFD_TYPE_SINGLE_HOP)
		return find_single_hop(sn, dev, &key);
	return find_multihop(sn, l3mdev_master_dev_rcu(dev), &key, &d->daddr);
}

/* A discriminator names a session only on its own link, or in its own VRF. A
 * reflector's reply is routed, and may come from anywhere.
 */
static bool right_interface(const struct sbfd_session *s, int ifindex)
{
	struct net_device *dev;
	int vrf;

	if (s->key.type == SBFD_TYPE_SBFD)
		return true;
	if (s->key.type == SBFD_TYPE_SINGLE_HOP)
		return ifindex == s->ifindex;

	dev = dev_get_by_index_rcu(s->sn->net, ifindex);
	vrf = l3mdev_master_ifindex_rcu(dev);
	return vrf == s->ifindex && !!vrf == s->key.is_vrf;
}

/* RFC 5881 5 */
static u8 min_ttl(const struct sbfd_session *s)
{
	return s->key.type == SBFD_TYPE_SINGLE_HOP ? BFD_TTL : s->min_ttl;
}

static bool discard(struct sbfd_session *s, enum sbfd_counter why)
{
	s->stats.rx_discards++;
	sbfd_count(s->sn, why);
	return false;
}

static bool trace_reply(struct sbfd_session *s, const struct sbfd_datagram *d,
			u8 ttl)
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
	return true;
}

static bool session_receive(struct sbfd_session *s, struct sk_buff *skb,
			    const struct sbfd_datagram *d,
			    const struct bfd_packet *p, ktime_t now)
{
	bool was_up = s->fsm.state == SBFD_STATE_UP;
	s64 gap = now - s->fsm.heard_at;
	u8 hop;

	if (s->closing || !right_interface(s, d->ifindex))
		return discard(s, SBFD_NO_SESSION);
	if (d->ttl < min_ttl(s))
		return discard(s, SBFD_BAD_TTL);
	if (!bfd_fsm_authenticate(&s->fsm, p, s->chain, now))
		return discard(s, SBFD_BAD_AUTH);

	hop = s->fsm.is_initiator ? bfd_initiator_trace_reply(&p->hdr) : 0;
	if (hop)
		return trace_reply(s, d, hop);
	if (!bfd_fsm_receive(&s->fsm, &p->hdr, now))
		return discard(s, SBFD_BAD_PACKET);

	s->rx_cpu = smp_processor_id();
	s->stats.rx_slow++;
	if (was_up)
		s->stats.max_gap = max_t(u64, s->stats.max_gap, gap);
	/* XDP would take a clear copy of a packet that IPsec protected, and
	 * GRO has not kept the checksum.
	 */
	sbfd_slot_received(s, d, &p->hdr,
			   bfd_fsm_is_steady(&s->fsm, &p->hdr) &&
				   !secpath_exists(skb) && !skb_is_gso(skb),
			   now);
	return true;
}

static bool read_packet(const struct sk_buff *skb,
			const struct sbfd_datagram *d, enum sbfd_type type,
			struct bfd_packet *p)
{
	unsigned int size = ntohs(d->udp.len) - sizeof(d->udp);

	memset(p, 0, sizeof(*p));
	if (size < sizeof(p->hdr) ||
	    skb_copy_bits(skb, d->offset + sizeof(d->udp), p,
			  min_t(unsigned int, size, sizeof(*p))))
		return false;
	/* The reply to an alert has no My Discriminator. */
	if (type == SBFD_TYPE_SBFD)
		return bfd_well_formed(&p->hdr, size);
	return bfd_valid(&p->hdr, size);
}

/* Returns false if the packet was discarded. */
bool sbfd_receive(struct sbfd_net *sn, struct sk_buff *skb,
		  const struct sbfd_datagram *d, enum sbfd_type type)
{
	struct sbfd_session *s;
	struct bfd_packet p;
	bool accepted;
	ktime_t now;

	if (!read_packet(skb, d, type, &p)) {
		sbfd_count(sn, SBFD_BAD_PACKET);
		return false;
	}
	s = find(sn, d, &p.hdr, type);
	if (!s) {
		sbfd_count(sn, SBFD_NO_SESSION);
		return false;
	}

	now = sbfd_session_lock(s);
	accepted = session_receive(s, skb, d, &p, now);
	sbfd_session_unlock(s, now);
	return accepted;
}
