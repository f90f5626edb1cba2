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
	__u64 *to = (void *)frame_of(ctx);
	__u32 i = next_frame;

	if (!d || i >= MAX_FRAMES)
		return XDP_ABORTED;
	replies += is_reply(d);
	for (int n = 0; n < (v6 ? FRAME6_WORDS : FRAME4_WORDS); n++)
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

/* The least that any reflector must do: it checks, counts and sums nothing. */
static __always_inline int turn(struct xdp_md *ctx, bool v6)
{
	struct datagram *d = datagram_of(ctx, v6);
	struct ethhdr *eth = frame_of(ctx);
	struct ipv6hdr *ip6 = (void *)(eth + 1);
	struct iphdr *ip4 = (void *)(eth + 1);

	if (!d || d->udp.dest != bpf_htons(BFD_PORT_SBFD))
		return XDP_PASS;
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
	d->bfd.state_flags = SBFD_STATE_UP << 6;
	return XDP_TX;
}

SEC("xdp.frags")
int mirror(struct xdp_md *ctx)
{
	return datagram_of(ctx, true) ? turn(ctx, true) : turn(ctx, false);
}

SEC("xdp.frags")
int empty(struct xdp_md *ctx)
{
	return XDP_PASS;
}

/* At the far end of a veth, counts the replies. */
SEC("xdp.frags")
int sink(struct xdp_md *ctx)
{
	if (!is_reply(datagram_of(ctx, true)))
		return XDP_PASS;
	replies++;
	return XDP_DROP;
}

char LICENSE[] SEC("license") = "GPL";
