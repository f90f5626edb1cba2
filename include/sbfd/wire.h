/* SPDX-License-Identifier: GPL-2.0 */
/* The BFD Control packet (RFC 5880 4.1) and the checks that need no session. */
#ifndef _SBFD_WIRE_H
#define _SBFD_WIRE_H

#include <linux/sbfd.h>
#include <sbfd/types.h>

#define BFD_PORT_SINGLE_HOP 3784
#define BFD_PORT_ECHO 3785
#define BFD_PORT_MULTIHOP 4784
#define BFD_PORT_SBFD 7784

/* Source ports of sessions, RFC 5881 4 */
#define BFD_SPORT_MIN 49152
#define BFD_SPORT_COUNT 16384

#define BFD_TTL 255
#define BFD_VERSION 1

#define BFD_F_POLL 0x20
#define BFD_F_FINAL 0x10
#define BFD_F_CPI 0x08
#define BFD_F_AUTH 0x04
#define BFD_F_DEMAND 0x02
#define BFD_F_MULTIPOINT 0x01

/* draft-akiya-bfd-seamless-alert-discrim-03: these diagnostic codes have a
 * meaning only with the alert discriminator.
 */
#define BFD_ALERT_DISCR 0
#define BFD_ALERT_DISCOVER 29
#define BFD_ALERT_TRACE 30
#define BFD_ALERT_UNSUPPORTED 31

/* Intervals are in microseconds. */
struct bfd_hdr {
	__u8 vers_diag;
	__u8 state_flags;
	__u8 mult;
	__u8 len;
	__be32 my_discr;
	__be32 your_discr;
	__be32 min_tx;
	__be32 min_rx;
	__be32 min_echo_rx;
};

static inline __u8 bfd_diag(const struct bfd_hdr *h)
{
	return h->vers_diag & 0x1f;
}

static inline enum sbfd_state bfd_state(const struct bfd_hdr *h)
{
	return (enum sbfd_state)(h->state_flags >> 6);
}

static inline void bfd_set_status(struct bfd_hdr *h, enum sbfd_state state,
				  __u8 diag, __u8 flags)
{
	h->vers_diag = BFD_VERSION << 5 | diag;
	h->state_flags = state << 6 | flags;
}

/* The first five checks of RFC 5880 6.8.6. @size is the length of the UDP
 * payload, of which the caller has made sure that a whole header can be read.
 */
static inline bool bfd_well_formed(const struct bfd_hdr *h, __u32 size)
{
	__u32 min_len = sizeof(*h) + (h->state_flags & BFD_F_AUTH ? 2 : 0);

	return h->vers_diag >> 5 == BFD_VERSION && h->len >= min_len &&
	       h->len <= size && h->mult &&
	       !(h->state_flags & BFD_F_MULTIPOINT);
}

/* Every check of RFC 5880 6.8.6 that needs no session. */
static inline bool bfd_valid(const struct bfd_hdr *h, __u32 size)
{
	return bfd_well_formed(h, size) && h->my_discr &&
	       (h->your_discr || bfd_state(h) <= SBFD_STATE_DOWN);
}

#endif /* _SBFD_WIRE_H */
