/* SPDX-License-Identifier: GPL-2.0 */
/* How packets reach the gate: a netfilter queue for each link, and the rules that
 * feed them. Functions that fail leave the reason in the gate's @error.
 */
#ifndef _SBFD_OSPF_QUEUE_H
#define _SBFD_OSPF_QUEUE_H

#include <event2/event.h>

#include "sbfdd/ospf/gate.h"

/* On the packets that the gate sends itself */
#define OSPF_MARK 0x5bfd0000

/* Sets @g->queue. */
int ospf_queue_open(struct ospf_gate *g, struct event_base *base);
void ospf_queue_close(struct ospf_gate *g);
/* Sets @link->queue to a number that nobody uses. */
int ospf_queue_bind(struct ospf_gate *g, struct ospf_link *link);
void ospf_queue_unbind(struct ospf_gate *g, struct ospf_link *link);
/* Handles what is waiting. */
void ospf_queue_drain(struct ospf_gate *g);

struct nft_ctx;

/* The rules last until @nft is freed or the agent dies. */
struct nft_ctx *ospf_rules_open(struct ospf_gate *g);
/* Once the queues are empty. With NULL, it removes what a killed agent has left. */
void ospf_rules_close(struct nft_ctx *nft);
/* Queues the packets of the links that @config names, and of no others. */
int ospf_rules_set(struct nft_ctx *nft, struct ospf_gate *g,
		   const struct ospf_config *config);

#endif /* _SBFD_OSPF_QUEUE_H */
