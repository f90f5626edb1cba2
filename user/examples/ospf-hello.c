// SPDX-License-Identifier: MIT
/* Strict mode in an OSPF daemon, cut down to the Hello protocol: OSPFv2 with no
 * authentication, in area 0, on a point-to-point link. The numbered comments
 * mark all that RFC 9355 adds.
 *
 *	cc ospf-hello.c $(pkg-config --cflags --libs libsbfd)
 *	./a.out 192.0.2.1 eth0
 */
#include <arpa/inet.h>
#include <err.h>
#include <libsbfd-ospf.h>
#include <netinet/ip.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#define IPPROTO_OSPF 89
#define ALL_SPF_ROUTERS 0xe0000005
#define OPTION_E 0x02
#define HELLO_INTERVAL 1
#define DEAD_INTERVAL 30
#define MODE SBFD_OSPF_STRICT

/* RFC 2328 A.3.2 */
struct hello {
	uint8_t version, type;
	uint16_t len;
	uint32_t router_id, area;
	uint16_t checksum, auth_type;
	uint32_t auth[2], mask;
	uint16_t interval;
	uint8_t options, priority;
	uint32_t dead_interval, dr, bdr;
	uint32_t rest[64]; /* the neighbours, then the LLS block */
};

#define FIXED_LEN offsetof(struct hello, rest)

static struct {
	uint32_t router_id; /* 0 while it is Down */
	time_t heard_at;
	struct sbfd_ospf_neighbor rules;
	struct sbfd_request request;
	uint32_t session;
} nbr;

static struct sbfd *sbfd;
static uint32_t router_id, ifindex;

static time_t now(void)
{
	struct timespec ts;

	clock_gettime(CLOCK_MONOTONIC, &ts);
	return ts.tv_sec;
}

static uint16_t checksum(const struct hello *h, size_t len)
{
	uint16_t words[sizeof(*h) / 2];
	uint32_t sum = 0;

	memcpy(words, h, sizeof(words));
	for (size_t i = 0; i < len / 2; i++)
		sum += words[i];
	return 0xffff - sum % 0xffff;
}

static void hello_send(int fd)
{
	struct sockaddr_in to = { .sin_family = AF_INET,
				  .sin_addr.s_addr = htonl(ALL_SPF_ROUTERS) };
	struct hello h = { .version = 2,
			   .type = 1,
			   .router_id = router_id,
			   .interval = htons(HELLO_INTERVAL),
			   .options = OPTION_E,
			   .dead_interval = htonl(DEAD_INTERVAL) };
	uint32_t *end = h.rest;
	struct sbfd_lls lls;
	int len, lls_len = 0;

	/* 1. List only the neighbours that are admitted. */
	if (nbr.router_id && sbfd_ospf_admits(&nbr.rules))
		*end++ = nbr.router_id;
	/* 2. Ask for strict mode, in DD packets too. */
	if (sbfd_ospf_signal(MODE, NULL, &lls)) {
		h.options |= SBFD_OSPF2_OPTION_L;
		lls_len = sbfd_lls_encode(end, SBFD_LLS_MAX_LEN, &lls, NULL);
	}
	len = (char *)end - (char *)&h;
	h.len = htons(len);
	h.checksum = checksum(&h, len);
	if (sendto(fd, &h, len + lls_len, 0, (void *)&to, sizeof(to)) < 0)
		warn("sendto");
}

/* 3. Claim a session with a gate when the rules want one. */
static void bfd_start(void)
{
	static const struct sbfd_gate gate = { .hold_down = 1000000 };
	struct sbfd_session session;

	if (nbr.session || !sbfd_ospf_wants_bfd(&nbr.rules))
		return;
	nbr.request.owner = "example";
	nbr.request.flags = SBFD_REQ_BOUND;
	nbr.request.ifindex = ifindex;
	nbr.request.gate = &gate;
	if (sbfd_session_add(sbfd, &nbr.request, &session)) {
		warnx("%s", sbfd_error(sbfd));
		return;
	}
	nbr.session = session.id;
	sbfd_ospf_bfd(&nbr.rules, &session);
}

