/* SPDX-License-Identifier: GPL-2.0 */
/* BGP messages (RFC 4271), as far as the link-state family needs them. No I/O,
 * no clock and no heap. A parser's spans point into its input.
 */
#ifndef _SBFD_BGPLS_MESSAGE_H
#define _SBFD_BGPLS_MESSAGE_H

#include "common/addr.h"
#include "libsbfd/bytes.h"

#define BGP_PORT 179
#define BGP_HEADER_LEN 19
#define BGP_MAX_LEN BUF_SIZE
#define BGP_AS_TRANS 23456
#define BGP_MIN_HOLD_TIME 3
#define BGP_AFI_LS 16388
#define BGP_SAFI_LS 71

enum bgp_type {
	BGP_OPEN = 1,
	BGP_UPDATE,
	BGP_NOTIFICATION,
	BGP_KEEPALIVE,
	BGP_ROUTE_REFRESH,
};

/* The code and subcode of a NOTIFICATION (RFC 4271 4.5, 4486, 5492 and 6608) */
enum bgp_cause {
	BGP_NOT_SYNCHRONIZED = 0x0101,
	BGP_BAD_LENGTH = 0x0102,
	BGP_BAD_TYPE = 0x0103,
	BGP_BAD_OPEN = 0x0200,
	BGP_BAD_VERSION = 0x0201,
	BGP_BAD_PEER_AS = 0x0202,
	BGP_BAD_IDENTIFIER = 0x0203,
	BGP_BAD_PARAMETER = 0x0204,
	BGP_BAD_HOLD_TIME = 0x0206,
	BGP_BAD_CAPABILITY = 0x0207,
	BGP_BAD_ATTRIBUTE_LIST = 0x0301,
	BGP_UNKNOWN_WELL_KNOWN = 0x0302,
	BGP_HOLD_EXPIRED = 0x0400,
	BGP_UNEXPECTED_IN_OPEN_SENT = 0x0501,
	BGP_UNEXPECTED_IN_OPEN_CONFIRM = 0x0502,
	BGP_UNEXPECTED_IN_ESTABLISHED = 0x0503,
	BGP_SHUTDOWN = 0x0602,
	BGP_DECONFIGURED = 0x0603,
	BGP_RESET = 0x0604,
	BGP_RECONFIGURED = 0x0606,
	BGP_COLLISION = 0x0607,
};

struct bgp_error {
	enum bgp_cause cause;
	struct span data;
	uint32_t as; /* that was received, for BGP_BAD_PEER_AS */
};

static inline int bgp_fail(struct bgp_error *error, enum bgp_cause cause,
			   struct span data)
{
	*error = (struct bgp_error){ .cause = cause, .data = data };
	return -1;
}

/* The two ends of a session. Identifiers are in host order. */
struct bgp_terms {
	uint32_t local_as;
	uint32_t remote_as;
	uint32_t local_id;
	/* From the neighbour's OPEN */
	uint32_t remote_id;
	uint32_t hold_time; /* seconds: ours, then the lower of the two */
	bool as4;
};

static inline bool bgp_is_internal(const struct bgp_terms *t)
{
	return t->local_as == t->remote_as;
}

/* RFC 6793 4.2.1 */
static inline uint16_t bgp_short_as(uint32_t as)
{
	return as > UINT16_MAX ? BGP_AS_TRANS : as;
}

/* message.c */
/* Takes one message off @stream and returns its type, or 0 if it is not all
 * there yet, or -1.
 */
int bgp_message_take(struct span *stream, struct span *body,
		     struct bgp_error *error);
/* Checks the neighbour's OPEN against @terms, and completes them. */
int bgp_open_parse(struct span body, struct bgp_terms *terms,
		   struct bgp_error *error);
struct text bgp_cause_text(unsigned int cause);
/* Its cause, and any message from the neighbour's operator */
struct text bgp_notification_text(struct span body);

/* These append to @out. */
void bgp_message_build(struct buf *out, enum bgp_type type, struct span body);
void bgp_open_build(struct buf *out, const struct bgp_terms *terms);
void bgp_notification_build(struct buf *out, const struct bgp_error *error);

/* update.c */
struct bgp_update {
	/* Link-state NLRI: TLVs that fill the span exactly */
	struct span reach;
	struct span unreach;
	struct span attribute; /* the BGP-LS attribute, unchecked */
	/* @reach is withdrawn too: it has looped, or RFC 7606 says so. */
	bool withdraw;
	const char *fault; /* what was malformed, or NULL */
};

/* Fails only for what has to end the session. */
int bgp_update_parse(struct span body, const struct bgp_terms *terms,
		     struct bgp_update *update, struct bgp_error *error);
void bgp_reach_build(struct buf *out, const struct bgp_terms *terms,
		     const struct sbfd_addr *next_hop, struct span nlri,
		     struct span attribute);
/* With no NLRI, this is the End-of-RIB marker (RFC 4724 2). */
void bgp_unreach_build(struct buf *out, struct span nlri);

#endif /* _SBFD_BGPLS_MESSAGE_H */
