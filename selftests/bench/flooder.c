// SPDX-License-Identifier: GPL-2.0
/* usage: flooder DEV ADDRESS DISCRIMINATOR SECONDS WINDOW
 *
 * Sends IPv6 probes as fast as it can or, if WINDOW is not 0, with at most that
 * many unanswered. Replies are checked and counted by XDP on DEV, from when it
 * prints "ready" and is sent SIGUSR1. Prints the numbers of probes and replies.
 */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <net/if.h>
#include <netinet/udp.h>
#include <sbfd/wire.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"
#include "floor.h"
#include "bench/floor.skel.h"

#define BATCH 64
/* After this, probes that fill the window count as lost. */
#define PATIENCE_NS 10000000

static int open_socket(const char *address)
{
	struct sockaddr_in6 to = { .sin6_family = AF_INET6,
				   .sin6_port = htons(BFD_PORT_SBFD) };
	int fd = socket(AF_INET6, SOCK_DGRAM, 0);

	if (inet_pton(AF_INET6, address, &to.sin6_addr) != 1 ||
	    connect(fd, (struct sockaddr *)&to, sizeof(to)))
		err(1, "%s", address);
	set_option(fd, SOL_UDP, UDP_SEGMENT, sizeof(struct bfd_hdr));
	set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, 1 << 22);
	return fd;
}

static void await_start(void)
{
	sigset_t start;
	int number;

	sigemptyset(&start);
	sigaddset(&start, SIGUSR1);
	sigprocmask(SIG_BLOCK, &start, NULL);
	fputs("ready\n", stderr);
	sigwait(&start, &number);
}

int main(int argc, char **argv)
{
	int64_t now, end, sent_at = 0, sent = 0, lost = 0, window;
	struct floor_bpf *f = floor_bpf__open_and_load();
	struct bfd_hdr probes[BATCH];
	int fd;

	if (argc != 6)
		errx(2, "usage: see flooder.c");
	if (!f ||
	    !bpf_program__attach_xdp(f->progs.sink, if_nametoindex(argv[1])))
		err(1, "%s", argv[1]);
	fd = open_socket(argv[2]);
	window = strtol(argv[5], NULL, 10);
	for (int i = 0; i < BATCH; i++) {
		probes[i] = (struct bfd_hdr){
			.mult = 3,
			.len = sizeof(*probes),
			.my_discr = htonl(i + 1),
			.your_discr = htonl(strtoul(argv[3], NULL, 10)),
			.min_tx = htonl(10000),
		};
		bfd_set_status(&probes[i], SBFD_STATE_UP, 0, BFD_F_DEMAND);
	}

	await_start();
	end = clock_ns(CLOCK_MONOTONIC) +
	      strtol(argv[4], NULL, 10) * NSEC_PER_SEC;
	while ((now = clock_ns(CLOCK_MONOTONIC)) < end) {
		int64_t unanswered = sent -
				     (int64_t)__atomic_load_n(&f->bss->replies,
							      __ATOMIC_RELAXED);

		if (window && unanswered - lost + BATCH > window) {
			sched_yield();
			if (now - sent_at < PATIENCE_NS)
				continue;
			lost = unanswered;
		}
		if (send(fd, probes, sizeof(probes), 0) > 0)
			sent += BATCH;
		sent_at = now;
	}
	printf("%lld %llu\n", (long long)sent, f->bss->replies);
	return 0;
}
