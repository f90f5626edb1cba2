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

u16 sbfd_dport(const struct sbfd_session *s)
{
	static const u16 ports[] = {
		[SBFD_TYPE_SINGLE_HOP] = BFD_PORT_SINGLE_HOP,
		[SBFD_TYPE_MULTIHOP] = BFD_PORT_MULTIHOP,
		[SBFD_TYPE_SBFD] = BFD_PORT_SBFD,
	};

	return ports[s->key.type];
}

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

/* Both fill in a @source that is zero. The ports matter for ECMP and IPsec. */
static struct dst_entry *route4(const struct sbfd_session *s, int oif,
				union sbfd_addr *source)
{
	struct flowi4 fl = {
		.flowi4_oif = oif,
		.flowi4_proto = IPPROTO_UDP,
		.saddr = source->ip4,
		.daddr = s->key.peer.ip4,
		.fl4_sport = htons(sbfd_sport(s)),
		.fl4_dport = htons(sbfd_dport(s)),
	};
	struct rtable *rt = ip_route_output_flow(s->sn->net, &fl, NULL);

	if (IS_ERR(rt))
		return ERR_CAST(rt);
	source->ip4 = fl.saddr;
	return &rt->dst;
}

static struct dst_entry *route6(const struct sbfd_session *s, int oif,
				union sbfd_addr *source)
{
	struct flowi6 fl = {
		.flowi6_oif = oif,
		.flowi6_proto = IPPROTO_UDP,
		.saddr = source->ip6,
		.daddr = s->key.peer.ip6,
		.fl6_sport = htons(sbfd_sport(s)),
		.fl6_dport = htons(sbfd_dport(s)),
	};
	struct dst_entry *dst;

	dst = ip6_dst_lookup_flow(s->sn->net, NULL, &fl, NULL);
	source->ip6 = fl.saddr;
	return dst;
}

static int route(struct sbfd_session *s, int oif, union sbfd_addr *source)
{
	bool ipv4 = s->key.family == AF_INET;
	struct dst_entry *dst;

	dst = ipv4 ? route4(s, oif, source) : route6(s, oif, source);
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

	if (path->resolved && tx->up)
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
	}
	path->resolved = true;
	return 0;
}

static struct dst_entry *connected_route(struct net *net,
					 const struct sbfd_key *key, int oif)
{
	struct flowi6 fl6 = { .flowi6_oif = oif, .daddr = key->peer.ip6 };
	struct flowi4 fl4 = { .flowi4_oif = oif, .daddr = key->peer.ip4 };
	struct dst_entry *dst;
	struct rtable *rt;
	bool connected;

	if (key->family == AF_INET) {
		rt = ip_route_output_key(net, &fl4);
		if (IS_ERR(rt))
			return NULL;
		dst = &rt->dst;
		connected = rt->rt_type == RTN_UNICAST && !rt->rt_uses_gateway;
	} else {
		dst = ip6_route_output(net, NULL, &fl6);
		connected = !dst->error &&
			    !(((struct rt6_info *)dst)->rt6i_flags &
			      (RTF_GATEWAY | RTF_LOCAL));
	}
	if (connected)
		return dst;
	dst_release(dst);
	return NULL;
}

/* Gives a single-hop @key, which names a VRF or nothing, its peer's interface. */
int sbfd_path_find_link(struct net *net, struct sbfd_key *key)
{
	struct dst_entry *dst = NULL;
	struct net_device *vrf;

	rcu_read_lock();
	vrf = key->is_vrf ? dev_get_by_name_rcu(net, key->ifname) : NULL;
	if (!key->is_vrf || (vrf && netif_is_l3_master(vrf)))
		dst = connected_route(net, key, vrf ? vrf->ifindex : 0);
	if (dst) {
		strscpy_pad(key->ifname, READ_ONCE(dst->dev)->name,
			    sizeof(key->ifname));
		key->is_vrf = false;
		dst_release(dst);
	}
	rcu_read_unlock();
	return dst ? 0 : -ENETUNREACH;
}
