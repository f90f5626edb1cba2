// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "sbfdd/nft.h"

struct nft_ctx *nft_open(void)
{
	struct nft_ctx *nft = must(nft_ctx_new(NFT_CTX_DEFAULT));

	/* That too fails only for want of memory. */
	return must(nft_ctx_buffer_error(nft) ? NULL : nft);
}

int nft_run(struct nft_ctx *nft, const char *commands, struct text *error)
{
	const char *complaint;

	if (!nft_run_cmd_from_buffer(nft, commands))
		return 0;
	complaint = nft_ctx_get_error_buffer(nft);
	*error = text_printf("%.*s", (int)strcspn(complaint, "\n"), complaint);
	return -1;
}
