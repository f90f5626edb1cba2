// SPDX-License-Identifier: GPL-2.0
// unit-sources: kmod/proto/fsm.c kmod/proto/silence.c kmod/proto/classic.c kmod/proto/initiator.c
/* The S-BFD initiator, against a reflector that is some way off. */

#include "sim.h"

#define IN_FLIGHT 256

struct path {
	struct sim s;
	int64_t rtt;
	uint32_t discr;
	uint32_t min_rx;
	enum sbfd_state state;
	bool cut;
	unsigned int downs, unsteady;
	unsigned int head, tail;
	struct {
		struct bfd_hdr h;
		int64_t at;
	} replies[IN_FLIGHT];
};

/* RFC 7880 7.2.2, and discovery */
static void reflect(struct path *p)
{
	struct bfd_hdr probe = p->s.last, h = probe;
	uint8_t diag = probe.your_discr ? 0 : bfd_diag(&probe);

	if (p->cut || (!diag && bfd_ntohl(probe.your_discr) != p->discr))
		return;
	bfd_set_status(&h, p->state, diag,
		       probe.state_flags & BFD_F_POLL ? BFD_F_FINAL : 0);
	h.my_discr = bfd_htonl(p->discr);
	h.your_discr = probe.my_discr;
	h.min_rx = bfd_htonl(p->min_rx);
	p->replies[p->tail % IN_FLIGHT].h = h;
	p->replies[p->tail++ % IN_FLIGHT].at = p->s.now + p->rtt;
}

static void run(struct path *p, int64_t duration)
{
	int64_t end = p->s.now + duration;
	struct sim *s = &p->s;

	while (s->now < end) {
		unsigned int i = p->head % IN_FLIGHT;
		bool arrives = p->head != p->tail && p->replies[i].at <= end;
		bool was_up = s->f.state == SBFD_STATE_UP;
		bool sent;

		sent = sim_next(s, (arrives ? p->replies[i].at : end) - s->now);
		p->downs += was_up && s->f.state != SBFD_STATE_UP;
		if (sent) {
			reflect(p);
		} else if (arrives) {
			sim_hear(s, p->replies[i].h);
			p->unsteady += !bfd_fsm_is_steady(&s->f,
							  &p->replies[i].h);
			p->head++;
		}
	}
}

static void start(struct path *p, uint32_t target, int64_t rtt)
{
	*p = (struct path){ .rtt = rtt,
			    .discr = PEER_DISCR,
			    .state = SBFD_STATE_UP };
	sim_start(&p->s, sim_params(10 * MS));
	bfd_fsm_make_initiator(&p->s.f, target);
}

static void probe_fields(void **unused)
{
	static const uint8_t expected[24] = {
		0x20, 0x42, 3,	  24,	0x11, 0x11, 0x11, 0x11,
		0x22, 0x22, 0x22, 0x22, 0,    0x0f, 0x42, 0x40,
	};
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	assert_true(sim_next(&p.s, 0));
	assert_memory_equal(&p.s.last, expected, sizeof(expected));
}

static void up_then_down_on_time(void **unused)
{
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	run(&p, 10 * SEC);
	assert_int_equal(p.s.f.state, SBFD_STATE_UP);
	assert_in_range(p.s.packets, 1000, 1334);
	/* Only the replies that time the round trip need the module. */
	assert_in_range(p.unsteady, 9, 11);

	p.cut = true;
	run(&p, 2 * MSEC);
	run(&p, p.s.f.heard_at + 30 * MSEC - 1 - p.s.now);
	assert_int_equal(p.downs, 0);
	run(&p, 1);
	assert_int_equal(p.s.f.state, SBFD_STATE_DOWN);
	assert_int_equal(p.s.f.diag, SBFD_DIAG_DETECTION_EXPIRED);
	assert_true(sim_next(&p.s, SEC));
	assert_int_equal(bfd_ntohl(p.s.last.your_discr), PEER_DISCR);
}

static void path_longer_than_detection_time(void **unused)
{
	struct path p;

	start(&p, PEER_DISCR, 200 * MSEC);
	run(&p, 5 * SEC);
	assert_int_equal(p.s.f.sbfd.rtt, 200 * MSEC);
	p.rtt = 213 * MSEC;
	run(&p, 3 * SEC);
	assert_int_equal(p.s.f.sbfd.rtt, 213 * MSEC);
	assert_int_equal(p.s.f.state, SBFD_STATE_UP);
	assert_int_equal(p.downs, 0);
}

static void one_outage_is_one_down(void **unused)
{
	struct path p;

	start(&p, PEER_DISCR, 200 * MSEC);
	run(&p, 5 * SEC);
	p.cut = true;
	run(&p, 120 * MSEC);
	p.cut = false;
	run(&p, 5 * SEC);
	assert_int_equal(p.s.f.state, SBFD_STATE_UP);
	assert_int_equal(p.downs, 1);
}

