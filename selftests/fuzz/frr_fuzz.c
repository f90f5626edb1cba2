// SPDX-License-Identifier: GPL-2.0
/* The stream from FRR's bfdd, which must say the same however it is cut up.
 *
 * Input: the size of a piece, less one; the stream.
 */
#include <sys/param.h>

#include "sbfdd/frr/proto.h"
#include "fuzz.h"

/* Reads the next message, giving the reader @piece bytes at a time. */
static int read_in_pieces(struct frr_reader *r, struct span *in, size_t piece,
			  struct frr_message *m)
{
	int found = 0;

	while (!found && in->len) {
		size_t len = MIN(piece, in->len);
		uint8_t *bytes = isolate(span_of(in->p, len));
		struct span input = span_of(bytes, len);

		found = frr_read(r, &input, m);
		assert(found || !input.len);
		span_take(in, len - input.len);
		free(bytes);
	}
	return found;
}

static void compare(const struct frr_message *a, const struct frr_message *b)
{
	assert(a->tag == b->tag && a->wish.id == b->wish.id);
	assert(!memcmp(a->echo, b->echo, sizeof(a->echo)));
	assert(!memcmp(&a->wish.key, &b->wish.key, sizeof(a->wish.key)));
	assert(a->wish.params.tx == b->wish.params.tx &&
	       a->wish.params.multiplier == b->wish.params.multiplier);
}

/* A reply is whole messages, and an echo comes back as it went. */
static void reply_check(const struct frr_message *m)
{
	uint8_t buf[FRR_PUT_MAX];
	struct span in = span_of(buf, 0);
	struct frr_reader reader = {};
	struct frr_message back;

	if (m->type == FRR_ECHO_REQUEST)
		in.len = frr_put_echo(buf, FRR_ECHO_REPLY, m->tag, m->echo);
	else if (m->type == FRR_COUNTERS_REQUEST)
		in.len = frr_put_counters(buf, m->tag, m->wish.id,
					  &(struct sbfd_stats){});
	else if (m->type == FRR_ADD)
		in.len = frr_put_state(buf, m->wish.id, SBFD_STATE_UP,
				       &(struct sbfd_remote){});
	while (in.len)
		assert(frr_read(&reader, &in, &back) == 1);
	if (m->type == FRR_ECHO_REQUEST)
		compare(m, &back);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	size_t piece = span_uint(&in, 1) + 1;
	struct span whole = in;
	struct frr_reader at_once = {}, in_pieces = {};
	struct frr_message m, again;

	for (;;) {
		int found = frr_read(&at_once, &whole, &m);

		assert(read_in_pieces(&in_pieces, &in, piece, &again) == found);
		if (found <= 0)
			return 0;
		assert(in.len == whole.len && m.type == again.type);
		assert(m.type <= FRR_IGNORED);
		assert(memchr(m.wish.key.ifname, 0, sizeof(m.wish.key.ifname)));
		compare(&m, &again);
		reply_check(&m);
	}
}
