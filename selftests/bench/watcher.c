// SPDX-License-Identifier: GPL-2.0
/* usage: watcher DEV SECONDS
 *
 * Captures the IPv4 multihop BFD packets that arrive on DEV, and prints as JSON
 * how often a session left Up and the longest gap between two of its packets.
 * The kernel stamps and queues them, so it does not matter if this is starved.
 */
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <sbfd/wire.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define MAX_SESSIONS 256
#define QUEUE_BYTES (128 << 20)

struct packet {
	struct iphdr ip;
	struct udphdr udp;
	struct bfd_hdr bfd;
};

struct totals {
	struct {
		uint32_t source;
		int64_t heard_at;
		bool up;
	} session[MAX_SESSIONS];
	int sessions;
	long packets, downs;
	int64_t longest_gap;
};

static void account(struct totals *t, const struct packet *p, int64_t when)
{
	bool up = bfd_state(&p->bfd) == SBFD_STATE_UP;
	int i = 0;

	while (i < t->sessions && t->session[i].source != p->ip.saddr)
		i++;
	if (i == MAX_SESSIONS)
		errx(1, "too many sessions");
	if (i == t->sessions)
		t->session[t->sessions++].source = p->ip.saddr;

	if (t->session[i].up) {
		if (when - t->session[i].heard_at > t->longest_gap)
			t->longest_gap = when - t->session[i].heard_at;
		t->downs += !up;
	}
	t->session[i].up = up;
	t->session[i].heard_at = when;
	t->packets++;
}

int main(int argc, char **argv)
{
	struct sockaddr_ll sa = { .sll_family = AF_PACKET,
				  .sll_protocol = htons(ETH_P_IP) };
	int fd = socket(AF_PACKET, SOCK_DGRAM, 0);
	socklen_t len = sizeof(struct tpacket_stats);
	struct tpacket_stats stats;
	struct totals t = {};
	int64_t end, when;
	struct packet p;

	if (argc != 3)
		errx(2, "usage: watcher DEV SECONDS");
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_BYTES);
	set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
	sa.sll_ifindex = if_nametoindex(argv[1]);
	if (!sa.sll_ifindex || bind(fd, (struct sockaddr *)&sa, sizeof(sa)))
		err(1, "%s", argv[1]);
	end = clock_ns(CLOCK_REALTIME) +
	      strtol(argv[2], NULL, 10) * NSEC_PER_SEC;
	fputs("watching\n", stderr);

	/* Asleep, it takes no CPU from those that it watches. */
	poll(NULL, 0, (end - clock_ns(CLOCK_REALTIME)) / 1000000);
	while (receive_stamped(fd, &p, sizeof(p), 0, &when) >= 0 && when < end)
		if (p.ip.protocol == IPPROTO_UDP &&
		    p.udp.dest == htons(BFD_PORT_MULTIHOP))
			account(&t, &p, when);

	if (getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, &stats, &len) ||
	    stats.tp_drops)
		errx(1, "the capture lost packets");
	printf("{\"sessions\": %d, \"packets\": %ld, \"downs\": %ld, \"longest_gap_ns\": %lld}\n",
	       t.sessions, t.packets, t.downs, (long long)t.longest_gap);
	return 0;
}
