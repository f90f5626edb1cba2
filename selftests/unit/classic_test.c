// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/fsm.c kmod/proto/silence.c kmod/proto/classic.c kmod/proto/initiator.c
/* RFC 5880 6.8, to the nanosecond. */

#include "sim.h"

/* On which 10 ms sessions send together */
#define GRID 524288

/* The time to our next packet, while the peer keeps sending @h */
static int64_t next_gap(struct sim *s, struct bfd_hdr h)
{
	int64_t since = s->last_at;

	do {
		sim_hear(s, h);
		assert_true(s->now - since < 10 * SEC);
	} while (!sim_next(s, MSEC));
	return s->last_at - since;
}

static void first_packet(void **unused)
{
	static const uint8_t expected[] = {
		0x20, 0x48, 3,	  24,	0x11, 0x11, 0x11, 0x11,
		0,    0,    0,	  0,	0,    0x0f, 0x42, 0x40,
		0,    0,    0x27, 0x10, 0,    0,    0xc3, 0x50,
	};
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.cpi = true;
	p.echo_rx = 50 * MS;
	sim_start(&s, p);
	assert_true(sim_next(&s, 0));
	assert_memory_equal(&s.last, expected, sizeof(expected));
	assert_false(sim_next(&s, 750 * MSEC - 1));
	assert_true(sim_next(&s, 250 * MSEC + 1));
}

static void state_table(void **unused)
{
	/* By our state, then by the peer's: AdminDown, Down, Init, Up */
	static const int next[4][4] = {
		{ 0, 0, 0, 0 }, { 1, 2, 3, 1 }, { 1, 2, 3, 3 }, { 1, 1, 3, 3 }
	};
	static const int diag[4][4] = {
		{ 7, 7, 7, 7 }, { 0, 0, 0, 0 }, { 3, 0, 0, 0 }, { 3, 3, 0, 0 }
	};

	for (int ours = 0; ours < 4; ours++) {
		for (int peer = 0; peer < 4; peer++) {
			struct bfd_params p = sim_params(10 * MS);
			struct sim s;

			p.admin_down = ours == SBFD_STATE_ADMIN_DOWN;
			sim_start(&s, p);
			if (ours >= SBFD_STATE_INIT)
				sim_hear(&s, peer_packet(ours - 1, 0, 10 * MS));
			assert_int_equal(s.f.state, ours);
			sim_run(&s, 0);

			sim_hear(&s, peer_packet(peer, 0, 10 * MS));
			assert_state(&s, next[ours][peer], diag[ours][peer]);
			assert_int_equal(bfd_fsm_is_admin(&s.f),
					 !ours || !peer);
			/* A change goes out at once, and nothing else does. */
			assert_int_equal(sim_next(&s, 0),
					 next[ours][peer] != ours);
		}
	}
}

static void detection_is_exact(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 20 * MS);
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	h.mult = 5;
	sim_hear(&s, h);
	sim_run(&s, 100 * MSEC - 1);
	assert_state(&s, SBFD_STATE_UP, 0);
	sim_run(&s, 1);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
	assert_int_equal(s.last_at, s.now);
	assert_int_equal(s.last.your_discr, 0);
	assert_int_equal(bfd_ntohl(s.last.min_tx), 1000 * MS);
}

