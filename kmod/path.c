// SPDX-License-Identifier: GPL-2.0
/* A session's source address and route, found as for a socket that is bound to its
 * interface or VRF, and kept until the kernel's routes change.
 *
 * A single-hop packet must keep to the path that it watches (RFC 5881 6). Where the
 * route would lead it off, or there is none, the peer is taken to be on the link.
 */

#include <linux/inetdevice.h>
#include <linux/jhash.h>
#include <net/addrconf.h>
#include <net/ip6_route.h>
#include <net/route.h>
#include <net/xfrm.h>

#include "sbfd.h"

bool sbfd_is_local(struct net *net, u8 family, const union sbfd_addr *addr,
		   const struct net_device *dev)
{
	if (family == AF_INET)
		return __ip_dev_find(net, addr->ip4, false);
	return ipv6_chk_addr(net, &addr->ip6, dev, 0);
}

static int select_source(const struct sbfd_key *key,
			 const struct net_device *dev, union sbfd_addr *source)
{
	if (!sbfd_addr_any(source))
		return 0;
	if (key->family == AF_INET6)
		return ipv6_dev_get_saddr(dev_net(dev), dev, &key->peer.ip6, 0,
					  &source->ip6);
	source->ip4 = inet_select_addr(dev, key->peer.ip4, RT_SCOPE_LINK);
	return source->ip4 ? 0 : -EADDRNOTAVAIL;
}

/* The ports and the DSCP matter to rules, ECMP and IPsec. */
static void flow_init(struct flowi *fl, struct net *net,
		      const struct sbfd_key *key, const struct sbfd_tx *tx,
		      const union sbfd_addr *source)
{
	__be16 sport = htons(tx->sport), dport = htons(sbfd_dport(key->type));

	memset(fl, 0, sizeof(*fl));
	if (key->family == AF_INET) {
		flowi4_init_output(&fl->u.ip4, tx->ifindex, 0, tx->dscp << 2,
				   RT_SCOPE_UNIVERSE, IPPROTO_UDP, 0,
				   key->peer.ip4, source->ip4, dport, sport,
				   sock_net_uid(net, NULL));
		return;
	}
	fl->flowi_oif = tx->ifindex;
	fl->flowi_proto = IPPROTO_UDP;
	fl->flowi_uid = sock_net_uid(net, NULL);
	fl->u.ip6.flowlabel = ip6_make_flowinfo(tx->dscp << 2, 0);
	fl->u.ip6.saddr = source->ip6;
	fl->u.ip6.daddr = key->peer.ip6;
	fl->u.ip6.fl6_sport = sport;
	fl->u.ip6.fl6_dport = dport;
}

/* The route before IPsec. Fills in a @source that is zero. */
static struct dst_entry *route_find(struct net *net, const struct sbfd_key *key,
				    const struct sbfd_tx *tx,
				    union sbfd_addr *source)
{
	struct dst_entry *dst;
	struct rtable *rt;
	struct flowi fl;
	int err;

	flow_init(&fl, net, key, tx, source);
	if (key->family == AF_INET6) {
		err = ip6_dst_lookup(net, tx->sk, &dst, &fl.u.ip6);
		if (err)
			return ERR_PTR(err);
		source->ip6 = fl.u.ip6.saddr;
		return dst;
	}
	rt = __ip_route_output_key(net, &fl.u.ip4);
	if (IS_ERR(rt))
		return ERR_CAST(rt);
	source->ip4 = fl.u.ip4.saddr;
	return &rt->dst;
}

/* Takes over @dst, and returns it as IPsec policy would have it. */
static struct dst_entry *protect(const struct sbfd_session *s,
				 const struct sbfd_tx *tx,
				 struct dst_entry *dst)
{
	const struct net_device *dev;
	struct flowi fl;

	if (IS_ERR(dst))
		return dst;
	dev = READ_ONCE(dst->dev);
	flow_init(&fl, s->sn->net, &s->key, tx, &s->path.source);
	if (s->key.family == AF_INET)
		fl.flowi_oif = dev->ifindex;
	/* Not xfrm_lookup_route(): what it keeps for want of an SA would go out stale. */
	dst = xfrm_lookup(s->sn->net, dst, &fl, tx->sk, 0);
	if (IS_ERR(dst) || s->key.type != SBFD_TYPE_SINGLE_HOP ||
	    READ_ONCE(xfrm_dst_path(dst)->dev) == dev)
		return dst;
	dst_release(dst);
	return ERR_PTR(-EHOSTUNREACH);
}

/* For one packet only, as nobody would take the device from one that we kept. */
static struct dst_entry *route_on_link(const struct sbfd_session *s,
				       const struct sbfd_tx *tx,
				       struct net_device *dev)
{
	struct rt6_info *rt6;
	struct rtable *rt;
	struct flowi fl;

