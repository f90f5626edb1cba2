// SPDX-License-Identifier: GPL-2.0
/* The XDP program, judged by a plain parser that shares nothing with it. The node
 * has the addresses that end in 2, the odd VLANs and one label.
 *
 * Input: options, the port's flags, grants, the result of a route lookup, the
 * offset of a byte to spoil once the frame is mended and published, the frame.
 */
#include "xdp_host.h"
#include "libsbfd/bytes.h"
#include "sbfdd/reflector/discr.h"

#define IFINDEX 7
#define OUR_MAC "\2\0\0\0\0\2"
#define OUR_LABEL 100
#define UDP_LEN 8

enum {
	MEND_LENGTHS = 0x01,
	MEND_CHECKSUM = 0x02,
	PUBLISH = 0x04,
	RATE_LIMIT = 0x08,
	AUTHENTICATE = 0x10,
	OTHER_NEXT_HOP = 0x20,
	OTHER_PORT = 0x40,
	ALLOW_ALL = 0x80,
};

struct bytes {
	size_t len;
	uint8_t p[MAX_FRAME + LABEL_LEN];
};

/* Where the parts of a frame are */
struct view {
	uint8_t *eth, *type, *ip, *ttl, *src, *dst, *udp, *end;
	size_t addr_len;
	bool labelled, v6;
};

static uint8_t options, grants, route;
static struct sbfd_slot slot;
static struct xdp_port port = {
	.source = { { .byte = { 192, 0, 2, 2 } },
		    { .byte = { 0x20, 1, 0xd, 0xb8, [15] = 2 } } },
	.ifindex = IFINDEX,
	.mac = OUR_MAC,
};

static void *bpf_map_lookup_elem(const void *map, const void *key)
{
	const struct xdp_port_key *where = key;
	const struct xdp_addr_key *addr = key;
	static struct xdp_counters counters;

	if (map == &XDP_COUNTERS)
		return &counters;
	if (map == &XDP_SLOTS)
		return &slot;
	if (map == &ports)
		return !where->tags || where->tags % 2 ? &port : NULL;
	if (map == &addrs)
		return addr->addr.byte[addr->v6 ? 15 : 3] == 2 ? &port : NULL;
	if (map == &labels)
		return *(const __u32 *)key == OUR_LABEL ? &port : NULL;
	assert(map == &prefixes);
	return grants ? &grants : NULL;
}

static long bpf_fib_lookup(void *ctx, struct bpf_fib_lookup *fib, int len,
			   __u32 flags)
{
	memcpy(fib->dmac, "\2\0\0\0\0\1", ETH_ALEN);
	fib->dmac[4] = options & OTHER_NEXT_HOP;
	fib->ifindex += options & OTHER_PORT;
	return route;
}

/* Fails for all but UDP with room for a BFD header, in IP without options. */
static bool view_of(struct view *v, struct bytes *frame)
{
	struct span s = span_of(frame->p, frame->len);
	unsigned int type;

	v->eth = frame->p;
	v->end = frame->p + frame->len;
	span_take(&s, 2 * ETH_ALEN);
	while ((type = span_uint(&s, 2)) == ETH_P_8021Q || type == ETH_P_8021AD)
		span_take(&s, 2);
	v->type = v->end - s.len - 2;
	v->labelled = type == ETH_P_MPLS_UC;
	while (v->labelled && s.len && !(span_uint(&s, 4) & MPLS_LS_S_MASK))
		;
	v->ip = v->end - s.len;
	v->v6 = span_uint(&s, 1) >> 4 == 6;
	v->addr_len = v->v6 ? 16 : 4;
	v->ttl = v->ip + (v->v6 ? 7 : 8);
	v->src = v->ip + (v->v6 ? 8 : 12);
	v->dst = v->src + v->addr_len;
	v->udp = v->dst + v->addr_len;
	return v->udp + UDP_LEN + sizeof(struct bfd_hdr) <= v->end &&
	       (v->labelled || type == (v->v6 ? ETH_P_IPV6 : ETH_P_IP)) &&
	       (v->v6 || *v->ip == 0x45) && v->ip[v->v6 ? 6 : 9] == IPPROTO_UDP;
}

static size_t udp_len(const struct view *v)
{
	return get_be16(v->udp + 4);
}