static void xdp_time_defers_detection(void **unused)
{
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	sim_run(&s, 25 * MSEC);
	bfd_fsm_heard(&s.f, s.now - 5 * MSEC);
	bfd_fsm_heard(&s.f, s.now - 20 * MSEC);
	sim_run(&s, 25 * MSEC - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_run(&s, 1);
	assert_int_equal(s.f.state, SBFD_STATE_DOWN);
}

static void only_plain_up_is_steady(void **unused)
{
	static const uint8_t flags[] = { 0, BFD_F_POLL, BFD_F_FINAL,
					 BFD_F_AUTH };
	struct bfd_hdr h;
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	for (int i = 0; i < 4; i++) {
		h = peer_packet(SBFD_STATE_UP, flags[i], 10 * MS);
		sim_hear(&s, h);
		assert_int_equal(bfd_fsm_is_steady(&s.f, &h), !i);
	}
	h = peer_packet(SBFD_STATE_DOWN, 0, 10 * MS);
	sim_hear(&s, h);
	assert_false(bfd_fsm_is_steady(&s.f, &h));
}

static void only_the_same_packet_is_a_repeat(void **unused)
{
	const struct bfd_hdr same = peer_packet(SBFD_STATE_UP, 0, 10 * MS);
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	assert_true(bfd_fsm_receive_repeat(&s.f, &same, s.now + MSEC));
	assert_int_equal(s.f.heard_at, s.now + MSEC);

	/* Each bit that the caller has not checked, and that means anything */
	for (size_t bit = 0; bit < 8 * sizeof(same); bit++) {
		struct bfd_hdr h = same;

		((uint8_t *)&h)[bit / 8] ^= 1 << bit % 8;
		if (bfd_valid(&h, sizeof(h)) && h.your_discr == same.your_discr)
			assert_false(
				bfd_fsm_receive_repeat(&s.f, &h, s.now + SEC));
	}
	assert_int_equal(s.f.heard_at, s.now + MSEC);
}

static void check_jitter(uint8_t mult, int64_t longest)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 10 * MS);
	struct bfd_params p = sim_params(10 * MS);
	int64_t least = SEC, most = 0;
	struct sim s;

	p.mult = mult;
	sim_up(&s, p);
	for (int i = 0; i < 5000; i++) {
		int64_t gap = next_gap(&s, h);

		least = gap < least ? gap : least;
		most = gap > most ? gap : most;
		assert_int_equal(s.last_at % GRID, 0);
	}
	assert_in_range(least, 7500000, 7500000 + GRID);
	assert_in_range(most, longest - GRID, longest);
}

static void jitter(void **unused)
{
	check_jitter(3, 10 * MSEC);
	check_jitter(1, 9 * MSEC);
}

static void slower_tx_waits_for_final(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 50 * MS);
	struct bfd_params p = sim_params(50 * MS);
	struct sim s;

	sim_up(&s, p);
	p.tx = 1000 * MS;
	bfd_fsm_configure(&s.f, &p, s.now);
	for (int i = 0; i < 40; i++) {
		assert_in_range(next_gap(&s, h), 37500000, 50 * MSEC);
		assert_int_equal(sim_flags(&s), BFD_F_POLL);
		assert_int_equal(bfd_ntohl(s.last.min_tx), 1000 * MS);
	}
	sim_hear(&s, peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 50 * MS));
	assert_in_range(next_gap(&s, h), 750 * MSEC, SEC);
	assert_int_equal(sim_flags(&s), 0);
}

static void faster_rx_waits_for_final(void **unused)
{
	struct bfd_hdr final = peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 10 * MS);
	struct bfd_params p = sim_params(100 * MS);
	struct sim s;

	sim_up(&s, p);
	p.rx = 10 * MS;
	bfd_fsm_configure(&s.f, &p, s.now);
	/* A Final that comes before our Poll has left answers nothing. */
	sim_hear(&s, final);
	assert_int_equal(bfd_fsm_detect_time(&s.f), 300 * MS);
	assert_true(sim_next(&s, 100 * MSEC));
	sim_hear(&s, final);
	assert_int_equal(bfd_fsm_detect_time(&s.f), 30 * MS);
}

static void one_poll_at_a_time(void **unused)
{
	struct bfd_hdr final = peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 10 * MS);
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 10 * MS);
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	sim_up(&s, p);
	p.tx = 20 * MS;
	bfd_fsm_configure(&s.f, &p, s.now);
	next_gap(&s, h);
	p.tx = 500 * MS;
	bfd_fsm_configure(&s.f, &p, s.now);
	for (int i = 0; i < 3; i++)
		next_gap(&s, h);
	assert_int_equal(bfd_ntohl(s.last.min_tx), 20 * MS);

	/* The Finals to the first sequence's other Polls must not end the next. */
	sim_hear(&s, final);
	sim_run(&s, 20 * MSEC);
	sim_hear(&s, final);
	assert_int_equal(bfd_fsm_tx_interval(&s.f), 20 * MS);

	next_gap(&s, h);
	next_gap(&s, h);
	assert_int_equal(sim_flags(&s), BFD_F_POLL);
	sim_hear(&s, final);
	assert_int_equal(bfd_fsm_tx_interval(&s.f), 500 * MS);
}

