/* SPDX-License-Identifier: GPL-2.0 */
/* What bfdd says of its sessions on its vty, read piece by piece and without any I/O.
 *
 * "show bfd peers json" has most of it. But the state and the remote discriminator
 * there are whatever we last reported, so "shutdown" and an S-BFD target are taken
 * from "show running-config", which is read first.
 */
#ifndef _SBFD_FRR_LISTING_H
#define _SBFD_FRR_LISTING_H

#include "common/json.h"
#include "libsbfd/bytes.h"

struct frr_peer {
	uint32_t id;
	struct sbfd_key key;
	struct sbfd_params params; /* intervals are cut to milliseconds */
	bool knows_shutdown; /* if not, @params has it wherever that is shown */
	const char *status;
	const char *key_chain; /* or NULL */
	const char *unsupported; /* why we cannot run it, or NULL */
	bool forgets_vrf; /* this bfdd does, if it waits for a channel */
};

/* Zero it first. */
struct frr_listing {
	json_object *blocks; /* of the config, by name */
	json_object *block; /* that is being read, or NULL */
	bool shut_profile; /* there is one */
	char line[1024];
	size_t len;

	json_tokener *tokener; /* NULL between two peers */
	bool begun, ended; /* the array */
};

typedef void frr_peer_fn(const struct frr_peer *peer, void *arg);

void frr_listing_config(struct frr_listing *l, struct span text);
/* Returns -1 if this is not an array of peers. */
int frr_listing_peers(struct frr_listing *l, struct span text, frr_peer_fn *fn,
		      void *arg);
/* Leaves it zeroed. */
void frr_listing_free(struct frr_listing *l);

#endif /* _SBFD_FRR_LISTING_H */
