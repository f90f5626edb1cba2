// SPDX-License-Identifier: GPL-2.0
/* The slow path's verdict and reply. */
#include <netinet/ip.h>

#include "sbfdd/reflector/reflector.h"

#include <linux/pkt_sched.h>

static void on_route(const struct nlmsghdr *nlh, void *type)
{
	*(int *)type = ((struct rtmsg *)mnl_nlmsg_get_payload(nlh))->rtm_type;
}

/* The RTN_* type of the route from @from, if not NULL, to @to in @p's VRF */
static int route_type(struct reflector *r, const struct probe *p,
		      const struct inet_addr *from, const struct inet_addr *to)
{
	uint32_t vrf = node_vrf(&r->node, p->ifindex);
	struct nlmsghdr *nlh = &r->rtnl.nlh;
	size_t len = p->v6 ? 16 : 4;
	int type = RTN_UNREACHABLE;
	struct rtmsg *rtm;

	rtm = rtnl_start(&r->rtnl, RTM_GETROUTE, 0, sizeof(*rtm));
	rtm->rtm_family = p->v6 ? AF_INET6 : AF_INET;
	rtm->rtm_dst_len = len * 8;
	mnl_attr_put(nlh, RTA_DST, len, to);
	if (from && !inet_is_link_local(from, p->v6)) {
		rtm->rtm_src_len = len * 8;
		mnl_attr_put(nlh, RTA_SRC, len, from);
	}
	if (vrf)
		mnl_attr_put_u32(nlh, RTA_OIF, vrf);
	mnl_attr_put_u8(nlh, RTA_IP_PROTO, IPPROTO_UDP);
	mnl_attr_put_u16(nlh, RTA_SPORT, htons(BFD_PORT_SBFD));
	rtnl_talk(&r->rtnl, on_route, &type);
	return type;
}

/* Whether IP takes @p for this node, in which case a socket gets it too */
static bool is_delivered(struct reflector *r, const struct probe *p)
{
	int type;

	if (inet_is_link_local(&p->daddr, p->v6))
		return true;
	type = route_type(r, p, NULL, &p->daddr);
	return type == RTN_LOCAL || type == RTN_BROADCAST ||
	       type == RTN_ANYCAST;
}

/* RFC 7881 7 */
static bool is_martian(struct reflector *r, const struct probe *p,
		       const struct inet_addr *source)
{
	const struct link *link = node_link(&r->node, p->ifindex);

	if (p->to_many)
		return true;
	/* This node probing itself, which no other can imitate to any effect */
	if (!p->stray && ((link && link->loopback) ||
			  !memcmp(&p->saddr, &p->daddr, sizeof(p->saddr))))
		return false;
	if (inet_is_martian(&p->saddr, p->v6) ||
	    node_has_addr(&r->node, p->ifindex, &p->saddr, p->v6))
		return true;
	return !inet_is_link_local(&p->saddr, p->v6) &&
	       route_type(r, p, source, &p->saddr) != RTN_UNICAST;
}

/* RFC 7881 6.1 */
static struct inet_addr reply_source(const struct reflector *r,
				     const struct probe *p)
{
	const struct link *link = node_link(&r->node, p->ifindex);

	if (!p->stray || node_has_addr(&r->node, p->ifindex, &p->daddr, p->v6))
		return p->daddr;
	return link ? node_source(&r->node, link, p->v6) : (struct inet_addr){};
}

/* The reply has the probe's key and sequence number, which is not checked
 * (RFC 7880 11). With one key, the two are also of one length.
 */
static bool authenticate(const struct reflector *r, const struct probe *p,
			 struct bfd_packet *reply)
{
	const struct bfd_key *key = bfd_auth_verify(&p->packet, &r->keychain);

	return key && bfd_auth_sign(reply, r->keychain.type, key,
				    ntohl(p->packet.auth.seq));
}

static enum reflect_verdict judge(struct reflector *r, const struct probe *p,
				  const struct inet_addr *source,
				  struct bfd_packet *reply)
{
	__u64 entry = reflect_discr_find(r->state,
					 ntohl(p->packet.hdr.your_discr));
	enum reflect_verdict verdict;

	if (p->bad_checksum)
		return REFLECT_BAD_CHECKSUM;
	verdict = reflect_answer(r->state, &p->packet.hdr, p->size, p->sport,
				 table_grants(r, &p->saddr, p->v6), entry,
				 &reply->hdr);
	if (verdict != REFLECT_REPLY)
		return verdict;
	if (r->keychain.type && !authenticate(r, p, reply))
		return REFLECT_BAD_AUTH;
	if (is_martian(r, p, source))
		return REFLECT_MARTIAN;
	if (r->state->rate_gap && !reflect_admit(r->state, &p->saddr, now_ns()))
		return REFLECT_RATE_LIMITED;
	return REFLECT_REPLY;
}

/* A reply has its probe's DSCP, and network control goes first in our queues too.
 * Not by a control message, which with IPv4 would overrule the priority.
 */
static void class_set(struct reply_socket *out, bool v6, int tos)
{
	if (out->tos == tos)
		return;
	out->tos = tos;
	set_option(out->fd, SOL_SOCKET, SO_PRIORITY, TC_PRIO_BESTEFFORT);
	if (v6)
		set_option(out->fd, SOL_IPV6, IPV6_TCLASS, tos);
	else
		set_option(out->fd, SOL_IP, IP_TOS, tos);
	/* The highest takes a capability. */
	if (tos >= IPTOS_CLASS_CS6 &&
	    set_option(out->fd, SOL_SOCKET, SO_PRIORITY, TC_PRIO_CONTROL))
		set_option(out->fd, SOL_SOCKET, SO_PRIORITY,
			   TC_PRIO_INTERACTIVE);
}

static bool reply_send(struct reply_socket *out, const struct probe *p,
		       const struct inet_addr *source, struct bfd_packet *reply)
{
	struct sbfd_addr peer = addr_make(p->v6 ? AF_INET6 : AF_INET,
					  &p->saddr);
	union sockaddr_any to = addr_to_socket(&peer, ntohs(p->sport));
	struct iovec iov = { reply, reply->hdr.len };
	union probe_control control = {};
	struct msghdr msg = {
		.msg_name = &to,
		.msg_namelen = sizeof(to),
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = &control,
	};

	if (p->v6) {
		struct in6_pktinfo info = {};

		memcpy(&info.ipi6_addr, source, sizeof(*source));
		if (inet_is_link_local(source, true) ||
		    inet_is_link_local(&p->saddr, true))
			info.ipi6_ifindex = p->ifindex;
		control_add(&msg, SOL_IPV6, IPV6_PKTINFO, &info, sizeof(info));
	} else {
		struct in_pktinfo info = { .ipi_spec_dst = {
						   source->word[0] } };

		control_add(&msg, SOL_IP, IP_PKTINFO, &info, sizeof(info));
	}
	class_set(out, p->v6, p->tos & IPTOS_DSCP_MASK);
	return sendmsg(out->fd, &msg, 0) >= 0;
}

void answer_probe(struct reflector *r, const struct probe *p,
		  struct reply_socket *out)
{
	struct inet_addr source = reply_source(r, p);
	struct bfd_packet reply = {};
	enum reflect_verdict verdict;

	if (p->expired && !p->labelled && is_delivered(r, p))
		return;
	verdict = judge(r, p, &source, &reply);
	if (verdict == REFLECT_REPLY && !reply_send(out, p, &source, &reply))
		r->send_errors++;
	else if (!p->expired || reflect_takes_expired(verdict))
		r->verdicts[verdict]++;
}
