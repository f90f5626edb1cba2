/* SPDX-License-Identifier: GPL-2.0 */
/* The program's state. Whatever a plain probe needs is global data, which costs
 * no lookup; the hash tables and the trie are for filling the path cache.
 */
#ifndef _SBFD_BPF_MAPS_H
#define _SBFD_BPF_MAPS_H

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#define reflect_read(x) (*(const volatile __typeof__(x) *)&(x))

#include <sbfd/slot.h>
#include <sbfd/xdp.h>

struct xdp_config config;
struct reflect_state reflector;

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, SBFD_SLOT_COUNT);
	__type(key, __u32);
	__type(value, struct sbfd_slot);
} XDP_SLOTS SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct xdp_counters);
} XDP_COUNTERS SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} split_headers SEC(".maps");

#define TABLE(name, kind, size, key_type, value_type) \
	struct {                                      \
		__uint(type, kind);                   \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, size);            \
		__type(key, key_type);                \
		__type(value, value_type);            \
	} name SEC(".maps")

TABLE(ports, BPF_MAP_TYPE_HASH, XDP_MAX_PORTS, struct xdp_port_key,
      struct xdp_port);
TABLE(addrs, BPF_MAP_TYPE_HASH, XDP_MAX_ADDRS, struct xdp_addr_key, __u8);
TABLE(labels, BPF_MAP_TYPE_HASH, XDP_MAX_LABELS, __u32, __u8);
TABLE(prefixes, BPF_MAP_TYPE_LPM_TRIE, XDP_MAX_PREFIXES, struct xdp_prefix_key,
      __u8);

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 65536);
} nexthops SEC(".maps");

#define count(field)                                             \
	do {                                                     \
		struct xdp_counters *c_;                         \
		__u32 zero_ = 0;                                 \
                                                                 \
		c_ = bpf_map_lookup_elem(&XDP_COUNTERS, &zero_); \
		if (c_)                                          \
			c_->field++;                             \
	} while (0)

static __always_inline const struct xdp_port *port_find(__u32 ifindex,
							__u32 tags)
{
	struct xdp_port_key key = { .ifindex = ifindex, .tags = tags };

	return bpf_map_lookup_elem(&ports, &key);
}

static __always_inline bool addr_is_ours(const struct xdp_port *port,
					 const struct inet_addr *addr, bool v6)
{
	struct xdp_addr_key key = {
		.addr = *addr,
		.v6 = v6,
		.scope = inet_is_link_local(addr, v6) ? port->ifindex :
							port->vrf,
	};

	return bpf_map_lookup_elem(&addrs, &key);
}

#endif /* _SBFD_BPF_MAPS_H */
