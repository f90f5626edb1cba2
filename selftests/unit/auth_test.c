// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/*.c user/common/digest.c
// unit-libs: -lcrypto
/* RFC 5880 6.7 and RFC 7880 11. */

#include <openssl/hmac.h>

#include "sim.h"

static struct bfd_keychain chain_of(uint8_t type)
{
	return (struct bfd_keychain){
		.type = type,
		.send_id = 7,
		.count = 2,
		.keys = { { 2, 3, "old" }, { 7, 6, "secret" } },
	};
}

static struct bfd_packet signed_packet(const struct bfd_keychain *chain,
				       uint32_t seq)
{
	struct bfd_packet p = { peer_packet(SBFD_STATE_UP, 0, 10 * MS), { 0 } };

	assert_true(bfd_auth_sign(&p, chain->type, &chain->keys[1], seq));
	return p;
}

static bool offer(struct sim *s, const struct bfd_keychain *chain, uint32_t seq)
{
	struct bfd_packet p = signed_packet(chain, seq);

	return bfd_fsm_authenticate(&s->f, &p, chain, s->now) &&
	       sim_hear(s, p.hdr);
}

/* The section as RFC 5880 4.4 draws it, hashed by libcrypto */
static void sha1_is_not_an_hmac(void **unused)
{
	struct bfd_keychain chain = chain_of(SBFD_AUTH_TYPE_KEYED_SHA1);
	struct bfd_packet p = signed_packet(&chain, 0x01020304);
	uint8_t raw[52] = { [24] = 4, 28,  7,	0,   1,	  2,   3,
			    4,	      's', 'e', 'c', 'r', 'e', 't' };
	uint8_t digest[20];

	memcpy(raw, &p.hdr, 24);
	assert_int_equal(p.hdr.len, 52);
	assert_true(EVP_Digest(raw, 52, digest, NULL, EVP_sha1(), NULL));
	assert_memory_equal(&p, raw, 32);
	assert_memory_equal(p.auth.digest, digest, 20);
	assert_non_null(bfd_auth_verify(&p, &chain));

	memset(raw + 32, 0, 20);
	HMAC(EVP_sha1(), "secret", 6, raw, 52, p.auth.digest, NULL);
	assert_null(bfd_auth_verify(&p, &chain));
}

static void every_bit_counts(void **unused)
{
	static const uint8_t lengths[] = { 0, 33, 48, 48, 52, 52 };

	for (uint8_t type = 1; type <= 5; type++) {
		struct bfd_keychain chain = chain_of(type);
		struct bfd_packet p = signed_packet(&chain, 1);
		/* A password vouches for nothing in the header. */
		int first = type == SBFD_AUTH_TYPE_SIMPLE ? 24 * 8 : 0;

		assert_int_equal(p.hdr.len, lengths[type]);
		assert_ptr_equal(bfd_auth_verify(&p, &chain), &chain.keys[1]);
		for (int bit = first; bit < lengths[type] * 8; bit++) {
			struct bfd_packet bad = p;

			((uint8_t *)&bad)[bit / 8] ^= 1 << bit % 8;
			assert_null(bfd_auth_verify(&bad, &chain));
		}
	}
}

static void a_bit_must_match(void **unused)
{
	struct bfd_keychain chain = chain_of(SBFD_AUTH_TYPE_SIMPLE);
	struct bfd_packet p = signed_packet(&chain, 0);
	struct sim s;

	sim_start(&s, sim_params(10 * MS));
	assert_false(bfd_fsm_authenticate(&s.f, &p, NULL, s.now));
	p.hdr.state_flags &= ~BFD_F_AUTH;
	assert_false(bfd_fsm_authenticate(&s.f, &p, &chain, s.now));
	assert_true(bfd_fsm_authenticate(&s.f, &p, NULL, s.now));
}

static void windows(void **unused)
{
	for (uint8_t type = 2; type <= 5; type++) {
		struct bfd_keychain chain = chain_of(type);
		struct bfd_packet forged = signed_packet(&chain, 12);
		struct sim s;

		sim_start(&s, sim_params(10 * MS));
		assert_true(offer(&s, &chain, UINT32_MAX - 3));
		assert_int_equal(offer(&s, &chain, UINT32_MAX - 3),
				 !(type & 1));
		assert_false(offer(&s, &chain, UINT32_MAX - 4));
		assert_false(offer(&s, &chain, 6));
		assert_true(offer(&s, &chain, 5));

		/* A bad digest does not move the window. */
		forged.auth.digest[0] ^= 1;
		assert_false(
			bfd_fsm_authenticate(&s.f, &forged, &chain, s.now));
		assert_true(offer(&s, &chain, 6));

		/* After two Detection Times, the peer may have restarted. */
		sim_run(&s, 60 * MSEC - 1);
		assert_false(offer(&s, &chain, 1000));
		sim_run(&s, 1);
		assert_true(offer(&s, &chain, 1000));
	}
}

static void reply_must_match_a_probe(void **unused)
{
	struct bfd_keychain chain = chain_of(SBFD_AUTH_TYPE_KEYED_SHA1);
	struct bfd_packet p;
	struct sim s;

	sim_start(&s, sim_params(10 * MS));
	bfd_fsm_make_initiator(&s.f, PEER_DISCR);
	for (uint32_t seq = 0; seq < 50; seq++) {
		p.hdr = peer_packet(SBFD_STATE_DOWN, 0, 0);
		assert_true(bfd_fsm_sign(&s.f, &p, &chain));
		assert_int_equal(bfd_ntohl(p.auth.seq), seq);
	}
	assert_false(offer(&s, &chain, 50));
	assert_false(offer(&s, &chain, 3));
	assert_true(offer(&s, &chain, 47));
	assert_false(offer(&s, &chain, 47));
	assert_false(offer(&s, &chain, 46));
	assert_true(offer(&s, &chain, 49));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(sha1_is_not_an_hmac),
		cmocka_unit_test(every_bit_counts),
		cmocka_unit_test(a_bit_must_match),
		cmocka_unit_test(windows),
		cmocka_unit_test(reply_must_match_a_probe),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
