// SPDX-License-Identifier: GPL-2.0
/* OSPF packets: reassembled, parsed, verified and rewritten.
 *
 * Input: options, then IP packets, each after a length of two bytes.
 */
#include "fuzz.h"
#include "sbfdd/ospf/reassembly.h"

#define ADDED_ID 0x0a000009

enum {
	EDIT_LLS = 0x01,
	EDIT_IPV4 = 0x02,
	EDIT_LIST = 0x04,
	EDIT_DST = 0x08,
	EDIT_SEQ = 0x10,
	LONG_KEYS = 0x20,
	SLOW_CLOCK = 0x40,
};

static uint8_t options;

/* One of each algorithm, with the id that the packet asks for */
static void keys_make(struct ospf_keys *keys, uint32_t id)
{
	for (keys->count = 0; keys->count <= OSPF_HMAC_SHA512; keys->count++) {
		struct ospf_key *key = &keys->key[keys->count];

		*key = (struct ospf_key){ id, keys->count, 1, "k" };
		if (options & LONG_KEYS && key->algorithm > OSPF_MD5)
			key->len = 100;
	}
}

/* No fuzzer finds a digest by itself, so go on as if it had been right. */
static bool signer_assume(struct ospf_signer *signer,
			  const struct ospf_packet *p,
			  const struct ospf_keys *keys)
{
	*signer = (struct ospf_signer){ .type = p->auth, .source = p->src };
	for (size_t i = 0; i < keys->count; i++)
		if (ospf_digest_len(&keys->key[i]) == p->digest_len)
			signer->key = &keys->key[i];
	return signer->key && p->auth != OSPF_AUTH_UNKNOWN;
}

static bool is_even(uint32_t router_id, const void *arg)
{
	return !(router_id & 1);
}

static struct ospf_edit edit_make(const struct ospf_packet *p,
				  const struct sbfd_lls *lls)
{
	struct ospf_edit edit = {
		.lls = options & EDIT_LLS ? lls : NULL,
		.dst = options & EDIT_DST ? &p->src : NULL,
		.seq = options & EDIT_SEQ ? 7 : 0,
	};

	if (options & EDIT_LIST && p->type == OSPF_HELLO) {
		edit.omit = is_even;
		edit.add = ADDED_ID;
	}
	return edit;
}

/* What we write, we read back as genuine and as saying what was meant. */
static void rewrite_check(const struct ospf_packet *p,
			  const struct ospf_keys *keys,
			  struct ospf_signer *signer)
{
	static struct ospf_buffer out;
	struct sbfd_lls got, lls = { .options = SBFD_LLS_OPTION_B,
				     .ipv4 = { options & EDIT_IPV4 } };
	struct ospf_edit edit = edit_make(p, &lls);
	enum ospf_check verdict;
	struct ospf_packet q;

	assert(ospf_rewrite(&out, p, signer, &edit));
	assert(ospf_parse(&q, out.data, out.len) && q.ip_len == out.len);
	assert(q.type == p->type && q.router_id == p->router_id &&
	       q.auth == p->auth && q.key_id == p->key_id);
	assert(!q.digest || q.seq == (edit.seq ?: p->seq));
	verdict = ospf_verify(&q, keys, signer);
	/* A password is copied, right or wrong. */
	assert(verdict == OSPF_GENUINE ||
	       (verdict == OSPF_WRONG_KEY && q.auth == OSPF_AUTH_SIMPLE));
	assert(ospf_lls(&q, signer, &got) == !!edit.lls);
	assert(!edit.lls || !memcmp(&got, &lls, sizeof(lls)));
	if (edit.add)
		assert(ospf_hello_lists(&q, ADDED_ID) &&
		       !ospf_hello_lists(&q, 2));
	else
		assert(q.len == p->len);
}

static void packet_check(struct span bytes)
{
	static struct ospf_keys keys;
	struct span ip = span_of(isolate(bytes), bytes.len);
	struct ospf_signer signer;
	struct ospf_packet p;
	struct in_addr addr;
	struct sbfd_lls lls;

	if (!ospf_parse(&p, ip.p, ip.len))
		goto out;
	assert(within(span_of(p.ospf, p.len), ip));
	assert(within(span_of(p.lls, p.lls_len), ip));
	assert(within(span_of(p.digest, p.digest_len), ip));
	ospf_link_lsa_ipv4(&p, &addr);
	free(ospf_packet_dup(&p));

	keys_make(&keys, p.key_id);
	if (ospf_verify(&p, &keys, &signer) != OSPF_GENUINE &&
	    !signer_assume(&signer, &p, &keys))
		goto out;
	if (p.type <= OSPF_DD) {
		ospf_lls(&p, &signer, &lls);
		rewrite_check(&p, &keys, &signer);
	}
out:
	free((void *)ip.p);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct ospf_buffer whole;
	struct span in = span_of(data, size);
	struct ospf_reassembly fragments = {};
	uint64_t now = 0;

	options = span_uint(&in, 1);
	while (in.len) {
		struct span packet = span_counted(&in, 2);
		uint8_t *ip = isolate(packet);

		now += options & SLOW_CLOCK ? 1 : 2 * NSEC_PER_SEC;
		ospf_reassembly_expire(&fragments, now);
		if (!ospf_is_fragment(ip, packet.len))
			packet_check(packet);
		else if (ospf_reassemble(&fragments, ip, packet.len, now,
					 &whole))
			packet_check(span_of(whole.data, whole.len));
		free(ip);
	}
	ospf_reassembly_expire(&fragments, UINT64_MAX);
	return 0;
}
