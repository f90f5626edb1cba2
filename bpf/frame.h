/* SPDX-License-Identifier: GPL-2.0 */
/* Reading and rewriting the headers around a BFD packet. */
#ifndef _SBFD_BPF_FRAME_H
#define _SBFD_BPF_FRAME_H

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>
#include <bpf/bpf_endian.h>

#include "maps.h"

#define MAX_TAGS 2
#define TAG_LEN 4
#define LABEL_LEN 4
#define MAX_L2_LEN (ETH_HLEN + MAX_TAGS * TAG_LEN)
#define MAX_L3_OFFSET (MAX_L2_LEN + REFLECT_MAX_LABELS * LABEL_LEN)

#define IP4_PLAIN 0x45 /* version 4, no options */
#define IP4_DF 0x4000
#define IP4_FRAGMENT 0x3fff
#define IP_DSCP 0xfc

#define PAD_CHUNK 64
#define MAX_PAD 1536

/* What lies between the MAC addresses and IP */
struct encap {
	__u32 tags;
	__u8 l2_len; /* with the tags */
	__u8 l3_offset; /* with the labels too */
	bool v6;
	bool label_expired;
};

struct datagram {
	struct udphdr udp;
	struct bfd_hdr bfd;
};

#define MAX_HEADERS_LEN \
	(MAX_L3_OFFSET + sizeof(struct ipv6hdr) + sizeof(struct datagram))

/* A frame in which everything up to the end of a BFD header can be read. "v6"
 * is a constant wherever this is used, so each family gets its own code.
 */
struct frame {
	struct ethhdr *eth;
	union {
		void *l3;
		struct iphdr *ip4;
		struct ipv6hdr *ip6;
	};
	struct datagram *l4;
	void *end;
	bool v6;
};

static __always_inline void *ctx_data(const struct xdp_md *ctx)
{
	return (void *)(long)ctx->data; /* NOLINT(performance-no-int-to-ptr) */
}

static __always_inline void *ctx_end(const struct xdp_md *ctx)
{
	return (void *)(long)
		ctx->data_end; /* NOLINT(performance-no-int-to-ptr) */
}

/* Fails for all but UDP straight after the IP header. */
static __always_inline bool frame_open(struct frame *f, struct xdp_md *ctx,
				       __u64 l3_offset, bool v6)
{
	if (!__builtin_constant_p(l3_offset))
		barrier_var(l3_offset); /* or a copy is checked in its place */
	if (l3_offset > MAX_L3_OFFSET)
		return false;
	f->v6 = v6;
	f->eth = ctx_data(ctx);
	f->end = ctx_end(ctx);
	f->l3 = (void *)f->eth + l3_offset;
	f->l4 = f->l3 + (v6 ? sizeof(*f->ip6) : sizeof(*f->ip4));
	/* Past a variable offset, the verifier cannot infer the first. */
	if ((!__builtin_constant_p(l3_offset) &&
	     (void *)(f->eth + 1) > f->end) ||
	    (void *)(f->l4 + 1) > f->end)
		return false;
	if (v6)
		return f->ip6->nexthdr == IPPROTO_UDP && f->ip6->version == 6;
	return f->ip4->protocol == IPPROTO_UDP && *(__u8 *)f->l3 == IP4_PLAIN;
}

/* The checks of IP and UDP input, but for the UDP checksum. Anything unusual
 * fails, and is left to the kernel; so is a packet in several buffers.
 */
static __always_inline bool frame_is_sound(const struct frame *f)
{
	__u32 len = bpf_ntohs(f->l4->udp.len);

	if (len < sizeof(*f->l4) || len > f->end - (void *)f->l4)
		return false;
	if (f->v6)
		return f->ip6->payload_len == f->l4->udp.len;
	return bpf_ntohs(f->ip4->tot_len) == len + sizeof(*f->ip4) &&
	       !(f->ip4->frag_off & bpf_htons(IP4_FRAGMENT)) &&
	       inet_fold(inet_sum(f->ip4, sizeof(*f->ip4) / 4)) ==
		       INET_SUM_VALID;
}

static __always_inline __u8 frame_ttl(const struct frame *f)
{
	return f->v6 ? f->ip6->hop_limit : f->ip4->ttl;
}

/* By words of 64 bits, where a copy of the structure would go by 32 */
static __always_inline struct inet_addr addr_load(const void *from, bool v6)
{
	const __u64 *half = from;

	if (v6)
		return (struct inet_addr){ .half = { half[0], half[1] } };
	return (struct inet_addr){ .word = { *(const __be32 *)from } };
}

static __always_inline void addr_store(void *to, struct inet_addr addr, bool v6)
{
	__u64 *half = to;

	if (v6) {
		half[0] = addr.half[0];
		half[1] = addr.half[1];
	} else {
		*(__be32 *)to = addr.word[0];
	}
}

static __always_inline void *frame_src(const struct frame *f)
{
	return f->v6 ? (void *)&f->ip6->saddr : &f->ip4->saddr;
}

static __always_inline void *frame_dst(const struct frame *f)
{
	return f->v6 ? (void *)&f->ip6->daddr : &f->ip4->daddr;
}

static __always_inline __u64 frame_sum_addrs(const struct frame *f)
{
	return inet_sum(frame_src(f), f->v6 ? 8 : 2);
}

