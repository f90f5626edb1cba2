// SPDX-License-Identifier: GPL-2.0
/* An XDP program that holds its CPU in softirq for three seconds, once. */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#define STALL_NS 3000000000ULL
#define MAX_LOOPS (1 << 23)
#define MARK_LEN 1000

__u64 until;

static long over(__u32 round, void *unused)
{
	return bpf_ktime_get_ns() >= until;
}

static long spin(__u32 round, void *unused)
{
	bpf_loop(MAX_LOOPS, over, NULL, 0);
	return over(round, unused);
}

/* A frame longer than the kernel's own chatter sets it off. */
SEC("xdp")
int stall(struct xdp_md *ctx)
{
	if (until || bpf_xdp_get_buff_len(ctx) < MARK_LEN)
		return XDP_PASS;
	until = bpf_ktime_get_ns() + STALL_NS;
	bpf_loop(MAX_LOOPS, spin, NULL, 0);
	return XDP_DROP;
}

char LICENSE[] SEC("license") = "GPL";