static void final_is_prompt_and_alone(void **unused)
{
	struct bfd_params p = sim_params(50 * MS);
	struct sim s;

	sim_up(&s, p);
	bfd_fsm_poll(&s.f, s.now);
	sim_hear(&s, peer_packet(SBFD_STATE_UP, BFD_F_POLL, 50 * MS));
	assert_true(sim_next(&s, 0));
	assert_int_equal(sim_flags(&s), BFD_F_FINAL);
	assert_false(sim_next(&s, 37 * MSEC));
	assert_true(sim_next(&s, 13 * MSEC));
	assert_int_equal(sim_flags(&s), BFD_F_POLL);
}

static void remote_rx_counts_at_once(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 1000 * MS);
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	sim_hear(&s, h);
	assert_false(sim_next(&s, 500 * MSEC));
	h.min_rx = bfd_htonl(10 * MS);
	sim_hear(&s, h);
	assert_true(sim_next(&s, 0));

	/* Zero stops us, until the peer has been silent for a Detection Time. */
	h.min_rx = 0;
	sim_hear(&s, h);
	assert_false(sim_next(&s, 3 * SEC - 1));
	assert_true(sim_next(&s, 1));
	assert_true(sim_next(&s, SEC));
}

static void passive(void **unused)
{
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.passive = true;
	sim_start(&s, p);
	assert_false(sim_next(&s, 60 * SEC));
	sim_hear(&s, peer_packet(SBFD_STATE_DOWN, 0, 1000 * MS));
	assert_true(sim_next(&s, 0));
	sim_run(&s, 3 * SEC);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
	assert_false(sim_next(&s, 60 * SEC));
}

static void local_demand(void **unused)
{
	struct bfd_hdr final = peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 10 * MS);
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.demand = true;
	p.mult = 4;
	sim_up(&s, p);
	assert_int_equal(sim_flags(&s), BFD_F_POLL);
	assert_true(sim_next(&s, 10 * MSEC));
	assert_int_equal(sim_flags(&s), BFD_F_POLL | BFD_F_DEMAND);
	sim_hear(&s, final);
	sim_run(&s, 10 * SEC);
	assert_int_equal(s.f.state, SBFD_STATE_UP);

	/* Leaving it, the peer cannot be timed before it knows. */
	p.demand = false;
	bfd_fsm_configure(&s.f, &p, s.now);
	assert_true(sim_next(&s, 10 * MSEC));
	assert_int_equal(sim_flags(&s), BFD_F_POLL);
	sim_run(&s, 40 * MSEC - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_run(&s, 1);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
}

static void demand_polls_by_itself(void **unused)
{
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.demand = true;
	p.poll_interval = 500 * MS;
	sim_up(&s, p);
	sim_next(&s, 10 * MSEC);
	sim_hear(&s, peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 10 * MS));
	sim_run(&s, 530 * MSEC - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_run(&s, 10 * MSEC + 1);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
}

static void remote_demand(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, BFD_F_DEMAND, 1000 * MS);
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	h.min_rx = bfd_htonl(10 * MS);
	sim_up(&s, p);
	sim_hear(&s, h);
	assert_false(sim_next(&s, SEC));

	p.mult = 5;
	bfd_fsm_configure(&s.f, &p, s.now);
	assert_true(sim_next(&s, 0));
	assert_int_equal(sim_flags(&s), BFD_F_POLL);
	assert_int_equal(s.last.mult, 5);
	h.state_flags |= BFD_F_FINAL;
	sim_hear(&s, h);
	assert_false(sim_next(&s, SEC));

	sim_hear(&s, peer_packet(SBFD_STATE_UP, 0, 10 * MS));
	assert_true(sim_next(&s, 0));
}

static void echo(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, 10 * MS);
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.echo_tx = 5 * MS;
	sim_up(&s, p);
	next_gap(&s, h);
	assert_int_equal(s.echoes, 0);

	h.min_echo_rx = bfd_htonl(20 * MS);
	sim_hear(&s, h);
	for (int i = 0; i < 100; i++) {
		sim_run(&s, 10 * MSEC);
		bfd_fsm_receive_echo(&s.f, s.now);
	}
	assert_in_range(s.echoes, 50, 67);
	assert_int_equal(bfd_ntohl(s.last.min_rx), 1000 * MS);

	sim_run(&s, 60 * MSEC - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_run(&s, 1);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_ECHO_FAILED);
	s.echoes = 0;
	sim_run(&s, SEC);
	assert_int_equal(s.echoes, 0);
}

