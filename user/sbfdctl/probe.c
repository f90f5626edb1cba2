// SPDX-License-Identifier: GPL-2.0
/* Sending probes, and matching replies and ICMP errors to them. */
#include <errno.h>
#include <time.h>
#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "sbfdctl/probe.h"

/* Of linux/in6.h, which clashes with the C library's headers */
#ifndef IPV6_AUTOFLOWLABEL
#define IPV6_AUTOFLOWLABEL 70
#endif

#define DETECT_MULT 3
#define SEND_TRIES 4
#define MAX_HEADERS 68 /* IPv4 with options, and UDP */

struct datagram {
	struct bfd_packet packet;
	size_t len;
	struct sbfd_addr from;
	uint16_t port;
	uint64_t at;
	struct sock_extended_err error;
};

static int set_ip(const struct prober *p, int fd, int v4_name, int v6_name,
		  int value)
{
	if (p->flow.key.peer.family == AF_INET)
		return set_option(fd, IPPROTO_IP, v4_name, value);
	return set_option(fd, IPPROTO_IPV6, v6_name, value);
}

static int udp_open(struct words *w, int family, const char *device)
{
	int fd = socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return words_fail(w, "cannot open a socket: %m");
	if (!*device || !setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, device,
				    strlen(device)))
		return fd;
	words_fail(w, "cannot use %s: %m", device);
	close(fd);
	return -1;
}

/* Fixes the source address, as it is part of the flow and of a checksum. */
static int source_select(struct words *w, struct sbfd_key *key)
{
	int fd = udp_open(w, key->peer.family,
			  *key->ifname ? key->ifname : key->vrf);
	union sockaddr_any sa = addr_to_socket(&key->peer, BFD_PORT_SBFD);
	socklen_t len = sizeof(sa);
	int err;

	if (fd < 0)
		return -1;
	err = connect(fd, &sa.sa, sizeof(sa));
	/* An LSP may lead where no route does. */
	if (err && key->via.family == key->peer.family) {
		sa = addr_to_socket(&key->via, BFD_PORT_SBFD);
		err = connect(fd, &sa.sa, sizeof(sa));
	}
	if (err || getsockname(fd, &sa.sa, &len))
		err = words_fail(w, "cannot reach %s: %m",
				 addr_text(&key->peer).s);
	else
		key->local = addr_from_socket(&sa.sa);
	close(fd);
	return err;
}

static void use_another_port(struct words *w, struct prober *p,
			     const char *device)
{
	union sockaddr_any sa = addr_to_socket(&p->flow.key.local, 0);

	fputs("sbfdctl: only root can use the session's port, so ECMP may choose another path\n",
	      stderr);
	close(p->fd);
	p->fd = udp_open(w, sa.sa.sa_family, device);
	if (p->fd >= 0 && !bind(p->fd, &sa.sa, sizeof(sa)))
		p->listener = p->fd;
}

static int socket_setup(struct words *w, struct prober *p)
{
	struct flow *flow = &p->flow;
	const struct sbfd_key *key = &flow->key;
	union sockaddr_any sa = addr_to_socket(&key->local, flow->port);
	socklen_t len = sizeof(sa);
	const char *device = *key->ifname ? key->ifname : key->vrf;

	/* The answer to a labelled probe is routed, and may come by any link. */
	if (key->label_count && !addr_is_link_local(&key->local))
		device = p->lsp.vrf;
	p->fd = udp_open(w, key->peer.family, device);
	if (p->fd < 0)
		return -1;
	if (!bind(p->fd, &sa.sa, sizeof(sa))) {
		p->listener = p->fd;
	} else if (errno == EADDRINUSE && flow->of_session) {
		p->listener = borrow_port(p->fd, flow);
		if (p->listener < 0)
			use_another_port(w, p, device);
	}
	if (p->listener < 0 || getsockname(p->fd, &sa.sa, &len))
		return words_fail(w, "cannot send from %s port %u: %m",
				  addr_text(&key->local).s, flow->port);
	flow->port = ntohs(sa.v4.sin_port);

	/* Sessions send flow label 0, and routers may hash it. */
	if (set_ip(p, p->listener, IP_RECVERR, IPV6_RECVERR, 1) ||
	    set_ip(p, p->fd, IP_TOS, IPV6_TCLASS, flow->dscp << 2) ||
	    set_option(p->listener, SOL_SOCKET, SO_TIMESTAMPNS, 1) ||
	    (key->peer.family == AF_INET6 &&
	     set_option(p->fd, IPPROTO_IPV6, IPV6_AUTOFLOWLABEL, 0)))
		return words_fail(w, "cannot set up the socket: %m");
	return 0;
}

struct prober *prober_open(struct words *w, const struct flow *flow)
{
	struct prober *p = must(calloc(1, sizeof(*p)));
	struct sbfd_key *key = &p->flow.key;

	p->flow = *flow;
	p->fd = p->listener = -1;
	p->lsp.fd = -1;
	p->interval = USEC_PER_SEC;
	/* Far from wrapping round to 0, which is no discriminator */
	p->base = 1 + arc4random_uniform(INT32_MAX);
	if ((key->label_count && lsp_open(w, &p->lsp, key)) ||
	    (!key->local.family && source_select(w, key)) ||
	    socket_setup(w, p)) {
		prober_close(p);
		return NULL;
	}
	return p;
}

