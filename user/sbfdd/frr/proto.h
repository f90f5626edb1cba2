/* SPDX-License-Identifier: GPL-2.0 */
/* The messages between FRR's bfdd and its data plane, without any I/O. */
#ifndef _SBFD_FRR_PROTO_H
#define _SBFD_FRR_PROTO_H

#include <libsbfd.h>

#include "libsbfd/bytes.h"

#define FRR_SESSION_LEN 140
/* Room for what any one frr_put function writes */
#define FRR_PUT_MAX 152

enum frr_type {
	FRR_ECHO_REQUEST,
	FRR_ECHO_REPLY,
	FRR_ADD, /* or update */
	FRR_DELETE,
	FRR_STATE,
	FRR_COUNTERS_REQUEST,
	FRR_COUNTERS,
	/* Not on the wire: too short, or of a type or version that we skip */
	FRR_IGNORED,
};

/* A session as bfdd wants it */
struct frr_wish {
	uint32_t id; /* bfdd's own, and new at each of its starts */
	struct sbfd_key key;
	struct sbfd_params params;
};

struct frr_message {
	enum frr_type type;
	uint16_t tag; /* pairs a reply with its request */
	uint64_t echo[2]; /* opaque */
	struct frr_wish wish; /* only its id, unless the type is FRR_ADD */
};

/* The message under way. All zeros at the start of a stream. */
struct frr_reader {
	uint32_t have;
	uint8_t bytes[FRR_SESSION_LEN]; /* all that we use of any message */
};

/* Consumes @in up to the end of the next message. Returns 1 if that was
 * reached, 0 if not, and -1 if no further message can ever be found.
 */
int frr_read(struct frr_reader *r, struct span *in, struct frr_message *m);

/* Each returns the number of bytes that it wrote. */
size_t frr_put_echo(uint8_t *buf, enum frr_type type, uint16_t tag,
		    const uint64_t echo[2]);
size_t frr_put_state(uint8_t *buf, uint32_t id, enum sbfd_state state,
		     const struct sbfd_remote *remote);
size_t frr_put_counters(uint8_t *buf, uint16_t tag, uint32_t id,
			const struct sbfd_stats *stats);

#endif /* _SBFD_FRR_PROTO_H */
