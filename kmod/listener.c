// SPDX-License-Identifier: GPL-2.0
/* Taking our packets out of IP input.
 *
 * A listener is a netfilter hook, after the operator's own rules. A socket would
 * not do: it hears one VRF unless udp_l3mdev_accept is set, each initiator would
 * need its own, and an echo returns from our own address, which routing drops.
 * The socket that a listener does have only keeps other daemons off the port.
 */

#include <linux/netfilter.h>
#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6.h>
#include <net/ip.h>
#include <net/route.h>
#include <net/sock.h>
#include <net/xfrm.h>

#include "sbfd.h"

static bool parse_ipv4(const struct sk_buff *skb, struct sbfd_datagram *d)
{
	const struct iphdr *ip = ip_hdr(skb);

	if (ip->protocol != IPPROTO_UDP || ip_is_fragment(ip))
		return false;
	memset(d, 0, sizeof(*d));
	d->family = AF_INET;
	d->saddr.ip4 = ip->saddr;
	d->daddr.ip4 = ip->daddr;
	d->ttl = ip->ttl;
	d->offset = ip_hdrlen(skb);
	d->ifindex = IPCB(skb)->iif;
	return true;
}

static bool parse_ipv6(const struct sk_buff *skb, struct sbfd_datagram *d)
{
	const struct ipv6hdr *ip = ipv6_hdr(skb);
	unsigned int offset = sizeof(*ip);
	u8 next = ip->nexthdr;

	/* Step over options only. Any other header is for the stack to act on. */
	while (next == NEXTHDR_HOP || next == NEXTHDR_DEST) {
		struct ipv6_opt_hdr opt;

		if (skb_copy_bits(skb, offset, &opt, sizeof(opt)))
			return false;
		next = opt.nexthdr;
		offset += ipv6_optlen(&opt);
	}
	if (next != IPPROTO_UDP)
		return false;
	d->family = AF_INET6;
	d->saddr.ip6 = ip->saddr;
	d->daddr.ip6 = ip->daddr;
	d->ttl = ip->hop_limit;
	d->offset = offset;
	/* What a local socket sends is said to come by the interface that has
	 * the address, and any user could pass for a neighbour there.
	 */
	d->ifindex = skb->dev->flags & IFF_LOOPBACK ? skb->dev->ifindex :
						      IP6CB(skb)->iif;
	return true;
}

static bool parse(const struct sk_buff *skb, const struct nf_hook_state *state,
		  struct sbfd_datagram *d)
{
	return (state->pf == NFPROTO_IPV4 ? parse_ipv4(skb, d) :
					    parse_ipv6(skb, d)) &&
	       !skb_copy_bits(skb, d->offset, &d->udp, sizeof(d->udp));
}

/* What the stack would check between here and a socket */
static bool deliverable(struct sk_buff *skb, const struct sbfd_datagram *d)
{
	unsigned int len = ntohs(d->udp.len);

	if (d->family == AF_INET ? skb_rtable(skb)->rt_type != RTN_LOCAL :
				   ipv6_addr_is_multicast(&d->daddr.ip6))
		return false;
	if (len < sizeof(d->udp) || len > skb->len - d->offset ||
	    pskb_trim_rcsum(skb, d->offset + len))
		return false;
	if (d->udp.check ? nf_checksum(skb, NF_INET_LOCAL_IN, d->offset,
				       IPPROTO_UDP, d->family) != 0 :
			   d->family == AF_INET6)
		return false;
	if (d->family == AF_INET)
		return xfrm4_policy_check(NULL, XFRM_POLICY_IN, skb);
	return xfrm6_policy_check(NULL, XFRM_POLICY_IN, skb);
}

static unsigned int take(struct sk_buff *skb, const struct nf_hook_state *state,
			 struct sbfd_datagram *d, enum sbfd_type type)
{
	struct sbfd_net *sn = sbfd_net(state->net);
	unsigned int left, step;
	bool accepted = false;

	if (!deliverable(skb, d)) {
		sbfd_count(sn, SBFD_BAD_PACKET);
		return NF_DROP;
	}

	/* GRO may have put several payloads of a flow behind one header. */
	left = ntohs(d->udp.len) - sizeof(d->udp);
	do {
		step = min_t(unsigned int, left,
			     skb_shinfo(skb)->gso_size ?: left);
		d->udp.len = htons(sizeof(d->udp) + step);
		accepted |= sbfd_receive(sn, skb, d, type);
		d->offset += step;
		left -= step;
	} while (left);

	if (!accepted)
		return NF_DROP;
	consume_skb(skb);
	return NF_STOLEN;
}

static unsigned int single_hop_hook(void *priv, struct sk_buff *skb,
				    const struct nf_hook_state *state)
{
	struct sbfd_datagram d;

	if (!parse(skb, state, &d) || d.udp.dest != htons(BFD_PORT_SINGLE_HOP))
		return NF_ACCEPT;
	return take(skb, state, &d, SBFD_TYPE_SINGLE_HOP);
}

static unsigned int multihop_hook(void *priv, struct sk_buff *skb,
				  const struct nf_hook_state *state)
{
	struct sbfd_datagram d;

	if (!parse(skb, state, &d) || d.udp.dest != htons(BFD_PORT_MULTIHOP))
		return NF_ACCEPT;
	return take(skb, state, &d, SBFD_TYPE_MULTIHOP);
}

