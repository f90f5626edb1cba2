/* SPDX-License-Identifier: GPL-2.0 */
/* Answering probes and looping echo packets. */
#ifndef _SBFD_BPF_PROBE_H
#define _SBFD_BPF_PROBE_H

#include "path.h"

/* Outcomes besides those of enum reflect_verdict */
#define PROBE_UNDECIDED \
	REFLECT_VERDICTS /* ours, but with no way back from here */
#define PROBE_UNVERIFIED (REFLECT_VERDICTS + 1) /* its digest or its checksum */

/* Actions besides those of enum xdp_action, for the entry point to follow up */
#define ACTION_STRAY 16
#define ACTION_ECHO 17
#define ACTION_LOOK_CLOSER 18

/* Recent kernels refuse a member of libxdp's dispatcher that so much as mentions
 * a helper that resizes the frame, since the function it replaces does not. So
 * that build leaves padded probes and strays to the slow path.
 */
#ifdef DISPATCHER_MEMBER
#define MAY_RESIZE false
#else
#define MAY_RESIZE true
#endif

__noinline int rate_admit(__u64 first_half, __u64 second_half)
{
	struct inet_addr source = { .half = { first_half, second_half } };

	return reflect_admit(&reflector, &source, bpf_ktime_get_ns());
}

static __always_inline bool rate_exceeded(struct inet_addr source)
{
	return reflector.rate_gap &&
	       !rate_admit(source.half[0], source.half[1]);
}

/* Makes the probe its reply. That is from @source if not NULL, and otherwise from
 * the address probed.
 */
static __always_inline void probe_turn(struct frame *f, const struct path *path,
				       const struct inet_addr *source,
				       __u64 addr_sum, int checksum,
				       const struct bfd_hdr *reply)
{
	struct inet_addr from = addr_load(source ?: frame_dst(f), f->v6);

	addr_store(frame_dst(f), addr_load(frame_src(f), f->v6), f->v6);
	addr_store(frame_src(f), from, f->v6);
	if (source)
		addr_sum = frame_sum_addrs(f);
	mac_store(f->eth->h_dest, path->far);
	mac_store(f->eth->h_source, path->near);
	frame_turn_udp(f, addr_sum, reply,
		       checksum == INET_CHECK_OFFLOADED &&
			       path->far & PATH_GENERIC);
	frame_turn_ip(f, addr_sum);
}

/* Leaves the frame alone unless the verdict is REFLECT_REPLY. */
static __always_inline __u32 probe_answer(struct xdp_md *ctx, struct frame *f,
					  const struct path *path,
					  const struct inet_addr *source)
{
	__u64 addr_sum = frame_sum_addrs(f);
	int checksum = frame_checksum(f, ctx, addr_sum);
	enum reflect_verdict verdict;
	struct bfd_hdr reply;
	__u64 entry;

	if (checksum == INET_CHECK_BAD)
		return REFLECT_BAD_CHECKSUM;
	entry = reflect_discr_find(&reflector,
				   bfd_ntohl(f->l4->bfd.your_discr));
	verdict = reflect_answer(&reflector, &f->l4->bfd,
				 bpf_ntohs(f->l4->udp.len) - sizeof(f->l4->udp),
				 f->l4->udp.source, path_grants(path), entry,
				 &reply);
	if (verdict != REFLECT_REPLY)
		return verdict;
	if (checksum < 0 || f->l4->bfd.state_flags & BFD_F_AUTH ||
	    (!MAY_RESIZE && f->end > (void *)(f->l4 + 1)))
		return PROBE_UNVERIFIED;
	if (path_kind(path) != PATH_DIRECT)
		return path_kind(path) == PATH_MARTIAN ? REFLECT_MARTIAN :
							 PROBE_UNDECIDED;
	if (rate_exceeded(addr_load(frame_src(f), f->v6)))
		return REFLECT_RATE_LIMITED;
	probe_turn(f, path, source, addr_sum, checksum, &reply);
	return REFLECT_REPLY;
}

static __always_inline struct path_key probe_key(const struct xdp_md *ctx,
						 const struct frame *f,
						 __u32 tags)
{
	return (struct path_key){
		.remote = addr_load(frame_src(f), f->v6),
		.local = addr_load(frame_dst(f), f->v6),
		.port = path_port(ctx->ingress_ifindex, tags, f->v6),
	};
}

/* If the probe's first word is the usual one, copies the probe with that word
 * spelt out. The compiler then drops the checks that it must pass.
 */
