/* SPDX-License-Identifier: GPL-2.0 */
/* The maps through which the agent tells the XDP program about this node. */
#ifndef _SBFD_XDP_H
#define _SBFD_XDP_H

#include <sbfd/reflect.h>

/* Only the slots and the counters pass from one build of the program to the next.
 * Each has its layout's version in its name, so one of another is never taken.
 */
#define XDP_COUNTERS_VERSION 1

#define XDP_PASTE(name, version) name##version
#define XDP_VERSIONED(name, version) XDP_PASTE(name, version)
#define XDP_SLOTS XDP_VERSIONED(sbfd_slots_v, SBFD_SLOT_VERSION)
#define XDP_COUNTERS XDP_VERSIONED(sbfd_stats_v, XDP_COUNTERS_VERSION)

#define XDP_MAX_PORTS 65536
#define XDP_MAX_ADDRS 262144
#define XDP_MAX_PREFIXES 65536
#define XDP_MAX_LABELS 16384

struct xdp_counters {
	__u64 verdicts[REFLECT_VERDICTS];
	__u64 to_slow_path;
	__u64 route_lookups;
	__u64 echo_looped;
	__u64 session_packets;
};

struct xdp_config {
	__u64 build; /* of the program, for the next agent to compare */
	__u64 salt; /* a new value empties the path cache */
	__u8 epoch_shift; /* a cached path lasts up to 2^this jiffies */
	__u8 reflect;
	__u8 consume;
	__u8 allow_all;
};

/* A VLAN tag as 16 bits. The outer one of two is in the upper half of "tags". */
#define XDP_TAG_8021Q 0x1000
#define XDP_TAG_8021AD 0x2000
#define XDP_TAG_VID 0x0fff

/* Where a frame came in, as far as XDP can see */
struct xdp_port_key {
	__u32 ifindex;
	__u32 tags;
};

#define XDP_PORT_GENERIC 0x01 /* the program runs on an skb */
#define XDP_PORT_BRIDGED 0x02 /* a next hop may be behind another port */
#define XDP_PORT_RULED 0x04 /* ip rules tell forwarding from our own output */
#define XDP_PORT_NO_LABELS 0x08 /* the kernel would pop none here */

/* The interface with which such a frame enters IP */
struct xdp_port {
	struct inet_addr source[2]; /* IPv4, IPv6: for probes sent to others */
	__u32 ifindex;
	__u32 vrf;
	__u8 mac[6];
	__u16 flags;
};

struct xdp_addr_key {
	struct inet_addr addr;
	__u32 v6;
	__u32 scope; /* the interface if link-local, else the VRF or 0 */
};

enum xdp_list {
	XDP_LIST_ALLOW,
	XDP_LIST_ALERT,
};

/* The value is the REFLECT_MAY_* bits that the prefix grants. */
struct xdp_prefix_key {
	__u32 bits; /* XDP_PREFIX_BASE and the length of the prefix */
	__u16 list;
	__u16 v6;
	struct inet_addr addr;
};

#define XDP_PREFIX_BASE 32

/* A next hop that XDP sends to without hearing from it */
struct xdp_nexthop {
	struct inet_addr addr;
	__u32 family;
	__u32 ifindex;
};

#endif /* _SBFD_XDP_H */
