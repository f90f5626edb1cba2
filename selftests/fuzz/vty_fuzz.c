// SPDX-License-Identifier: GPL-2.0
/* bfdd's answers on its vty, which must say the same however they are cut up.
 *
 * Input: the size of a piece, less one; the config; a NUL; the peers.
 */
#include <sys/param.h>

#include "fuzz.h"
#include "sbfdd/frr/listing.h"

static void on_peer(const struct frr_peer *peer, void *sum)
{
	assert(peer->key.peer.family);
	assert(memchr(peer->key.ifname, 0, IF_NAMESIZE) &&
	       memchr(peer->key.vrf, 0, IF_NAMESIZE));
	assert(peer->key.type != SBFD_TYPE_SBFD || peer->key.target ||
	       peer->unsupported);
	*(uint64_t *)sum += ip_sum(&peer->key, sizeof(peer->key)) +
			    peer->params.admin_down + !!peer->key_chain;
}

/* A sum over the peers, or 0 if they are refused */
static uint64_t listing_read(struct span config, struct span peers,
			     size_t piece)
{
	struct frr_listing listing = {};
	uint64_t sum = 1;
	int err = 0;

	while (config.len)
		frr_listing_config(&listing,
				   span_take(&config, MIN(piece, config.len)));
	while (!err && peers.len) {
		struct span part = span_take(&peers, MIN(piece, peers.len));

		part.p = isolate(part);
		err = frr_listing_peers(&listing, part, on_peer, &sum);
		free((void *)part.p);
	}
	sum = err || !listing.ended ? 0 : sum;
	frr_listing_free(&listing);
	return sum;
}

static struct span text_take(struct span *in)
{
	struct span text = span_take(in, strnlen((const char *)in->p, in->len));

	span_take(in, 1);
	return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	size_t piece = span_uint(&in, 1) + 1;
	struct span config = text_take(&in), peers = text_take(&in);
	uint64_t whole = listing_read(config, peers, SIZE_MAX);
	uint64_t cut = listing_read(config, peers, piece);

	/* json-c may differ on what is not JSON. */
	assert(!whole || !cut || whole == cut);
	return 0;
}
