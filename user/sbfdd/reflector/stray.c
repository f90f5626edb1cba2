// SPDX-License-Identifier: GPL-2.0
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "sbfdd/reflector/stray.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#define LABEL_LEN 4

struct cursor {
	const uint8_t *data;
	size_t len;
};

/* Consumes @len bytes, and copies them to @to unless that is NULL. */
static bool take(struct cursor *c, void *to, size_t len)
{
	if (len > c->len)
		return false;
	if (to)
		memcpy(to, c->data, len);
	c->data += len;
	c->len -= len;
	return true;
}

static uint64_t sum_bytes(const uint8_t *data, size_t len)
{
	uint32_t tail = 0;

	memcpy(&tail, data + len / 4 * 4, len % 4);
	return inet_sum(data, len / 4) + tail;
}

static bool labels_parse(struct probe *p, const struct node *node,
			 struct cursor *c)
{
	p->labelled = true;
	for (int i = 0; i < REFLECT_MAX_LABELS; i++) {
		enum reflect_label fate;
		uint32_t lse;

		if (!take(c, &lse, sizeof(lse)))
			return false;
		lse = ntohl(lse);
		fate = reflect_label_fate(
			lse, node_has_label(node, lse >> MPLS_LS_LABEL_SHIFT));
		if (!p->expired && fate == REFLECT_LABEL_TRANSIT)
			return false;
		p->expired |= fate == REFLECT_LABEL_EXPIRED;
		if (lse & MPLS_LS_S_MASK)
			return true;
	}
	return false;
}

/* These two leave @c on the UDP datagram and return the TTL, or -1. */
static int ip4_parse(struct probe *p, struct cursor *c)
{
	const uint8_t *start = c->data;
	size_t header, total;
	struct iphdr ip;

	if (!take(c, &ip, sizeof(ip)) || ip.version != 4 ||
	    ip.protocol != IPPROTO_UDP ||
	    ip.frag_off & htons(IP_MF | IP_OFFMASK))
		return -1;
	header = (size_t)ip.ihl * 4;
	total = ntohs(ip.tot_len);
	if (header < sizeof(ip) || !take(c, NULL, header - sizeof(ip)) ||
	    total < header || total - header > c->len ||
	    inet_fold(sum_bytes(start, header)) != INET_SUM_VALID)
		return -1;
	c->len = total - header;
	p->saddr.word[0] = ip.saddr;
	p->daddr.word[0] = ip.daddr;
	p->tos = ip.tos;
	return ip.ttl;
}

static int ip6_parse(struct probe *p, struct cursor *c)
{
	struct ip6_hdr ip;
	uint8_t next;

	if (!take(c, &ip, sizeof(ip)) || ip.ip6_vfc >> 4 != 6 ||
	    ntohs(ip.ip6_plen) > c->len)
		return -1;
	c->len = ntohs(ip.ip6_plen);
	next = ip.ip6_nxt;
	while (next == IPPROTO_HOPOPTS || next == IPPROTO_DSTOPTS) {
		struct ip6_ext ext;

		if (!take(c, &ext, sizeof(ext)) ||
		    !take(c, NULL,
			  ((size_t)ext.ip6e_len + 1) * 8 - sizeof(ext)))
			return -1;
		next = ext.ip6e_nxt;
	}
	memcpy(&p->saddr, &ip.ip6_src, sizeof(p->saddr));
	memcpy(&p->daddr, &ip.ip6_dst, sizeof(p->daddr));
	p->tos = ntohl(ip.ip6_flow) >> 20;
	return next == IPPROTO_UDP ? ip.ip6_hlim : -1;
}

