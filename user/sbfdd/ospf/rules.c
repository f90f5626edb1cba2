// SPDX-License-Identifier: GPL-2.0
/* The gate's nftables table.
 *
 * The table is owned by our socket, so the kernel removes it when the agent dies,
 * and a firewall's "flush ruleset" leaves it alone.
 */
#include <stdlib.h>
#include <string.h>

#include "sbfdd/agent.h"
#include "sbfdd/nft.h"
#include "sbfdd/ospf/queue.h"

#define TABLE "inet sbfd-ospf"

/* Packets meet the firewall first, so a router that it blocks gets no session.
 * Carriers are swapped ahead of it, so that it judges what they carry. All
 * types of packet are queued, as authentication needs them kept in order.
 */
static const char table[] =
	"table " TABLE " {\n"
	"flags owner\n"
	"chain carrier { type filter hook input priority -200; }\n"
	"chain input { type filter hook input priority 200; }\n"
	"chain output { type filter hook output priority 200; }\n"
	"}\n";

static int run(struct nft_ctx *nft, const char *commands)
{
	struct text error;

	if (!nft_run(nft, commands, &error))
		return 0;
	log_error("ospf: cannot set the netfilter rules: %s", error.s);
	return -1;
}

struct nft_ctx *ospf_rules_open(void)
{
	struct nft_ctx *nft = nft_open();

	if (!run(nft, table))
		return nft;
	nft_ctx_free(nft);
	return NULL;
}

void ospf_rules_close(struct nft_ctx *nft)
{
	if (nft)
		nft_ctx_free(nft);
}

static void rule_print(FILE *f, const char *chain, const char *match,
		       const struct ospf_link *link)
{
	fprintf(f,
		"add rule " TABLE " %s meta l4proto %d meta mark %s %#x "
		"meta %s \"%s\" queue num %u bypass\n",
		chain, IPPROTO_OSPF,
		strcmp(chain, "carrier") ? "!=" : "==", OSPF_MARK, match,
		ospf_link_dev(link), link->queue);
}

/* Chains are flushed, not deleted, which would drop the packets in the queues. */
int ospf_rules_set(struct nft_ctx *nft, const struct ospf_gate *g,
		   const struct ospf_config *config)
{
	const struct ospf_link *link;
	char *commands;
	size_t len;
	FILE *f = must(open_memstream(&commands, &len));
	int err;

	fputs("flush table " TABLE "\n", f);
	TAILQ_FOREACH(link, &g->links, list) {
		if (!ospf_config_find(config, link->line.ifname))
			continue;
		rule_print(f, "carrier", "iifname", link);
		rule_print(f, "input", "iifname", link);
		rule_print(f, "output", "oifname", link);
		/* In a VRF, the input interface is the VRF's own. */
		rule_print(f, "carrier", "sdifname", link);
		rule_print(f, "input", "sdifname", link);
	}
	fclose(f);
	err = run(nft, must(commands));
	free(commands);
	return err;
}
