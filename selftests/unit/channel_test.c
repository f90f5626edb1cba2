// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/fsm.c kmod/proto/silence.c kmod/proto/classic.c kmod/proto/initiator.c
/* Properties of two sessions with random, changing parameters, joined by a
 * channel that loses, delays and reorders. Seeded, so a failure repeats.
 */

#include "sim.h"

#define SEEDS 300
#define IN_FLIGHT 512

struct flight {
	struct bfd_hdr h;
	int64_t at;
	int to;
	bool is_echo;
};

struct world {
	struct sim end[2];
	struct flight air[IN_FLIGHT];
	int flights;
	int64_t now;
	uint32_t seed;
	unsigned int loss; /* percent */
	unsigned int spread; /* of the delay, in microseconds */
	unsigned int downs;
	/* What a watcher on the wire knows of each end */
	struct bfd_hdr heard[2];
	int64_t heard_at[2];
	uint32_t asked_rx[2];
};

static uint32_t pick(struct world *w, uint32_t n)
{
	return (sim_random(&w->seed) << 16 | sim_random(&w->seed)) % n;
}

static struct bfd_params random_params(struct world *w, int end)
{
	static const uint32_t intervals[] = { 10, 17, 50, 300, 1000, 1500 };

	return (struct bfd_params){
		.tx = intervals[pick(w, 6)] * MS,
		.rx = intervals[pick(w, 6)] * MS,
		.mult = 2 + pick(w, 4),
		.echo_tx = pick(w, 4) ? 0 : intervals[pick(w, 4)] * MS,
		.echo_rx = pick(w, 2) ? 0 : intervals[pick(w, 4)] * MS,
		.passive = end && !pick(w, 3),
		.demand = !pick(w, 4),
		.poll_interval = 2000 * MS,
	};
}

static void launch(struct world *w, int to, const struct bfd_hdr *h)
{
	if (pick(w, 100) < w->loss)
		return;
	assert_true(w->flights < IN_FLIGHT);
	w->air[w->flights++] = (struct flight){
		.h = h ? *h : (struct bfd_hdr){ 0 },
		/* With no spread, still in order */
		.at = w->now + MSEC + 1000LL * pick(w, w->spread + 1) +
		      w->flights,
		.to = to,
		.is_echo = !h,
	};
}

/* RFC 5880 6.8.4, from the wire alone */
static void check_not_early(struct world *w, int i)
{
	uint32_t tx = bfd_ntohl(w->heard[i].min_tx);
	uint32_t interval = tx > w->asked_rx[i] ? tx : w->asked_rx[i];

	assert_true(w->now - w->heard_at[i] >=
		    1000LL * interval * w->heard[i].mult);
}

static void fire(struct world *w, int i)
{
	struct sim *s = &w->end[i];
	bool was_up = s->f.state == SBFD_STATE_UP;
	bool demand = s->f.active.demand;
	unsigned int echoes = s->echoes;
	bool sent;

	s->now = w->now;
	sent = sim_fire(s, 0);
	if (was_up && s->f.state != SBFD_STATE_UP) {
		w->downs++;
		if (s->f.diag == SBFD_DIAG_DETECTION_EXPIRED && !demand)
			check_not_early(w, i);
	}
	if (sent) {
		assert_true(bfd_valid(&s->last, sizeof(s->last)));
		assert_int_not_equal(sim_flags(s) & (BFD_F_POLL | BFD_F_FINAL),
				     BFD_F_POLL | BFD_F_FINAL);
		w->asked_rx[i] = bfd_ntohl(s->last.min_rx);
		launch(w, !i, &s->last);
	}
	if (s->echoes != echoes)
		launch(w, i, NULL);
}

static void land(struct world *w, int n)
{
	struct flight f = w->air[n];
	struct sim *s = &w->end[f.to];

	memmove(&w->air[n], &w->air[n + 1], (--w->flights - n) * sizeof(f));
	if (f.is_echo) {
		bfd_fsm_receive_echo(&s->f, w->now);
		return;
	}
	w->heard[f.to] = f.h;
	w->heard_at[f.to] = w->now;
	bfd_fsm_receive(&s->f, &f.h, w->now);
}

static void run(struct world *w, int64_t duration)
{
	int64_t end = w->now + duration;

	for (;;) {
		int64_t t[2] = { bfd_fsm_deadline(&w->end[0].f),
				 bfd_fsm_deadline(&w->end[1].f) };
		int i = t[1] < t[0], flight = -1;
		int64_t when = t[i];

		for (int n = 0; n < w->flights; n++) {
			if (w->air[n].at < when) {
				when = w->air[n].at;
				flight = n;
			}
		}
		if (when > end)
			break;
		if (when > w->now)
			w->now = when;
		if (flight < 0)
			fire(w, i);
		else
			land(w, flight);
	}
	w->now = end;
}

static void churn(struct world *w, int changes)
{
	while (changes--) {
		int i = pick(w, 2);
		struct bfd_params p = random_params(w, i);

		bfd_fsm_configure(&w->end[i].f, &p, w->now);
		run(w, pick(w, 2) ? pick(w, 3 * MSEC) : pick(w, 2 * SEC));
	}
}

static void start(struct world *w, uint32_t seed)
{
	*w = (struct world){ .seed = seed };
	for (int i = 0; i < 2; i++) {
		sim_start(&w->end[i], random_params(w, i));
		w->end[i].seed = seed + i;
	}
	w->now = w->end[0].now;
}

static void assert_settles(struct world *w, uint32_t seed)
{
	run(w, 30 * SEC);
	w->downs = 0;
	run(w, 10 * SEC);
	if (w->downs || w->end[0].f.state != SBFD_STATE_UP ||
	    w->end[1].f.state != SBFD_STATE_UP)
		fail_msg("seed %u does not stay Up", seed);
}

static void converges_after_a_bad_channel(void **unused)
{
	unsigned int downs = 0;
	struct world w;

	for (uint32_t seed = 1; seed <= SEEDS; seed++) {
		start(&w, seed);
		w.loss = pick(&w, 70);
		w.spread = pick(&w, 400 * MS);
		churn(&w, 60);
		downs += w.downs;
		w.loss = 0;
		w.spread = 0;
		assert_settles(&w, seed);
	}
	/* Or check_not_early() had little to check. */
	assert_true(downs > SEEDS);
}

static void no_change_flaps_a_good_channel(void **unused)
{
	struct world w;

	for (uint32_t seed = 1; seed <= SEEDS; seed++) {
		start(&w, seed);
		assert_settles(&w, seed);
		churn(&w, 100);
		if (w.downs)
			fail_msg("seed %u went Down", seed);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(converges_after_a_bad_channel),
		cmocka_unit_test(no_change_flaps_a_good_channel),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
