/* SPDX-License-Identifier: GPL-2.0 */
/* What the targets share. Each reads its input as a span, which gives zeros past
 * its end, and opens with the layout that seeds.py follows.
 */
#ifndef _SBFD_FUZZ_H
#define _SBFD_FUZZ_H

#include <assert.h>
#include <sbfd/auth.h>

#include "common/util.h"
#include "libsbfd/bytes.h"

#ifdef NDEBUG
#error "The targets do their work inside assert()."
#endif

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A copy in a block of its own, so that ASan sees a read past either end */
static inline uint8_t *isolate(struct span s)
{
	uint8_t *copy = must(malloc(s.len));

	return s.len ? memcpy(copy, s.p, s.len) : copy;
}

/* Whether @part lies inside @whole */
static inline bool within(struct span part, struct span whole)
{
	return !part.len ||
	       (part.p >= whole.p && part.p + part.len <= whole.p + whole.len);
}

/* A UDP payload as the receivers hold it: cut short, or padded with zeros */
static inline struct bfd_packet packet_of(struct span s)
{
	struct bfd_packet p = {};

	if (s.len)
		memcpy(&p, s.p, s.len < sizeof(p) ? s.len : sizeof(p));
	return p;
}

static inline struct bfd_keychain keychain_of(uint8_t choice)
{
	return (struct bfd_keychain){
		.type = choice % (SBFD_AUTH_TYPE_METICULOUS_SHA1 + 1),
		.send_id = 1,
		.count = 2,
		.keys = { { 1, 1, "k" }, { 2, 16, "0123456789abcdef" } },
	};
}

#endif /* _SBFD_FUZZ_H */