static uint64_t pseudo_sum(const struct view *v)
{
	return ip_sum(v->src, 2 * v->addr_len) + IPPROTO_UDP + udp_len(v);
}

static bool lengths_agree(const struct view *v)
{
	return udp_len(v) >= UDP_LEN + sizeof(struct bfd_hdr) &&
	       udp_len(v) <= (size_t)(v->end - v->udp) &&
	       get_be16(v->ip + (v->v6 ? 4 : 2)) ==
		       udp_len(v) + (v->v6 ? 0 : 20);
}

/* Whether IP would hand it to UDP as it is */
static bool is_sound(const struct view *v)
{
	return lengths_agree(v) && (v->v6 || (!(get_be16(v->ip + 6) & 0x3fff) &&
					      !ip_sum_fold(ip_sum(v->ip, 20))));
}

static bool checksum_holds(const struct view *v, bool offloaded)
{
	uint16_t check = get_be16(v->udp + 6);

	if (!check)
		return !v->v6;
	return !ip_sum_fold(pseudo_sum(v) + ip_sum(v->udp, udp_len(v))) ||
	       (offloaded && (check ^ ip_sum_fold(pseudo_sum(v))) == 0xffff);
}

static void mend_ip_checksum(const struct view *v)
{
	if (v->v6)
		return;
	put_be16(v->ip + 10, 0);
	put_be16(v->ip + 10, ip_sum_fold(ip_sum(v->ip, 20)));
}

static void mend(const struct view *v)
{
	if (options & MEND_LENGTHS) {
		put_be16(v->udp + 4, v->end - v->udp);
		put_be16(v->ip + (v->v6 ? 4 : 2),
			 v->end - (v->v6 ? v->udp : v->ip));
	}
	mend_ip_checksum(v);
	if (options & MEND_CHECKSUM && lengths_agree(v)) {
		put_be16(v->udp + 6, 0);
		put_be16(v->udp + 6, ip_sum_fold(pseudo_sum(v) +
						 ip_sum(v->udp, udp_len(v))));
	}
}

static struct sbfd_slot slot_of(const struct view *v)
{
	struct sbfd_slot s = { .ifindex = IFINDEX,
			       .ip_version = v->v6 ? 6 : 4,
			       .ttl = *v->ttl };

	memcpy(s.saddr, v->src, v->addr_len);
	memcpy(s.daddr, v->dst, v->addr_len);
	memcpy(s.udp, v->udp, UDP_LEN);
	memcpy(&s.bfd, v->udp + UDP_LEN, sizeof(s.bfd));
	return s;
}

static int run(const struct bytes *in, struct bytes *out)
{
	struct xdp_md ctx = { .ingress_ifindex = IFINDEX };
	int action;

	xdp_place(&ctx, page + XDP_PACKET_HEADROOM, in->len);
	memcpy(xdp_data(&ctx), in->p, in->len);
	now += 2 * REFLECT_RATE_BURST_NS;
	action = sbfd_xdp(&ctx);
	out->len = xdp_len(&ctx);
	memcpy(out->p, xdp_data(&ctx), out->len);
	return action;
}

static bool same(const struct bytes *a, const struct bytes *b)
{
	return !span_cmp(span_of(a->p, a->len), span_of(b->p, b->len));
}

/* The one frame that is passed with a change: an expiring probe, under a label */
static void check_hand_over(const struct view *in, const struct view *out)
{
	assert(get_be16(in->udp + 2) == BFD_PORT_SBFD && *in->ttl <= 1);
	assert(!in->labelled && out->ip - out->type == 2 + LABEL_LEN);
	assert(!memcmp(in->eth, out->eth, ETH_ALEN * 2));
	assert(!span_cmp(span_of(in->ip, in->end - in->ip),
			 span_of(out->ip, out->end - out->ip)));
}

static void check_consumed(const struct view *in)
{
	struct sbfd_slot heard = slot_of(in);

	assert(!memcmp(&heard, &slot, offsetof(struct sbfd_slot, heard)));
	assert(!in->labelled && udp_len(in) == UDP_LEN + sizeof(slot.bfd));
	assert(slot.heard == now);
}