static bool udp_parse(struct probe *p, struct cursor *c)
{
	const uint8_t *start = c->data;
	struct udphdr udp;
	uint64_t pseudo;

	if (!take(c, &udp, sizeof(udp)) || udp.dest != htons(BFD_PORT_SBFD) ||
	    ntohs(udp.len) < sizeof(udp) ||
	    ntohs(udp.len) - sizeof(udp) > c->len)
		return false;
	p->sport = udp.source;
	p->size = ntohs(udp.len) - sizeof(udp);
	memcpy(&p->packet, c->data,
	       p->size < sizeof(p->packet) ? p->size : sizeof(p->packet));

	pseudo = inet_sum_udp(inet_sum(&p->saddr, 4) + inet_sum(&p->daddr, 4),
			      udp.len);
	p->bad_checksum = inet_udp_check(udp.check, pseudo,
					 sum_bytes(start, ntohs(udp.len)),
					 p->v6) == INET_CHECK_BAD;
	return true;
}

bool stray_parse(struct probe *p, const struct node *node, uint16_t proto,
		 const uint8_t *data, size_t len)
{
	struct cursor c = { data, len };
	int ttl;

	*p = (struct probe){ .v6 = proto == ETH_P_IPV6, .stray = true };
	if (proto == ETH_P_MPLS_UC) {
		if (!labels_parse(p, node, &c) || !c.len)
			return false;
		p->v6 = c.data[0] >> 4 == 6;
	}
	ttl = p->v6 ? ip6_parse(p, &c) : ip4_parse(p, &c);
	if (ttl < 0 || !udp_parse(p, &c))
		return false;
	if (inet_is_lsp_end(&p->daddr, p->v6))
		return true;
	if (!p->labelled)
		p->expired = ttl <= 1;
	return p->expired && !inet_is_martian(&p->daddr, p->v6);
}

/* The filters run for every packet that the node receives or forwards, so they
 * are in classic BPF, which needs no privilege beyond the socket's, and short.
 */
#define LOAD(size, offset) BPF_STMT(BPF_LD | BPF_##size | BPF_ABS, offset)
#define LOAD_X(size, offset) BPF_STMT(BPF_LD | BPF_##size | BPF_IND, offset)
#define ALU(op, k) BPF_STMT(BPF_ALU | BPF_##op | BPF_K, k)
#define IF(op, k, yes, no) BPF_JUMP(BPF_JMP | BPF_##op | BPF_K, k, yes, no)
#define ACCEPT BPF_STMT(BPF_RET | BPF_K, UINT16_MAX)
#define REJECT BPF_STMT(BPF_RET | BPF_K, 0)
#define ACCEPT_IF(op, k) IF(op, k, 0, 1), ACCEPT
#define REJECT_UNLESS(op, k) IF(op, k, 1, 0), REJECT

#define IP4(field) offsetof(struct iphdr, field)
#define IP6(field) offsetof(struct ip6_hdr, field)
#define DPORT offsetof(struct udphdr, dest)

static const struct sock_filter ip4_filter[] = {
	LOAD(B, IP4(protocol)),
	REJECT_UNLESS(JEQ, IPPROTO_UDP),
	BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0),
	LOAD_X(H, DPORT),
	REJECT_UNLESS(JEQ, BFD_PORT_SBFD),
	LOAD(B, IP4(daddr)),
	ACCEPT_IF(JEQ, IN_LOOPBACKNET),
	LOAD(B, IP4(ttl)),
	IF(JGT, 1, 1, 0),
	ACCEPT,
	REJECT,
};

static const struct sock_filter ip6_filter[] = {
	LOAD(B, IP6(ip6_hlim)),
	IF(JGT, 1, 0, 3),
	LOAD(W, IP6(ip6_dst)),
	REJECT_UNLESS(JEQ, 0),
	LOAD(B, IP6(ip6_dst)),
	IF(JEQ, 0xff, 0, 1),
	REJECT,
	LOAD(B, IP6(ip6_nxt)),
	ACCEPT_IF(JEQ, IPPROTO_HOPOPTS),
	ACCEPT_IF(JEQ, IPPROTO_DSTOPTS),
	REJECT_UNLESS(JEQ, IPPROTO_UDP),
	LOAD(H, sizeof(struct ip6_hdr) + DPORT),
	ACCEPT_IF(JEQ, BFD_PORT_SBFD),
	REJECT,
};