/* A MAC address as a number, of which only equality means anything */
static __always_inline __u64 mac_load(const __u8 *mac)
{
	return *(const inet_word *)mac | (__u64)((const __u16 *)mac)[2] << 32;
}

static __always_inline void mac_store(__u8 *mac, __u64 value)
{
	*(inet_word *)mac = value;
	((__u16 *)mac)[2] = value >> 32;
}

/* The folded sum of @len bytes at @offset, or -1 if there are too many */
__noinline int sum_padding(struct xdp_md *ctx, __u32 offset, __u32 len)
{
	__u64 sum = 0;

	for (__u32 done = 0; done < MAX_PAD; done += PAD_CHUNK) {
		__u32 chunk[PAD_CHUNK / 4] = {};
		__u64 last = len - done - 1;

		if (done >= len)
			return inet_fold(sum);
		if (last >= PAD_CHUNK)
			last = PAD_CHUNK - 1;
		barrier_var(last);
		if (bpf_xdp_load_bytes(ctx, offset + done, chunk,
				       (last & (PAD_CHUNK - 1)) + 1))
			break;
		sum += inet_sum(chunk, PAD_CHUNK / 4);
	}
	return -1;
}

/* An enum inet_check, or -1 if the datagram is too long to tell */
static __always_inline int frame_checksum(const struct frame *f,
					  struct xdp_md *ctx, __u64 addr_sum)
{
	__u32 pad = bpf_ntohs(f->l4->udp.len) - sizeof(*f->l4);
	int pad_sum = 0;

	if (pad) {
		pad_sum = sum_padding(ctx, (void *)(f->l4 + 1) - (void *)f->eth,
				      pad);
		if (pad_sum < 0)
			return -1;
	}
	return inet_udp_check(f->l4->udp.check,
			      inet_sum_udp(addr_sum, f->l4->udp.len),
			      inet_sum(f->l4, sizeof(*f->l4) / 4) + pad_sum,
			      f->v6);
}

static __always_inline void ip4_seal(struct iphdr *ip)
{
	ip->check = 0;
	ip->check = ~inet_fold(inet_sum(ip, sizeof(*ip) / 4));
}

/* Headers are put together and summed in registers, then stored by words. To read
 * back a word that was stored in pieces would stall the CPU.
 */
static __always_inline void words_store(void *to, const void *from, int words)
{
	for (int i = 0; i < words; i++)
		((inet_word *)to)[i] = ((const inet_word *)from)[i];
}

/* Makes the IP header that of a reply (RFC 7881 6.1), but for its addresses. It
 * keeps the probe's DSCP, so that a class of service is tested both ways.
 */
static __always_inline void frame_turn_ip(struct frame *f, __u64 addr_sum)
{
	inet_word *word = f->l3;
	__u64 sum;

	if (f->v6) {
		word[0] &= bpf_htonl(0xf0000000 | IP_DSCP << 20);
		word[1] = bpf_htonl(sizeof(*f->l4) << 16 | IPPROTO_UDP << 8 |
				    BFD_TTL);
		return;
	}
	word[0] = (word[0] & bpf_htonl(IP_DSCP << 16)) |
		  bpf_htonl(IP4_PLAIN << 24 |
			    (sizeof(*f->ip4) + sizeof(*f->l4)));
	word[1] = bpf_htonl(IP4_DF);
	word[2] = bpf_htonl((__u32)BFD_TTL << 24 | IPPROTO_UDP << 16);
	sum = addr_sum + inet_sum(word, 3);
	f->ip4->check = ~inet_fold(sum);
}

/* With @offload, the skb still asks a device to finish the checksum. */
static __always_inline void frame_turn_udp(struct frame *f, __u64 addr_sum,
					   const struct bfd_hdr *reply,
					   bool offload)
{
	const __be16 len = bpf_htons(sizeof(*f->l4));
	__u64 sum = inet_sum_udp(addr_sum, len);
	struct udphdr *udp = &f->l4->udp;
	__be16 port = udp->source;

	words_store(&f->l4->bfd, reply, sizeof(*reply) / 4);
	udp->source = bpf_htons(BFD_PORT_SBFD);
	udp->dest = port;
	udp->len = len;
	if (offload) {
		udp->check = inet_fold(sum);
		return;
	}
	sum += bpf_htons(BFD_PORT_SBFD) + port + len;
	sum += inet_sum(reply, sizeof(*reply) / 4);
	udp->check = (__u16)~inet_fold(sum) ?: 0xffff; /* 0 means "none" */
}

/* Moves the Ethernet header and tags @by bytes towards the end of the frame, and
 * ends them with the type @proto.
 */
__noinline int move_l2(struct xdp_md *ctx, __u32 l2_len, int by, __u32 proto)
{
	__be16 type = bpf_htons(proto);
	__u8 header[MAX_L2_LEN];
	__u64 len = l2_len;

	/* Linux 7.2 loses a lower bound that is checked after the subtraction. */
	barrier_var(len);
	if (len < ETH_HLEN || len > sizeof(header))
		return -1;
	barrier_var(len);
	len -= sizeof(type);
	return bpf_xdp_load_bytes(ctx, 0, header, sizeof(header)) ||
	       bpf_xdp_adjust_head(ctx, by) ||
	       bpf_xdp_store_bytes(ctx, 0, header, len) ||
	       bpf_xdp_store_bytes(ctx, len, &type, sizeof(type));
}

#endif /* _SBFD_BPF_FRAME_H */
