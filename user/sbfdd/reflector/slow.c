// SPDX-License-Identifier: GPL-2.0
/* The slow path's sockets: UDP for each family and VRF, and three for strays. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "sbfdd/reflector/reflector.h"

#include <linux/if_ether.h>
#include <linux/if_packet.h>

/* Probes for one turn of the event loop, so that a flood starves nothing else */
#define BATCH 64
/* Room for bursts */
#define RECEIVE_BUFFER (4 << 20)
/* A reply counts against the socket while it waits for a neighbour, so probes
 * from unused addresses could fill it and silence us. With more room than a
 * default neighbour table can queue, that table's limits refuse them first.
 */
#define SEND_BUFFER (128 << 20)

struct listener {
	struct listener *next;
	struct reflector *r;
	struct event *event;
	struct reply_socket socket;
	int family; /* AF_INET, AF_INET6 or AF_PACKET */
	uint32_t id; /* the VRF, or for AF_PACKET the protocol */
};

static struct listener *listener_find(const struct reflector *r, int family,
				      uint32_t id)
{
	struct listener *l = r->listeners;

	while (l && (l->family != family || l->id != id))
		l = l->next;
	return l;
}

static void control_parse(struct probe *p, struct msghdr *msg)
{
	for (struct cmsghdr *c = CMSG_FIRSTHDR(msg); c;
	     c = CMSG_NXTHDR(msg, c)) {
		const struct in6_pktinfo *info6 = (void *)CMSG_DATA(c);
		const struct in_pktinfo *info4 = (void *)CMSG_DATA(c);

		if (p->v6 && c->cmsg_type == IPV6_PKTINFO) {
			memcpy(&p->daddr, &info6->ipi6_addr, sizeof(p->daddr));
			p->ifindex = info6->ipi6_ifindex;
			p->to_many = IN6_IS_ADDR_MULTICAST(&info6->ipi6_addr);
		} else if (p->v6) {
			p->tos = *(const int *)CMSG_DATA(c);
		} else if (c->cmsg_type == IP_PKTINFO) {
			p->daddr.word[0] = info4->ipi_addr.s_addr;
			p->ifindex = info4->ipi_ifindex;
			p->to_many = info4->ipi_spec_dst.s_addr !=
				     info4->ipi_addr.s_addr;
		} else {
			p->tos = *CMSG_DATA(c);
		}
	}
}

static bool udp_receive(struct listener *l)
{
	struct probe p = { .v6 = l->family == AF_INET6 };
	struct iovec iov = { &p.packet, sizeof(p.packet) };
	union probe_control control;
	union sockaddr_any from;
	struct sbfd_addr saddr;
	struct msghdr msg = {
		.msg_name = &from,
		.msg_namelen = sizeof(from),
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};
	ssize_t size = recvmsg(l->socket.fd, &msg, MSG_TRUNC);

	if (size < 0)
		return false;
	saddr = addr_from_socket(&from.sa);
	memcpy(&p.saddr, saddr.bytes, addr_len(&saddr));
	p.sport = from.v6.sin6_port;
	p.size = size;
	control_parse(&p, &msg);
	/* With route_localnet the end of an LSP comes here too, as a copy. */
	if (!inet_is_lsp_end(&p.daddr, p.v6) || inet_is_lsp_end(&p.saddr, p.v6))
		answer_probe(l->r, &p, &l->socket);
	return true;
}

static bool stray_receive(struct listener *l)
{
	uint8_t data[UINT16_MAX] __attribute__((aligned(4)));
	const struct node *node = &l->r->node;
	struct sockaddr_ll from = {};
	socklen_t from_len = sizeof(from);
	struct listener *udp;
	const struct link *link;
	struct probe p;
	ssize_t len;

	len = recvfrom(l->socket.fd, data, sizeof(data), 0,
		       (struct sockaddr *)&from, &from_len);
	if (len < 0)
		return false;
	/* What the kernel pops into the loopback was seen with its label. */
	link = node_link(node, from.sll_ifindex);
	if (from.sll_pkttype != PACKET_HOST || !link || link->loopback ||
	    !stray_parse(&p, node, l->id, data, len))
		return true;
	if (p.labelled && !p.expired && link->refuses_labels)
		return true;
	p.ifindex = link->ifindex;
	udp = listener_find(l->r, p.v6 ? AF_INET6 : AF_INET,
			    node_vrf(node, p.ifindex));
	if (udp)
		answer_probe(l->r, &p, &udp->socket);
	return true;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct listener *l = arg;

	for (int i = 0; i < BATCH; i++)
		if (!(l->family == AF_PACKET ? stray_receive(l) :
					       udp_receive(l)))
			break;
}

