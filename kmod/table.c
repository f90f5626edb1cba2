// SPDX-License-Identifier: GPL-2.0
/* Discriminators, and finding a session by its discriminator or its key.
 *
 * The low bits of a discriminator are the session's slot, and the lowest of
 * those its source port. So the slots fall into bands that each use every port
 * once. Filling one band before the next keeps ports unique for as long as that
 * is possible, and evenly shared after that (RFC 5881 4).
 */

#include <linux/random.h>

#include "sbfd.h"

#define BAND_WORDS BITS_TO_LONGS(BFD_SPORT_COUNT)
#define NR_BANDS (SBFD_SLOT_COUNT / BFD_SPORT_COUNT)

static const struct rhashtable_params key_params = {
	.head_offset = offsetof(struct sbfd_session, key_node),
	.key_offset = offsetof(struct sbfd_session, key),
	.key_len = sizeof(struct sbfd_key),
	.automatic_shrinking = true,
};

int sbfd_table_init(struct sbfd_net *sn)
{
	xa_init(&sn->by_slot);
	return rhashtable_init(&sn->by_key, &key_params);
}

void sbfd_table_exit(struct sbfd_net *sn)
{
	rhashtable_destroy(&sn->by_key);
}

/* A free port of the band, at or after a random one, or -1 */
static int pick_port(const struct sbfd_net *sn, unsigned int band, bool unique)
{
	u32 start = get_random_u32() % BFD_SPORT_COUNT;

	for (unsigned int i = 0; i <= BAND_WORDS; i++) {
		unsigned int word = (BIT_WORD(start) + i) % BAND_WORDS;
		unsigned long free = ~sn->used_slots[band * BAND_WORDS + word];

		if (unique)
			free &= ~sn->initiator_ports[word];
		if (!i)
			free &= BITMAP_FIRST_WORD_MASK(start);
		if (free)
			return word * BITS_PER_LONG + __ffs(free);
	}
	return -1;
}

/* Returns 0 if there is no room. Initiators never share a port, RFC 7881 2. */
u32 sbfd_table_pick_id(struct sbfd_net *sn, enum sbfd_type type)
{
	lockdep_assert_held(&sn->lock);

	for (unsigned int band = 0; band < NR_BANDS; band++) {
		int port = pick_port(sn, band, type == SBFD_TYPE_SBFD);
		u32 high;

		if (port < 0)
			continue;
		do {
			high = round_down(get_random_u32(), SBFD_SLOT_COUNT);
		} while (!high);
		return high + band * BFD_SPORT_COUNT + port;
	}
	return 0;
}

static void mark_used(const struct sbfd_session *s, bool used)
{
	__assign_bit(sbfd_slot_index(s->id), s->sn->used_slots, used);
	if (s->key.type == SBFD_TYPE_SBFD)
		__assign_bit(s->id % BFD_SPORT_COUNT, s->sn->initiator_ports,
			     used);
}

/* On failure, nobody has seen the session. */
int sbfd_table_add(struct sbfd_session *s)
{
	u32 index = sbfd_slot_index(s->id);
	struct sbfd_net *sn = s->sn;
	int err;

	lockdep_assert_held(&sn->lock);

	err = xa_reserve(&sn->by_slot, index, GFP_KERNEL_ACCOUNT);
	if (err)
		return err;
	err = rhashtable_insert_fast(&sn->by_key, &s->key_node, key_params);
	if (err) {
		xa_release(&sn->by_slot, index);
		return err;
	}
	xa_store(&sn->by_slot, index, s, GFP_KERNEL_ACCOUNT);
	mark_used(s, true);
	return 0;
}

/* Between these two, the key may change. */
void sbfd_table_unhash(struct sbfd_session *s)
{
	rhashtable_remove_fast(&s->sn->by_key, &s->key_node, key_params);
}

/* That fails only while the table waits to be resized. */
void sbfd_table_rehash(struct sbfd_session *s)
{
	while (rhashtable_insert_fast(&s->sn->by_key, &s->key_node, key_params))
		schedule_timeout_uninterruptible(1);
}

void sbfd_table_del(struct sbfd_session *s)
{
	lockdep_assert_held(&s->sn->lock);

	sbfd_table_unhash(s);
	xa_erase(&s->sn->by_slot, sbfd_slot_index(s->id));
	mark_used(s, false);
}

/* Both lookups need RCU or sbfd_net::lock, and may return a closing session. */
struct sbfd_session *sbfd_lookup_id(struct sbfd_net *sn, u32 id)
{
	struct sbfd_session *s = xa_load(&sn->by_slot, sbfd_slot_index(id));

	return s && s->id == id ? s : NULL;
}

struct sbfd_session *sbfd_lookup_key(struct sbfd_net *sn,
				     const struct sbfd_key *key)
{
	return rhashtable_lookup_fast(&sn->by_key, key, key_params);
}