void prober_close(struct prober *p)
{
	if (p->listener >= 0 && p->listener != p->fd)
		close(p->listener);
	if (p->fd >= 0)
		close(p->fd);
	if (p->lsp.fd >= 0)
		close(p->lsp.fd);
	free(p);
}

static int ip_send(struct prober *p, uint8_t ttl, const struct bfd_packet *pkt)
{
	const struct sbfd_key *key = &p->flow.key;
	union sockaddr_any to = addr_to_socket(&key->peer, BFD_PORT_SBFD);
	struct iovec iov = { (void *)pkt, pkt->hdr.len };
	struct cmsghdr control[4] = {};
	struct msghdr msg = {
		.msg_name = &to,
		.msg_namelen = sizeof(to),
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = control,
	};

	if (p->listener != p->fd)
		borrowed_source(&msg, key);
	if (set_ip(p, p->fd, IP_TTL, IPV6_UNICAST_HOPS, ttl))
		return -errno;
	/* An ICMP error about an earlier probe fails the next call, once. */
	for (int i = 0; i < SEND_TRIES; i++)
		if (sendmsg(p->fd, &msg, 0) >= 0)
			return 0;
	return -errno;
}

/* RFC 7880 7.3.2. With no state to tell, it says Down, which is also the only
 * state that RFC 5880 6.8.6 lets an alert's Your Discriminator of 0 have.
 */
int prober_send(struct prober *p, uint8_t code, uint8_t ttl)
{
	const struct bfd_keychain *keys = &p->flow.keys;
	uint32_t number = p->sent++;
	struct bfd_packet pkt = {
		.hdr.mult = DETECT_MULT,
		.hdr.len = sizeof(pkt.hdr),
		.hdr.my_discr = htonl(p->base + number),
		.hdr.your_discr = htonl(code ? BFD_ALERT_DISCR :
					       p->flow.key.target),
		.hdr.min_tx = htonl(p->interval),
	};

	bfd_set_status(&pkt.hdr, SBFD_STATE_DOWN, code, BFD_F_DEMAND);
	if (keys->type && !bfd_auth_sign(&pkt, keys->type,
					 bfd_keychain_find(keys, keys->send_id),
					 p->base + number))
		return -ENOKEY;
	p->probes[number % PROBE_WINDOW] = (struct probe){ .sent_at = now_ns(),
							   .code = code };
	if (p->flow.key.label_count)
		return lsp_send(&p->lsp, &p->flow, ttl, &pkt, pkt.hdr.len);
	return ip_send(p, ttl, &pkt);
}

/* The kernel's stamp is by the wall clock, so only its age is used. */
static uint64_t arrival(const struct timespec *stamp)
{
	struct timespec wall;
	int64_t age;

	clock_gettime(CLOCK_REALTIME, &wall);
	age = (wall.tv_sec - stamp->tv_sec) * (int64_t)NSEC_PER_SEC +
	      wall.tv_nsec - stamp->tv_nsec;
	return now_ns() - (age > 0 ? age : 0);
}

