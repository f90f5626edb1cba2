// SPDX-License-Identifier: GPL-2.0
/* Sends a counted number of junk and forged packets to the ports of BFD. The
 * last BYTES bytes of each source address are random.
 */
#include <arpa/inet.h>
#include <netinet/udp.h>
#include <sbfd/auth.h>

#include "stress.h"

#define FIRST_DISCRIMINATOR 7

union address {
	struct sockaddr_in in;
	struct sockaddr_in6 in6;
};

struct datagram {
	struct udphdr udp;
	union {
		struct bfd_packet bfd;
		uint8_t bytes[128];
	};
};

static void scramble(uint8_t *bytes, size_t len)
{
	while (len--)
		bytes[len] = random32();
}

/* It would end a session that believed it, or draw a reflector's reply. */
static size_t forge(struct bfd_packet *p, uint32_t discr, bool probe)
{
	bfd_set_status(&p->hdr,
		       pick(2) ? SBFD_STATE_DOWN : SBFD_STATE_ADMIN_DOWN,
		       SBFD_DIAG_NONE,
		       (probe ? BFD_F_DEMAND : 0) |
			       (one_in(4) ? BFD_F_POLL : 0));
	p->hdr.mult = 1 + pick(255);
	p->hdr.len = sizeof(p->hdr);
	p->hdr.your_discr = htonl(discr);
	if (one_in(3)) {
		p->hdr.state_flags |= BFD_F_AUTH;
		p->auth.type = SBFD_AUTH_TYPE_KEYED_SHA1;
		p->auth.len = sizeof(*p) - sizeof(p->hdr);
		p->auth.key_id = 1;
		p->hdr.len = sizeof(*p);
	}
	return p->hdr.len;
}

static size_t build(struct datagram *d, uint32_t discr)
{
	static const uint16_t ports[] = { BFD_PORT_SINGLE_HOP, BFD_PORT_ECHO,
					  BFD_PORT_MULTIHOP, BFD_PORT_SBFD, 0 };
	uint16_t port = ANY(ports);
	size_t len = pick(sizeof(d->bytes));

	scramble(d->bytes, sizeof(d->bytes));
	if (!one_in(3))
		len = forge(&d->bfd, discr, port == BFD_PORT_SBFD);
	if (one_in(8))
		d->bytes[pick(4)] ^= 1 << pick(8);

	/* The last kind goes to an initiator, as if from its reflector. */
	d->udp.source = htons(port ? BFD_SPORT_MIN + pick(BFD_SPORT_COUNT) :
				     BFD_PORT_SBFD);
	d->udp.dest = htons(port ?: BFD_SPORT_MIN + discr % BFD_SPORT_COUNT);
	d->udp.len = htons(sizeof(d->udp) + len);
	d->udp.check = 0;
	return sizeof(d->udp) + len;
}

static void set_option(int fd, int level, int name, int value)
{
	if (setsockopt(fd, level, name, &value, sizeof(value)))
		err(1, "socket option %d", name);
}

static int open_raw(int family, int ttl)
{
	int fd = socket(family, SOCK_RAW, IPPROTO_UDP);

	if (fd < 0)
		err(1, "socket");
	if (family == AF_INET) {
		set_option(fd, SOL_IP, IP_TRANSPARENT, 1);
		set_option(fd, SOL_IP, IP_TTL, ttl);
	} else {
		set_option(fd, SOL_IPV6, IPV6_TRANSPARENT, 1);
		set_option(fd, SOL_IPV6, IPV6_UNICAST_HOPS, ttl);
		set_option(fd, SOL_IPV6, IPV6_CHECKSUM,
			   offsetof(struct udphdr, check));
	}
	return fd;
}

static void send_from(int fd, const uint8_t *source, union address *to,
		      struct iovec iov)
{
	bool v6 = to->in.sin_family == AF_INET6;
	size_t len = v6 ? sizeof(struct in6_pktinfo) :
			  sizeof(struct in_pktinfo);
	union {
		struct cmsghdr hdr;
		uint8_t bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	} control = {};
	struct msghdr msg = { .msg_name = to,
			      .msg_namelen = sizeof(*to),
			      .msg_iov = &iov,
			      .msg_iovlen = 1,
			      .msg_control = &control,
			      .msg_controllen = CMSG_SPACE(len) };
	size_t offset = v6 ? offsetof(struct in6_pktinfo, ipi6_addr) :
			     offsetof(struct in_pktinfo, ipi_spec_dst);

	control.hdr.cmsg_len = CMSG_LEN(len);
	control.hdr.cmsg_level = v6 ? SOL_IPV6 : SOL_IP;
	control.hdr.cmsg_type = v6 ? IPV6_PKTINFO : IP_PKTINFO;
	memcpy(control.bytes + CMSG_LEN(0) + offset, source, v6 ? 16 : 4);
	if (sendmsg(fd, &msg, 0) < 0 && errno != ENOBUFS)
		err(1, "sendmsg");
}

int main(int argc, char **argv)
{
	union address to = {};
	size_t size, varied;
	uint8_t source[16];
	int family, fd;

	if (argc <= FIRST_DISCRIMINATOR)
		errx(2,
		     "usage: flood COUNT TO FROM BYTES TTL SEED DISCRIMINATOR...");
	family = strchr(argv[2], ':') ? AF_INET6 : AF_INET;
	size = family == AF_INET6 ? 16 : 4;
	varied = number(argv[4]);
	to.in.sin_family = family;
	if (!inet_pton(family, argv[2],
		       family == AF_INET6 ? (void *)&to.in6.sin6_addr :
					    &to.in.sin_addr) ||
	    !inet_pton(family, argv[3], source) || varied >= size)
		errx(2, "those are not two addresses of one family");
	fd = open_raw(family, number(argv[5]));
	srand48(number(argv[6]));

	for (unsigned long i = number(argv[1]); i; i--) {
		int word = FIRST_DISCRIMINATOR +
			   pick(argc - FIRST_DISCRIMINATOR);
		struct datagram d;

		scramble(source + size - varied, varied);
		send_from(fd, source, &to,
			  (struct iovec){ &d, build(&d, number(argv[word])) });
	}
	return 0;
}
