// SPDX-License-Identifier: GPL-2.0
/* A session's source address and route, kept until something changes.
 *
 * Single-hop and labelled packets use no route. They are handed to the
 * neighbour, as no route may lead them off the path that they watch (RFC 5881 6).
 */

#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/ip6_route.h>
#include <net/route.h>

#include "sbfd.h"

static bool is_routed(const struct sbfd_key *key)
{
	return key->type != SBFD_TYPE_SINGLE_HOP && !key->nr_labels;
}

static bool is_local(struct net *net, u8 family, const union sbfd_addr *addr,
		     const struct net_device *dev)
{
	if (family == AF_INET)
		return __ip_dev_find(net, addr->ip4, false);
	return ipv6_chk_addr(net, &addr->ip6, dev, 0);
}

static int select_source(const struct sbfd_key *key,
			 const struct net_device *dev, union sbfd_addr *source)
{
	if (key->family == AF_INET6)
		return ipv6_dev_get_saddr(dev_net(dev), dev, &key->peer.ip6, 0,
					  &source->ip6);
	source->ip4 = inet_select_addr(dev, key->peer.ip4, RT_SCOPE_LINK);
	return source->ip4 ? 0 : -EADDRNOTAVAIL;
}

/* The ports matter for ECMP and IPsec. */
static struct dst_entry *route4(struct net *net, const struct sbfd_key *key,
				int oif, u16 sport, union sbfd_addr *source)
{
	struct flowi4 fl = {
		.flowi4_oif = oif,
		.flowi4_proto = IPPROTO_UDP,
		.saddr = source->ip4,
		.daddr = key->peer.ip4,
		.fl4_sport = htons(sport),
		.fl4_dport = htons(sbfd_dport(key)),
	};
	struct rtable *rt = ip_route_output_flow(net, &fl, NULL);

	if (IS_ERR(rt))
		return ERR_CAST(rt);
	source->ip4 = fl.saddr;
	return &rt->dst;
}

static struct dst_entry *route6(struct net *net, const struct sbfd_key *key,
				int oif, u16 sport, union sbfd_addr *source)
{
	struct flowi6 fl = {
		.flowi6_oif = oif,
		.flowi6_proto = IPPROTO_UDP,
		.saddr = source->ip6,
		.daddr = key->peer.ip6,
		.fl6_sport = htons(sport),
		.fl6_dport = htons(sbfd_dport(key)),
	};
	struct dst_entry *dst;
	int err;

	if (!oif || sbfd_addr_any(source)) {
		dst = ip6_dst_lookup_flow(net, NULL, &fl, NULL);
		source->ip6 = fl.saddr;
		return dst;
	}

	/* Beside a source, the usual lookup takes an interface as a mere wish. */
	dst = ip6_route_output_flags(net, NULL, &fl, RT6_LOOKUP_F_IFACE);
	err = dst->error;
	if (!err)
		return xfrm_lookup_route(net, dst, flowi6_to_flowi(&fl), NULL,
					 0);
	dst_release(dst);
	return ERR_PTR(err);
}

/* Fills in a @source that is zero. */
static struct dst_entry *route_find(struct net *net, const struct sbfd_key *key,
				    int oif, u16 sport, union sbfd_addr *source)
{
	return key->family == AF_INET ? route4(net, key, oif, sport, source) :
					route6(net, key, oif, sport, source);
}

static int route(struct sbfd_session *s, int oif, union sbfd_addr *source)
{
	bool ipv4 = s->key.family == AF_INET;
	struct dst_entry *dst;

	dst = route_find(s->sn->net, &s->key, oif, sbfd_sport(s), source);
	if (IS_ERR(dst))
		return PTR_ERR(dst);
	s->path.dst = dst;
	s->path.cookie = ipv4 ? 0 : rt6_get_cookie((struct rt6_info *)dst);
	return 0;
}

/* From the timer, under RCU. @dev is the session's device, if it names one. */
int sbfd_path_resolve(struct sbfd_session *s, struct sbfd_tx *tx,
		      struct net_device *dev)
{
	union sbfd_addr source = tx->local;
	struct sbfd_path *path = &s->path;
	struct net *net = s->sn->net;
	int genid = sbfd_genid(s);
	int err = 0;

	/* A source taken while Up may be a stopgap, between two addresses. */
	if (!tx->up)
		path->on_trial = true;
	else if (path->resolved && path->on_trial)
		path->proven = true;
	if (path->resolved && !tx->reroute && path->genid == genid &&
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
		if (!is_local(net, s->key.family, &source, dev))
			return -EADDRNOTAVAIL;
	} else if (path->proven &&
		   is_local(net, s->key.family, &path->source, dev)) {
		source = path->source;
	}

	if (is_routed(&s->key))
		err = route(s, tx->ifindex, &source);
	else if (sbfd_addr_any(&source))
		err = select_source(&s->key, dev, &source);
	if (err)
		return err;

	if (!ipv6_addr_equal(&source.ip6, &path->source.ip6)) {
		spin_lock_bh(&s->lock);
		path->source = source;
		spin_unlock_bh(&s->lock);
		path->proven = false;
		path->on_trial = !tx->up;
	}
	path->resolved = true;
	return 0;
}

/* The route to the peer of a @key that names a VRF or nothing. Needs RCU. */
static struct dst_entry *route_to_peer(struct net *net,
				       const struct sbfd_key *key,
				       union sbfd_addr *source)
{
	struct net_device *vrf = NULL;

	memset(source, 0, sizeof(*source));
	if (key->is_vrf) {
		vrf = dev_get_by_name_rcu(net, key->ifname);
		if (!vrf || !netif_is_l3_master(vrf))
			return ERR_PTR(-ENODEV);
	}
	return route_find(net, key, vrf ? vrf->ifindex : 0, 0, source);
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
