// SPDX-License-Identifier: GPL-2.0
/* The gate's nftables table.
 *
 * The table is owned by our socket, so the kernel removes it when the agent dies,
 * and a firewall's "flush ruleset" leaves it alone.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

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

/* A packet in a queue knows its hook by its place in a list. If the agent is killed, and
 * the list ends up shorter than that, Linux 6.1 warns with a stack trace. There, these
 * empty chains come after ours and outlast the agent.
 */
#define SPARE "inet sbfd-ospf-spare"
static const struct kept_table spare = { SPARE, "ospf-spare" };
static const char spare_chains[] =
	"add chain " SPARE " a { type filter hook input priority 201; }; "
	"add chain " SPARE " b { type filter hook input priority 201; }; "
	"add chain " SPARE " c { type filter hook output priority 201; }";

static void spare_set(void)
{
	struct utsname uts;

	if (!uname(&uts) && strverscmp(uts.release, "6.12") < 0)
		kept_table_set(&spare, spare_chains);
}

static int run(struct nft_ctx *nft, struct ospf_gate *g, const char *commands)
{
	struct text error;

	if (!nft_run(nft, commands, &error))
		return 0;
	g->error = text_printf(
		"cannot set the rules, which need the kernel modules nf_tables and nft_queue: %s",
		error.s);
	return -1;
}

struct nft_ctx *ospf_rules_open(struct ospf_gate *g)
{
	struct nft_ctx *nft = nft_open(&g->error);

	if (!nft || !run(nft, g, table))
		return nft;
	nft_ctx_free(nft);
	return NULL;
}

void ospf_rules_close(struct nft_ctx *nft)
{
	if (nft)
		nft_ctx_free(nft);
	if (kept_table_exists(&spare))
		kept_table_remove(&spare);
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
int ospf_rules_set(struct nft_ctx *nft, struct ospf_gate *g,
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
	err = run(nft, g, must(commands));
	if (!err && config->count)
		spare_set();
	free(commands);
	return err;
}
