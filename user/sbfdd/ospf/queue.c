// SPDX-License-Identifier: GPL-2.0
/* The gate's sockets: the queues' one, and a raw one for each family. */
#include <errno.h>
#include <libmnl/libmnl.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <libnetfilter_queue/libnetfilter_queue.h>
#include <linux/netfilter.h>

#include "sbfdd/agent.h"
#include "sbfdd/ospf/queue.h"

#define FIRST_QUEUE 37840
#define LAST_QUEUE (FIRST_QUEUE + 2 * OSPF_MAX_LINKS)
/* Packets for one call, so that a flood leaves time for BFD's events */
#define BUDGET 64
/* Shorter than any Hello or DD packet */
#define CARRIER_LEN 48
#define SOCKET_BUFFER (4 << 20)
#define MESSAGE_SIZE (OSPF_MAX_PACKET + 4096)

struct ospf_queue {
	struct mnl_socket *nl;
	struct event *event;
	int raw4, raw6;
	int send_error; /* the last that was logged */
	_Alignas(struct nlmsghdr) char rx[MESSAGE_SIZE], tx[MESSAGE_SIZE];
};

static void verdict_send(struct ospf_gate *g, uint16_t queue, uint32_t id,
			 enum ospf_verdict verdict)
{
	struct ospf_queue *q = g->queue;
	struct nlmsghdr *nlh = nfq_nlmsg_put(q->tx, NFQNL_MSG_VERDICT, queue);

	nfq_nlmsg_verdict_put(nlh, id,
			      verdict == OSPF_DROP ? NF_DROP : NF_ACCEPT);
	if (verdict == OSPF_REPLACE)
		nfq_nlmsg_verdict_put_pkt(nlh, g->out.data, g->out.len);
	if (mnl_socket_sendto(q->nl, nlh, nlh->nlmsg_len) < 0)
		log_warn("ospf: cannot return a packet: %m");
}

static enum ospf_verdict judge(struct ospf_gate *g, struct ospf_link *link,
			       uint8_t hook, struct nlattr *const *attr)
{
	const uint8_t *ip = mnl_attr_get_payload(attr[NFQA_PAYLOAD]);
	size_t len = mnl_attr_get_payload_len(attr[NFQA_PAYLOAD]);

	g->now = now_ns();
	if (hook == NF_INET_LOCAL_OUT)
		return ospf_output(g, link, ip, len);
	if (!attr[NFQA_MARK] ||
	    ntohl(mnl_attr_get_u32(attr[NFQA_MARK])) != OSPF_MARK)
		return ospf_input(g, link, ip, len);
	/* What took a carrier's place is queued again if a hook is added. */
	if (len != CARRIER_LEN)
		return OSPF_PASS;
	return ospf_carrier(g, link, ip[0] >> 4 == 4 ? 2 : 3);
}

static void packet_handle(struct ospf_gate *g, const struct nlmsghdr *nlh)
{
	const struct nfgenmsg *gen = mnl_nlmsg_get_payload(nlh);
	struct nlattr *attr[NFQA_MAX + 1] = {};
	const struct nfqnl_msg_packet_hdr *hdr;
	enum ospf_verdict verdict = OSPF_PASS;
	uint16_t queue = ntohs(gen->res_id);
	struct ospf_link *link;

	if (nfq_nlmsg_parse(nlh, attr) < 0 || !attr[NFQA_PACKET_HDR])
		return;
	hdr = mnl_attr_get_payload(attr[NFQA_PACKET_HDR]);
	TAILQ_FOREACH(link, &g->links, list)
		if (link->queue == queue && attr[NFQA_PAYLOAD] && !g->closing)
			verdict = judge(g, link, hdr->hook, attr);
	verdict_send(g, queue, ntohl(hdr->packet_id), verdict);
	ospf_send_copies(g);
}

/* Handles one datagram. Returns 1 if that acknowledged a request, with the result
 * in @error, 0 if not, and -1 if there was none.
 */
