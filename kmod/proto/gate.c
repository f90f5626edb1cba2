// SPDX-License-Identifier: GPL-2.0
/* Hold-down and flap dampening. */

#include "gate.h"
#include "machine.h"

/* Enough doublings of a second to pass any limit */
#define MAX_DOUBLINGS 16
#define MAX_FLAPS 255

void bfd_gate_reset(struct bfd_gate *g, __s64 now)
{
	g->state = SBFD_GATE_STATE_HELD;
	g->reason = SBFD_GATE_REASON_WAITING;
	g->was_up = false;
	g->changed_at = now;
	g->opens_at = BFD_NEVER;
}

static __u32 hold_time(const struct bfd_gate *g)
{
	__s64 hold = bfd_max(g->params.hold_down, BFD_SLOW_INTERVAL);

	if (g->flaps < 2)
		return g->params.hold_down;
	hold <<= bfd_min(g->flaps - 1, MAX_DOUBLINGS);
	return bfd_max(bfd_min(hold, g->params.dampening), g->params.hold_down);
}

static void session_up(struct bfd_gate *g, __s64 since, __s64 now)
{
	__u32 hold = hold_time(g);

	if (g->state == SBFD_GATE_STATE_OPEN || now >= since + bfd_ns(hold)) {
		g->state = SBFD_GATE_STATE_OPEN;
		g->reason = SBFD_GATE_REASON_BFD_UP;
		return;
	}
	g->opens_at = since + bfd_ns(hold);
	g->reason = hold > g->params.hold_down ? SBFD_GATE_REASON_DAMPENED :
						 SBFD_GATE_REASON_HOLD_DOWN;
}

static void session_failed(struct bfd_gate *g, __s64 now)
{
	g->state = SBFD_GATE_STATE_HELD;
	g->reason = SBFD_GATE_REASON_BFD_DOWN;
	g->failed_at = now;
	if (g->flaps < MAX_FLAPS)
		g->flaps++;
}

/* An AdminDown from a peer that has since gone silent releases nobody. */
static bool is_disabled(const struct bfd_fsm *f)
{
	return f->state == SBFD_STATE_ADMIN_DOWN ||
	       (bfd_fsm_is_admin(f) && f->detecting);
}

bool bfd_gate_update(struct bfd_gate *g, const struct bfd_fsm *f, __s64 since,
		     __s64 now)
{
	__u8 state = g->state, reason = g->reason;
	bool was_strict_only = g->was_strict_only;

	if (now > bfd_gate_forgets_at(g))
		g->flaps = 0;
	g->opens_at = BFD_NEVER;

	if (f->state == SBFD_STATE_UP) {
		session_up(g, since, now);
	} else if (is_disabled(f)) {
		g->reason = SBFD_GATE_REASON_ADMIN_DOWN;
		if (!g->params.strict_only)
			g->state = SBFD_GATE_STATE_OPEN;
	} else if (g->was_up) {
		session_failed(g, now);
	} else if (reason == SBFD_GATE_REASON_ADMIN_DOWN) {
		/* Nothing has failed, so an open gate stays open (RFC 5882 3.2). */
		g->reason = SBFD_GATE_REASON_WAITING;
	}
	g->was_up = f->state == SBFD_STATE_UP;
	g->was_strict_only = g->params.strict_only;

	if (g->state != state)
		g->changed_at = now;
	/* Under an AdminDown, strict-only decides whom an open gate admits. */
	return g->state != state || g->reason != reason ||
	       (was_strict_only != g->params.strict_only &&
		reason == SBFD_GATE_REASON_ADMIN_DOWN);
}