	if (s->key.family == AF_INET) {
		flow_init(&fl, s->sn->net, &s->key, tx, &s->path.source);
		/* For this protocol IPv4 looks in no table, even in a VRF. */
		fl.flowi_proto = IPPROTO_IGMP;
		rt = __ip_route_output_key(s->sn->net, &fl.u.ip4);
		return IS_ERR(rt) ? ERR_CAST(rt) : &rt->dst;
	}
	rt6 = ip6_dst_alloc(s->sn->net, dev, 0);
	if (!rt6)
		return ERR_PTR(-ENOMEM);
	rt6->dst.output = ip6_output;
	rt6->rt6i_idev = in6_dev_get(dev);
	if (rt6->rt6i_idev)
		return &rt6->dst;
	dst_release(&rt6->dst);
	return ERR_PTR(-ENETDOWN);
}

/* For the next packet of a session that has no route, after sbfd_path_resolve() */
struct dst_entry *sbfd_path_on_link(const struct sbfd_session *s,
				    const struct sbfd_tx *tx,
				    struct net_device *dev)
{
	return protect(s, tx, route_on_link(s, tx, dev));
}

/* Whether it has a gateway other than @peer */
static bool is_indirect(const struct dst_entry *dst, u8 family,
			const union sbfd_addr *peer)
{
	const struct rt6_info *rt6 = (const struct rt6_info *)dst;
	const struct rtable *rt = (const struct rtable *)dst;

	if (family == AF_INET)
		return rt->rt_uses_gateway &&
		       (rt->rt_gw_family != AF_INET || rt->rt_gw4 != peer->ip4);
	return !ipv6_addr_equal(rt6_nexthop(rt6, &peer->ip6), &peer->ip6);
}

/* A gateway on the link may be the peer under another address, the far end of a
 * tunnel, or a third router that would take a hop. So a peer that answers for its
 * own address is sent to directly. Once Up, what has worked is kept.
 */
static bool wants_gateway(const struct sbfd_session *s,
			  const struct sbfd_tx *tx, const struct dst_entry *dst,
			  struct net_device *dev)
{
	struct neighbour *n;

	if (dev->flags & IFF_NOARP || dst->lwtstate)
		return true;
	if (tx->up)
		return s->path.by_gateway;
	n = sbfd_neighbour(dev, s->key.family, &s->key.peer);
	return IS_ERR(n) || neigh_event_send(n, NULL);
}

/* NULL if the peer is to be taken as on the link */
static struct dst_entry *route_single_hop(struct sbfd_session *s,
					  const struct sbfd_tx *tx,
					  struct net_device *dev,
					  union sbfd_addr *source)
{
	union sbfd_addr chosen = *source;
	struct dst_entry *dst = route_find(s->sn->net, &s->key, tx, &chosen);
	bool usable = !IS_ERR(dst) && READ_ONCE(dst->dev) == dev;
	bool indirect = usable && is_indirect(dst, s->key.family, &s->key.peer);

	if (usable)
		*source = chosen;
	/* A route that is gone for a moment does not undo the choice. */
	if (indirect || !tx->up)
		s->path.by_gateway = indirect && wants_gateway(s, tx, dst, dev);
	if (usable && (!indirect || s->path.by_gateway))
		return dst;
	if (!IS_ERR(dst))
		dst_release(dst);
	return NULL;
}

/* From the timer, under RCU. @dev is the session's device, if it names one. */
int sbfd_path_resolve(struct sbfd_session *s, struct sbfd_tx *tx,
		      struct net_device *dev)
{
	bool single_hop = s->key.type == SBFD_TYPE_SINGLE_HOP;
	union sbfd_addr source = tx->local;
	struct sbfd_path *path = &s->path;
	struct net *net = s->sn->net;
	struct dst_entry *dst = NULL;
	int genid = sbfd_genid(s);
	int err;

	/* A source taken while Up may be a stopgap, between two addresses. */
	if (!tx->up)
		path->on_trial = true;
	else if (path->resolved && path->on_trial)
		path->proven = true;
	if (path->resolved && !tx->reroute && path->genid == genid &&
	    (tx->up || !single_hop) &&
	    (!path->dst || dst_check(path->dst, path->cookie)))
		return 0;

	tx->reroute = false;
	path->resolved = false;
	path->genid = genid;
	dst_release(path->dst);
	path->dst = NULL;

	/* The peer knows us by the source that has worked, so keep that while it
	 * exists, even if it is deprecated or a better one appears.
	 */
	if (!sbfd_addr_any(&source)) {
		if (!sbfd_is_local(net, s->key.family, &source, dev))
			return -EADDRNOTAVAIL;
	} else if (path->proven &&
		   sbfd_is_local(net, s->key.family, &path->source, dev)) {
		source = path->source;
	}

