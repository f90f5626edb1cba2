// SPDX-License-Identifier: GPL-2.0
/* After the OSPF packet proper, OSPFv2 has the digest and then the LLS block
 * (RFC 5613 2), and OSPFv3 the block and then the trailer (RFC 7166 4.6).
 */
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>

#include "common/addr.h"
#include "libsbfd/bytes.h"
#include "sbfdd/ospf/packet.h"

#define IP4(member) offsetof(struct ip, ip_##member)
#define IP6(member) offsetof(struct ip6_hdr, ip6_##member)

/* Offsets in the packet: RFC 2328 A.3, RFC 5340 A.3 */
enum {
	AT_TYPE = 1,
	AT_LENGTH = 2,
	AT_ROUTER_ID = 4,
	AT_AREA = 8,
	AT_CHECKSUM = 12,
	AT_INSTANCE = 14,
	AT2_AUTH_TYPE = 15,
	AT2_PASSWORD = 16,
	AT2_KEY_ID = 18,
	AT2_AUTH_LEN = 19,
	AT2_SEQ = 20, /* or the Key ID of RFC 7474 */
	AT2_MASK = 24,
	AT2_INTERVAL = 28,
	AT2_DEAD = 32,
	AT3_INTERVAL = 24,
	AT3_DEAD = 26,
};

static const struct layout {
	size_t header, hello_dr, hello_list, dd_flags, dd_list;
	size_t options[OSPF_DD + 1]; /* the byte with the L-bit */
	uint8_t l_bit;
} layouts[] = {
	[2] = { 24, 36, 44, 27, 32, { 0, 30, 26 }, SBFD_OSPF2_OPTION_L },
	[3] = { 16, 28, 36, 23, 28, { 0, 22, 18 }, SBFD_OSPF3_OPTION_L >> 8 },
};

#define OPTION_AT 0x04 /* in the byte of the L-bit */
#define DD_INITIAL 0x04
#define ID_LEN 4
#define SEQ64_LEN 8

/* RFC 7166 4.1 */
enum {
	TRAILER_HMAC = 1,
	TRAILER_AT_LENGTH = 2,
	TRAILER_AT_KEY_ID = 6,
	TRAILER_AT_SEQ = 8,
	TRAILER_HEADER = 16,
};

/* RFC 5340 A.4.2 and A.4.9 */
enum {
	LSA_AT_TYPE = 2,
	LSA_AT_ROUTER = 8,
	LSA_AT_LENGTH = 18,
	LSA_HEADER = 20,
	LINK_LSA = 0x0008,
	LINK_LSA_AT_ADDR = 24,
	LINK_LSA_MIN = 44,
};

#define LLS_PRIVATE_TLV 0x8000
/* One word more than the longest trailer */
#define PADDED_TAIL (TRAILER_HEADER + SBFD_LLS_MAX_DIGEST_LEN + 4)
/* The most that a rewrite puts after the packet proper, or adds to it */
#define MAX_GROWTH (ID_LEN + PADDED_TAIL + SBFD_LLS_MAX_LEN)

static bool ip_parse(struct ospf_packet *p, const uint8_t *ip, size_t len)
{
	size_t header = sizeof(struct ip6_hdr);

	if (len >= sizeof(struct ip) && ip[0] >> 4 == 4) {
		header = (size_t)(ip[0] & 0xf) * 4;
		if (header < sizeof(struct ip) || ip[IP4(p)] != IPPROTO_OSPF ||
		    get_be16(ip + IP4(off)) & (IP_MF | IP_OFFMASK))
			return false;
		p->version = 2;
		p->ip_len = get_be16(ip + IP4(len));
		p->src = addr_make(AF_INET, ip + IP4(src));
		p->dst = addr_make(AF_INET, ip + IP4(dst));
		p->multicast = IN_MULTICAST(ntohl(p->dst.v4.s_addr));
	} else if (len >= header && ip[0] >> 4 == 6 &&
		   ip[IP6(nxt)] == IPPROTO_OSPF) {
		p->version = 3;
		p->ip_len = header + get_be16(ip + IP6(plen));
		p->src = addr_make(AF_INET6, ip + IP6(src));
		p->dst = addr_make(AF_INET6, ip + IP6(dst));
		p->multicast = IN6_IS_ADDR_MULTICAST(&p->dst.v6);
	} else {
		return false;
	}
	if (p->ip_len > len || p->ip_len < header + layouts[p->version].header)
		return false;
	p->ip = ip;
	p->ospf = ip + header;
	return true;
}