static void check_echo(const struct view *in, const struct view *out)
{
	assert(get_be16(in->udp + 2) == BFD_PORT_ECHO);
	assert(*out->ttl && *out->ttl == *in->ttl - 1);
	assert(!memcmp(out->eth, in->eth + ETH_ALEN, ETH_ALEN));
	assert(!span_cmp(span_of(in->src, in->end - in->src),
			 span_of(out->src, out->end - out->src)));
}

static void check_reply(const struct view *in, const struct view *out)
{
	const struct bfd_hdr *probe = (void *)(in->udp + UDP_LEN);
	const struct bfd_hdr *reply = (void *)(out->udp + UDP_LEN);

	assert(checksum_holds(in, true) && !(options & AUTHENTICATE));
	assert(bfd_well_formed(probe, udp_len(in) - UDP_LEN));
	assert(checksum_holds(out, port.flags & XDP_PORT_GENERIC));
	assert(out->end == (uint8_t *)(reply + 1) && *out->ttl == BFD_TTL);
	assert(!memcmp(out->dst, in->src, in->addr_len));
	assert(out->src[out->addr_len - 1] == 2);
	assert(get_be16(out->udp) == BFD_PORT_SBFD);
	assert(get_be16(out->udp + 2) == get_be16(in->udp));
	assert(bfd_well_formed(reply, sizeof(*reply)));
	assert(reply->your_discr == probe->my_discr);
	assert(!probe->your_discr || reply->my_discr == probe->your_discr);
}

static void check(struct bytes *frame, int action, struct bytes *result)
{
	struct view in, out;
	bool probe;

	if (action == XDP_PASS && same(frame, result))
		return;
	assert(view_of(&in, frame) && is_sound(&in));
	assert(!memcmp(in.eth, OUR_MAC, ETH_ALEN));
	probe = get_be16(in.udp + 2) == BFD_PORT_SBFD;
	if (action == XDP_DROP) {
		if (!probe)
			check_consumed(&in);
		return;
	}

	assert(view_of(&out, result) && is_sound(&out) && out.v6 == in.v6);
	assert(!span_cmp(span_of(in.eth + 12, in.type - in.eth - 12),
			 span_of(out.eth + 12, out.type - out.eth - 12)));
	if (action == XDP_PASS) {
		check_hand_over(&in, &out);
		return;
	}
	assert(action == XDP_TX && !out.labelled);
	assert(options & ALLOW_ALL || grants & REFLECT_MAY_PROBE);
	assert(!memcmp(out.eth + ETH_ALEN, OUR_MAC, ETH_ALEN));
	if (probe)
		check_reply(&in, &out);
	else
		check_echo(&in, &out);
}

static void configure(void)
{
	if (!config.salt) {
		assert(discr_set(&reflector, 1, SBFD_STATE_UP));
		assert(discr_set(&reflector, 2, SBFD_STATE_ADMIN_DOWN));
		discr_commit(&reflector);
		reflector.min_echo_rx = bfd_htonl(1000);
		config.reflect = true;
		config.consume = true;
	}
	config.salt = reflect_mix(config.salt + 1);
	config.allow_all = options & ALLOW_ALL;
	reflector.authenticate = options & AUTHENTICATE;
	reflector.rate_gap = options & RATE_LIMIT;
	slot = (struct sbfd_slot){};
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct bytes frame, first, second;
	struct span in = span_of(data, size);
	struct view v;
	uint8_t spoil;
	int action;

	options = span_uint(&in, 1);
	port.flags = span_uint(&in, 1);
	grants = span_uint(&in, 1);
	route = span_uint(&in, 1);
	spoil = span_uint(&in, 1);
	if (in.len < ETH_HLEN || in.len > MAX_FRAME)
		return 0;
	configure();
	frame.len = in.len;
	memcpy(frame.p, in.p, in.len);
	if (view_of(&v, &frame)) {
		mend(&v);
		if (options & PUBLISH)
			slot = slot_of(&v);
		frame.p[spoil] ^= !!spoil;
		if (&frame.p[spoil] != v.ip + 10)
			mend_ip_checksum(&v);
	}

	action = run(&frame, &first);
	check(&frame, action, &first);
	/* The path is now cached, and the usual probe takes the shortcut. */
	assert(run(&frame, &second) == action && same(&first, &second));
	return 0;
}
