// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/fsm.c kmod/proto/silence.c kmod/proto/classic.c
// unit-sources: kmod/proto/initiator.c
/* The rule of silence.c, on machines that stand still in whole or in part. Each
 * property is tried with timers, packets and stalls that are drawn from a seed.
 */

#include <stdio.h>

#include "sim.h"

#define SEEDS 3000
#define MAX_STALLS 4
/* From a CPU's waking until it has emptied its queue */
#define RECEIVE_DELAY 20000

struct stall {
	int64_t from, to;
	bool timers; /* else only the CPU that receives */
};

struct world {
	struct sim s;
	uint32_t seed;
	int64_t interval, detect_time;
	struct bfd_hdr
		packet; /* of a classic peer; a reflector answers each probe */
	bool queues; /* else what arrives during a stall is lost */
	struct stall stalls[MAX_STALLS];
	int count;
	int64_t cut_at, arrives_at, roused_at;
};

static int64_t draw(struct world *w, int64_t from, int64_t to)
{
	return from + (to - from) * sim_random(&w->seed) / 65536;
}

/* The first moment from @when at which the timers, or else the receiver, can run */
static int64_t runs_at(const struct world *w, int64_t when, bool timers)
{
	for (int i = 0; i < w->count; i++)
		if ((w->stalls[i].timers || !timers) &&
		    when >= w->stalls[i].from && when < w->stalls[i].to)
			when = w->stalls[i].to + (timers ? 0 : RECEIVE_DELAY);
	return when;
}

static void stall(struct world *w, int64_t from, int64_t length, bool timers)
{
	w->stalls[w->count++] = (struct stall){ from, from + length, timers };
}

static void start(struct world *w, uint32_t seed, uint32_t tx, uint32_t rx,
		  uint8_t mult, bool initiator)
{
	struct bfd_params params = { .tx = tx, .rx = rx, .mult = mult };

	*w = (struct world){ .seed = seed * 2654435761U,
			     .queues = true,
			     .cut_at = BFD_NEVER,
			     .roused_at = BFD_NEVER };
	w->packet = peer_packet(SBFD_STATE_UP, 0, initiator ? MS : rx);
	w->packet.mult = mult;
	if (initiator) {
		sim_start(&w->s, params);
		bfd_fsm_make_initiator(&w->s.f, PEER_DISCR);
		sim_next(&w->s, 0);
	} else {
		sim_up(&w->s, params);
	}
	sim_hear(&w->s, w->packet);
	w->s.seed = seed;
	w->interval = bfd_ns(bfd_fsm_rx_interval(&w->s.f));
	w->detect_time = bfd_ns(bfd_fsm_detect_time(&w->s.f));
	w->arrives_at = initiator ? BFD_NEVER : w->s.now + w->interval * 3 / 4;
}

static void start_any(struct world *w, uint32_t seed)
{
	static const uint32_t intervals[] = { 3300, 10 * MS, 100 * MS };
	static const uint8_t mults[] = { 1, 2, 3, 5, 20 };
	uint32_t rx = intervals[seed % 3];

	start(w, seed, rx * (seed / 3 % 2 ? 10 : 1), rx, mults[seed / 6 % 5],
	      seed / 30 % 3 == 0 && mults[seed / 6 % 5] > 1);
}

/* RFC 5880 6.8.7 */
static void packet_arrives(struct world *w, int64_t taken_at)
{
	bool initiator = w->s.f.is_initiator;

	if (w->arrives_at < w->cut_at &&
	    (w->queues || taken_at == w->arrives_at)) {
		w->s.now = taken_at;
		sim_hear(&w->s, w->packet);
	}
	w->arrives_at = initiator ? BFD_NEVER :
				    w->arrives_at +
					    draw(w, w->interval * 3 / 4,
						 w->packet.mult == 1 ?
							 w->interval * 9 / 10 :
							 w->interval);
}

static void timer_fires(struct world *w, int64_t due, int64_t now)
{
	int64_t answered = runs_at(w, w->roused_at, false);
	struct sim *s = &w->s;

	s->now = now;
	if (bfd_fsm_expire(&s->f, now, now - due,
			   answered <= now ? answered : 0) &&
	    (answered <= now || answered == BFD_NEVER))
		w->roused_at = now + RECEIVE_DELAY;
	if (bfd_fsm_transmit(&s->f, now, sim_random(&s->seed), &s->last) &&
	    s->f.is_initiator && w->arrives_at == BFD_NEVER)
		w->arrives_at = now + RECEIVE_DELAY;
}

/* Returns the time of the Down, or BFD_NEVER if there is none by @end. */
static int64_t run(struct world *w, int64_t end)
{
	struct sim *s = &w->s;

	while (s->f.state == SBFD_STATE_UP) {
		int64_t due = bfd_fsm_deadline(&s->f), fires_at, taken_at;

		due = due > s->now ? due : s->now;
		fires_at = runs_at(w, due, true);
		taken_at = runs_at(w, w->arrives_at, false);
		if (fires_at > end && taken_at > end)
			return BFD_NEVER;
		if (taken_at < fires_at &&
		    (w->queues || taken_at == w->arrives_at))
			packet_arrives(w, taken_at);
		else if (w->arrives_at < fires_at && !w->queues &&
			 taken_at != w->arrives_at)
			packet_arrives(w, taken_at);
		else
			timer_fires(w, due, fires_at);
	}
	return s->now;
}

/* Up to four, from a moment to 20 Detection Times long. Returns the end of the last. */
static int64_t stalls_draw(struct world *w, int64_t at, bool timers)
{
	for (int i = draw(w, 0, MAX_STALLS); i < MAX_STALLS; i++) {
		at += draw(w, w->interval / 8, 2 * w->detect_time);
		stall(w, at,
		      draw(w, 0, w->detect_time * (w->seed & 256 ? 20 : 1)),
		      timers);
		at = w->stalls[w->count - 1].to;
	}
	return at;
}