static void speeding_up_is_no_failure(void **unused)
{
	struct bfd_params params = sim_params(900 * MS);
	struct path p;

	start(&p, PEER_DISCR, 50 * MSEC);
	bfd_fsm_configure(&p.s.f, &params, p.s.now);
	run(&p, 500 * MSEC);
	params.tx = 10 * MS;
	bfd_fsm_configure(&p.s.f, &params, p.s.now);
	run(&p, SEC);
	assert_int_equal(p.s.f.state, SBFD_STATE_UP);
	assert_int_equal(p.downs, 0);
}

static void reflector_sets_the_pace(void **unused)
{
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	p.min_rx = 100 * MS;
	run(&p, 10 * SEC);
	assert_in_range(p.s.packets, 100, 134);
	assert_int_equal(bfd_fsm_detect_time(&p.s.f), 300 * MS);
}

static void admin_down_backs_off(void **unused)
{
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	p.s.f.want.mult = 1;
	run(&p, SEC);
	p.state = SBFD_STATE_ADMIN_DOWN;
	run(&p, 20 * MSEC);
	for (int i = 0; i < 2000; i++) {
		int64_t since = p.s.last_at;

		assert_int_equal(p.s.f.state, SBFD_STATE_DOWN);
		assert_true(bfd_fsm_is_admin(&p.s.f));
		assert_true(sim_next(&p.s, 2 * SEC));
		assert_true(p.s.last_at - since >= SEC);
		assert_true(bfd_fsm_is_admin(&p.s.f));
		reflect(&p);
		run(&p, 2 * MSEC);
	}

	p.cut = true;
	run(&p, 5 * SEC);
	assert_false(bfd_fsm_is_admin(&p.s.f));
	assert_int_equal(p.s.f.diag, SBFD_DIAG_DETECTION_EXPIRED);
}

static void bad_replies(void **unused)
{
	struct bfd_hdr other = peer_packet(SBFD_STATE_UP, 0, 0);
	struct bfd_hdr alert = other;
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	other.my_discr = bfd_htonl(5);
	alert.vers_diag |= BFD_ALERT_UNSUPPORTED;
	assert_false(sim_hear(&p.s, other));
	assert_false(sim_hear(&p.s, alert));
	assert_false(sim_hear(&p.s, peer_packet(SBFD_STATE_INIT, 0, 0)));
	assert_false(
		sim_hear(&p.s, peer_packet(SBFD_STATE_UP, BFD_F_DEMAND, 0)));
	assert_int_equal(p.s.f.state, SBFD_STATE_DOWN);
}

static void final_rides_on_next_probe(void **unused)
{
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	assert_true(sim_next(&p.s, 0));
	sim_hear(&p.s, peer_packet(SBFD_STATE_UP, BFD_F_POLL, 0));
	assert_false(sim_next(&p.s, 7 * MSEC));
	assert_true(sim_next(&p.s, 3 * MSEC));
	assert_int_equal(sim_flags(&p.s), BFD_F_FINAL | BFD_F_DEMAND);
}

static void discovers_and_rediscovers(void **unused)
{
	struct path p;

	start(&p, BFD_ALERT_DISCR, MSEC);
	run(&p, MSEC / 2);
	assert_int_equal(bfd_diag(&p.s.last), BFD_ALERT_DISCOVER);
	assert_int_equal(p.s.last.your_discr, 0);
	run(&p, 100 * MSEC);
	assert_int_equal(p.s.f.state, SBFD_STATE_UP);
	assert_int_equal(bfd_diag(&p.s.last), 0);

	p.discr = 77;
	run(&p, 2 * SEC);
	assert_int_equal(p.s.f.state, SBFD_STATE_UP);
	assert_int_equal(p.s.f.remote.discr, 77);
	assert_int_equal(p.downs, 1);
}

static void trace_reply_names_its_hop(void **unused)
{
	struct bfd_hdr h;
	struct path p;

	start(&p, PEER_DISCR, MSEC);
	bfd_initiator_trace_probe(&p.s.f, 7, &h);
	assert_int_equal(h.your_discr, 0);
	assert_int_equal(bfd_initiator_trace_reply(&h), 0);
	bfd_set_status(&h, SBFD_STATE_UP, bfd_diag(&h), 0);
	h.my_discr = 0;
	assert_int_equal(bfd_initiator_trace_reply(&h), 7);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(probe_fields),
		cmocka_unit_test(up_then_down_on_time),
		cmocka_unit_test(path_longer_than_detection_time),
		cmocka_unit_test(one_outage_is_one_down),
		cmocka_unit_test(speeding_up_is_no_failure),
		cmocka_unit_test(reflector_sets_the_pace),
		cmocka_unit_test(admin_down_backs_off),
		cmocka_unit_test(bad_replies),
		cmocka_unit_test(final_rides_on_next_probe),
		cmocka_unit_test(discovers_and_rediscovers),
		cmocka_unit_test(trace_reply_names_its_hop),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