static __always_inline bool probe_is_usual(const struct bfd_hdr *h,
					   struct bfd_hdr *copy)
{
	const __u8 fixed = BFD_F_AUTH | BFD_F_DEMAND | BFD_F_MULTIPOINT;
	const __be32 mask = bpf_htonl(0xe0U << 24 | fixed << 16 | 0xff);
	const __be32 usual = bpf_htonl(BFD_VERSION << 29 | BFD_F_DEMAND << 16 |
				       sizeof(*h));

	if ((*(const inet_word *)h & mask) != usual)
		return false;
	*copy = *h;
	bfd_set_status(copy, bfd_state(h), bfd_diag(h),
		       (h->state_flags & 0x3f & ~fixed) | BFD_F_DEMAND);
	copy->len = sizeof(*h);
	return true;
}

/* Answers the usual probe: untagged, unpadded, good, and on a cached path. The
 * checks are probe_input()'s, but with no call to make and no reason to give they
 * can run in the order that suits the CPU. Any other probe is left as it was.
 */
static __always_inline bool probe_shortcut(struct xdp_md *ctx, struct frame *f)
{
	__u64 jiffies = bpf_jiffies64(), hash, addr_sum, entry;
	struct bfd_hdr probe, reply;
	struct path_key key;
	struct path path;
	int checksum;

	if (!config.reflect || reflector.rate_gap ||
	    f->end != (void *)(f->l4 + 1) ||
	    !reflect_index_has(&reflector, f->l4->bfd.your_discr))
		return false;
	key = probe_key(ctx, f, 0);
	hash = path_hash(&key, f->v6);
	if (!path_recall(&key, f->v6, hash, path_blank(hash, jiffies), &path) ||
	    !path_is_open_from(&path, mac_load(f->eth->h_dest)))
		return false;

	/* To read the packet again costs less than to keep it on the stack. */
	barrier();
	if (f->l4->udp.len != bpf_htons(sizeof(*f->l4)) || !frame_is_sound(f))
		return false;
	addr_sum = frame_sum_addrs(f);
	checksum = frame_checksum(f, ctx, addr_sum);
	barrier();
	if (checksum == INET_CHECK_BAD ||
	    !probe_is_usual(&f->l4->bfd, &probe) ||
	    probe.your_discr == BFD_ALERT_DISCR)
		return false;
	entry = reflect_entry(bfd_ntohl(probe.your_discr), SBFD_STATE_UP);
	if (reflect_answer(&reflector, &probe, sizeof(probe), f->l4->udp.source,
			   REFLECT_MAY_PROBE, entry, &reply) != REFLECT_REPLY)
		return false;
	probe_turn(f, &path, NULL, addr_sum, checksum, &reply);
	count(verdicts[REFLECT_REPLY]);
	return true;
}

/* Counts @verdict and acts on it. The frame cannot be read afterwards. */
static __always_inline int probe_finish(struct xdp_md *ctx, struct frame *f,
					__u64 verdict)
{
	int excess = f->end - (void *)(f->l4 + 1);

	if (verdict == REFLECT_REPLY) {
		count(verdicts[REFLECT_REPLY]);
		if (MAY_RESIZE && excess && bpf_xdp_adjust_tail(ctx, -excess))
			return XDP_ABORTED;
		return XDP_TX;
	}
	barrier_var(verdict);
	if (verdict >= PROBE_UNDECIDED) {
		count(to_slow_path);
		return XDP_PASS;
	}
	count(verdicts[verdict]);
	return XDP_DROP;
}

/* A probe without labels, most likely to one of our addresses */
static __always_inline int probe_input(struct xdp_md *ctx, struct frame *f,
				       __u32 tags)
{
	struct path_key key;
	struct path path;

	if (!frame_is_sound(f))
		return XDP_PASS;
	key = probe_key(ctx, f, tags);
	path = path_find(ctx, &key, f->v6);
	if (path_kind(&path) == PATH_UNKNOWN_PORT ||
	    mac_load(f->eth->h_dest) != (path.near & PATH_MAC))
		return XDP_PASS;
	if (path_kind(&path) == PATH_TRANSIT)
		return frame_ttl(f) <= 1 ||
				       inet_is_lsp_end(frame_dst(f), f->v6) ?
			       ACTION_STRAY :
			       XDP_PASS;
	return probe_finish(ctx, f, probe_answer(ctx, f, &path, NULL));
}

/* The port of a sound frame that was sent to our MAC address */
static __always_inline const struct xdp_port *frame_port(struct xdp_md *ctx,
							 const struct frame *f,
							 __u32 tags)
{
	const struct xdp_port *port = port_find(ctx->ingress_ifindex, tags);

	if (!port || mac_load(f->eth->h_dest) != mac_load(port->mac) ||
	    !frame_is_sound(f))
		return NULL;
	return port;
}

/* Whether the kernel would forward the packet, given a greater TTL. If not, it
 * may be a broadcast, or for a local route: the slow path can tell.
 */
