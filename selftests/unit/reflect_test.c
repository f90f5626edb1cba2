// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/reflector/discr.c
/* The reflector's rule, its table of discriminators and its rate limit. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "sbfdd/reflector/discr.h"

#define SECOND 1000000000ULL
#define ALL_GRANTS                                                      \
	(REFLECT_MAY_PROBE | REFLECT_MAY_ALERT | REFLECT_MAY_DISCOVER | \
	 REFLECT_MAY_TRACE)

static int setup(void **state)
{
	*state = calloc(1, sizeof(struct reflect_state));
	return !*state;
}

static int teardown(void **state)
{
	free(*state);
	return 0;
}

static struct bfd_hdr probe_for(uint32_t discr, uint8_t diag)
{
	struct bfd_hdr h = { .mult = 3,
			     .len = sizeof(h),
			     .my_discr = bfd_htonl(9),
			     .your_discr = bfd_htonl(discr) };

	bfd_set_status(&h, SBFD_STATE_DOWN, diag, BFD_F_DEMAND);
	return h;
}

static enum reflect_verdict answer(const struct reflect_state *r,
				   struct bfd_hdr probe, uint8_t grants,
				   struct bfd_hdr *reply)
{
	return reflect_answer(
		r, &probe, sizeof(probe), inet_be16(50000), grants,
		reflect_discr_find(r, bfd_ntohl(probe.your_discr)), reply);
}

static void reply_is_as_in_rfc_7880(void **state)
{
	static const uint8_t probe[] = {
		0x23, 0x6a, 5, 24, 1, 2, 3, 4, 0, 0, 1, 0xc8,
		0,    0,    1, 0,  9, 9, 9, 9, 8, 8, 8, 8,
	};
	static const uint8_t want[] = {
		0x20, 0xd0, 5, 24, 0, 0, 1, 0xc8, 1, 2, 3, 4,
		0,    0,    1, 0,  0, 0, 0, 7,	  0, 0, 0, 6,
	};
	struct reflect_state *r = *state;
	struct bfd_hdr h, reply;

	r->min_rx = bfd_htonl(7);
	r->min_echo_rx = bfd_htonl(6);
	discr_set(r, 456, SBFD_STATE_UP);
	memcpy(&h, probe, sizeof(h));
	assert_int_equal(answer(r, h, REFLECT_MAY_PROBE, &reply),
			 REFLECT_REPLY);
	assert_memory_equal(&reply, want, sizeof(want));
}

/* RFC 7880 appendix A: whatever is answered, the answer is not. */
static void two_reflectors_never_loop(void **state)
{
	struct reflect_state *r = *state;
	int answered = 0;

	discr_set(r, 9, SBFD_STATE_UP);
	for (int bits = 0; bits < 1 << 17; bits++) {
		struct bfd_hdr h = probe_for(bits >> 16 ? 9 : 0, 0), reply;

		h.vers_diag = bits;
		h.state_flags = bits >> 8;
		if (answer(r, h, ALL_GRANTS, &reply) != REFLECT_REPLY)
			continue;
		answered++;
		assert_int_not_equal(answer(r, reply, ALL_GRANTS, &h),
				     REFLECT_REPLY);
	}
	/* Codes, states, and the P, F and C bits */
	assert_int_equal(answered, (32 + 31) * 4 * 8);
}

static void alert_codes_need_the_alert_discriminator(void **state)
{
	struct reflect_state *r = *state;
	struct bfd_hdr reply;

	discr_set(r, 456, SBFD_STATE_UP);
	for (int code = 0; code < 32; code++) {
		assert_int_equal(answer(r, probe_for(456, code), ALL_GRANTS,
					&reply),
				 REFLECT_REPLY);
		assert_int_equal(bfd_diag(&reply), 0);
		assert_int_equal(answer(r, probe_for(0, code),
					REFLECT_MAY_PROBE, &reply),
				 REFLECT_ALERT_REFUSED);
		assert_int_equal(answer(r, probe_for(0, code),
					ALL_GRANTS & ~REFLECT_MAY_PROBE,
					&reply),
				 REFLECT_NOT_ALLOWED);
	}
}

/* Operators number in steps: by one, by subnet, by powers of two. */
static const uint32_t steps[] = { 1, 256, 1000, 32768, 28657, 42949 };

static void table_holds_any_series(void **state)
{
	struct reflect_state *r = *state;

	for (size_t s = 0; s < sizeof(steps) / sizeof(*steps); s++) {
		for (uint32_t i = 1; i <= REFLECT_MAX_DISCRS; i++)
			assert_true(discr_set(r, i * steps[s], SBFD_STATE_UP));
		for (uint32_t i = 1; i <= REFLECT_MAX_DISCRS; i += 2)
			discr_del(r, i * steps[s]);
		for (uint32_t i = 1; i <= REFLECT_MAX_DISCRS; i++)
			assert_int_equal(!reflect_discr_find(r, i * steps[s]),
					 i % 2);
		/* An entry behind a new gap must not be entered twice. */
		for (uint32_t i = 2; i <= REFLECT_MAX_DISCRS; i += 2) {
			discr_set(r, i * steps[s], SBFD_STATE_ADMIN_DOWN);
			discr_del(r, i * steps[s]);
		}
		discr_commit(r);
		assert_int_equal(r->discoverable, 0);
	}
}