static int receive(struct ospf_gate *g, int *error)
{
	struct ospf_queue *q = g->queue;
	const struct nlmsghdr *nlh = (void *)q->rx;
	int len = mnl_socket_recvfrom(q->nl, q->rx, sizeof(q->rx)), acked = 0;

	if (len < 0)
		return -1;
	for (; mnl_nlmsg_ok(nlh, len); nlh = mnl_nlmsg_next(nlh, &len)) {
		const struct nlmsgerr *e = mnl_nlmsg_get_payload(nlh);

		if (nlh->nlmsg_type != NLMSG_ERROR) {
			packet_handle(g, nlh);
		} else if (nlh->nlmsg_seq) { /* Verdicts have none. */
			*error = e->error;
			acked = 1;
		}
	}
	return acked;
}

static void receive_some(struct ospf_gate *g, int budget)
{
	int error;

	while (budget-- && receive(g, &error) >= 0)
		;
}

void ospf_queue_drain(struct ospf_gate *g)
{
	receive_some(g, OSPF_MAX_LINKS);
}

static void on_readable(evutil_socket_t fd, short what, void *g)
{
	receive_some(g, BUDGET);
}

/* Packets go on arriving on the other queues meanwhile. */
static int configure(struct ospf_gate *g, uint16_t queue, int command)
{
	struct ospf_queue *q = g->queue;
	struct nlmsghdr *nlh = nfq_nlmsg_put(q->tx, NFQNL_MSG_CONFIG, queue);
	int error = -ENOBUFS;

	nlh->nlmsg_flags |= NLM_F_ACK;
	nlh->nlmsg_seq = 1;
	nfq_nlmsg_cfg_put_cmd(nlh, AF_UNSPEC, command);
	if (command == NFQNL_CFG_CMD_BIND) {
		/* What we have no room for passes, rather than be lost. */
		uint32_t flags = htonl(NFQA_CFG_F_FAIL_OPEN);

		nfq_nlmsg_cfg_put_params(nlh, NFQNL_COPY_PACKET,
					 OSPF_MAX_PACKET);
		mnl_attr_put_u32(nlh, NFQA_CFG_FLAGS, flags);
		mnl_attr_put_u32(nlh, NFQA_CFG_MASK, flags);
	}
	if (mnl_socket_sendto(q->nl, nlh, nlh->nlmsg_len) < 0)
		return -errno;
	while (!receive(g, &error))
		;
	return error;
}

int ospf_queue_bind(struct ospf_gate *g, struct ospf_link *link)
{
	int err = -EBUSY;

	/* EPERM is for another socket's queue, EBUSY for one of ours. */
	for (int i = FIRST_QUEUE;
	     i < LAST_QUEUE && (err == -EBUSY || err == -EPERM); i++) {
		link->queue = i;
		err = configure(g, i, NFQNL_CFG_CMD_BIND);
	}
	if (err)
		g->error = text_printf(
			"cannot get a netfilter queue, which takes CAP_NET_ADMIN and the kernel module nfnetlink_queue: %s",
			strerror(-err));
	return err ? -1 : 0;
}

void ospf_queue_unbind(struct ospf_gate *g, struct ospf_link *link)
{
	configure(g, link->queue, NFQNL_CFG_CMD_UNBIND);
}

static int raw_open(int family)
{
	int fd = socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
			IPPROTO_RAW);

	if (fd < 0)
		return -1;
	if (setsockopt(fd, SOL_SOCKET, SO_MARK, &(int){ OSPF_MARK },
		       sizeof(int))) {
		close(fd);
		return -1;
	}
	/* The copies of one Hello leave in a burst. */
	setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &(int){ SOCKET_BUFFER },
		   sizeof(int));
	return fd;
}

