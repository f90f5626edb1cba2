/* SPDX-License-Identifier: GPL-2.0 */
/* OSPF packets from hex, for the tests. */
#ifndef _SBFD_TEST_OSPF_PACKETS_H
#define _SBFD_TEST_OSPF_PACKETS_H

#include <stdlib.h>
#include <string.h>

#include "common/addr.h"
#include "libsbfd/bytes.h"
#include "sbfdd/ospf/packet.h"

#define ZERO16 "00000000000000000000000000000000"
/* Hello 10 s, dead 40 s, no DR. @options is the byte with the AF and AT bits. */
#define HELLO2_BODY "ffffff00000a0201000000280000000000000000"
#define HELLO3_BODY(options) "000000010100" options "13000a00280000000000000000"

static inline size_t unhex(uint8_t *bytes, const char *text)
{
	size_t len = strlen(text) / 2;

	for (size_t i = 0; i < len; i++)
		bytes[i] = strtoul((char[]){ text[2 * i], text[2 * i + 1], 0 },
				   NULL, 16);
	return len;
}

/* Adds the IP header. A packet without a digest gets its length and checksum
 * filled in if they are 0.
 */
static inline void packet_make(struct ospf_buffer *b, const char *text,
			       const char *from, const char *to)
{
	bool v2 = text[1] == '2';
	uint8_t *ip = b->data, *ospf = ip + (v2 ? 20 : 40);
	size_t len = unhex(ospf, text);
	struct sbfd_addr src, dst;
	struct ospf_packet p;
	uint64_t sum;

	addr_parse(from, &src);
	addr_parse(to, &dst);
	b->len = ospf + len - ip;
	unhex(ip, v2 ? "45c000000000400001590000" : "6c00000000005901");
	put_be16(ip + (v2 ? 2 : 4), v2 ? b->len : len);
	memcpy(ip + (v2 ? 12 : 8), src.bytes, v2 ? 4 : 16);
	memcpy(ip + (v2 ? 16 : 24), dst.bytes, v2 ? 4 : 16);
	if (!get_be16(ospf + 2))
		put_be16(ospf + 2, len);
	if (!ospf_parse(&p, ip, b->len) || p.digest || get_be16(ospf + 12))
		return;
	sum = v2 ? 0 : ip_sum(ip + 8, 32) + p.len + IPPROTO_OSPF;
	put_be16(ospf + 12, ip_sum_fold(sum + ip_sum(ospf, p.len)));
}

#endif /* _SBFD_TEST_OSPF_PACKETS_H */