static size_t left(const struct ospf_packet *p, const uint8_t *from)
{
	return p->ip + p->ip_len - from;
}

static void lls_find(struct ospf_packet *p, const uint8_t *at)
{
	int len = p->l_bit ? sbfd_lls_length(at, left(p, at)) : 0;

	p->lls = at;
	p->lls_len = len < 0 ? 0 : len;
}

static bool tail2_parse(struct ospf_packet *p)
{
	const uint8_t *tail = p->ospf + p->len;
	size_t len = p->ospf[AT2_AUTH_LEN];
	uint8_t type = p->ospf[AT2_AUTH_TYPE];

	p->auth = type < OSPF_AUTH_UNKNOWN ? type : OSPF_AUTH_UNKNOWN;
	if (p->auth != OSPF_AUTH_CRYPTO && p->auth != OSPF_AUTH_EXTENDED) {
		lls_find(p, tail);
		return true;
	}
	if (len <= SEQ64_LEN || len > left(p, tail))
		return false;
	if (p->auth == OSPF_AUTH_CRYPTO) {
		p->key_id = p->ospf[AT2_KEY_ID];
		p->seq = get_be32(p->ospf + AT2_SEQ);
		p->digest = tail;
	} else {
		p->key_id = get_be32(p->ospf + AT2_SEQ);
		p->seq = get_be64(tail);
		p->digest = tail + SEQ64_LEN;
	}
	p->digest_len = tail + len - p->digest;
	lls_find(p, tail + len);
	return true;
}

static bool tail3_parse(struct ospf_packet *p)
{
	const uint8_t *trailer;
	size_t len;

	lls_find(p, p->ospf + p->len);
	trailer = p->lls + p->lls_len;
	if (p->type <= OSPF_DD ?
		    !(p->ospf[layouts[3].options[p->type]] & OPTION_AT) :
		    !left(p, trailer))
		return true;
	if (left(p, trailer) < TRAILER_HEADER)
		return false;
	len = get_be16(trailer + TRAILER_AT_LENGTH);
	if (len <= TRAILER_HEADER || len > left(p, trailer))
		return false;
	p->auth = get_be16(trailer) == TRAILER_HMAC ? OSPF_AUTH_TRAILER :
						      OSPF_AUTH_UNKNOWN;
	p->key_id = get_be16(trailer + TRAILER_AT_KEY_ID);
	p->seq = get_be64(trailer + TRAILER_AT_SEQ);
	p->digest = trailer + TRAILER_HEADER;
	p->digest_len = len - TRAILER_HEADER;
	return true;
}

static void hello_parse(struct ospf_packet *p)
{
	bool backbone_unicast = !p->area && !p->multicast;

	p->has_dr = get_be32(p->ospf + layouts[p->version].hello_dr);
	/* Virtual links: RFC 2328 9.5, RFC 5340 2.5 */
	if (p->version == 2) {
		p->mask = get_be32(p->ospf + AT2_MASK);
		p->interval = get_be16(p->ospf + AT2_INTERVAL);
		p->dead_interval = get_be32(p->ospf + AT2_DEAD);
		p->virtual_link = backbone_unicast && !p->mask;
	} else {
		p->interval = get_be16(p->ospf + AT3_INTERVAL);
		p->dead_interval = get_be16(p->ospf + AT3_DEAD);
		p->virtual_link = backbone_unicast &&
				  !addr_is_link_local(&p->src);
	}
}