#define check(seed, condition)                                     \
	do {                                                       \
		if (!(condition))                                  \
			fail_msg("seed %u: %s", seed, #condition); \
	} while (0)

static void no_stall_of_the_machine_ends_a_live_session(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		start_any(&w, seed);
		check(seed, run(&w, stalls_draw(&w, w.s.now, true) +
					    3 * w.detect_time) == BFD_NEVER);
	}
}

static void a_receiver_may_stall_for_a_detection_time(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		start_any(&w, seed);
		stall(&w, w.s.now + draw(&w, 0, 2 * w.detect_time),
		      draw(&w, 0, w.detect_time), false);
		check(seed, run(&w, w.s.now + 6 * w.detect_time) == BFD_NEVER);
	}
}

static void undisturbed_a_cut_is_seen_on_time(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		int64_t down_at;

		start_any(&w, seed);
		w.cut_at = w.s.now + draw(&w, w.detect_time, 3 * w.detect_time);
		down_at = run(&w, w.cut_at + 2 * w.detect_time);
		down_at -= w.s.f.heard_at + w.detect_time;
		check(seed, down_at >= 0 && down_at <= w.interval / 16);
	}
}

static void a_stalled_receiver_buys_one_detection_time_at_most(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		int64_t down_at;

		start_any(&w, seed);
		w.cut_at = w.s.now + draw(&w, w.detect_time, 3 * w.detect_time);
		stall(&w, w.cut_at, 100 * w.detect_time, false);
		down_at = run(&w, w.cut_at + 3 * w.detect_time);
		check(seed, down_at == w.s.f.heard_at + 2 * w.detect_time);
	}
}

static void only_the_time_of_a_stall_is_excused(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		int64_t down_at, silence, stood = 0;

		start_any(&w, seed);
		w.cut_at = w.s.now + draw(&w, 0, w.detect_time);
		down_at = run(&w, stalls_draw(&w, w.s.now, true) +
					  4 * w.detect_time);
		for (int i = 0; i < w.count; i++)
			if (w.stalls[i].from < down_at)
				stood += w.stalls[i].to - w.stalls[i].from;
		silence = down_at - w.s.f.heard_at;
		check(seed, silence >= w.detect_time);
		check(seed, silence <= 2 * w.detect_time + stood);
	}
}

/* As on an overloaded lane */
static void timers_that_are_always_late_still_see_a_cut(void **unused)
{
	for (int64_t late = MSEC; late < SEC; late *= 3) {
		struct sim s;
		int firings = 0;

		sim_up(&s, sim_params(10 * MS));
		while (s.f.state == SBFD_STATE_UP) {
			s.now = bfd_fsm_deadline(&s.f) + late;
			sim_fire(&s, late);
			assert_in_range(++firings, 1, 20);
		}
	}
}

/* Field case 34 */
static void a_short_stall_then_a_long_one(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		int64_t at;

		start(&w, seed, 10 * MS, 10 * MS, 3, seed & 1);
		w.queues = seed & 2;
		at = w.s.now + draw(&w, 0, 30 * MSEC);
		stall(&w, at, 3 * MSEC, true);
		stall(&w, at + draw(&w, 3 * MSEC, 13 * MSEC), 100 * MSEC, true);
		check(seed, run(&w, at + SEC) == BFD_NEVER);
	}
}

/* Field case 34 */
static void a_stall_that_a_slow_transmitter_hardly_sees(void **unused)
{
	struct world w;

	for (uint32_t seed = 0; seed < SEEDS; seed++) {
		start(&w, seed, 100 * MS, 10 * MS, 3, false);
		stall(&w, w.s.now + draw(&w, 0, 200 * MSEC), 26 * MSEC, true);
		check(seed, run(&w, w.s.now + SEC) == BFD_NEVER);
	}
}

static void echoes_that_return_first_excuse_the_rest_no_less(void **unused)
{
	struct bfd_hdr h = peer_packet(SBFD_STATE_UP, BFD_F_FINAL, 10 * MS);
	struct bfd_params params = sim_params(10 * MS);
	struct sim s;

	params.echo_tx = 10 * MS;
	h.min_echo_rx = bfd_htonl(10 * MS);
	sim_up(&s, params);
	sim_hear(&s, h);
	s.now = bfd_fsm_deadline(&s.f) + 10 * SEC;
	sim_fire(&s, 10 * SEC);
	for (int i = 0; i < 100; i++) {
		bfd_fsm_receive_echo(&s.f, s.now);
		sim_run(&s, 10 * MSEC);
	}
	assert_int_equal(s.f.state, SBFD_STATE_UP);
	sim_run(&s, 20 * MSEC);
	assert_state(&s, SBFD_STATE_DOWN, SBFD_DIAG_ECHO_FAILED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_stall_of_the_machine_ends_a_live_session),
		cmocka_unit_test(a_receiver_may_stall_for_a_detection_time),
		cmocka_unit_test(undisturbed_a_cut_is_seen_on_time),
		cmocka_unit_test(
			a_stalled_receiver_buys_one_detection_time_at_most),
		cmocka_unit_test(only_the_time_of_a_stall_is_excused),
		cmocka_unit_test(timers_that_are_always_late_still_see_a_cut),
		cmocka_unit_test(a_short_stall_then_a_long_one),
		cmocka_unit_test(a_stall_that_a_slow_transmitter_hardly_sees),
		cmocka_unit_test(
			echoes_that_return_first_excuse_the_rest_no_less),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
