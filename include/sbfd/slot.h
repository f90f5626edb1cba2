/* SPDX-License-Identifier: GPL-2.0 */
/* Session slots: the memory that the module shares with the XDP program.
 *
 * The module publishes in a session's slot the last packet that passed full
 * validation, if receiving it again would do no more than restart the detection
 * timer. XDP consumes an exact repeat of that packet and notes the time. It
 * needs no rule of BFD to do so, and as the UDP checksum is among the bytes
 * compared, it need not compute one.
 *
 * There is no lock. A comparison that races with the module can match a mixture
 * of two valid packets, at the cost of one timestamp. Userspace can write here
 * too, so the module takes nothing from a slot but times, counts and the
 * number of a CPU, which it checks.
 */
#ifndef _SBFD_SLOT_H
#define _SBFD_SLOT_H

#include <sbfd/wire.h>

/* Changes with the layout below. */
#define SBFD_SLOT_VERSION 1

#define SBFD_SLOT_COUNT SBFD_MAX_SESSIONS

struct sbfd_slot {
	/* Written by the module. IPv4 addresses are in word 0, the rest zero. */
	__be32 saddr[4];
	__be32 daddr[4];
	__u8 udp[8];
	struct bfd_hdr bfd;
	/* The interface with which the packet entered IP: a VLAN, bond or
	 * bridge rather than its port, but never a VRF. 0 while the slot is
	 * closed.
	 */
	__u32 ifindex;
	__u8 ip_version;
	__u8 ttl;
	__u8 reserved[2];

	/* Written for each packet consumed. Nanoseconds of CLOCK_MONOTONIC. */
	__u64 heard;
	__u64 max_gap;
	__u64 packets;
	__u64 cpu; /* that consumed the last */
	__u64 unused[3];
};

/* @discr is the packet's Your Discriminator, in host order. */
static inline __u32 sbfd_slot_index(__u32 discr)
{
	return discr % SBFD_SLOT_COUNT;
}

static inline void sbfd_slot_stamp(struct sbfd_slot *slot, __u64 now)
{
	__s64 gap = (__s64)(now - slot->heard);

	if (gap > (__s64)slot->max_gap)
		slot->max_gap = gap;
	slot->heard = now;
	slot->packets++;
}

#endif /* _SBFD_SLOT_H */