bool ospf_parse(struct ospf_packet *p, const uint8_t *ip, size_t len)
{
	const struct layout *l;

	*p = (struct ospf_packet){};
	if (!ip_parse(p, ip, len) || p->ospf[0] != p->version)
		return false;
	l = &layouts[p->version];
	p->type = p->ospf[AT_TYPE];
	p->len = get_be16(p->ospf + AT_LENGTH);
	p->router_id = get_be32(p->ospf + AT_ROUTER_ID);
	p->area = get_be32(p->ospf + AT_AREA);
	p->instance = p->ospf[AT_INSTANCE];
	if (p->type < OSPF_HELLO || p->type > OSPF_LS_ACK || !p->router_id ||
	    p->len < l->header || p->len > left(p, p->ospf))
		return false;

	if (p->type <= OSPF_DD) {
		if (p->len % ID_LEN ||
		    p->len < (p->type == OSPF_DD ? l->dd_list : l->hello_list))
			return false;
		p->l_bit = p->ospf[l->options[p->type]] & l->l_bit;
		if (p->type == OSPF_DD)
			p->initial = p->ospf[l->dd_flags] & DD_INITIAL;
		else
			hello_parse(p);
	}
	return p->version == 2 ? tail2_parse(p) : tail3_parse(p);
}

/* RFC 2328 D.4.1 leaves out the password; RFC 5340 A.3.1 adds a pseudo-header. */
static uint16_t checksum(const uint8_t *ip, const uint8_t *ospf, size_t len)
{
	uint64_t sum = ip_sum(ospf, len);

	if (ospf[0] == 2)
		return ip_sum_fold(
			sum - ip_sum(ospf + AT2_PASSWORD, OSPF_PASSWORD_LEN));
	return ip_sum_fold(sum + len + IPPROTO_OSPF +
			   ip_sum(ip + IP6(src), 2 * sizeof(struct in6_addr)));
}

/* A sender that leaves the checksum to IPV6_CHECKSUM covers its LLS block too. */
static bool checksum_is_right(const struct ospf_packet *p)
{
	return !checksum(p->ip, p->ospf, p->len) ||
	       (p->version == 3 && !checksum(p->ip, p->ospf, left(p, p->ospf)));
}

static bool key_fits(const struct ospf_key *key, const struct ospf_packet *p)
{
	if (p->auth == OSPF_AUTH_SIMPLE)
		return key->algorithm == OSPF_SIMPLE;
	return p->auth != OSPF_AUTH_UNKNOWN && key->id == p->key_id &&
	       ospf_digest_len(key) == p->digest_len;
}

static bool key_signed(const struct ospf_packet *p, struct ospf_signer *s)
{
	uint8_t digest[SBFD_LLS_MAX_DIGEST_LEN];

	if (p->auth == OSPF_AUTH_SIMPLE)
		return !CRYPTO_memcmp(p->ospf + AT2_PASSWORD, s->key->secret,
				      OSPF_PASSWORD_LEN);
	for (s->dialect = 0; s->dialect < OSPF_DIALECT_COUNT; s->dialect++)
		if (!ospf_digest(p->ospf, p->digest - p->ospf, digest, s) &&
		    !CRYPTO_memcmp(digest, p->digest, p->digest_len))
			return true;
	return false;
}

enum ospf_check ospf_verify(const struct ospf_packet *p,
			    const struct ospf_keys *keys,
			    struct ospf_signer *signer)
{
	enum ospf_check result = OSPF_NO_KEY;

	*signer = (struct ospf_signer){ .type = p->auth, .source = p->src };
	if (p->auth <= OSPF_AUTH_SIMPLE && !checksum_is_right(p))
		return OSPF_BAD_CHECKSUM;
	if (p->auth == OSPF_AUTH_NULL)
		return OSPF_GENUINE;
	/* The instances and virtual links of an interface may reuse an id. */
	for (size_t i = 0; i < keys->count; i++) {
		signer->key = &keys->key[i];
		if (!key_fits(signer->key, p))
			continue;
		if (key_signed(p, signer))
			return OSPF_GENUINE;
		result = OSPF_WRONG_KEY;
	}
	return result;
}

