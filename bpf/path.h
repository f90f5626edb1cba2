/* SPDX-License-Identifier: GPL-2.0 */
/* The path cache: all that follows from where a probe came in and from its two
 * addresses, which is most of the cost of answering it.
 *
 * Every CPU reads and writes it without a lock. An entry is sealed with a word
 * made from its key, its value, the agent's salt and the time. One that is half
 * written, or older than the last change of routes or config, or older than
 * about a second, fails to match its seal and is worked out again. The time is
 * there for when no agent is running to change the salt.
 */
#ifndef _SBFD_BPF_PATH_H
#define _SBFD_BPF_PATH_H

#include "frame.h"

#define PATH_BITS 16
#define PATH_WINDOW 4

#define AF_INET 2
#define AF_INET6 10

enum path_kind {
	PATH_UNKNOWN_PORT,
	PATH_TRANSIT, /* the local address is not ours after all */
	PATH_SLOW,
	PATH_MARTIAN,
	PATH_DIRECT, /* back out of the same port, with the same tags */
};

struct path_key {
	struct inet_addr remote;
	struct inet_addr local;
	__u64 port; /* see path_port() */
};

/* Two words, so that it stays in registers. Each holds a MAC address, and above
 * it "near" has the kind and the grants, "far" one flag and a time stamp.
 */
struct path {
	__u64 near;
	__u64 far;
};

#define PATH_MAC 0xffffffffffffULL
#define PATH_KIND_SHIFT 48
#define PATH_GRANTS_SHIFT 56
#define PATH_GENERIC (1ULL << 48)
#define PATH_STAMP_SHIFT 49

struct path_entry {
	struct path_key key;
	struct path path;
	__u64 seal;
} __attribute__((aligned(64)));

static struct path_entry path_cache[(1 << PATH_BITS) + PATH_WINDOW];

#define PATH_PORT_V6 (1ULL << 63)

static __always_inline __u64 path_port(__u32 ifindex, __u32 tags, bool v6)
{
	return ifindex | (__u64)tags << 32 | (v6 ? PATH_PORT_V6 : 0);
}

static __always_inline enum path_kind path_kind(const struct path *p)
{
	return (enum path_kind)(__u8)(p->near >> PATH_KIND_SHIFT);
}

/* Whether the kind is PATH_DIRECT, probes are allowed and our address is @mac, in
 * one comparison
 */
static __always_inline bool path_is_open_from(const struct path *p, __u64 mac)
{
	const __u64 open = (__u64)PATH_DIRECT << PATH_KIND_SHIFT |
			   (__u64)REFLECT_MAY_PROBE << PATH_GRANTS_SHIFT;

	_Static_assert(REFLECT_MAY_PROBE == 1, "the shift keeps one grant");
	return !((p->near ^ mac ^ open) << (63 - PATH_GRANTS_SHIFT));
}

static __always_inline __u8 path_grants(const struct path *p)
{
	return p->near >> PATH_GRANTS_SHIFT;
}

static __always_inline __u8 prefix_grants(enum xdp_list list,
					  const struct inet_addr *addr, bool v6)
{
	struct xdp_prefix_key key = {
		.bits = XDP_PREFIX_BASE + (v6 ? 128 : 32),
		.list = list,
		.v6 = v6,
		.addr = *addr,
	};
	const __u8 *grants = bpf_map_lookup_elem(&prefixes, &key);

	return grants ? *grants : 0;
}

/* Looks up the route of a packet from port 7784 of @from to @to. */
static __always_inline long route_find(struct xdp_md *ctx,
				       struct bpf_fib_lookup *fib,
				       const struct xdp_port *port,
				       const struct inet_addr *from,
				       const struct inet_addr *to, bool v6)
{
	__builtin_memset(fib, 0, sizeof(*fib));
	fib->family = v6 ? AF_INET6 : AF_INET;
	fib->l4_protocol = IPPROTO_UDP;
	fib->sport = bpf_htons(BFD_PORT_SBFD);
	/* Not BPF_FIB_LOOKUP_OUTPUT, which hides routes by other interfaces */
	fib->ifindex = port->ifindex;
	if (!inet_is_link_local(from, v6))
		__builtin_memcpy(fib->ipv6_src, from, sizeof(*from));
	__builtin_memcpy(fib->ipv6_dst, to, sizeof(*to));
	return bpf_fib_lookup(ctx, fib, sizeof(*fib), 0);
}

