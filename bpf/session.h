/* SPDX-License-Identifier: GPL-2.0 */
/* Consuming the steady-state packets of the module's sessions: see slot.h. */
#ifndef _SBFD_BPF_SESSION_H
#define _SBFD_BPF_SESSION_H

#include "frame.h"

static __always_inline __u64 words_differ(const void *a, const void *b,
					  int bytes)
{
	const __u64 *x = a, *y = b;
	__u64 diff = 0;

	for (int i = 0; i < bytes / 8; i++)
		diff |= x[i] ^ y[i];
	return diff;
}

static __always_inline bool slot_matches(const struct sbfd_slot *slot,
					 const struct frame *f)
{
	if (slot->ip_version != (f->v6 ? 6 : 4) || slot->ttl != frame_ttl(f) ||
	    words_differ(slot->udp, f->l4, sizeof(*f->l4)))
		return false;
	if (f->v6)
		return !words_differ(slot->saddr, &f->ip6->saddr,
				     2 * sizeof(f->ip6->saddr));
	return slot->saddr[0] == f->ip4->saddr &&
	       slot->daddr[0] == f->ip4->daddr;
}

static __always_inline int session_input(struct xdp_md *ctx, struct frame *f,
					 __u32 tags)
{
	__u32 index = sbfd_slot_index(bfd_ntohl(f->l4->bfd.your_discr));
	const struct xdp_port *port;
	struct sbfd_slot *slot;

	slot = bpf_map_lookup_elem(&XDP_SLOTS, &index);
	if (!slot || !slot_matches(slot, f) || !frame_is_sound(f))
		return XDP_PASS;
	/* The checksum covers padding, but the comparison did not. */
	if (f->l4->udp.len != bpf_htons(sizeof(*f->l4)))
		return XDP_PASS;
	port = port_find(ctx->ingress_ifindex, tags);
	if (!port || port->ifindex != slot->ifindex ||
	    mac_load(f->eth->h_dest) != mac_load(port->mac))
		return XDP_PASS;

	slot->cpu = bpf_get_smp_processor_id();
	sbfd_slot_stamp(slot, bpf_ktime_get_ns());
	count(session_packets);
	return XDP_DROP;
}

#endif /* _SBFD_BPF_SESSION_H */