static void listener_add(struct reflector *r, int family, uint32_t id, int fd)
{
	struct listener *l = must(malloc(sizeof(*l)));

	if (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER))
		set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
	if (set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, SEND_BUFFER))
		set_option(fd, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER);
	*l = (struct listener){ r->listeners, r, NULL, { fd, 0 }, family, id };
	l->event = must(event_new(agent_base(r->agent), fd,
				  EV_READ | EV_PERSIST, on_readable, l));
	event_add(l->event, NULL);
	r->listeners = l;
}

static void listener_remove(struct listener **link)
{
	struct listener *l = *link;

	*link = l->next;
	event_free(l->event);
	close(l->socket.fd);
	free(l);
}

static int udp_configure(int fd, int family)
{
	if (family == AF_INET)
		return set_option(fd, SOL_IP, IP_PKTINFO, 1) ||
		       set_option(fd, SOL_IP, IP_RECVTOS, 1) ||
		       set_option(fd, SOL_IP, IP_TTL, BFD_TTL) ||
		       set_option(fd, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
	return set_option(fd, SOL_IPV6, IPV6_V6ONLY, 1) ||
	       set_option(fd, SOL_IPV6, IPV6_RECVPKTINFO, 1) ||
	       set_option(fd, SOL_IPV6, IPV6_RECVTCLASS, 1) ||
	       set_option(fd, SOL_IPV6, IPV6_UNICAST_HOPS, BFD_TTL) ||
	       /* For addresses that are ours by a local route alone */
	       set_option(fd, SOL_IP, IP_FREEBIND, 1);
}

/* A VRF's socket overlaps the main one, which both must permit. They do so only
 * for the moment, so that another daemon still finds the port taken.
 */
static int udp_bind(const struct reflector *r, int fd, int family, uint32_t vrf)
{
	union sockaddr_any any = addr_to_socket(
		&(struct sbfd_addr){ .family = family }, BFD_PORT_SBFD);
	const struct listener *first = listener_find(r, family, 0);
	int err;

	if (!vrf || !first)
		return bind(fd, &any.sa, sizeof(any));
	err = set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, vrf) ||
	      set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) ||
	      set_option(first->socket.fd, SOL_SOCKET, SO_REUSEADDR, 1) ||
	      bind(fd, &any.sa, sizeof(any));
	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 0);
	set_option(first->socket.fd, SOL_SOCKET, SO_REUSEADDR, 0);
	return err;
}

static int udp_listen(struct reflector *r, uint32_t vrf, struct text *error)
{
	static const int families[] = { AF_INET, AF_INET6 };

	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		int family = families[i], fd;

		if (listener_find(r, family, vrf))
			continue;
		fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC,
			    0);
		if (fd < 0 && errno == EAFNOSUPPORT)
			continue;
		if (fd < 0 || udp_configure(fd, family) ||
		    udp_bind(r, fd, family, vrf)) {
			*error =
				text_printf("cannot listen on UDP port %d: %s",
					    BFD_PORT_SBFD,
					    errno == EADDRINUSE ?
						    "another program holds it" :
						    strerror(errno));
			if (fd >= 0)
				close(fd);
			return -1;
		}
		listener_add(r, family, vrf, fd);
	}
	return 0;
}

static void strays_listen(struct reflector *r)
{
	static const uint16_t protos[] = { ETH_P_IP, ETH_P_IPV6,
					   ETH_P_MPLS_UC };

	for (size_t i = 0; i < ARRAY_SIZE(protos); i++) {
		int fd = stray_open(&r->node, protos[i]);

		if (fd < 0) {
			log_warn(
				"only XDP will answer probes that end an LSP or expire here: cannot open a packet socket: %m");
			return;
		}
		listener_add(r, AF_PACKET, protos[i], fd);
	}
}

void slow_stop(struct reflector *r)
{
	while (r->listeners)
		listener_remove(&r->listeners);
}

int slow_sync(struct reflector *r, struct text *error)
{
	const struct node *node = &r->node;
	int err = 0;

	if (!reflector_is_on(r)) {
		slow_stop(r);
		return 0;
	}
	if (!r->listeners) {
		if (udp_listen(r, 0, error)) {
			slow_stop(r);
			return -1;
		}
		strays_listen(r);
	}

	for (struct listener **link = &r->listeners; *link;) {
		struct listener *l = *link;

		if (l->family == AF_PACKET && l->id == ETH_P_MPLS_UC)
			stray_filter(l->socket.fd, node, l->id);
		if (l->family != AF_PACKET && l->id != node_vrf(node, l->id))
			listener_remove(link);
		else
			link = &l->next;
	}
	for (size_t i = 0; i < node->link_count; i++)
		if (node->links[i].kind == LINK_VRF)
			err |= udp_listen(r, node->links[i].ifindex, error);
	return err;
}
