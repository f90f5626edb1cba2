// SPDX-License-Identifier: GPL-2.0
/* One session's life under a virtual clock: validation, authentication and both
 * state machines, called in the module's order.
 *
 * Input: the kind of session, its authentication, its parameters, then steps.
 */
#include "fuzz.h"
#include "kmod/proto/machine.h"

#define DISCR 1
#define TARGET 2
/* A slow session and a fast one then cost the same to run. */
#define MAX_FIRINGS 12

enum step {
	STEP_PACKET, /* length, payload */
	STEP_SIGNED, /* the same, then a key and a distance in sequence */
	STEP_WAIT, /* mantissa, exponent */
	STEP_STALL, /* the same, but the timer does not run */
	STEP_CONFIGURE, /* parameters */
	STEP_POLL,
	STEP_PATH_DOWN,
	STEP_ECHO,
	STEP_RECEIVER, /* the CPU that receives stalls, or runs again */
	STEPS
};

struct session {
	struct bfd_fsm f;
	const struct bfd_keychain *chain;
	int64_t now;
	int64_t receiver_stalled_at; /* or 0 */
	uint16_t random;
};

static uint32_t interval_take(struct span *in, bool may_be_off)
{
	uint32_t us = span_uint(in, 4);

	if (us >= SBFD_MIN_INTERVAL)
		return us;
	return may_be_off ? 0 : SBFD_MIN_INTERVAL;
}

/* Only those that kmod/request.c lets through */
static struct bfd_params params_take(struct span *in, bool initiator)
{
	uint8_t flags = span_uint(in, 1);
	struct bfd_params p = { .cpi = flags & 1, .admin_down = flags & 2 };

	p.mult = span_uint(in, 1) ?: 1;
	p.tx = interval_take(in, false);
	p.rx = interval_take(in, false);
	if (initiator)
		return p;
	p.passive = flags & 4;
	p.demand = flags & 8;
	p.echo_tx = interval_take(in, true);
	p.echo_rx = interval_take(in, true);
	p.poll_interval = interval_take(in, true);
	return p;
}

static int64_t duration_take(struct span *in)
{
	int64_t mantissa = span_uint(in, 1);

	return mantissa << span_uint(in, 1) % 40;
}

static void sent_check(struct session *s, struct bfd_packet *p)
{
	const uint8_t both = BFD_F_POLL | BFD_F_FINAL;

	assert(bfd_fsm_sign(&s->f, p, s->chain));
	assert(!s->chain || bfd_auth_verify(p, s->chain));
	assert(bfd_well_formed(&p->hdr, sizeof(*p)));
	assert((p->hdr.state_flags & both) != both); /* RFC 5880 6.5 */
	if (s->f.is_initiator) {
		assert(p->hdr.state_flags & BFD_F_DEMAND); /* RFC 7880 7.3.2 */
		return;
	}
	assert(bfd_valid(&p->hdr, sizeof(*p)));
	assert(s->f.state == SBFD_STATE_UP || /* RFC 5880 6.8.3 */
	       bfd_ntohl(p->hdr.min_tx) >= BFD_SLOW_INTERVAL);
}

static void fire(struct session *s, int64_t late)
{
	const struct bfd_fsm old = s->f;
	struct bfd_packet p = {};

	bfd_fsm_expire(&s->f, s->now, late, s->receiver_stalled_at ?: s->now);
	/* No false Down. In Demand mode the time runs from the Poll. */
	if (s->f.state != old.state && s->f.diag != SBFD_DIAG_ECHO_FAILED)
		assert(s->now - (bfd_demand_active(&old) ? old.poll_at :
							   old.heard_at) >=
		       bfd_ns(bfd_fsm_detect_time(&old)));
	s->random = s->random * 25173U + 13849;
	if (bfd_fsm_transmit(&s->f, s->now, s->random, &p.hdr))
		sent_check(s, &p);
	bfd_fsm_transmit_echo(&s->f, s->now, s->random);
}

/* Runs the timer for @duration, or until it has fired often enough. */
static void run(struct session *s, int64_t duration)
{
	int64_t end = s->now + duration, when;
	int reruns = 0;

	for (int i = 0; (when = bfd_fsm_deadline(&s->f)) <= end; i++) {
		if (when > s->now && i >= MAX_FIRINGS)
			return;
		/* In the kernel, this would be a storm of timers. */
		reruns = when > s->now ? 0 : reruns + 1;
		assert(reruns < 6);
		s->now = bfd_max(s->now, when);
		fire(s, 0);
	}
	s->now = end;
}

