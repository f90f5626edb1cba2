// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/fsm.c kmod/proto/classic.c kmod/proto/initiator.c
/* Timeouts on a machine that stands still, in whole or in part. */

#include "sim.h"

static void short_stall_over_the_deadline(void **unused)
{
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	s.now += 34 * MSEC;
	sim_fire(&s, 4 * MSEC);
	sim_run(&s, 4 * MSEC - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_run(&s, 1);
	assert_int_equal(s.f.state, SBFD_STATE_DOWN);
}

static void stall_is_excused_once(void **unused)
{
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	s.now += 100 * MSEC;
	sim_fire(&s, 90 * MSEC);
	sim_run(&s, 10 * MSEC - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_hear(&s, peer_packet(SBFD_STATE_UP, 0, 10 * MS));

	s.now += 100 * MSEC;
	sim_fire(&s, 90 * MSEC);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	s.now += 100 * MSEC;
	sim_fire(&s, 90 * MSEC);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
}

/* Runs with a receiving CPU that, once asked, runs at @back or 10 us later. */
static void run_with_receiver(struct sim *s, int64_t back, int64_t end)
{
	int64_t runs_at = BFD_NEVER;

	while (s->f.state == SBFD_STATE_UP && bfd_fsm_deadline(&s->f) <= end) {
		s->now = bfd_fsm_deadline(&s->f);
		if (bfd_fsm_is_overdue(&s->f, s->now) &&
		    bfd_fsm_doubt(&s->f, s->now,
				  runs_at <= s->now ? runs_at : 0) &&
		    runs_at == BFD_NEVER)
			runs_at = back > s->now ? back : s->now + 10000;
		sim_fire(s, 0);
	}
}

static void a_live_receiver_delays_nothing(void **unused)
{
	struct bfd_params slow = sim_params(10 * MS);
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	run_with_receiver(&s, 0, s.now + SEC);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
	assert_int_equal(s.now, s.f.heard_at + 30 * MSEC);

	/* With nothing to send, the timer first asks at the timeout. */
	slow.tx = 1000 * MS;
	sim_up(&s, slow);
	run_with_receiver(&s, 0, s.now + SEC);
	assert_int_equal(s.now, s.f.heard_at + 30 * MSEC + MSEC / 10);
}

static void a_stalled_receiver_is_waited_for(void **unused)
{
	struct sim s;
	int64_t back;

	sim_up(&s, sim_params(10 * MS));
	back = s.now + 200 * MSEC;
	/* It has an interval to empty its queue. */
	run_with_receiver(&s, back, back + SEC);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
	assert_in_range(s.now, back + 10 * MSEC, back + 20 * MSEC);

	sim_up(&s, sim_params(10 * MS));
	back = s.now + 60 * SEC;
	run_with_receiver(&s, back, back);
	assert_in_range(s.now - s.f.heard_at, 5015 * MSEC, 5025 * MSEC);
}

/* Its ring may be full of older packets, and the newer ones lost. */
static void a_stall_that_ends_just_in_time(void **unused)
{
	struct sim s;
	int64_t back;

	sim_up(&s, sim_params(10 * MS));
	back = s.now + 29 * MSEC;
	run_with_receiver(&s, back, back + SEC);
	assert_in_range(s.now, back + 10 * MSEC, back + 20 * MSEC);
}

static void one_late_packet_waits_for_the_receiver(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 10 * MS);
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	h.mult = 1;
	sim_hear(&s, h);
	assert_false(bfd_fsm_is_overdue(&s.f, s.now + 10 * MSEC - 1));
	s.now += 10 * MSEC;
	/* That it ran a moment ago shows nothing of what has come since. */
	assert_true(bfd_fsm_doubt(&s.f, s.now, s.now - MSEC));
	sim_fire(&s, 0);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(short_stall_over_the_deadline),
		cmocka_unit_test(stall_is_excused_once),
		cmocka_unit_test(a_live_receiver_delays_nothing),
		cmocka_unit_test(a_stalled_receiver_is_waited_for),
		cmocka_unit_test(a_stall_that_ends_just_in_time),
		cmocka_unit_test(one_late_packet_waits_for_the_receiver),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
