// SPDX-License-Identifier: GPL-2.0
/* usage: flooder DEV ADDRESS DISCRIMINATOR SECONDS flood|paced|looped
 *
 * Sends IPv6 probes: as fast as it can, or with a window of them unanswered, or
 * one window only, of which XDP makes each reply the next probe. Replies are
 * checked and counted by XDP on DEV, from when it prints "ready" and is sent
 * SIGUSR1. Prints their number.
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
#include <unistd.h>

#include "bench.h"
#include "floor.h"
#include "bench/floor.skel.h"

#define BATCH 64
/* Less than the ring of a veth holds */
#define WINDOW 192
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

static struct bfd_hdr probes[BATCH];

static void make_probes(uint32_t discriminator)
{
	for (int i = 0; i < BATCH; i++) {
		probes[i] = (struct bfd_hdr){
			.mult = 3,
			.len = sizeof(*probes),
			.my_discr = htonl(i + 1),
			.your_discr = htonl(discriminator),
			.min_tx = htonl(10000),
		};
		bfd_set_status(&probes[i], SBFD_STATE_UP, 0, BFD_F_DEMAND);
	}
}

static bool send_batch(int fd)
{
	return send(fd, probes, sizeof(probes), 0) > 0;
}

static void flood(int fd, long seconds, bool paced, const __u64 *replies)
{
	int64_t end = clock_ns(CLOCK_MONOTONIC) + seconds * NSEC_PER_SEC;
	int64_t now, sent_at = 0, sent = 0, lost = 0;

	while ((now = clock_ns(CLOCK_MONOTONIC)) < end) {
		int64_t unanswered = sent -
				     (int64_t)__atomic_load_n(replies,
							      __ATOMIC_RELAXED);

		if (paced && unanswered - lost + BATCH > WINDOW) {
			sched_yield();
			if (now - sent_at < PATIENCE_NS)
				continue;
			lost = unanswered;
		}
		if (send_batch(fd))
			sent += BATCH;
		sent_at = now;
	}
}

int main(int argc, char **argv)
{
	struct floor_bpf *f = floor_bpf__open_and_load();
	long seconds;
	int fd;

	if (argc != 6)
		errx(2, "usage: see flooder.c");
	if (!f ||
	    !bpf_program__attach_xdp(f->progs.sink, if_nametoindex(argv[1])))
		err(1, "%s", argv[1]);
	fd = open_socket(argv[2]);
	make_probes(strtoul(argv[3], NULL, 10));
	seconds = strtol(argv[4], NULL, 10);
	f->bss->looping = !strcmp(argv[5], "looped");

	await_start();
	if (f->bss->looping) {
		for (int sent = 0; sent < WINDOW; sent += BATCH)
			if (!send_batch(fd))
				err(1, "send");
		sleep(seconds);
		f->bss->looping = false;
	} else {
		flood(fd, seconds, !strcmp(argv[5], "paced"), &f->bss->replies);
	}
	printf("%llu\n", f->bss->replies);
	return 0;
}