static bool indexed(const struct reflect_state *r, uint32_t discr)
{
	return reflect_index_has(r, bfd_htonl(discr));
}

static void index_has_nearly_all_that_are_up(void **state)
{
	struct reflect_state *r = *state;

	for (size_t s = 0; s < sizeof(steps) / sizeof(*steps); s++) {
		uint32_t found = 0;

		for (uint32_t i = 1; i <= REFLECT_MAX_DISCRS; i++) {
			/* Twice, which must not take two ways */
			discr_set(r, i * steps[s], SBFD_STATE_UP);
			discr_set(r, i * steps[s], SBFD_STATE_UP);
			found += indexed(r, i * steps[s]);
		}
		assert_true(found > REFLECT_MAX_DISCRS * 0.95);
		for (uint32_t i = 1; i <= REFLECT_MAX_DISCRS; i++) {
			if (i % 2)
				discr_del(r, i * steps[s]);
			else
				discr_set(r, i * steps[s],
					  SBFD_STATE_ADMIN_DOWN);
			assert_false(indexed(r, i * steps[s]));
			discr_del(r, i * steps[s]);
		}
		for (size_t i = 0; i < sizeof(r->up_index) / 8; i++)
			assert_int_equal(r->up_index[i], 0);
	}
}

/* With 100,000 entries, a hash that lost one bit would let some hundred through. */
static void index_has_no_other(void **state)
{
	struct reflect_state *r = *state;

	for (uint32_t i = 1; i <= REFLECT_MAX_DISCRS; i++)
		discr_set(r, i * 42949, SBFD_STATE_UP);
	assert_false(indexed(r, BFD_ALERT_DISCR));
	for (uint32_t i = 1; i < 5000000; i++) {
		uint32_t discr = reflect_mix(i) >> 32;

		if (indexed(r, discr))
			assert_int_not_equal(reflect_discr_find(r, discr), 0);
	}
}

static void full_window_is_refused(void **state)
{
	struct reflect_state *r = *state;
	uint32_t discr = 0;

	for (int i = 0; i <= REFLECT_DISCR_WINDOW; i++) {
		while (reflect_discr_home(++discr) != reflect_discr_home(1))
			;
		assert_int_equal(discr_set(r, discr, SBFD_STATE_UP),
				 i < REFLECT_DISCR_WINDOW);
		assert_int_equal(!!reflect_discr_find(r, discr),
				 i < REFLECT_DISCR_WINDOW);
	}
}

static void rate_limit_is_exact(void **state)
{
	const struct inet_addr source = { .word = { 1 } };
	struct reflect_state *r = *state;
	uint64_t now = 5 * SECOND;
	int admitted = 0;

	r->rate_gap = SECOND / 100;
	for (int i = 0; i < 1000; i++)
		admitted += reflect_admit(r, &source, now);
	assert_int_equal(admitted, 100);
	for (int i = 0; i < 10000; i++)
		admitted += reflect_admit(r, &source, now += SECOND / 1000);
	assert_int_equal(admitted, 100 + 1000);
	/* Silence earns no more than the burst. */
	for (int i = 0; i < 1000; i++)
		admitted += reflect_admit(r, &source, now + 60 * SECOND);
	assert_int_equal(admitted, 100 + 1000 + 100);
}

static void no_source_pays_for_another(void **state)
{
	const struct inet_addr flood = { .word = { 1 } };
	struct reflect_state *r = *state;

	r->rate_gap = SECOND / 2;
	while (reflect_admit(r, &flood, SECOND))
		;
	for (uint32_t i = 1; i < 500000; i++) {
		struct inet_addr other = { .word = { 1, 0, 0, i } };

		assert_true(reflect_admit(r, &other, SECOND));
	}
	/* Nor does a crowd of light users make it forget a heavy one. */
	assert_false(reflect_admit(r, &flood, SECOND));
}

static void sums_fold_with_every_carry(void **state)
{
	uint64_t sum = 1;

	for (int i = 0; i < 100000; i++) {
		sum = i < 48 ? UINT64_MAX >> (16 + i) :
			       reflect_mix(i) >> (16 + i % 24);
		assert_int_equal(inet_fold(sum), sum % 0xffff ?: 0xffff);
	}
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(reply_is_as_in_rfc_7880),
		TEST(two_reflectors_never_loop),
		TEST(alert_codes_need_the_alert_discriminator),
		TEST(table_holds_any_series),
		TEST(index_has_nearly_all_that_are_up),
		TEST(index_has_no_other),
		TEST(full_window_is_refused),
		TEST(rate_limit_is_exact),
		TEST(no_source_pays_for_another),
		TEST(sums_fold_with_every_carry),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
