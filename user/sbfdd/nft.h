/* SPDX-License-Identifier: GPL-2.0 */
/* Commands to nftables. */
#ifndef _SBFD_NFT_H
#define _SBFD_NFT_H

#include <nftables/libnftables.h>

#include "common/util.h"

/* End it with nft_ctx_free(). Returns NULL, with the reason in @error, on failure. */
struct nft_ctx *nft_open(struct text *error);
/* Returns 0, or -1 with the first line of nftables' complaint in @error. */
int nft_run(struct nft_ctx *nft, const char *commands, struct text *error);

/* A table that outlasts the agent. A file in the run directory says that it exists,
 * since asking nftables would load its modules on machines that have no use for them.
 */
struct kept_table {
	const char *name; /* "inet sbfd-frr" */
	const char *marker;
};

bool kept_table_exists(const struct kept_table *t);
/* Adds it, and runs @commands. Returns "", or what went wrong. */
struct text kept_table_set(const struct kept_table *t, const char *commands);
void kept_table_remove(const struct kept_table *t);

#endif /* _SBFD_NFT_H */
