// SPDX-License-Identifier: GPL-2.0
#include <linux/netlink.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/log.h"
#include "sbfdd/nft.h"

struct nft_ctx *nft_open(struct text *error)
{
	/* libnftables ends the program if it cannot open this. */
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER);
	struct nft_ctx *nft;

	if (fd < 0) {
		*error = text_printf(
			"cannot reach nftables, which needs the kernel module nfnetlink: %m");
		return NULL;
	}
	close(fd);
	nft = must(nft_ctx_new(NFT_CTX_DEFAULT));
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

static struct text marker(const struct kept_table *t)
{
	return text_printf("%s/%s", run_dir(), t->marker);
}

bool kept_table_exists(const struct kept_table *t)
{
	return !access(marker(t).s, F_OK);
}

struct text kept_table_set(const struct kept_table *t, const char *commands)
{
	struct text error = {};
	struct nft_ctx *nft = nft_open(&error);
	char *all;

	if (!nft)
		return error;
	mknod(marker(t).s, S_IFREG | 0600, 0);
	if (asprintf(&all, "add table %s; %s", t->name, commands) < 0)
		all = NULL;
	nft_run(nft, must(all), &error);
	free(all);
	nft_ctx_free(nft);
	return error;
}

void kept_table_remove(const struct kept_table *t)
{
	/* Only a table that exists can be deleted. */
	struct text error =
		kept_table_set(t, text_printf("delete table %s", t->name).s);

	if (*error.s)
		log_warn("the table %s is left: %s", t->name, error.s);
	unlink(marker(t).s);
}