/* The TLV has no room for the boot count of RFC 7474: it gets the low half. */
static const struct sbfd_lls_auth *lls_auth(struct sbfd_lls_auth *auth,
					    struct ospf_signer *signer,
					    uint64_t seq)
{
	*auth = (struct sbfd_lls_auth){};
	if (signer->type <= OSPF_AUTH_SIMPLE)
		return NULL;
	if (signer->type != OSPF_AUTH_TRAILER) {
		auth->seq = seq;
		auth->digest_len = ospf_digest_len(signer->key);
		auth->digest = ospf_digest;
		auth->arg = signer;
	}
	return auth;
}

bool ospf_lls(const struct ospf_packet *p, struct ospf_signer *signer,
	      struct sbfd_lls *lls)
{
	struct sbfd_lls_auth auth;

	return sbfd_lls_decode(p->lls, p->lls_len, lls,
			       lls_auth(&auth, signer, p->seq)) > 0;
}

bool ospf_same_body(const struct ospf_packet *a, const struct ospf_packet *b)
{
	size_t header = layouts[a->version].header;

	return a->len == b->len &&
	       !memcmp(a->ospf + header, b->ospf + header, a->len - header);
}

bool ospf_hello_lists(const struct ospf_packet *p, uint32_t router_id)
{
	for (size_t i = layouts[p->version].hello_list; i < p->len; i += ID_LEN)
		if (get_be32(p->ospf + i) == router_id)
			return true;
	return false;
}

/* RFC 5838 2.5 */
bool ospf_link_lsa_ipv4(const struct ospf_packet *p, struct in_addr *addr)
{
	size_t at = layouts[3].header + sizeof(uint32_t);

	if (p->version != 3 || p->type != OSPF_LS_UPDATE)
		return false;
	while (at + LSA_HEADER <= p->len) {
		const uint8_t *lsa = p->ospf + at;
		size_t len = get_be16(lsa + LSA_AT_LENGTH);

		at += len;
		if (len < LSA_HEADER || at > p->len)
			break;
		if (get_be16(lsa + LSA_AT_TYPE) == LINK_LSA &&
		    get_be32(lsa + LSA_AT_ROUTER) == p->router_id &&
		    len >= LINK_LSA_MIN) {
			memcpy(addr, lsa + LINK_LSA_AT_ADDR, sizeof(*addr));
			return true;
		}
	}
	return false;
}

/* Returns the length of the packet proper. */
static size_t body_write(uint8_t *ospf, const struct ospf_packet *p,
			 const struct ospf_edit *edit)
{
	const struct layout *l = &layouts[p->version];
	size_t len = p->type == OSPF_HELLO ? l->hello_list : p->len;

	memcpy(ospf, p->ospf, len);
	for (size_t i = len; i < p->len; i += ID_LEN) {
		if (edit->omit && edit->omit(get_be32(p->ospf + i), edit->arg))
			continue;
		memcpy(ospf + len, p->ospf + i, ID_LEN);
		len += ID_LEN;
	}
	if (edit->add && !ospf_hello_lists(p, edit->add)) {
		put_be32(ospf + len, edit->add);
		len += ID_LEN;
	}
	if (p->type <= OSPF_DD)
		ospf[l->options[p->type]] &= ~l->l_bit;
	if (edit->lls)
		ospf[l->options[p->type]] |= l->l_bit;
	put_be16(ospf + AT_LENGTH, len);
	put_be16(ospf + AT_CHECKSUM, 0);
	return len;
}

/* FRR's ospf6d takes an LLS block for the start of the trailer. It would keep
 * the sequence number that it finds there, and refuse all later packets as
 * replays. A tail too long for any trailer is refused before that.
 */
static size_t lls_pad(uint8_t *block, size_t len, size_t digest_len)
{
	/* At least a TLV's header and an enterprise number (RFC 5613 2.6) */
	const size_t header = 4, least = 8;
	size_t tail = len + TRAILER_HEADER + digest_len, pad;

	if (tail >= PADDED_TAIL)
		return len;
	pad = tail + least > PADDED_TAIL ? least : PADDED_TAIL - tail;
	memset(block + len, 0, pad);
	put_be16(block + len, LLS_PRIVATE_TLV);
	put_be16(block + len + 2, pad - header);
	put_be16(block + 2, (len + pad) / 4);
	return len + pad;
}

