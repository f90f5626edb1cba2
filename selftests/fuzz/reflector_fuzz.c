// SPDX-License-Identifier: GPL-2.0
/* The slow path, from a frame or a UDP payload to the reply, and so the rules
 * that it shares with XDP. Nothing is sent.
 *
 * Input: options, authentication, grants, the kind of packet, the packet.
 */
#include "fuzz.h"
#include "libsbfd/bytes.h"
#include "sbfdd/reflector/discr.h"
#include "sbfdd/reflector/reflector.h"

#include <linux/if_ether.h>

#define DISCR_UP 1
#define DISCR_ADMIN_DOWN 2
#define OUR_LABEL 100

enum {
	MEND_CHECKSUMS = 0x01,
	SIGN = 0x02,
	RATE_LIMIT = 0x04,
	DISCOVERABLE = 0x08,
	NO_ROUTE = 0x10,
	LOCAL_ROUTE = 0x20,
};

/* Too large to clear for each input. The clock moves on instead. */
static struct reflect_state state;
static uint64_t now;

static uint8_t options, grants;
static struct bfd_packet reply;
static size_t reply_len;
static struct reply_socket out = { .fd = -1 };

uint64_t __wrap_now_ns(void)
{
	return now;
}

uint8_t __wrap_table_grants(const struct reflector *r,
			    const struct inet_addr *addr, bool v6)
{
	return grants;
}

int __wrap_rtnl_talk(struct rtnl *nl, rtnl_fn *fn, void *arg)
{
	struct rtmsg *route = mnl_nlmsg_get_payload(&nl->nlh);

	assert(nl->nlh.nlmsg_len <= sizeof(nl->request));
	route->rtm_type = options & LOCAL_ROUTE ? RTN_LOCAL : RTN_UNICAST;
	if (!(options & NO_ROUTE))
		fn(&nl->nlh, arg);
	return 0;
}

ssize_t __wrap_sendmsg(int fd, const struct msghdr *msg, int flags)
{
	reply_len = msg->msg_iov->iov_len;
	reply = packet_of(span_of(msg->msg_iov->iov_base, reply_len));
	assert(msg->msg_controllen <= sizeof(union probe_control));
	return reply_len;
}

static void state_set(const struct bfd_keychain *chain)
{
	if (!now) {
		assert(discr_set(&state, DISCR_UP, SBFD_STATE_UP));
		assert(discr_set(&state, DISCR_ADMIN_DOWN,
				 SBFD_STATE_ADMIN_DOWN));
	}
	state.discoverable = options & DISCOVERABLE ?
				     reflect_entry(DISCR_UP, SBFD_STATE_UP) :
				     0;
	state.authenticate = chain->type;
	state.rate_gap = options & RATE_LIMIT ? REFLECT_RATE_BURST_NS : 0;
	now += 2 * REFLECT_RATE_BURST_NS;
}

static void ipv4_mend(uint8_t *frame, size_t len, bool labelled)
{
	size_t at = 0, header;

	for (; labelled && at + 4 <= len; at += 4)
		labelled = !(get_be32(frame + at) & MPLS_LS_S_MASK);
	if (at == len || frame[at] >> 4 != 4)
		return;
	header = (frame[at] & 0xf) * 4;
	if (header < 20 || at + header > len)
		return;
	put_be16(frame + at + 10, 0);
	put_be16(frame + at + 10, ip_sum_fold(ip_sum(frame + at, header)));
}

static bool probe_take(struct probe *p, const struct node *node, struct span in)
{
	static const uint16_t protos[] = { 0, ETH_P_IP, ETH_P_IPV6,
					   ETH_P_MPLS_UC };
	uint16_t proto = protos[span_uint(&in, 1) % ARRAY_SIZE(protos)];
	uint8_t *frame;
	bool found;

	if (!proto) {
		*p = (struct probe){ .saddr.byte = { 192, 0, 2, 1 },
				     .daddr.byte = { 192, 0, 2, 2 },
				     .packet = packet_of(in),
				     .size = in.len };
		return true;
	}
	frame = isolate(in);
	if (options & MEND_CHECKSUMS)
		ipv4_mend(frame, in.len, proto == ETH_P_MPLS_UC);
	found = stray_parse(p, node, proto, frame, in.len);
	free(frame);
	assert(!found || p->size + 28 <= in.len);
	p->bad_checksum &= !(options & MEND_CHECKSUMS);
	return found;
}

static void reply_check(struct reflector *r, const struct probe *p)
{
	struct probe back = *p;

	/* No amplification, and no reply to a source that may not have one */
	assert(reply_len <= p->size);
	assert(grants & REFLECT_MAY_PROBE);
	assert(!p->bad_checksum && !inet_is_martian(&p->saddr, p->v6));
	assert(bfd_well_formed(&reply.hdr, reply_len));
	assert(reply.hdr.your_discr == p->packet.hdr.my_discr);
	assert(!p->packet.hdr.your_discr ||
	       reply.hdr.my_discr == p->packet.hdr.your_discr);
	assert(!r->keychain.type ||
	       (bfd_auth_verify(&p->packet, &r->keychain) &&
		bfd_auth_verify(&reply, &r->keychain)));

	/* Two reflectors cannot be set answering each other (RFC 7880 A). */
	back.packet = reply;
	back.packet.hdr.your_discr = htonl(DISCR_UP);
	reply_len = 0;
	answer_probe(r, &back, &out);
	assert(!reply_len);

	answer_probe(r, p, &out);
	assert(!reply_len == !!(options & RATE_LIMIT));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct reflector r = {
		.state = &state,
		.node = { .labels = &(uint32_t){ OUR_LABEL },
			  .label_count = 1 },
	};
	struct span in = span_of(data, size);
	struct probe p;

	options = span_uint(&in, 1);
	r.keychain = keychain_of(span_uint(&in, 1));
	grants = span_uint(&in, 1);
	state_set(&r.keychain);
	if (!probe_take(&p, &r.node, in))
		return 0;
	if (options & SIGN && r.keychain.type)
		assert(bfd_auth_sign(&p.packet, r.keychain.type,
				     &r.keychain.keys[p.packet.auth.key_id % 2],
				     ntohl(p.packet.auth.seq)));
	reply_len = 0;
	answer_probe(&r, &p, &out);
	if (reply_len)
		reply_check(&r, &p);
	return 0;
}
