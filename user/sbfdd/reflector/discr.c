// SPDX-License-Identifier: GPL-2.0
#include "sbfdd/reflector/discr.h"

/* Where @discr is, or else where it could go, or NULL */
static __u64 *discr_place(struct reflect_state *r, uint32_t discr)
{
	__u64 *window = &r->discrs[reflect_discr_home(discr)], *gap = NULL;

	for (int i = REFLECT_DISCR_WINDOW - 1; i >= 0; i--) {
		if (reflect_entry_discr(window[i]) == discr)
			return &window[i];
		if (!window[i])
			gap = &window[i];
	}
	return gap;
}

static void index_set(struct reflect_state *r, __be32 discr, bool up)
{
	uint32_t hash = reflect_index_hash(discr);
	__u64 *word = &r->up_index[hash >> REFLECT_TAG_BITS];
	__u64 tag = (uint16_t)hash, way = up ? 0 : tag;

	if (up == !!reflect_index_has(r, discr))
		return;
	for (int shift = 0; shift < 64; shift += REFLECT_TAG_BITS) {
		if ((uint16_t)(*word >> shift) == way) {
			reflect_write(*word, *word ^ tag << shift);
			return;
		}
	}
}

static bool is_better(__u64 entry, __u64 than)
{
	if (!entry || !than)
		return entry;
	if (reflect_entry_state(entry) != reflect_entry_state(than))
		return reflect_entry_state(entry) == SBFD_STATE_UP;
	return entry < than;
}

bool discr_set(struct reflect_state *r, uint32_t discr, enum sbfd_state state)
{
	__u64 *place = discr_place(r, discr);

	if (!place)
		return false;
	reflect_write(*place, reflect_entry(discr, state));
	index_set(r, bfd_htonl(discr), state == SBFD_STATE_UP);
	if (is_better(*place, r->discoverable))
		reflect_write(r->discoverable, *place);
	return true;
}

void discr_del(struct reflect_state *r, uint32_t discr)
{
	__u64 *place = discr_place(r, discr);

	index_set(r, bfd_htonl(discr), false);
	if (place)
		reflect_write(*place, 0);
}

void discr_commit(struct reflect_state *r)
{
	__u64 best = r->discoverable;

	if (!best || reflect_discr_find(r, reflect_entry_discr(best)) == best)
		return;
	best = 0;
	for (size_t i = 0; i < REFLECT_DISCR_SLOTS; i++)
		if (is_better(r->discrs[i], best))
			best = r->discrs[i];
	reflect_write(r->discoverable, best);
}

void discr_copy(struct reflect_state *to, const struct reflect_state *from)
{
	for (size_t i = 0; i < REFLECT_DISCR_SLOTS; i++) {
		uint32_t discr = reflect_entry_discr(to->discrs[i]);

		if (discr && !reflect_discr_find(from, discr))
			discr_del(to, discr);
	}
	for (size_t i = 0; i < REFLECT_DISCR_SLOTS; i++)
		if (from->discrs[i])
			discr_set(to, reflect_entry_discr(from->discrs[i]),
				  reflect_entry_state(from->discrs[i]));
	discr_commit(to);
}
