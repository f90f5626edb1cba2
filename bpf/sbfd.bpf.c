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

static __always_inline bool is_for_session(const struct udphdr *udp)
{
	return udp->dest == bpf_htons(BFD_PORT_SINGLE_HOP) ||
	       udp->dest == bpf_htons(BFD_PORT_MULTIHOP) ||
	       udp->source == bpf_htons(BFD_PORT_SBFD);
}

/* For a frame that may have ended within its headers. Some drivers do that to
 * every frame at a large MTU, with the rest in fragments; the operator should know.
 */
static __always_inline int pass_short(struct xdp_md *ctx)
{
	__u64 linear = ctx_end(ctx) - ctx_data(ctx), *counter;
	__u32 zero = 0;

	if (linear >= MAX_HEADERS_LEN || bpf_xdp_get_buff_len(ctx) == linear)
		return XDP_PASS;
	counter = bpf_map_lookup_elem(&split_headers, &zero);
	if (counter)
		++*counter;
	return XDP_PASS;
}

/* Settles the traffic of others, and the usual probe, without a call. */
static __always_inline int ip_triage(struct xdp_md *ctx, __u32 l2_len, bool v6,
				     bool tagged)
{
	struct frame f;

	if (!frame_open(&f, ctx, l2_len, v6))
		return (void *)(f.l4 + 1) > f.end ? pass_short(ctx) : XDP_PASS;
	if (f.l4->udp.dest == bpf_htons(BFD_PORT_SBFD))
		return !tagged && probe_shortcut(ctx, &f) ? XDP_TX :
							    ACTION_LOOK_CLOSER;
	if (f.l4->udp.dest == bpf_htons(BFD_PORT_ECHO) ||
	    is_for_session(&f.l4->udp))
		return ACTION_LOOK_CLOSER;
	return XDP_PASS;
}

static __always_inline int ip_input(struct xdp_md *ctx, __u32 l2_len,
				    __u32 tags, bool v6)
{
	struct frame f;

	if (!frame_open(&f, ctx, l2_len, v6))
		return XDP_PASS;
	if (f.l4->udp.dest == bpf_htons(BFD_PORT_SBFD))
		return config.reflect ? probe_input(ctx, &f, tags) : XDP_PASS;
	if (is_for_session(&f.l4->udp))
		return config.consume ? session_input(ctx, &f, tags) : XDP_PASS;
	return config.reflect && reflector.min_echo_rx ? ACTION_ECHO : XDP_PASS;
}

__noinline int unlabelled(struct xdp_md *ctx, __u32 l2_len, __u32 tags, int v6)
{
	return v6 ? ip_input(ctx, l2_len, tags, true) :
		    ip_input(ctx, l2_len, tags, false);
}

__noinline int stray(struct xdp_md *ctx, const struct encap *e)
{
	struct frame f;

	if (!MAY_RESIZE || !e)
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

static __always_inline int ip_follow_up(struct xdp_md *ctx, int action,
					__u32 l2_len, __u32 tags, bool v6)
{
	struct encap e;

	if (action != ACTION_LOOK_CLOSER)
		return action;
	action = unlabelled(ctx, l2_len, tags, v6);
	if (action == ACTION_ECHO)
		return echo(ctx, l2_len, tags, v6);
	if (action != ACTION_STRAY)
		return action;
	e = (struct encap){
		.tags = tags, .l2_len = l2_len, .l3_offset = l2_len, .v6 = v6
	};
	return stray(ctx, &e);
}

/* Each caller gets code of its own, in which @l2_len is a constant. */
static __always_inline int l3_input(struct xdp_md *ctx, __be16 type,
				    __u32 l2_len, __u32 tags)
{
	bool tagged = l2_len != ETH_HLEN;
	struct encap e;

	if (type == bpf_htons(ETH_P_IP))
		return ip_follow_up(ctx, ip_triage(ctx, l2_len, false, tagged),
				    l2_len, tags, false);
	if (type == bpf_htons(ETH_P_IPV6))
		return ip_follow_up(ctx, ip_triage(ctx, l2_len, true, tagged),
				    l2_len, tags, true);
	if (type != bpf_htons(ETH_P_MPLS_UC) || !config.reflect)
		return XDP_PASS;
	e = (struct encap){ .tags = tags, .l2_len = l2_len };
	return labels_end_here(ctx, &e) ? stray(ctx, &e) : pass_short(ctx);
}

static __always_inline __u32 tag_of(const __be16 *tag)
{
	return (bpf_ntohs(tag[1]) & XDP_TAG_VID) |
	       (tag[0] == bpf_htons(ETH_P_8021Q) ? XDP_TAG_8021Q :
						   XDP_TAG_8021AD);
}

SEC("xdp.frags")
int sbfd_xdp(struct xdp_md *ctx)
{
	const __be16 *type = ctx_data(ctx) + 2 * ETH_ALEN;

	/* Nothing of ours is so short as to end within the tags. */
	if (ctx_data(ctx) + MAX_L2_LEN > ctx_end(ctx))
		return pass_short(ctx);
	if (!is_tag(type[0]))
		return l3_input(ctx, type[0], ETH_HLEN, 0);
	if (!is_tag(type[2]))
		return l3_input(ctx, type[2], ETH_HLEN + TAG_LEN, tag_of(type));
	return l3_input(ctx, type[4], MAX_L2_LEN,
			tag_of(type) << 16 | tag_of(type + 2));
}

char LICENSE[] SEC("license") = "GPL";