static void end_of_echo_is_prompt(void **unused)
{
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.echo_rx = 10 * MS;
	sim_up(&s, p);
	sim_hear(&s, peer_packet(SBFD_STATE_UP, 0, 1000 * MS));
	p.echo_rx = 0;
	bfd_fsm_configure(&s.f, &p, s.now);
	assert_true(sim_next(&s, 0));
	assert_int_equal(s.last.min_echo_rx, 0);
}

/* Up, in Demand mode, and not having heard the peer for a while */
static void quiet_in_demand(struct sim *s, struct bfd_params *p, uint32_t rx)
{
	struct bfd_hdr final = peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 10 * MS);

	p->demand = true;
	sim_up(s, *p);
	sim_next(s, 10 * MSEC);
	final.min_rx = bfd_htonl(rx);
	sim_hear(s, final);
	sim_run(s, 10 * SEC);
}

static void passive_still_says_admin_down(void **unused)
{
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	p.passive = true;
	quiet_in_demand(&s, &p, 10 * MS);
	p.admin_down = true;
	bfd_fsm_configure(&s.f, &p, s.now);
	for (int i = 0; i < 3; i++) {
		assert_true(sim_next(&s, SEC));
		assert_int_equal(bfd_state(&s.last), SBFD_STATE_ADMIN_DOWN);
		assert_int_equal(bfd_ntohl(s.last.your_discr), PEER_DISCR);
	}
}

static void demand_polls_a_peer_that_wants_nothing(void **unused)
{
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	quiet_in_demand(&s, &p, 0);
	bfd_fsm_poll(&s.f, s.now);
	assert_true(sim_next(&s, 0));
	assert_false(sim_next(&s, 30 * MSEC - 1));
	sim_run(&s, 1);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_DETECTION_EXPIRED);
}

static void admin_and_path_down(void **unused)
{
	struct bfd_params p = sim_params(10 * MS);
	struct sim s;

	sim_up(&s, p);
	bfd_fsm_path_down(&s.f, s.now);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_PATH_DOWN);

	p.admin_down = true;
	bfd_fsm_configure(&s.f, &p, s.now);
	bfd_fsm_path_down(&s.f, s.now);
	assert_true(sim_next(&s, 0));
	assert_int_equal(bfd_state(&s.last), SBFD_STATE_ADMIN_DOWN);
	assert_int_equal(bfd_diag(&s.last), SBFD_DIAG_ADMIN_DOWN);

	p.admin_down = false;
	bfd_fsm_configure(&s.f, &p, s.now);
	assert_state(&s, SBFD_STATE_DOWN, 0);
}

static void largest_values(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, 0, UINT32_MAX);
	struct sim s;

	sim_up(&s, sim_params(10 * MS));
	h.mult = 255;
	sim_hear(&s, h);
	sim_run(&s, 255 * 1000LL * UINT32_MAX - 1);
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	assert_in_range(s.packets, 255, 341);
	sim_run(&s, 1);
	assert_int_equal(s.f.state, SBFD_STATE_DOWN);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(first_packet),
		cmocka_unit_test(state_table),
		cmocka_unit_test(detection_is_exact),
		cmocka_unit_test(xdp_time_defers_detection),
		cmocka_unit_test(only_plain_up_is_steady),
		cmocka_unit_test(only_the_same_packet_is_a_repeat),
		cmocka_unit_test(jitter),
		cmocka_unit_test(slower_tx_waits_for_final),
		cmocka_unit_test(faster_rx_waits_for_final),
		cmocka_unit_test(one_poll_at_a_time),
		cmocka_unit_test(final_is_prompt_and_alone),
		cmocka_unit_test(remote_rx_counts_at_once),
		cmocka_unit_test(passive),
		cmocka_unit_test(local_demand),
		cmocka_unit_test(demand_polls_by_itself),
		cmocka_unit_test(remote_demand),
		cmocka_unit_test(echo),
		cmocka_unit_test(end_of_echo_is_prompt),
		cmocka_unit_test(passive_still_says_admin_down),
		cmocka_unit_test(demand_polls_a_peer_that_wants_nothing),
		cmocka_unit_test(admin_and_path_down),
		cmocka_unit_test(largest_values),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