/* From the error queue comes our own probe, as far as the error quoted it. */
static bool datagram_read(const struct prober *p, int flags, struct datagram *d)
{
	char data[MAX_HEADERS + sizeof(d->packet)] __attribute__((aligned(4)));
	struct iovec iov = { data, sizeof(data) };
	struct cmsghdr control[16];
	union sockaddr_any sa;
	struct msghdr msg = {
		.msg_name = &sa,
		.msg_namelen = sizeof(sa),
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	size_t start = 0;
	ssize_t len;

	memset(d, 0, sizeof(*d));
	len = recvmsg(p->listener, &msg, flags | MSG_DONTWAIT);
	if (len < 0)
		return false;
	d->from = addr_from_socket(&sa.sa);
	d->port = ntohs(sa.v4.sin_port);
	d->at = now_ns();
	if (p->listener != p->fd) {
		start = borrowed_headers(data, len, &p->flow, flags, &d->port);
		if (!start)
			return false;
	}
	d->len = MIN(len - start, sizeof(d->packet));
	memcpy(&d->packet, data + start, d->len);

	for (struct cmsghdr *c = CMSG_FIRSTHDR(&msg); c;
	     c = CMSG_NXTHDR(&msg, c)) {
		const struct sock_extended_err *error = (void *)CMSG_DATA(c);

		if (c->cmsg_level == SOL_SOCKET) {
			d->at = arrival((void *)CMSG_DATA(c));
		} else if (c->cmsg_type == IP_RECVERR ||
			   c->cmsg_type == IPV6_RECVERR) {
			d->error = *error;
			d->from = addr_from_socket(SO_EE_OFFENDER(error));
		}
	}
	return true;
}

static bool probe_match(struct prober *p, uint32_t number,
			const struct datagram *d, struct answer *a)
{
	const struct probe *probe = &p->probes[number % PROBE_WINDOW];

	if (number >= p->sent || p->sent - number > PROBE_WINDOW)
		return false;
	*a = (struct answer){
		.probe = number,
		.code = probe->code,
		.from = d->from,
		.rtt = (d->at > probe->sent_at ? d->at : now_ns()) -
		       probe->sent_at,
	};
	return true;
}

static bool error_match(struct prober *p, const struct datagram *d,
			struct answer *a)
{
	bool v6 = d->error.ee_origin == SO_EE_ORIGIN_ICMP6;
	uint32_t number = ntohl(d->packet.hdr.my_discr) - p->base;

	/* RFC 792 lets a router quote no more than the UDP header. */
	if (d->len < offsetof(struct bfd_hdr, your_discr))
		number = p->sent - 1;
	if ((!v6 && d->error.ee_origin != SO_EE_ORIGIN_ICMP) ||
	    !probe_match(p, number, d, a))
		return false;
	if (d->error.ee_type == (v6 ? ICMP6_TIME_EXCEEDED : ICMP_TIME_EXCEEDED))
		a->kind = ANSWER_EXPIRED;
	else if (d->error.ee_errno == ECONNREFUSED)
		a->kind = ANSWER_NO_REFLECTOR;
	else
		a->kind = ANSWER_UNREACHABLE;
	return true;
}

/* Whether @h can be a reflector's answer to a probe with this @code */
static bool reply_fits(const struct prober *p, uint8_t code,
		       const struct bfd_hdr *h)
{
	/* RFC 7880 7.2.2 and 7.3.3 */
	if (h->state_flags & BFD_F_DEMAND ||
	    (bfd_state(h) != SBFD_STATE_UP &&
	     bfd_state(h) != SBFD_STATE_ADMIN_DOWN))
		return false;
	if (!code)
		return ntohl(h->my_discr) == p->flow.key.target;
	if (bfd_diag(h) == BFD_ALERT_UNSUPPORTED)
		return true;
	return bfd_diag(h) == code &&
	       (code == BFD_ALERT_DISCOVER) == !!h->my_discr;
}

static bool reply_match(struct prober *p, struct datagram *d, struct answer *a)
{
	const struct bfd_keychain *keys = &p->flow.keys;
	const struct bfd_hdr *h = &d->packet.hdr;

	if (d->port != BFD_PORT_SBFD || !bfd_well_formed(h, d->len))
		return false;
	memset((char *)&d->packet + h->len, 0, d->len - h->len);
	if (keys->type ? !bfd_auth_verify(&d->packet, keys) :
			 h->state_flags & BFD_F_AUTH)
		return false;
	if (!probe_match(p, ntohl(h->your_discr) - p->base, d, a))
		return false;
	a->kind = ANSWER_REPLY;
	a->reply = *h;
	return reply_fits(p, a->code, h);
}

static bool answer_read(struct prober *p, uint64_t deadline, struct answer *a)
{
	struct pollfd pfd = { .fd = p->listener, .events = POLLIN };
	struct datagram d;
	uint64_t left;

	/* One look even if late: the answer may have come while we did not run. */
	do {
		uint64_t now = now_ns();
		struct timespec wait;

		left = deadline > now ? deadline - now : 0;
		wait.tv_sec = left / NSEC_PER_SEC;
		wait.tv_nsec = left % NSEC_PER_SEC;
		if (ppoll(&pfd, 1, &wait, NULL) <= 0)
			return false;
		if (datagram_read(p, MSG_ERRQUEUE, &d)) {
			if (error_match(p, &d, a))
				return true;
		} else if (datagram_read(p, 0, &d) && reply_match(p, &d, a)) {
			return true;
		}
	} while (left);
	return false;
}

static bool answer_note(struct prober *p, struct answer *a)
{
	struct probe *probe = &p->probes[a->probe % PROBE_WINDOW];
	bool reply = a->kind == ANSWER_REPLY;

	a->first = !probe->answered;
	a->duplicate = reply ? probe->replied : probe->answered;
	probe->answered = true;
	probe->replied |= reply;
	return true;
}

/* At the end of an LSP the kernel may refuse the probe's loopback destination
 * while the reflector answers it. So such an error counts only if no reply comes.
 */
bool prober_wait(struct prober *p, uint64_t deadline, struct answer *a)
{
	struct answer error = { .kind = ANSWER_REPLY };

	while (answer_read(p, deadline, a)) {
		if (!p->flow.key.label_count || a->kind == ANSWER_REPLY ||
		    a->kind == ANSWER_EXPIRED)
			return answer_note(p, a);
		if (!p->probes[a->probe % PROBE_WINDOW].replied)
			error = *a;
	}
	*a = error;
	return error.kind != ANSWER_REPLY && answer_note(p, a);
}

const char *answer_name(const struct answer *a)
{
	static const char *const names[] = {
		[ANSWER_REPLY] = "sbfd",
		[ANSWER_EXPIRED] = "time-exceeded",
		[ANSWER_NO_REFLECTOR] = "port-unreachable",
		[ANSWER_UNREACHABLE] = "unreachable",
	};

	return names[a->kind];
}