#define REPORT_BITS 8

static __u64 reported_in[1 << REPORT_BITS];

/* Our replies pass the neighbour cache by, so the kernel would never find out
 * that this next hop is gone. The agent asks it to. However many sources there
 * are, it hears of each next hop once in an epoch, and of so many at most.
 */
static __always_inline void nexthop_report(const struct bpf_fib_lookup *fib,
					   __u64 mac)
{
	__u64 epoch = bpf_jiffies64() >> config.epoch_shift;
	__u64 i = reflect_mix(reflect_mix(epoch) ^ mac) >> (64 - REPORT_BITS);
	struct xdp_nexthop *hop;

	if (reported_in[i] == epoch)
		return;
	reported_in[i] = epoch;

	hop = bpf_ringbuf_reserve(&nexthops, sizeof(*hop), 0);
	if (!hop)
		return;
	__builtin_memcpy(&hop->addr, fib->ipv6_dst, sizeof(hop->addr));
	hop->family = fib->family;
	hop->ifindex = fib->ifindex;
	bpf_ringbuf_submit(hop, 0);
}

/* @mac comes in as the sender of the frame and goes out as the next hop. */
static __always_inline enum path_kind path_route(struct xdp_md *ctx,
						 const struct path_key *key,
						 const struct xdp_port *port,
						 bool v6, __u64 *mac)
{
	__u8 next_hop[ETH_ALEN] __attribute__((aligned(4)));
	struct bpf_fib_lookup fib;

	if (!addr_is_ours(port, &key->local, v6))
		return PATH_TRANSIT;
	if (inet_is_martian(&key->remote, v6) ||
	    addr_is_ours(port, &key->remote, v6))
		return PATH_MARTIAN;
	/* The helper refuses these, and no router would have relayed one. */
	if (inet_is_link_local(&key->remote, v6))
		return *mac ? PATH_DIRECT : PATH_SLOW;
	if (port->flags & XDP_PORT_RULED)
		return PATH_SLOW;

	count(route_lookups);
	switch (route_find(ctx, &fib, port, &key->local, &key->remote, v6)) {
	case BPF_FIB_LKUP_RET_SUCCESS:
		break;
	case BPF_FIB_LKUP_RET_BLACKHOLE:
	case BPF_FIB_LKUP_RET_UNREACHABLE:
	case BPF_FIB_LKUP_RET_PROHIBIT:
	case BPF_FIB_LKUP_RET_NOT_FWDED:
		return PATH_MARTIAN; /* RFC 7881 7 */
	default:
		return PATH_SLOW;
	}
	if (fib.ifindex != port->ifindex)
		return PATH_SLOW;
	__builtin_memcpy(next_hop, fib.dmac, sizeof(next_hop));
	if (mac_load(next_hop) != *mac) {
		if (port->flags & XDP_PORT_BRIDGED)
			return PATH_SLOW;
		*mac = mac_load(next_hop);
		nexthop_report(&fib, *mac);
	}
	return PATH_DIRECT;
}

static __always_inline bool path_key_equal(const struct path_key *a,
					   const struct path_key *b, bool v6)
{
	return a->remote.half[0] == b->remote.half[0] &&
	       a->local.half[0] == b->local.half[0] && a->port == b->port &&
	       (!v6 || (a->remote.half[1] == b->remote.half[1] &&
			a->local.half[1] == b->local.half[1]));
}

/* The entry that has @key, or else the one that is empty or oldest */
static __always_inline struct path_entry *
path_victim(struct path_entry *window, const struct path_key *key, __u64 now)
{
	struct path_entry *victim = window;
	__u64 oldest = 0;

	for (int i = 0; i < PATH_WINDOW; i++) {
		struct path_entry *e = &window[i];
		__u64 age = now - (e->path.far & ~(PATH_GENERIC | PATH_MAC));

		if (!e->seal || path_key_equal(&e->key, key, true))
			return e;
		if (age > oldest) {
			oldest = age;
			victim = e;
		}
	}
	return victim;
}

