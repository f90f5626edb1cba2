// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/gate.c
/* Hold-down, dampening and AdminDown at a gate. */

#include "sim.h"

struct scene {
	struct bfd_gate g;
	struct bfd_fsm f;
	int64_t now, since;
};

#define assert_gate(s, state_, reason_)                                      \
	do {                                                                 \
		assert_int_equal((s)->g.state, SBFD_GATE_STATE_##state_);    \
		assert_int_equal((s)->g.reason, SBFD_GATE_REASON_##reason_); \
	} while (0)

static bool pass(struct scene *s, int64_t time)
{
	s->now += time;
	return bfd_gate_update(&s->g, &s->f, s->since, s->now);
}

static void session(struct scene *s, int state, int remote)
{
	s->f.state = state;
	s->f.remote.state = remote;
	s->f.detecting = true;
	s->since = s->now;
	pass(s, 0);
}

static void start(struct scene *s, struct bfd_gate_params params)
{
	*s = (struct scene){ .g.params = params, .now = 1000 * SEC };
	bfd_gate_reset(&s->g, s->now);
	session(s, SBFD_STATE_DOWN, SBFD_STATE_DOWN);
	assert_gate(s, HELD, WAITING);
}

static void comes_up_and_opens_after(struct scene *s, int64_t hold)
{
	session(s, SBFD_STATE_UP, SBFD_STATE_UP);
	if (hold) {
		assert_int_equal(s->g.opens_at, s->now + hold);
		assert_false(pass(s, hold - 1));
		assert_true(pass(s, 1));
	}
	assert_gate(s, OPEN, BFD_UP);
	assert_int_equal(s->g.opens_at, BFD_NEVER);
}

static void fails(struct scene *s)
{
	session(s, SBFD_STATE_DOWN, SBFD_STATE_UP);
	assert_gate(s, HELD, BFD_DOWN);
}

static void hold_down_restarts(void **unused)
{
	struct scene s;

	start(&s, (struct bfd_gate_params){ .hold_down = 2000 * MS });
	session(&s, SBFD_STATE_UP, SBFD_STATE_UP);
	assert_gate(&s, HELD, HOLD_DOWN);
	pass(&s, SEC);
	for (int i = 0; i < 4; i++) {
		fails(&s);
		comes_up_and_opens_after(&s, 2 * SEC);
	}
}

static void dampening_doubles_and_forgets(void **unused)
{
	static const int hold[] = { 0, 0, 2, 4, 8, 10, 10 };
	struct scene s;

	start(&s, (struct bfd_gate_params){ .dampening = 10000 * MS });
	for (int i = 0; i < 300; i++) {
		comes_up_and_opens_after(&s, hold[i < 6 ? i : 6] * SEC);
		fails(&s);
		/* As when the daemon lets go of its neighbour, and claims it again */
		bfd_gate_reset(&s.g, s.now);
	}
	session(&s, SBFD_STATE_UP, SBFD_STATE_UP);
	assert_gate(&s, HELD, DAMPENED);
	pass(&s, 20 * SEC + 1);
	fails(&s);
	comes_up_and_opens_after(&s, 0);
}

static void admin_down_releases(void **unused)
{
	struct scene s;

	start(&s, (struct bfd_gate_params){ .hold_down = 2000 * MS });
	session(&s, SBFD_STATE_DOWN, SBFD_STATE_ADMIN_DOWN);
	assert_gate(&s, OPEN, ADMIN_DOWN);
	session(&s, SBFD_STATE_INIT, SBFD_STATE_DOWN);
	assert_gate(&s, OPEN, WAITING);
	comes_up_and_opens_after(&s, 0);
}

static void stale_admin_down_does_not(void **unused)
{
	struct scene s;

	start(&s, (struct bfd_gate_params){ 0 });
	s.f.remote.state = SBFD_STATE_ADMIN_DOWN;
	s.f.detecting = false;
	assert_false(pass(&s, 0));
}

static void admin_down_ends_in_silence(void **unused)
{
	struct scene s;

	start(&s, (struct bfd_gate_params){ 0 });
	comes_up_and_opens_after(&s, 0);
	session(&s, SBFD_STATE_DOWN, SBFD_STATE_ADMIN_DOWN);
	assert_gate(&s, OPEN, ADMIN_DOWN);
	s.f.detecting = false;
	assert_true(pass(&s, 0));
	assert_gate(&s, OPEN, WAITING);
	assert_int_equal(s.g.flaps, 0);
}

static void strict_only_holds_but_drops_nothing(void **unused)
{
	struct scene s;

	start(&s, (struct bfd_gate_params){ .strict_only = true });
	session(&s, SBFD_STATE_DOWN, SBFD_STATE_ADMIN_DOWN);
	assert_gate(&s, HELD, ADMIN_DOWN);
	session(&s, SBFD_STATE_INIT, SBFD_STATE_DOWN);
	assert_gate(&s, HELD, WAITING);
	comes_up_and_opens_after(&s, 0);
	session(&s, SBFD_STATE_ADMIN_DOWN, SBFD_STATE_UP);
	assert_gate(&s, OPEN, ADMIN_DOWN);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(hold_down_restarts),
		cmocka_unit_test(dampening_doubles_and_forgets),
		cmocka_unit_test(admin_down_releases),
		cmocka_unit_test(stale_admin_down_does_not),
		cmocka_unit_test(admin_down_ends_in_silence),
		cmocka_unit_test(strict_only_holds_but_drops_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
