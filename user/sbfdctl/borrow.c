// SPDX-License-Identifier: GPL-2.0
/* Probing from the port of an S-BFD session, without taking its replies.
 *
 * The module lets root share the port. Our UDP socket is bound to a multicast address
 * there, so it receives nothing, and a raw socket gets a copy of what comes back.
 */
#include <linux/filter.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "sbfdctl/probe.h"

static int port_filter(int fd, int family, uint16_t port)
{
	/* Only with IPv4 does the socket see the IP header. */
	struct sock_filter code[] = {
		BPF_STMT(BPF_LDX | (family == AF_INET ? BPF_B | BPF_MSH :
							BPF_IMM),
			 0),
		BPF_STMT(BPF_LD | BPF_H | BPF_IND,
			 offsetof(struct udphdr, dest)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, port, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog program = { ARRAY_SIZE(code), code };

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program,
			  sizeof(program));
}

int borrow_port(int udp, const struct flow *flow)
{
	const struct sbfd_addr *local = &flow->key.local;
	struct sbfd_addr nowhere;
	union sockaddr_any sa;
	int raw;

	addr_parse(local->family == AF_INET ? "239.255.255.255" : "ff0e::",
		   &nowhere);
	sa = addr_to_socket(&nowhere, flow->port);
	if (set_option(udp, SOL_SOCKET, SO_REUSEPORT, 1) ||
	    bind(udp, &sa.sa, sizeof(sa)))
		return -1;
	raw = socket(local->family, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_UDP);
	if (raw < 0 || !port_filter(raw, local->family, flow->port))
		return raw;
	close(raw);
	return -1;
}

void borrowed_source(struct msghdr *msg, const struct sbfd_key *key)
{
	const char *device = *key->ifname ? key->ifname : key->vrf;
	struct in6_pktinfo v6 = { .ipi6_addr = key->local.v6 };
	struct in_pktinfo v4 = { .ipi_spec_dst = key->local.v4 };

	if (key->local.family == AF_INET6) {
		control_add(msg, IPPROTO_IPV6, IPV6_PKTINFO, &v6, sizeof(v6));
		return;
	}
	v4.ipi_ifindex = if_nametoindex(device);
	control_add(msg, IPPROTO_IP, IP_PKTINFO, &v4, sizeof(v4));
}

size_t borrowed_headers(const void *data, size_t len, const struct flow *flow,
			bool quoted, uint16_t *far_port)
{
	size_t offset = 0;
	struct udphdr udp;

	if (len && !quoted && flow->key.peer.family == AF_INET)
		offset = ((const struct iphdr *)data)->ihl * sizeof(uint32_t);
	if (len < offset + sizeof(udp))
		return 0;
	memcpy(&udp, data + offset, sizeof(udp));
	*far_port = ntohs(quoted ? udp.dest : udp.source);
	return ntohs(quoted ? udp.source : udp.dest) == flow->port ?
		       offset + sizeof(udp) :
		       0;
}