/* An initiator's port is not reserved, so all else sent to it goes its way. */
static unsigned int reply_hook(void *priv, struct sk_buff *skb,
			       const struct nf_hook_state *state)
{
	struct sbfd_datagram d;
	struct sbfd_session *s;
	struct bfd_hdr h;

	if (!parse(skb, state, &d) || d.udp.source != htons(BFD_PORT_SBFD) ||
	    skb_copy_bits(skb, d.offset + sizeof(d.udp), &h, sizeof(h)))
		return NF_ACCEPT;
	s = sbfd_lookup_id(sbfd_net(state->net), ntohl(h.your_discr));
	if (!s || ntohs(d.udp.dest) != sbfd_sport(s))
		return NF_ACCEPT;
	return take(skb, state, &d, SBFD_TYPE_SBFD);
}

static unsigned int echo_hook(void *priv, struct sk_buff *skb,
			      const struct nf_hook_state *state)
{
	struct sbfd_datagram d;

	if (!parse(skb, state, &d) || d.udp.dest != htons(BFD_PORT_ECHO))
		return NF_ACCEPT;
	/* br_netfilter runs this hook with the control block empty. */
	d.ifindex = state->in->ifindex;
	return sbfd_echo_receive(sbfd_net(state->net), skb, &d) ? NF_STOLEN :
								  NF_ACCEPT;
}

#define HOOK(fn, proto, num, prio)                             \
	{                                                      \
		.hook = (fn), .pf = (proto), .hooknum = (num), \
		.priority = (prio)                             \
	}
#define HOOKS(fn, num, prio)                              \
	{                                                 \
		HOOK(fn, NFPROTO_IPV4, num, prio),        \
			HOOK(fn, NFPROTO_IPV6, num, prio) \
	}
#define INPUT_HOOKS(fn) HOOKS(fn, NF_INET_LOCAL_IN, NF_IP_PRI_LAST - 1)

static const struct nf_hook_ops hooks[SBFD_NR_LISTENERS][2] = {
	[SBFD_TYPE_SINGLE_HOP] = INPUT_HOOKS(single_hop_hook),
	[SBFD_TYPE_MULTIHOP] = INPUT_HOOKS(multihop_hook),
	[SBFD_TYPE_SBFD] = INPUT_HOOKS(reply_hook),
	[SBFD_LISTEN_ECHO] = HOOKS(echo_hook, NF_INET_PRE_ROUTING,
				   NF_IP_PRI_FILTER + 1),
};

static int hold_port(struct net *net, u8 family, u16 port,
		     struct socket **sockp)
{
	union {
		struct sockaddr_in in;
		struct sockaddr_in6 in6;
	} addr;
	struct socket *sock;
	int err;

	err = sock_create_kern(net, family, SOCK_DGRAM, IPPROTO_UDP, &sock);
	if (err)
		return err;
	sock_set_rcvbuf(sock->sk, 0);
	sock->sk->sk_ipv6only = family == AF_INET6;

	/* Both kinds of address begin alike. */
	memset(&addr, 0, sizeof(addr));
	addr.in.sin_family = family;
	addr.in.sin_port = htons(port);
	err = kernel_bind(sock, (struct sockaddr_unsized *)&addr, sizeof(addr));
	if (err)
		sock_release(sock);
	else
		*sockp = sock;
	return err;
}

static int open_socket(struct net *net, unsigned int kind, u8 family,
		       struct socket **sockp, struct netlink_ext_ack *extack)
{
	int err = 0;

	if (kind == SBFD_TYPE_SINGLE_HOP) {
		err = hold_port(net, family, BFD_PORT_SINGLE_HOP, sockp);
		if (err == -EADDRINUSE)
			NL_SET_ERR_MSG(
				extack,
				"UDP port 3784 is in use: is another BFD daemon running?");
	} else if (kind == SBFD_TYPE_MULTIHOP) {
		err = hold_port(net, family, BFD_PORT_MULTIHOP, sockp);
		if (err == -EADDRINUSE)
			NL_SET_ERR_MSG(
				extack,
				"UDP port 4784 is in use: is another BFD daemon running?");
	}
	return err;
}

static void close_socket(struct sbfd_listener *l)
{
	if (l->sock)
		sock_release(l->sock);
	l->sock = NULL;
}

int sbfd_listener_get(struct sbfd_net *sn, unsigned int kind, u8 family,
		      struct netlink_ext_ack *extack)
{
	struct sbfd_listener *l = &sn->listeners[kind][family == AF_INET6];
	int err;

	lockdep_assert_held(&sn->lock);

	if (!l->users) {
		err = open_socket(sn->net, kind, family, &l->sock, extack);
		if (err)
			return err;
		err = nf_register_net_hook(sn->net,
					   &hooks[kind][family == AF_INET6]);
		if (err) {
			close_socket(l);
			return err;
		}
		sbfd_nudge_get();
	}
	l->users++;
	return 0;
}

void sbfd_listener_put(struct sbfd_net *sn, unsigned int kind, u8 family)
{
	struct sbfd_listener *l = &sn->listeners[kind][family == AF_INET6];

	lockdep_assert_held(&sn->lock);

	if (--l->users)
		return;
	sbfd_nudge_put();
	nf_unregister_net_hook(sn->net, &hooks[kind][family == AF_INET6]);
	close_socket(l);
}
