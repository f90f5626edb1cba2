// SPDX-License-Identifier: GPL-2.0
/* Keeping bfdd's own packets off the wire.
 *
 * Whenever a session is on no channel, as when bfdd has just started, bfdd
 * sends for it, and hears no answer. Its Down would take the peer's end of the
 * kernel's session Down (RFC 5880 6.8.6). The filter lasts as long as FRR has
 * claims, so it never stands in the way of a bfdd that is on its own again.
 */
#include <limits.h>
#include <sbfd/wire.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sbfdd/frr/frr.h"
#include "sbfdd/nft.h"

#define TABLE "table inet sbfd-frr"
#define CHAIN "inet sbfd-frr output"

static void run(const char *commands, const char *consequence)
{
	struct nft_ctx *nft = nft_open();
	struct text error;

	if (nft_run(nft, commands, &error))
		log_warn("frr: %s: nftables says: %s", consequence, error.s);
	nft_ctx_free(nft);
}

/* Asking nftables would load its modules on machines that have no use for them. */
static struct text marker(void)
{
	return text_printf("%s/frr-filter", run_dir());
}

bool frr_is_muted(void)
{
	return !access(marker().s, F_OK);
}

void frr_mute(uid_t uid)
{
	mknod(marker().s, S_IFREG | 0600, 0);
	/* A hook that is removed, or added ahead of another, disturbs the packets
	 * that wait in a queue, such as the OSPF gate's. So ours is last, and kept.
	 */
	run(text_printf(
		    "add " TABLE "; add chain " CHAIN
		    " { type filter hook output priority %d; }; flush " TABLE
		    "; add rule " CHAIN
		    " udp dport { %d, %d } meta skuid %u counter drop",
		    INT_MAX - 1, BFD_PORT_SINGLE_HOP, BFD_PORT_MULTIHOP, uid)
		    .s,
	    "peers may see a restart of bfdd");
}

void frr_unmute(void)
{
	/* Only a table that exists can be deleted. */
	run("add " TABLE "; delete " TABLE, "the " TABLE " is left");
	unlink(marker().s);
}