/* Each of these two returns the end of what it wrote, or NULL. */
static uint8_t *lls_write(uint8_t *at, const struct sbfd_lls *lls,
			  struct ospf_signer *signer, uint64_t seq)
{
	struct sbfd_lls_auth auth;
	int len;

	if (!lls)
		return at;
	len = sbfd_lls_encode(at, SBFD_LLS_MAX_LEN, lls,
			      lls_auth(&auth, signer, seq));
	if (len < 0)
		return NULL;
	if (signer->type == OSPF_AUTH_TRAILER)
		return at + lls_pad(at, len, ospf_digest_len(signer->key));
	return at + len;
}

static uint8_t *digest_write(uint8_t *ospf, uint8_t *at,
			     const struct ospf_packet *p,
			     struct ospf_signer *signer, uint64_t seq)
{
	if (!p->digest)
		return at;
	if (p->auth == OSPF_AUTH_TRAILER) {
		memcpy(at, p->digest - TRAILER_HEADER, TRAILER_AT_SEQ);
		at += TRAILER_AT_SEQ;
	}
	if (p->auth == OSPF_AUTH_CRYPTO) {
		put_be32(ospf + AT2_SEQ, seq);
	} else {
		put_be64(at, seq);
		at += SEQ64_LEN;
	}
	if (ospf_digest(ospf, at - ospf, at, signer))
		return NULL;
	return at + p->digest_len;
}

static void ip_finish(uint8_t *ip, size_t header, size_t len)
{
	if (ip[0] >> 4 == 6) {
		put_be16(ip + IP6(plen), len - header);
		return;
	}
	put_be16(ip + IP4(len), len);
	/* The block can take a full DD packet past the MTU: clear DF. */
	put_be16(ip + IP4(off), 0);
	put_be16(ip + IP4(sum), 0);
	put_be16(ip + IP4(sum), ip_sum_fold(ip_sum(ip, header)));
}

bool ospf_rewrite(struct ospf_buffer *out, const struct ospf_packet *p,
		  struct ospf_signer *signer, const struct ospf_edit *edit)
{
	size_t header = p->ospf - p->ip, len;
	uint8_t *ip = out->data, *ospf = ip + header, *end;
	uint64_t seq = edit->seq ?: p->seq;

	if (header + p->len + MAX_GROWTH > sizeof(out->data))
		return false;
	memcpy(ip, p->ip, header);
	if (edit->dst)
		memcpy(ip + (p->version == 2 ? IP4(dst) : IP6(dst)),
		       edit->dst->bytes, addr_len(&p->dst));
	len = body_write(ospf, p, edit);
	if (!p->digest)
		put_be16(ospf + AT_CHECKSUM, checksum(ip, ospf, len));

	if (p->version == 2) {
		end = digest_write(ospf, ospf + len, p, signer, seq);
		end = end ? lls_write(end, edit->lls, signer, seq) : NULL;
	} else {
		end = lls_write(ospf + len, edit->lls, signer, seq);
		end = end ? digest_write(ospf, end, p, signer, seq) : NULL;
	}
	if (!end)
		return false;
	out->len = end - ip;
	ip_finish(ip, header, out->len);
	return true;
}

bool ospf_rewrite_stored(struct ospf_buffer *out, const struct ospf_packet *p,
			 const struct ospf_keys *keys,
			 const struct ospf_edit *edit)
{
	struct ospf_signer signer;

	return ospf_verify(p, keys, &signer) == OSPF_GENUINE &&
	       ospf_rewrite(out, p, &signer, edit);
}

struct ospf_packet *ospf_packet_dup(const struct ospf_packet *p)
{
	struct ospf_packet *copy = must(malloc(sizeof(*copy) + p->ip_len));

	ospf_parse(copy, memcpy(copy + 1, p->ip, p->ip_len), p->ip_len);
	return copy;
}

void ospf_packet_store(struct ospf_packet **slot, const struct ospf_packet *p)
{
	free(*slot);
	*slot = p ? ospf_packet_dup(p) : NULL;
}