static int filter_set(int fd, const struct sock_filter *code, size_t len)
{
	struct sock_fprog program = { len, (struct sock_filter *)code };

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program,
			  sizeof(program));
}

/* Leaves in X the length of the stack, if that has @n labels. */
#define BOTTOM(n)                                                            \
	BPF_STMT(BPF_LDX | BPF_IMM, (n)*LABEL_LEN),                          \
		LOAD(W, ((n)-1) * LABEL_LEN),                                \
		IF(JSET, MPLS_LS_S_MASK, 3 * (REFLECT_MAX_LABELS - (n)) + 1, \
		   0)

/* @first to @last covers the unreserved labels that end here. */
static int mpls_filter_set(int fd, uint32_t first, uint32_t last)
{
	const struct sock_filter code[] = {
		/* The top label has no TTL left, or may end here. */
		LOAD(B, LABEL_LEN - 1),
		IF(JGT, 1, 0, 6),
		LOAD(W, 0),
		ALU(RSH, MPLS_LS_LABEL_SHIFT),
		IF(JGT, MPLS_LABEL_IPV6NULL, 0, 3),
		IF(JGE, first, 0, 1),
		IF(JGT, last, 0, 1),
		REJECT,

		BOTTOM(1),
		BOTTOM(2),
		BOTTOM(3),
		BOTTOM(4),
		BOTTOM(5),
		BOTTOM(6),
		BOTTOM(7),
		BOTTOM(8),
		BOTTOM(9),
		REJECT,

		LOAD_X(B, 0),
		IF(JGE, 0x60, 8, 0),
		/* IPv4 */
		ALU(AND, 0xf),
		ALU(LSH, 2),
		BPF_STMT(BPF_ALU | BPF_ADD | BPF_X, 0),
		BPF_STMT(BPF_MISC | BPF_TAX, 0),
		LOAD_X(H, DPORT),
		ACCEPT_IF(JEQ, BFD_PORT_SBFD),
		REJECT,
		/* IPv6 */
		LOAD_X(B, IP6(ip6_nxt)),
		ACCEPT_IF(JEQ, IPPROTO_HOPOPTS),
		ACCEPT_IF(JEQ, IPPROTO_DSTOPTS),
		LOAD_X(H, sizeof(struct ip6_hdr) + DPORT),
		ACCEPT_IF(JEQ, BFD_PORT_SBFD),
		REJECT,
	};

	_Static_assert(REFLECT_MAX_LABELS == 9, "one BOTTOM() for each label");
	return filter_set(fd, code, ARRAY_SIZE(code));
}

int stray_filter(int fd, const struct node *node, uint16_t proto)
{
	uint32_t first = UINT32_MAX, last = 0;

	if (proto == ETH_P_IP)
		return filter_set(fd, ip4_filter, ARRAY_SIZE(ip4_filter));
	if (proto == ETH_P_IPV6)
		return filter_set(fd, ip6_filter, ARRAY_SIZE(ip6_filter));
	for (size_t i = 0; i < node->label_count; i++) {
		last = node->labels[i];
		if (last >= MPLS_LABEL_FIRST_UNRESERVED && last < first)
			first = last;
	}
	return mpls_filter_set(fd, first, last);
}

/* Bound to one protocol, the socket gets a frame once, as IP would: after VLANs,
 * bonds and bridges, and never on its way out.
 */
int stray_open(const struct node *node, uint16_t proto)
{
	struct sockaddr_ll addr = { .sll_family = AF_PACKET,
				    .sll_protocol = htons(proto) };
	int fd;

	fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -1;
	if (stray_filter(fd, node, proto) ||
	    bind(fd, (struct sockaddr *)&addr, sizeof(addr))) {
		close(fd);
		return -1;
	}
	return fd;
}
