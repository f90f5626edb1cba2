// SPDX-License-Identifier: GPL-2.0
/* IPv6 reassembly (RFC 8200 4.5).
 *
 * Netfilter's input hook sees whole IPv4 packets but IPv6 fragments. Having it
 * reassemble those would do so for all that the router forwards.
 */
#include <netinet/ip6.h>
#include <stdlib.h>
#include <string.h>

#include "common/util.h"
#include "sbfdd/ospf/reassembly.h"

#define BLOCK 8
#define MAX_PAYLOAD (OSPF_MAX_PACKET - sizeof(struct ip6_hdr))
/* OSPF sends again after 5 s. */
#define LIFETIME (5 * NSEC_PER_SEC)

struct headers {
	struct ip6_hdr ip;
	struct ip6_frag frag;
};

struct ospf_partial {
	struct headers first;
	uint64_t expires_at;
	size_t received, highest;
	size_t total; /* 0 until the last fragment has come */
	bool have[MAX_PAYLOAD / BLOCK + 1];
	uint8_t payload[MAX_PAYLOAD];
};

bool ospf_is_fragment(const uint8_t *ip, size_t len)
{
	return len >= sizeof(struct headers) && ip[0] >> 4 == 6 &&
	       ip[offsetof(struct headers, ip.ip6_nxt)] == IPPROTO_FRAGMENT &&
	       ip[offsetof(struct headers, frag.ip6f_nxt)] == IPPROTO_OSPF;
}

static void discard(struct ospf_partial **slot)
{
	free(*slot);
	*slot = NULL;
}

void ospf_reassembly_expire(struct ospf_reassembly *r, uint64_t now)
{
	for (int i = 0; i < OSPF_MAX_PARTIAL; i++)
		if (r->partial[i] && now >= r->partial[i]->expires_at)
			discard(&r->partial[i]);
}

static bool same_packet(const struct headers *a, const struct headers *b)
{
	return a->frag.ip6f_ident == b->frag.ip6f_ident &&
	       IN6_ARE_ADDR_EQUAL(&a->ip.ip6_src, &b->ip.ip6_src) &&
	       IN6_ARE_ADDR_EQUAL(&a->ip.ip6_dst, &b->ip.ip6_dst);
}

/* The oldest gives way to a new one. */
static struct ospf_partial **slot_get(struct ospf_reassembly *r,
				      const struct headers *h, uint64_t now)
{
	struct ospf_partial **spare = r->partial;

	for (int i = 0; i < OSPF_MAX_PARTIAL; i++) {
		struct ospf_partial *p = r->partial[i];

		if (p && same_packet(&p->first, h))
			return &r->partial[i];
		if (!p || (*spare && p->expires_at < (*spare)->expires_at))
			spare = &r->partial[i];
	}
	discard(spare);
	*spare = must(calloc(1, sizeof(**spare)));
	(*spare)->first = *h;
	(*spare)->expires_at = now + LIFETIME;
	return spare;
}

static bool add(struct ospf_partial *p, const struct headers *h,
		const uint8_t *data, size_t len)
{
	size_t start = ntohs(h->frag.ip6f_offlg & IP6F_OFF_MASK);
	bool last = !(h->frag.ip6f_offlg & IP6F_MORE_FRAG);
	size_t end = start + len;

	if (!len || end > MAX_PAYLOAD || (last ? p->total : len % BLOCK))
		return false;
	for (size_t i = start; i < end; i += BLOCK) {
		if (p->have[i / BLOCK])
			return false;
		p->have[i / BLOCK] = true;
	}
	memcpy(p->payload + start, data, len);
	p->received += len;
	if (end > p->highest)
		p->highest = end;
	if (last)
		p->total = end;
	/* The hop limit of every fragment counts for TTL security. */
	if (h->ip.ip6_hlim < p->first.ip.ip6_hlim)
		p->first.ip.ip6_hlim = h->ip.ip6_hlim;
	return !p->total || p->highest == p->total;
}

bool ospf_reassemble(struct ospf_reassembly *r, const uint8_t *ip, size_t len,
		     uint64_t now, struct ospf_buffer *whole)
{
	struct ospf_partial **slot, *p;
	struct headers h;

	memcpy(&h, ip, sizeof(h));
	if (sizeof(h.ip) + ntohs(h.ip.ip6_plen) != len)
		return false;
	slot = slot_get(r, &h, now);
	p = *slot;
	if (!add(p, &h, ip + sizeof(h), len - sizeof(h))) {
		discard(slot);
		return false;
	}
	if (p->received != p->total)
		return false;

	p->first.ip.ip6_nxt = IPPROTO_OSPF;
	p->first.ip.ip6_plen = htons(p->total);
	memcpy(whole->data, &p->first.ip, sizeof(h.ip));
	memcpy(whole->data + sizeof(h.ip), p->payload, p->total);
	whole->len = sizeof(h.ip) + p->total;
	discard(slot);
	return true;
}
