// SPDX-License-Identifier: GPL-2.0
/* The XDP program. It is only ever a shortcut: what it is not sure of, it passes
 * to the kernel, and so to the module or to the agent's slow path.
 *
 * The functions here are global so that the verifier checks each one once, rather
 * than once for every depth of tags and labels. They are called side by side and
 * not from one another, as a chain of calls shares 512 bytes of stack.
 */
#include "probe.h"
#include "session.h"

static __always_inline int ip_input(struct xdp_md *ctx, __u32 l3_offset,
				    __u32 tags, bool v6)
{
	struct frame f;
	__be16 port;

	if (!frame_open(&f, ctx, l3_offset, v6))
		return XDP_PASS;
	port = f.l4->udp.dest;
	if (port == bpf_htons(BFD_PORT_SBFD))
		return config.reflect ? probe_input(ctx, &f, tags) : XDP_PASS;
	if (port == bpf_htons(BFD_PORT_SINGLE_HOP) ||
	    port == bpf_htons(BFD_PORT_MULTIHOP) ||
	    f.l4->udp.source == bpf_htons(BFD_PORT_SBFD))
		return config.consume ? session_input(ctx, &f, tags) : XDP_PASS;
	if (port == bpf_htons(BFD_PORT_ECHO) && config.reflect &&
	    reflector.min_echo_rx)
		return ACTION_ECHO;
	return XDP_PASS;
}

/* Untagged frames get code of their own, in which every offset is a constant. */
__noinline int plain_ip4(struct xdp_md *ctx)
{
	return ip_input(ctx, ETH_HLEN, 0, false);
}

__noinline int plain_ip6(struct xdp_md *ctx)
{
	return ip_input(ctx, ETH_HLEN, 0, true);
}

__noinline int tagged_ip(struct xdp_md *ctx, __u32 l2_len, __u32 tags, int v6)
{
	return v6 ? ip_input(ctx, l2_len, tags, true) :
		    ip_input(ctx, l2_len, tags, false);
}

__noinline int stray(struct xdp_md *ctx, const struct encap *e)
{
	struct frame f;

	if (!e)
		return XDP_PASS;
	if (e->v6)
		return frame_open(&f, ctx, e->l3_offset, true) ?
			       stray_input(ctx, &f, e) :
			       XDP_PASS;
	return frame_open(&f, ctx, e->l3_offset, false) ?
		       stray_input(ctx, &f, e) :
		       XDP_PASS;
}

__noinline int echo(struct xdp_md *ctx, __u32 l2_len, __u32 tags, int v6)
{
	struct frame f;

	if (v6)
		return frame_open(&f, ctx, l2_len, true) ?
			       echo_input(ctx, &f, tags) :
			       XDP_PASS;
	return frame_open(&f, ctx, l2_len, false) ? echo_input(ctx, &f, tags) :
						    XDP_PASS;
}

/* Completes @e if under the labels is a probe that goes no further. Other
 * labelled traffic is told apart by its port, before any lookup.
 */
__noinline int labels_end_here(struct xdp_md *ctx, struct encap *e)
{
	const void *end = ctx_end(ctx);
	const __be32 *stack;
	struct frame f;
	int depth = 0;

	if (!e || e->l2_len > MAX_L2_LEN)
		return false;
	stack = ctx_data(ctx) + e->l2_len;
	do {
		if (depth == REFLECT_MAX_LABELS ||
		    (void *)&stack[depth + 2] > end)
			return false;
	} while (!(stack[depth++] & bpf_htonl(MPLS_LS_S_MASK)));

	e->l3_offset = e->l2_len + depth * LABEL_LEN;
	e->v6 = *(const __u8 *)&stack[depth] >> 4 == 6;
	if (!frame_open(&f, ctx, e->l3_offset, e->v6) ||
	    f.l4->udp.dest != bpf_htons(BFD_PORT_SBFD))
		return false;

	for (int i = 0; i < depth; i++) {
		__u32 lse = bpf_ntohl(stack[i]);
		__u32 label = lse >> MPLS_LS_LABEL_SHIFT;
		enum reflect_label fate;

		fate = reflect_label_fate(lse,
					  bpf_map_lookup_elem(&labels, &label));
		if (fate != REFLECT_LABEL_POPPED) {
			e->label_expired = fate == REFLECT_LABEL_EXPIRED;
			return e->label_expired;
		}
	}
	return true;
}

static __always_inline bool is_tag(__be16 proto)
{
	return proto == bpf_htons(ETH_P_8021Q) ||
	       proto == bpf_htons(ETH_P_8021AD);
}

SEC("xdp.frags")
int sbfd_xdp(struct xdp_md *ctx)
{
	const __be16 *type = ctx_data(ctx) + 2 * ETH_ALEN;
	__u32 l2_len = ETH_HLEN, tags = 0;
	struct encap e;
	int action;
	bool v6;

	/* Nothing of ours is so short as to end within the tags. */
	if (ctx_data(ctx) + MAX_L2_LEN > ctx_end(ctx))
		return XDP_PASS;
	for (int i = 0; i < MAX_TAGS && is_tag(*type); i++) {
		tags = tags << 16 | (bpf_ntohs(type[1]) & XDP_TAG_VID);
		tags |= *type == bpf_htons(ETH_P_8021Q) ? XDP_TAG_8021Q :
							  XDP_TAG_8021AD;
		type += TAG_LEN / sizeof(*type);
		l2_len += TAG_LEN;
	}

	if (*type == bpf_htons(ETH_P_MPLS_UC)) {
		e = (struct encap){ .tags = tags, .l2_len = l2_len };
		if (!config.reflect || !labels_end_here(ctx, &e))
			return XDP_PASS;
		return stray(ctx, &e);
	}
	v6 = *type == bpf_htons(ETH_P_IPV6);
	if (!v6 && *type != bpf_htons(ETH_P_IP))
		return XDP_PASS;

	if (tags)
		action = tagged_ip(ctx, l2_len, tags, v6);
	else
		action = v6 ? plain_ip6(ctx) : plain_ip4(ctx);
	if (action == ACTION_ECHO)
		return echo(ctx, l2_len, tags, v6);
	if (action != ACTION_STRAY)
		return action;
	e = (struct encap){
		.tags = tags, .l2_len = l2_len, .l3_offset = l2_len, .v6 = v6
	};
	return stray(ctx, &e);
}

char LICENSE[] SEC("license") = "GPL";
