/* SPDX-License-Identifier: GPL-2.0 */
/* Drives state machines as the module's timer does, under a virtual clock. */
#ifndef _SBFD_TEST_SIM_H
#define _SBFD_TEST_SIM_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>

#include "kmod/proto/gate.h"

#define MS 1000 /* as an interval */
#define MSEC 1000000LL /* as a time */
#define SEC (1000 * MSEC)

#define OUR_DISCR 0x11111111
#define PEER_DISCR 0x22222222

struct sim {
	struct bfd_fsm f;
	int64_t now;
	uint32_t seed;
	unsigned int reruns;
	/* Of what was sent */
	struct bfd_hdr last;
	int64_t last_at;
	unsigned int packets;
	unsigned int echoes;
};

static inline uint32_t sim_random(uint32_t *seed)
{
	*seed = *seed * 1664525 + 1013904223;
	return *seed >> 16;
}

static inline struct bfd_params sim_params(uint32_t interval)
{
	return (struct bfd_params){ .tx = interval, .rx = interval, .mult = 3 };
}

static inline void sim_start(struct sim *s, struct bfd_params params)
{
	*s = (struct sim){ .now = 1000 * SEC, .seed = 1 };
	bfd_fsm_init(&s->f, OUR_DISCR, 0, &params);
}

/* The timer fires now. Returns true if that sends a Control packet. */
static inline bool sim_fire(struct sim *s, int64_t late)
{
	bool sent;

	bfd_fsm_expire(&s->f, s->now, late, s->now);
	sent = bfd_fsm_transmit(&s->f, s->now, sim_random(&s->seed), &s->last);
	if (sent) {
		s->last_at = s->now;
		s->packets++;
	}
	s->echoes += bfd_fsm_transmit_echo(&s->f, s->now, sim_random(&s->seed));
	/* A shorter interval can make a timeout due at once; more is a spin. */
	s->reruns = bfd_fsm_deadline(&s->f) > s->now ? 0 : s->reruns + 1;
	assert_true(sent || s->reruns < 3);
	return sent;
}

/* Runs to the next Control packet, or for @limit if there is none by then. */
static inline bool sim_next(struct sim *s, int64_t limit)
{
	int64_t end = s->now + limit, when;

	while ((when = bfd_fsm_deadline(&s->f)) <= end) {
		if (when > s->now)
			s->now = when;
		if (sim_fire(s, 0))
			return true;
	}
	s->now = end;
	return false;
}

static inline void sim_run(struct sim *s, int64_t duration)
{
	int64_t end = s->now + duration;

	while (sim_next(s, end - s->now))
		;
}

static inline void assert_state(const struct sim *s, int state, int diag)
{
	assert_int_equal(s->f.state, state);
	assert_int_equal(s->f.diag, diag);
}

static inline uint8_t sim_flags(const struct sim *s)
{
	return s->last.state_flags & 0x3f;
}

static inline struct bfd_hdr peer_packet(enum sbfd_state state, uint8_t flags,
					 uint32_t interval)
{
	return (struct bfd_hdr){
		.vers_diag = 0x20,
		.state_flags = state << 6 | flags,
		.mult = 3,
		.len = 24,
		.my_discr = bfd_htonl(PEER_DISCR),
		.your_discr = bfd_htonl(OUR_DISCR),
		.min_tx = bfd_htonl(interval),
		.min_rx = bfd_htonl(interval),
	};
}

static inline bool sim_hear(struct sim *s, struct bfd_hdr h)
{
	return bfd_fsm_receive(&s->f, &h, s->now);
}

/* Brings a classic session Up with its first Poll done, just after a packet. */
static inline void sim_up(struct sim *s, struct bfd_params params)
{
	sim_start(s, params);
	sim_hear(s, peer_packet(SBFD_STATE_INIT, 0, params.rx));
	assert_true(sim_next(s, 0));
	sim_hear(s, peer_packet(SBFD_STATE_UP, BFD_F_FINAL, params.rx));
	assert_int_equal(s->f.state, SBFD_STATE_UP);
}

#endif /* _SBFD_TEST_SIM_H */
