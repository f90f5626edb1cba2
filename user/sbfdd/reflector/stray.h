/* SPDX-License-Identifier: GPL-2.0 */
/* Stray probes: those that IP does not deliver to a socket, because they end an
 * LSP or run out of TTL here (RFC 7881 5.1, 5.1.1).
 */
#ifndef _SBFD_REFLECTOR_STRAY_H
#define _SBFD_REFLECTOR_STRAY_H

#include <sbfd/auth.h>

#include "sbfdd/reflector/node.h"

/* A probe on the slow path, stray or not */
struct probe {
	struct inet_addr saddr;
	struct inet_addr daddr;
	struct bfd_packet packet; /* zero past its end */
	uint32_t size; /* of the UDP payload */
	uint32_t ifindex;
	__be16 sport;
	uint8_t tos;
	bool v6;
	bool to_many; /* by broadcast or multicast */
	bool stray;
	bool expired; /* it was on its way to another node */
	bool labelled;
	bool bad_checksum;
};

/* Whether @data, of Ethernet type @proto, holds a stray probe. One that expired
 * without a label may yet turn out to be addressed to us.
 */
bool stray_parse(struct probe *p, const struct node *node, uint16_t proto,
		 const uint8_t *data, size_t len);

/* A packet socket for @proto, or -1. Its filter lets through little else. */
int stray_open(const struct node *node, uint16_t proto);
/* For when the labels that end here have changed */
int stray_filter(int fd, const struct node *node, uint16_t proto);

#endif /* _SBFD_REFLECTOR_STRAY_H */