int ospf_queue_open(struct ospf_gate *g, struct event_base *base)
{
	struct ospf_queue *q = must(calloc(1, sizeof(*q)));
	int size = SOCKET_BUFFER, on = 1, fd;

	g->queue = q;
	q->raw6 = raw_open(AF_INET6); /* The kernel may have no IPv6. */
	q->raw4 = raw_open(AF_INET);
	if (q->raw4 >= 0)
		q->nl = mnl_socket_open2(NETLINK_NETFILTER,
					 SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (!q->nl || mnl_socket_bind(q->nl, 0, MNL_SOCKET_AUTOPID)) {
		g->error = text_printf(
			"cannot open %s: %m",
			q->raw4 < 0 ?
				"a raw socket, which takes CAP_NET_RAW" :
				"a socket of the kernel module nfnetlink");
		ospf_queue_close(g);
		return -1;
	}
	fd = mnl_socket_get_fd(q->nl);
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size));
	mnl_socket_setsockopt(q->nl, NETLINK_NO_ENOBUFS, &on, sizeof(on));
	q->event =
		must(event_new(base, fd, EV_READ | EV_PERSIST, on_readable, g));
	event_add(q->event, NULL);
	return 0;
}

void ospf_queue_close(struct ospf_gate *g)
{
	struct ospf_queue *q = g->queue;

	if (!q)
		return;
	if (q->event)
		event_free(q->event);
	if (q->nl)
		mnl_socket_close(q->nl);
	if (q->raw4 >= 0)
		close(q->raw4);
	if (q->raw6 >= 0)
		close(q->raw6);
	free(q);
	g->queue = NULL;
}

void ospf_send(struct ospf_gate *g, const struct ospf_link *link,
	       const uint8_t *ip, size_t len)
{
	struct ospf_queue *q = g->queue;
	const char *ifname = link->line.ifname;
	bool v4 = ip[0] >> 4 == 4;
	struct sbfd_addr dst =
		v4 ? addr_make(AF_INET, ip + offsetof(struct ip, ip_dst)) :
		     addr_make(AF_INET6,
			       ip + offsetof(struct ip6_hdr, ip6_dst));
	union sockaddr_any to = addr_to_socket(&dst, 0);
	int fd = v4 ? q->raw4 : q->raw6;

	if (!setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, ifname,
			strlen(ifname)) &&
	    sendto(fd, ip, len, 0, &to.sa, sizeof(to)) >= 0)
		return;
	if (errno == q->send_error)
		return;
	q->send_error = errno;
	log_warn("ospf %s: cannot send to %s: %m", ifname, addr_text(&dst).s);
}

/* Every interface is in the all-hosts group, so the kernel loops this back, and
 * with a TTL of 0 sends it nowhere else.
 */
void ospf_send_carrier(struct ospf_gate *g, const struct ospf_link *link,
		       const struct sbfd_addr *source)
{
	union {
		struct ip v4;
		struct ip6_hdr v6;
		uint8_t bytes[CARRIER_LEN];
	} c;

	memset(&c, 0, sizeof(c));
	if (source->family == AF_INET) {
		c.v4.ip_v = 4;
		c.v4.ip_hl = sizeof(c.v4) / 4;
		c.v4.ip_p = IPPROTO_OSPF;
		c.v4.ip_src = source->v4;
		c.v4.ip_dst.s_addr = htonl(INADDR_ALLHOSTS_GROUP);
	} else {
		c.v6.ip6_vfc = 6 << 4;
		c.v6.ip6_plen = htons(sizeof(c) - sizeof(c.v6));
		c.v6.ip6_nxt = IPPROTO_OSPF;
		c.v6.ip6_src = source->v6;
		c.v6.ip6_dst.s6_addr16[0] = htons(0xff02);
		c.v6.ip6_dst.s6_addr16[7] = htons(1);
	}
	ospf_send(g, link, c.bytes, sizeof(c));
}

struct in_addr ospf_link_ipv4(struct ospf_gate *g, const struct ospf_link *link)
{
	struct ifreq ifr = {};

	memcpy(ifr.ifr_name, ospf_link_dev(link), sizeof(ifr.ifr_name));
	if (ioctl(g->queue->raw4, SIOCGIFADDR, &ifr))
		return (struct in_addr){};
	return addr_from_socket(&ifr.ifr_addr).v4;
}