__noinline int is_forwarded(struct xdp_md *ctx, const struct xdp_port *port,
			    const struct path_key *key, int v6)
{
	struct bpf_fib_lookup fib;
	long ret;

	if (!port || !key)
		return false;
	ret = route_find(ctx, &fib, port, &key->remote, &key->local, v6);
	return ret == BPF_FIB_LKUP_RET_SUCCESS ||
	       ret == BPF_FIB_LKUP_RET_NO_NEIGH ||
	       ret == BPF_FIB_LKUP_RET_UNSUPP_LWT;
}

/* Puts a probe that is ours to answer under a label with no TTL left. The kernel
 * drops that in silence where it would have sent an ICMP error, and the slow path
 * still gets its copy.
 */
static __always_inline int stray_hand_over(struct xdp_md *ctx, __u32 l2_len)
{
	__be32 lse = bpf_htonl(MPLS_LS_S_MASK | 1);

	if (!move_l2(ctx, l2_len, -LABEL_LEN, ETH_P_MPLS_UC))
		bpf_xdp_store_bytes(ctx, l2_len, &lse, sizeof(lse));
	return XDP_PASS;
}

/* A probe that IP would not deliver to us: it ends an LSP, or its TTL ran out
 * (RFC 7881 5.1, 5.1.1).
 */
static __always_inline int stray_input(struct xdp_md *ctx, struct frame *f,
				       const struct encap *e)
{
	int label_len = e->l3_offset - e->l2_len;
	const struct xdp_port *port;
	struct path_key key;
	struct path path;
	__u32 verdict;
	bool lsp_end;
	int action;

	if (f->l4->udp.dest != bpf_htons(BFD_PORT_SBFD))
		return XDP_PASS;
	port = frame_port(ctx, f, e->tags);
	if (!port || (label_len && !e->label_expired &&
		      port->flags & XDP_PORT_NO_LABELS))
		return XDP_PASS;
	key = probe_key(ctx, f, e->tags);
	lsp_end = inet_is_lsp_end(frame_dst(f), f->v6);
	if (!lsp_end && (inet_is_martian(frame_dst(f), f->v6) ||
			 !(label_len ? e->label_expired :
				       is_forwarded(ctx, port, &key, f->v6))))
		return XDP_PASS;

	if (lsp_end || !addr_is_ours(port, &key.local, f->v6))
		key.local = port->source[f->v6];
	path = path_find(ctx, &key, f->v6);
	if (path_kind(&path) == PATH_UNKNOWN_PORT)
		return XDP_PASS;
	verdict = probe_answer(ctx, f, &path, &key.local);
	if ((e->label_expired || !lsp_end) && verdict != PROBE_UNDECIDED &&
	    !reflect_takes_expired(verdict))
		return XDP_PASS;

	action = probe_finish(ctx, f, verdict);
	if (action == XDP_PASS && !label_len && !lsp_end)
		return stray_hand_over(ctx, e->l2_len);
	if (action == XDP_TX && label_len &&
	    move_l2(ctx, e->l2_len, label_len, f->v6 ? ETH_P_IPV6 : ETH_P_IP))
		return XDP_ABORTED;
	return action;
}

/* An echo packet is addressed to its sender and makes a U-turn in the data plane
 * (RFC 7880 10). This is a shortcut for what the kernel would forward.
 */
static __always_inline int echo_input(struct xdp_md *ctx, struct frame *f,
				      __u32 tags)
{
	const struct xdp_port *port = frame_port(ctx, f, tags);
	struct path_key key;
	struct path path;

	if (!port || frame_ttl(f) <= 1 ||
	    inet_is_martian(frame_src(f), f->v6) ||
	    inet_is_link_local(frame_src(f), f->v6) ||
	    inet_is_link_local(frame_dst(f), f->v6))
		return XDP_PASS;
	key.remote = addr_load(frame_dst(f), f->v6);
	key.local = port->source[f->v6];
	key.port = path_port(ctx->ingress_ifindex, tags, f->v6);
	path = path_find(ctx, &key, f->v6);
	if (path_kind(&path) != PATH_DIRECT ||
	    !(path_grants(&path) & REFLECT_MAY_PROBE) ||
	    mac_load(f->eth->h_source) != (path.far & PATH_MAC))
		return XDP_PASS;

	mac_store(f->eth->h_dest, path.far);
	mac_store(f->eth->h_source, path.near);
	if (f->v6) {
		f->ip6->hop_limit--;
	} else {
		f->ip4->ttl--;
		ip4_seal(f->ip4);
	}
	count(echo_looped);
	return XDP_TX;
}

#endif /* _SBFD_BPF_PROBE_H */