static __always_inline struct path_entry *path_window(__u64 hash)
{
	return &path_cache[hash >> (64 - PATH_BITS)];
}

static __always_inline __u64 path_seal(__u64 blank, const struct path *path)
{
	return blank + path->near + path->far * 0x2545f491;
}

/* Works out @path and caches it. @blank is the seal of a value of zeros. */
__noinline int path_resolve(struct xdp_md *ctx, const struct path_key *key,
			    __u64 hash, __u64 blank, struct path *path)
{
	const struct ethhdr *eth = ctx_data(ctx);
	const struct xdp_port *port;
	struct path_entry *entry;
	__u64 mac, kind, grants, now;
	bool v6;

	if (!key || !path || (void *)(eth + 1) > ctx_end(ctx))
		return 0;
	v6 = key->port & PATH_PORT_V6;
	port = port_find(key->port, (key->port & ~PATH_PORT_V6) >> 32);
	/* A frame for another MAC address must leave no mark. */
	if (!port || mac_load(eth->h_dest) != mac_load(port->mac))
		return 0;

	mac = eth->h_source[0] & 1 ? 0 : mac_load(eth->h_source);
	kind = path_route(ctx, key, port, v6, &mac);
	grants = prefix_grants(XDP_LIST_ALERT, &key->remote, v6);
	grants |= config.allow_all ?
			  REFLECT_MAY_PROBE :
			  prefix_grants(XDP_LIST_ALLOW, &key->remote, v6);
	now = bpf_jiffies64() >> config.epoch_shift << PATH_STAMP_SHIFT;

	path->near = mac_load(port->mac) | kind << PATH_KIND_SHIFT |
		     grants << PATH_GRANTS_SHIFT;
	path->far = mac | now;
	if (port->flags & XDP_PORT_GENERIC)
		path->far |= PATH_GENERIC;

	entry = path_victim(path_window(hash), key, now);
	entry->key = *key;
	entry->path = *path;
	entry->seal = path_seal(blank, path);
	return 0;
}

static __always_inline __u64 path_hash(const struct path_key *key, bool v6)
{
	__u64 hash = key->remote.half[0] ^ reflector.seed;

	if (v6)
		hash = reflect_mix(hash) + key->remote.half[1] +
		       key->local.half[0] + key->local.half[1] * 0x61c88647;
	else
		hash ^= key->local.half[0] << 32 | key->local.half[0] >> 32;
	return reflect_mix(hash + key->port * 0x7feb352d);
}

static __always_inline __u64 path_blank(__u64 hash, __u64 jiffies)
{
	/* Adding the hash spreads the expiry of entries over the epoch. */
	return (hash ^ reflect_read(config.salt)) +
	       ((jiffies + (hash >> 32)) >> config.epoch_shift);
}

/* Whether @path could be had from the cache */
static __always_inline bool path_recall(const struct path_key *key, bool v6,
					__u64 hash, __u64 blank,
					struct path *path)
{
	const struct path_entry *e = path_window(hash);

	for (int i = 0; i < PATH_WINDOW; i++, e++) {
		/* Or its address is worked out for each member */
		barrier_var(e);
		if (!path_key_equal(&e->key, key, v6))
			continue;
		path->near = reflect_read(e->path.near);
		path->far = reflect_read(e->path.far);
		return e->seal == path_seal(blank, path);
	}
	return false;
}

static __always_inline struct path path_find(struct xdp_md *ctx,
					     const struct path_key *key,
					     bool v6)
{
	__u64 hash = path_hash(key, v6);
	__u64 blank = path_blank(hash, bpf_jiffies64());
	struct path path;

	if (path_recall(key, v6, hash, blank, &path))
		return path;
	path = (struct path){};
	path_resolve(ctx, key, hash, blank, &path);
	return path;
}

#endif /* _SBFD_BPF_PATH_H */