	if (single_hop)
		dst = route_single_hop(s, tx, dev, &source);
	else if (!s->key.nr_labels)
		dst = route_find(net, &s->key, tx, &source);
	err = dst ? PTR_ERR_OR_ZERO(dst) : select_source(&s->key, dev, &source);
	if (err)
		return err;

	if (!ipv6_addr_equal(&source.ip6, &path->source.ip6)) {
		spin_lock_bh(&s->lock);
		path->source = source;
		spin_unlock_bh(&s->lock);
		path->proven = false;
		path->on_trial = !tx->up;
	}
	if (dst) {
		dst = protect(s, tx, dst);
		if (IS_ERR(dst))
			return PTR_ERR(dst);
		if (s->key.family == AF_INET6)
			path->cookie = rt6_get_cookie((struct rt6_info *)dst);
	}
	path->dst = dst;
	path->resolved = true;
	return 0;
}

/* Changes if IP input may come to refuse what @slot describes: when its destination
 * is no longer ours, when the way back is another, or with IPsec policy.
 */
u32 sbfd_path_fingerprint(const struct sbfd_session *s,
			  const struct sbfd_slot *slot, int ifindex)
{
	struct sbfd_key key = { .family = s->key.family };
	struct sbfd_tx tx = { .ifindex = s->vrf };
	u32 back = 0, policies = 0;
	struct net *net = s->sn->net;
	union sbfd_addr local;
	struct dst_entry *dst;

	memcpy(&key.peer, slot->saddr, sizeof(key.peer));
	memcpy(&local, slot->daddr, sizeof(local));
	if (key.family == AF_INET6 && rt6_need_strict(&key.peer.ip6))
		tx.ifindex = ifindex;
#ifdef CONFIG_XFRM
	policies = READ_ONCE(net->xfrm.policy_count[XFRM_POLICY_IN]) << 2 |
		   READ_ONCE(net->xfrm.policy_default[XFRM_POLICY_IN]);
#endif
	rcu_read_lock();
	dst = route_find(net, &key, &tx, &local);
	if (!IS_ERR(dst)) {
		back = READ_ONCE(dst->dev)->ifindex;
		dst_release(dst);
	}
	back = back << 1 | sbfd_is_local(net, key.family, &local,
					 dev_get_by_index_rcu(net, ifindex));
	ifindex = l3mdev_master_ifindex_by_index(net, ifindex);
	rcu_read_unlock();
	return jhash_3words(back, policies, ifindex, 0);
}

/* The route to the peer of a @key that names a VRF or nothing. Needs RCU. */
static struct dst_entry *route_to_peer(struct net *net,
				       const struct sbfd_key *key,
				       union sbfd_addr *source)
{
	struct sbfd_tx tx = {};
	struct net_device *vrf;

	memset(source, 0, sizeof(*source));
	if (key->is_vrf) {
		vrf = dev_get_by_name_rcu(net, key->ifname);
		if (!vrf || !netif_is_l3_master(vrf))
			return ERR_PTR(-ENODEV);
		tx.ifindex = vrf->ifindex;
	}
	return route_find(net, key, &tx, source);
}

/* The source that a multihop session without one would use now, or zero */
void sbfd_path_default_source(struct net *net, const struct sbfd_key *key,
			      union sbfd_addr *source)
{
	struct dst_entry *dst;

	rcu_read_lock();
	dst = route_to_peer(net, key, source);
	if (!IS_ERR(dst))
		dst_release(dst);
	rcu_read_unlock();
}

static bool is_connected(const struct dst_entry *dst, u8 family)
{
	const struct rt6_info *rt6 = (const struct rt6_info *)dst;
	const struct rtable *rt = (const struct rtable *)dst;

	if (family == AF_INET)
		return rt->rt_type == RTN_UNICAST && !rt->rt_uses_gateway;
	return !(rt6->rt6i_flags & (RTF_GATEWAY | RTF_LOCAL));
}

/* Gives a single-hop @key, which names a VRF or nothing, its peer's interface. */
int sbfd_path_find_link(struct net *net, struct sbfd_key *key)
{
	union sbfd_addr source;
	int err = -ENETUNREACH;
	struct dst_entry *dst;

	rcu_read_lock();
	dst = route_to_peer(net, key, &source);
	if (dst == ERR_PTR(-ENOMEM) || dst == ERR_PTR(-ENOBUFS))
		err = -ENOMEM;
	if (IS_ERR(dst))
		goto out;
	if (is_connected(dst, key->family)) {
		strscpy_pad(key->ifname, READ_ONCE(dst->dev)->name,
			    sizeof(key->ifname));
		key->is_vrf = false;
		err = 0;
	}
	dst_release(dst);
out:
	rcu_read_unlock();
	return err;
}
