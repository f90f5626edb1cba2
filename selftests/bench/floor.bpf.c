// SPDX-License-Identifier: GPL-2.0
/* The programs that the reflector is measured beside, and between. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>
#include <sbfd/inet.h>
#include <sbfd/wire.h>

#include "floor.h"

struct datagram {
	struct udphdr udp;
	struct bfd_hdr bfd;
};

struct stored_frame frames[MAX_FRAMES];
__u32 frame_count;
__u32 next_frame;
__u64 replies;
bool looping;

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} subject SEC(".maps");

#define swap(type, a, b)                     \
	do {                                 \
		type old_ = *(type *)(a);    \
		*(type *)(a) = *(type *)(b); \
		*(type *)(b) = old_;         \
	} while (0)

static __always_inline struct ethhdr *frame_of(const struct xdp_md *ctx)
{
	return (void *)(long)ctx->data;
}

static __always_inline struct datagram *datagram_of(const struct xdp_md *ctx,
						    bool v6)
{
	struct ethhdr *eth = frame_of(ctx);
	struct datagram *d = (void *)(eth + 1) + (v6 ? sizeof(struct ipv6hdr) :
						       sizeof(struct iphdr));

	if ((void *)(d + 1) > (void *)(long)ctx->data_end ||
	    eth->h_proto != bpf_htons(v6 ? ETH_P_IPV6 : ETH_P_IP))
		return NULL;
	return d;
}

static __always_inline bool is_reply(const struct datagram *d)
{
	return d && d->udp.source == bpf_htons(BFD_PORT_SBFD) &&
	       d->bfd.state_flags == SBFD_STATE_UP << 6;
}

/* A repeated test run hands each round what the last one left. So count that if
 * it is a reply, put the next probe in its place, and run the subject.
 */
static __always_inline int replay(struct xdp_md *ctx, bool v6)
{
	struct datagram *d = datagram_of(ctx, v6);
	void *frame = frame_of(ctx);
	__u64 *to = frame - FRAME_SKEW;
	__u32 i = next_frame;

	if (!d || i >= MAX_FRAMES)
		return XDP_ABORTED;
	replies += is_reply(d);
	*(__u64 *)frame = *(__u64 *)((void *)&frames[i] + FRAME_SKEW);
	for (int n = 1; n < (v6 ? FRAME6_WORDS : FRAME4_WORDS); n++)
		to[n] = frames[i].words[n];
	d->bfd.min_rx = 0;
	next_frame = i + 1 < frame_count ? i + 1 : 0;
	bpf_tail_call_static(ctx, &subject, 0);
	return XDP_ABORTED;
}

SEC("xdp.frags")
int replay4(struct xdp_md *ctx)
{
	return replay(ctx, false);
}

SEC("xdp.frags")
int replay6(struct xdp_md *ctx)
{
	return replay(ctx, true);
}

static __always_inline void turn(struct ethhdr *eth, struct datagram *d,
				 bool v6)
{
	struct ipv6hdr *ip6 = (void *)(eth + 1);
	struct iphdr *ip4 = (void *)(eth + 1);

	swap(__u32, eth->h_dest, eth->h_source);
	swap(__u16, eth->h_dest + 4, eth->h_source + 4);
	if (v6) {
		swap(__u64, &ip6->saddr, &ip6->daddr);
		swap(__u64, (__u64 *)&ip6->saddr + 1, (__u64 *)&ip6->daddr + 1);
	} else {
		swap(__u32, &ip4->saddr, &ip4->daddr);
	}
	swap(__u16, &d->udp.source, &d->udp.dest);
	swap(__u32, &d->bfd.my_discr, &d->bfd.your_discr);
}

/* The least that any reflector must do: it checks, counts and sums nothing. */
static __always_inline int answer(struct xdp_md *ctx, bool v6)
{
	struct datagram *d = datagram_of(ctx, v6);

	if (!d || d->udp.dest != bpf_htons(BFD_PORT_SBFD))
		return XDP_PASS;
	turn(frame_of(ctx), d, v6);
	d->bfd.state_flags = SBFD_STATE_UP << 6;
	return XDP_TX;
}

SEC("xdp.frags")
int mirror(struct xdp_md *ctx)
{
	return datagram_of(ctx, true) ? answer(ctx, true) : answer(ctx, false);
}

SEC("xdp.frags")
int empty(struct xdp_md *ctx)
{
	return XDP_PASS;
}

/* At the far end of a veth, counts the replies, and may make each the next probe. */
SEC("xdp.frags")
int sink(struct xdp_md *ctx)
{
	struct datagram *d = datagram_of(ctx, true);
	struct ethhdr *eth = frame_of(ctx);
	struct ipv6hdr *ip6 = (void *)(eth + 1);
	__u64 sum;

	if (!is_reply(d))
		return XDP_PASS;
	replies++;
	if (!looping)
		return XDP_DROP;

	turn(eth, d, true);
	d->bfd.state_flags |= BFD_F_DEMAND;
	d->bfd.min_rx = 0;
	d->udp.check = 0;
	sum = inet_sum_udp(inet_sum(&ip6->saddr, 8), d->udp.len) +
	      inet_sum(d, sizeof(*d) / 4);
	d->udp.check = (__u16)~inet_fold(sum) ?: 0xffff;
	return XDP_TX;
}

char LICENSE[] SEC("license") = "GPL";
