/* SPDX-License-Identifier: GPL-2.0 */
/* Commands to nftables. */
#ifndef _SBFD_NFT_H
#define _SBFD_NFT_H

#include <nftables/libnftables.h>

#include "common/util.h"

/* End it with nft_ctx_free(). */
struct nft_ctx *nft_open(void);
/* Returns 0, or -1 with the first line of nftables' complaint in @error. */
int nft_run(struct nft_ctx *nft, const char *commands, struct text *error);

#endif /* _SBFD_NFT_H */
