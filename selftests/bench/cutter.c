// SPDX-License-Identifier: GPL-2.0
/* usage: cutter LOCAL PEER INTERVAL_US CUTS
 *
 * A single-hop BFD peer that again and again comes Up and falls silent. For each
 * cut it prints how late the other end's Down packet was, in nanoseconds past
 * the detection time. That needs nothing of the other end but its packets, so
 * every implementation is timed alike.
 */
#include <arpa/inet.h>
#include <sbfd/wire.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define MULT 3
#define DISCR 1
/* Plain Up packets to see before a cut, so that all Polls are over */
#define SETTLED 3
#define PATIENCE (60 * NSEC_PER_SEC)

struct peer {
	int rx, tx;
	uint32_t interval;
	enum sbfd_state state;
	struct bfd_hdr theirs;
	int64_t sent_at; /* just before the last packet */
	int64_t longest_pause; /* that the other end can have seen before it */
};

static int open_socket(const char *address, int port)
{
	struct sockaddr_in sa = {
		AF_INET, htons(port), { inet_addr(address) }, {}
	};
	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	if (fd < 0 || bind(fd, (struct sockaddr *)&sa, sizeof(sa)))
		err(1, "%s port %d", address, port);
	set_option(fd, IPPROTO_IP, IP_TTL, BFD_TTL);
	set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
	return fd;
}

static void transmit(struct peer *p, uint8_t flags)
{
	struct bfd_hdr h = { .mult = MULT,
			     .len = sizeof(h),
			     .my_discr = htonl(DISCR),
			     .your_discr = p->theirs.my_discr,
			     .min_tx = htonl(p->interval),
			     .min_rx = htonl(p->interval) };
	int64_t before = p->sent_at;

	bfd_set_status(&h, p->state, 0, flags);
	p->sent_at = clock_ns(CLOCK_REALTIME);
	send(p->tx, &h, sizeof(h), 0);
	p->longest_pause = clock_ns(CLOCK_REALTIME) - before;
}

static bool receive(struct peer *p, int64_t deadline, int64_t *when)
{
	return receive_stamped(p->rx, &p->theirs, sizeof(p->theirs), deadline,
			       when) == sizeof(p->theirs);
}

/* Returns just after a packet that certainly found the other end Up. */
static void come_up(struct peer *p)
{
	int64_t interval = p->interval * 1000LL, when;
	int64_t give_up = clock_ns(CLOCK_REALTIME) + PATIENCE;
	int settled = 0;

	p->state = p->theirs.my_discr ? SBFD_STATE_INIT : SBFD_STATE_DOWN;
	for (transmit(p, 0); p->sent_at < give_up;) {
		if (!receive(p, p->sent_at + interval, &when)) {
			transmit(p, 0);
			if (p->longest_pause > (MULT - 1) * interval)
				settled = 0;
			if (settled >= SETTLED)
				return;
			continue;
		}
		p->state = bfd_state(&p->theirs) >= SBFD_STATE_INIT ?
				   SBFD_STATE_UP :
				   SBFD_STATE_INIT;
		settled++;
		if (bfd_state(&p->theirs) != SBFD_STATE_UP ||
		    ntohl(p->theirs.min_tx) != p->interval ||
		    p->theirs.state_flags & BFD_F_POLL)
			settled = 0;
		if (p->theirs.state_flags & BFD_F_POLL)
			transmit(p, BFD_F_FINAL);
	}
	errx(1, "the session does not come Up");
}

static int64_t await_down(struct peer *p)
{
	int64_t when;

	do {
		if (!receive(p, p->sent_at + PATIENCE, &when))
			errx(1, "the session does not go Down");
	} while (bfd_state(&p->theirs) == SBFD_STATE_UP);
	if (bfd_diag(&p->theirs) != SBFD_DIAG_DETECTION_EXPIRED)
		errx(1, "Down with diagnostic %d", bfd_diag(&p->theirs));
	return when - p->sent_at - MULT * 1000LL * p->interval;
}

int main(int argc, char **argv)
{
	struct sockaddr_in to = { AF_INET, htons(BFD_PORT_SINGLE_HOP), {}, {} };
	struct peer p = {};

	if (argc != 5)
		errx(2, "usage: cutter LOCAL PEER INTERVAL_US CUTS");
	p.rx = open_socket(argv[1], BFD_PORT_SINGLE_HOP);
	p.tx = open_socket(argv[1], BFD_SPORT_MIN);
	p.interval = strtoul(argv[3], NULL, 10);
	to.sin_addr.s_addr = inet_addr(argv[2]);
	if (connect(p.tx, (struct sockaddr *)&to, sizeof(to)))
		err(1, "%s", argv[2]);

	setlinebuf(stdout);
	for (long cuts = strtol(argv[4], NULL, 10); cuts > 0; cuts--) {
		come_up(&p);
		printf("%lld\n", (long long)await_down(&p));
	}
	return 0;
}