static void hello_receive(int fd)
{
	struct {
		struct ip ip;
		struct hello h;
	} in;
	ssize_t size = recv(fd, &in, sizeof(in), 0) - (ssize_t)sizeof(in.ip);
	struct sbfd_lls lls = {};
	bool two_way = false;
	size_t len;

	if (size < (ssize_t)FIXED_LEN || in.ip.ip_hl != 5 || in.h.type != 1)
		return;
	len = ntohs(in.h.len);
	if (len < FIXED_LEN || len > (size_t)size ||
	    in.h.router_id == router_id)
		return;
	nbr.router_id = in.h.router_id;
	nbr.heard_at = now();
	nbr.rules.mode = MODE;
	nbr.request.key.peer.family = AF_INET;
	nbr.request.key.peer.v4 = in.ip.ip_src;

	/* 4. Pass on what the neighbour signals. A bad block counts as none. */
	if (in.h.options & SBFD_OSPF2_OPTION_L)
		sbfd_lls_decode((char *)&in.h + len, size - len, &lls, NULL);
	sbfd_ospf_hello(&nbr.rules, &lls);

	/* 5. Stay in Init until it is admitted; a DD packet changes nothing. */
	for (size_t i = 0; i < (len - FIXED_LEN) / sizeof(uint32_t); i++)
		two_way |= in.h.rest[i] == router_id;
	two_way &= sbfd_ospf_admits(&nbr.rules);
	if (two_way != nbr.rules.two_way)
		puts(two_way ? "2-way" : "init");
	sbfd_ospf_two_way(&nbr.rules, two_way);
	bfd_start();
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *s = event->session;

	if (!s || s->id != nbr.session)
		return;
	if (event->type == SBFD_EVENT_GATE)
		printf("gate %s, %s\n", sbfd_gate_state_name(s->gate.state),
		       sbfd_gate_reason_name(s->gate.reason));
	/* 6. Follow the session. If the module goes, a Hello claims anew. */
	if (sbfd_ospf_bfd(&nbr.rules, s))
		puts("adjacency dropped");
	if (s->gate.reason == SBFD_GATE_REASON_REMOVED)
		nbr.session = 0;
}

/* 7. Let go of the session when the neighbour is Down. */
static void neighbor_down(void)
{
	if (nbr.session)
		sbfd_session_del(sbfd, &nbr.request);
	memset(&nbr, 0, sizeof(nbr));
	puts("down");
}

static int ospf_socket(const char *ifname)
{
	struct ip_mreqn group = { .imr_multiaddr.s_addr =
					  htonl(ALL_SPF_ROUTERS),
				  .imr_ifindex = ifindex };
	int fd = socket(AF_INET, SOCK_RAW, IPPROTO_OSPF);

	if (fd < 0 ||
	    setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, ifname,
		       strlen(ifname)) ||
	    setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &group,
		       sizeof(group)))
		err(1, "%s", ifname);
	return fd;
}

int main(int argc, char **argv)
{
	struct pollfd fds[2] = { { .events = POLLIN }, { .events = POLLIN } };
	time_t sent_at = 0;

	if (argc != 3 || inet_pton(AF_INET, argv[1], &router_id) != 1)
		errx(2, "usage: ospf-hello ROUTER-ID INTERFACE");
	setlinebuf(stdout);
	ifindex = if_nametoindex(argv[2]);
	fds[0].fd = ospf_socket(argv[2]);

	sbfd = sbfd_open();
	if (!sbfd)
		err(1, "sbfd_open");
	if (sbfd_subscribe(sbfd, SBFD_WATCH_SESSIONS | SBFD_WATCH_GATES,
			   on_event, NULL))
		errx(1, "%s", sbfd_error(sbfd));
	fds[1].fd = sbfd_fd(sbfd);

	while (poll(fds, 2, 250) >= 0) {
		sbfd_dispatch(sbfd);
		if (fds[0].revents)
			hello_receive(fds[0].fd);
		if (nbr.router_id && now() - nbr.heard_at > DEAD_INTERVAL)
			neighbor_down();
		if (now() - sent_at >= HELLO_INTERVAL) {
			hello_send(fds[0].fd);
			sent_at = now();
		}
	}
	err(1, "poll");
}
