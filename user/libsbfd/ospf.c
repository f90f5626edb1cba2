// SPDX-License-Identifier: MIT
/* The decisions of RFC 9355 4. Hold-down and dampening are the kernel's. */
#include <libsbfd-ospf.h>

#define FIRST_IPV4_INSTANCE 64
#define LAST_IPV4_INSTANCE 127

static bool is_strict(uint32_t mode)
{
	return mode == SBFD_OSPF_STRICT || mode == SBFD_OSPF_STRICT_ONLY;
}

bool sbfd_ospf_is_ipv4_instance(uint8_t instance_id)
{
	return instance_id >= FIRST_IPV4_INSTANCE &&
	       instance_id <= LAST_IPV4_INSTANCE;
}

bool sbfd_ospf_signal(uint32_t mode, const struct in_addr *ipv4,
		      struct sbfd_lls *lls)
{
	*lls = (struct sbfd_lls){};
	/* RFC 9355 4.1: no B-bit without the address */
	if (!is_strict(mode) || (ipv4 && !ipv4->s_addr))
		return false;
	lls->options = SBFD_LLS_OPTION_B;
	if (ipv4)
		lls->ipv4 = *ipv4;
	return true;
}

/* Past Init neither decision reads @strict, so a change of the B-bit waits for
 * the next return to Init, as it must.
 */
void sbfd_ospf_hello(struct sbfd_ospf_neighbor *n, const struct sbfd_lls *lls)
{
	n->strict = lls && lls->options & SBFD_LLS_OPTION_B;
	if (!n->ipv4_instance)
		return;
	if (lls && lls->ipv4.s_addr)
		n->ipv4 = lls->ipv4;
	else
		n->strict = false; /* RFC 9355 4.1 */
}

void sbfd_ospf_two_way(struct sbfd_ospf_neighbor *n, bool two_way)
{
	n->two_way = two_way;
	n->bfd_started |= two_way;
}

/* A neighbour need not have waited for the gate, so a failure during hold-down
 * counts. After an overrun, BFD may be Up again behind a gate that has closed.
 */
static bool has_failed(const struct sbfd_ospf_neighbor *n,
		       const struct sbfd_gate *gate)
{
	if (gate->state == SBFD_GATE_STATE_OPEN)
		return false;
	if (n->gate_state == SBFD_GATE_STATE_OPEN)
		return true;
	return gate->reason == SBFD_GATE_REASON_BFD_DOWN &&
	       (n->gate_reason == SBFD_GATE_REASON_HOLD_DOWN ||
		n->gate_reason == SBFD_GATE_REASON_DAMPENED);
}

/* AdminDown leaves a gate open for the sake of the adjacency that exists. A new
 * one gets through only while the AdminDown lasts (RFC 5882 4.1).
 */
static bool allows(const struct sbfd_session *s)
{
	if (s->gate.state != SBFD_GATE_STATE_OPEN)
		return false;
	if (s->gate.reason == SBFD_GATE_REASON_ADMIN_DOWN)
		return !s->gate.strict_only;
	return s->gate.reason == SBFD_GATE_REASON_BFD_UP;
}

bool sbfd_ospf_bfd(struct sbfd_ospf_neighbor *n, const struct sbfd_session *s)
{
	bool failed;

	/* The reply to a request overtakes the events that are waiting. */
	if (s && (!s->gate.present || s->gate.seq < n->gate_seq))
		return false;
	if (!s || s->gate.reason == SBFD_GATE_REASON_REMOVED) {
		n->bfd_allows = false;
		n->gate_state = SBFD_GATE_STATE_HELD;
		n->gate_reason = SBFD_GATE_REASON_REMOVED;
		n->gate_seq = 0;
		return false;
	}
	failed = has_failed(n, &s->gate);
	if (failed)
		n->two_way = false;
	n->bfd_started = true;
	n->bfd_allows = allows(s);
	n->gate_state = s->gate.state;
	n->gate_reason = s->gate.reason;
	n->gate_seq = s->gate.seq;
	return failed;
}

/* Once begun, a session lasts until the neighbour is Down. */
bool sbfd_ospf_wants_bfd(const struct sbfd_ospf_neighbor *n)
{
	if (n->mode == SBFD_OSPF_OFF)
		return false;
	return n->bfd_started || (is_strict(n->mode) && n->strict);
}

bool sbfd_ospf_admits(const struct sbfd_ospf_neighbor *n)
{
	if (n->two_way || !is_strict(n->mode))
		return true;
	if (n->strict)
		return n->bfd_allows;
	return n->mode != SBFD_OSPF_STRICT_ONLY; /* RFC 9355 6 */
}