static void stall(struct session *s, int64_t duration)
{
	int64_t when = bfd_fsm_deadline(&s->f);

	s->now += duration;
	if (when <= s->now)
		fire(s, s->now - when);
}

/* XDP consumes the repeats of a steady packet, and only notes the time. */
static void steady_check(const struct session *s, const struct bfd_hdr *h)
{
	struct bfd_fsm slow = s->f, fast = s->f;

	assert(bfd_fsm_receive(&slow, h, s->now));
	bfd_fsm_heard(&fast, s->now);
	assert(!memcmp(&slow, &fast, sizeof(slow)));
}

static void receive(struct session *s, const struct bfd_packet *p, size_t size)
{
	const struct bfd_fsm old = s->f;
	const struct bfd_hdr *h = &p->hdr;
	bool initiator = s->f.is_initiator;

	if (size < sizeof(*h) ||
	    !(initiator ? bfd_well_formed(h, size) : bfd_valid(h, size)))
		return;
	if (!bfd_fsm_authenticate(&s->f, p, s->chain, s->now)) {
		assert(!memcmp(&old, &s->f, sizeof(old)));
		return;
	}
	assert(!s->chain == !(h->state_flags & BFD_F_AUTH));
	if (initiator && bfd_initiator_trace_reply(h))
		return;
	if (bfd_fsm_receive_repeat(&s->f, h, s->now) ||
	    (bfd_fsm_receive(&s->f, h, s->now) && bfd_fsm_is_steady(&s->f, h)))
		steady_check(s, h);
}

/* No fuzzer finds a digest by itself. */
static void receive_signed(struct session *s, struct span *in)
{
	struct bfd_packet p = { packet_of(span_counted(in, 1)).hdr };
	uint32_t seq = s->f.is_initiator ? s->f.xmit_seq : s->f.rcv_seq;
	uint8_t key = span_uint(in, 1) % 2;

	seq += (int8_t)span_uint(in, 1);
	if (s->chain)
		assert(bfd_auth_sign(&p, s->chain->type, &s->chain->keys[key],
				     seq));
	receive(s, &p, sizeof(p));
}

static void step(struct session *s, struct span *in)
{
	struct bfd_params params;
	struct bfd_packet packet;
	struct span payload;

	switch (span_uint(in, 1) % STEPS) {
	case STEP_PACKET:
		payload = span_counted(in, 1);
		packet = packet_of(payload);
		receive(s, &packet, payload.len);
		break;
	case STEP_SIGNED:
		receive_signed(s, in);
		break;
	case STEP_WAIT:
		run(s, duration_take(in));
		break;
	case STEP_STALL:
		stall(s, duration_take(in));
		break;
	case STEP_CONFIGURE:
		params = params_take(in, s->f.is_initiator);
		bfd_fsm_configure(&s->f, &params, s->now);
		break;
	case STEP_POLL:
		bfd_fsm_poll(&s->f, s->now);
		break;
	case STEP_PATH_DOWN:
		bfd_fsm_path_down(&s->f, s->now);
		break;
	case STEP_ECHO:
		bfd_fsm_receive_echo(&s->f, s->now);
		break;
	case STEP_RECEIVER:
		s->receiver_stalled_at = s->receiver_stalled_at ? 0 : s->now;
		break;
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	uint8_t kind = span_uint(&in, 1);
	const struct bfd_keychain chain = keychain_of(span_uint(&in, 1));
	const struct bfd_params params = params_take(&in, kind & 1);
	struct session s = { .chain = chain.type ? &chain : NULL,
			     .now = 1000 * NSEC_PER_SEC };

	/* The sequence number wraps early on. */
	bfd_fsm_init(&s.f, DISCR, UINT32_MAX - 2, &params);
	if (kind & 1)
		bfd_fsm_make_initiator(&s.f,
				       kind & 2 ? BFD_ALERT_DISCR : TARGET);
	run(&s, 0);
	while (in.len) {
		step(&s, &in);
		run(&s, 0);
		assert(s.f.want.admin_down ==
		       (s.f.state == SBFD_STATE_ADMIN_DOWN));
	}
	return 0;
}
