/* SPDX-License-Identifier: GPL-2.0 */
/* The reflector's rules: which probes are answered, and with what (RFC 7880 7.2,
 * RFC 7881 6 and 7, and the alert discriminator draft).
 *
 * The XDP program and the slow path both call reflect_answer() and then
 * reflect_admit(), on one struct reflect_state that they share. Between the two
 * each finds the return route in its own way. Only the agent changes the state,
 * a word at a time, so readers take no lock. The rate table is the exception.
 */
#ifndef _SBFD_REFLECT_H
#define _SBFD_REFLECT_H

#include <linux/mpls.h>
#include <sbfd/inet.h>
#include <sbfd/wire.h>

/* In the order of the checks */
enum reflect_verdict {
	REFLECT_REPLY,
	REFLECT_BAD_CHECKSUM,
	REFLECT_BAD_PORT,
	REFLECT_MALFORMED,
	REFLECT_DEMAND_CLEAR,
	REFLECT_NOT_ALLOWED,
	REFLECT_UNKNOWN_DISCR,
	REFLECT_ALERT_REFUSED,
	REFLECT_BAD_AUTH,
	REFLECT_MARTIAN,
	REFLECT_RATE_LIMITED,
	REFLECT_VERDICTS
};

/* What the "allow" and "alert" lines grant to a source */
#define REFLECT_MAY_PROBE 0x01
#define REFLECT_MAY_ALERT 0x02
#define REFLECT_MAY_DISCOVER 0x04
#define REFLECT_MAY_TRACE 0x08

/* A discriminator lives anywhere in the window that starts at its hash, nearly
 * always at the front. A search does not stop at a gap, so that a removal moves
 * no other entry under a reader's feet.
 */
#define REFLECT_MAX_DISCRS 100000
#define REFLECT_DISCR_BITS 18
#define REFLECT_DISCR_WINDOW 64
#define REFLECT_DISCR_SLOTS ((1 << REFLECT_DISCR_BITS) + REFLECT_DISCR_WINDOW)

/* Those that are Up have an index too, small enough to stay in the CPU's cache.
 * One half of a one-to-one hash picks a word, and the other, the tag, is kept in
 * any of its four ways. So a match is exact. A discriminator is left out if its
 * word is full, or if its tag is 0, which marks a free way.
 */
#define REFLECT_TAG_BITS 16
#define REFLECT_WAYS 0x0001000100010001ULL

#define REFLECT_RATE_BITS 16
#define REFLECT_RATE_WINDOW 4
#define REFLECT_RATE_SLOTS ((1 << REFLECT_RATE_BITS) + REFLECT_RATE_WINDOW)
#define REFLECT_RATE_BURST_NS 1000000000ULL

struct reflect_rate {
	__u64 source; /* a keyed hash */
	__u64 paid_until;
};

struct reflect_state {
	__be32 min_rx;
	__be32 min_echo_rx;
	__u32 authenticate;
	__u32 rate_gap; /* nanoseconds per reply to one source; 0: no limit */
	__u64 seed;
	__u64 discoverable; /* the entry with which code 29 is answered */
	__u64 up_index[1 << (32 - REFLECT_TAG_BITS)];
	__u64 discrs[REFLECT_DISCR_SLOTS];
	struct reflect_rate rates[REFLECT_RATE_SLOTS];
};

/* BPF has no atomic loads, so the program brings its own reflect_read(). */
#ifndef __bpf__
#define reflect_read(x) __atomic_load_n(&(x), __ATOMIC_RELAXED)
#define reflect_write(x, val) __atomic_store_n(&(x), val, __ATOMIC_RELAXED)
#endif

/* An entry is one word, and 0 when free: the alert discriminator has none. */
static __always_inline __u64 reflect_entry(__u32 discr, enum sbfd_state state)
{
	return (__u64)state << 32 | discr;
}

static __always_inline __u32 reflect_entry_discr(__u64 entry)
{
	return (__u32)entry;
}

static __always_inline enum sbfd_state reflect_entry_state(__u64 entry)
{
	return (enum sbfd_state)(entry >> 32);
}

/* The high bits of the result are the good ones. */
static __always_inline __u64 reflect_mix(__u64 x)
{
	return (x ^ x >> 32) * 0x9e3779b97f4a7c15ULL;
}

static __always_inline __u64 reflect_discr_home(__u32 discr)
{
	return reflect_mix(reflect_mix(discr)) >> (64 - REFLECT_DISCR_BITS);
}

/* The state of @discr, or -1. In BPF it is a global function, whose loop the
 * verifier walks only once.
 */
#ifdef __bpf__
__noinline int reflect_discr_search(const struct reflect_state *r, __u32 discr)
#else
static inline int reflect_discr_search(const struct reflect_state *r,
				       __u32 discr)
#endif
{
	__u64 home = reflect_discr_home(discr);

	for (int i = 0; r && i < REFLECT_DISCR_WINDOW; i++) {
		__u64 entry = reflect_read(r->discrs[home + i]);

		if (reflect_entry_discr(entry) == discr)
			return reflect_entry_state(entry);
	}
	return -1;
}

static __always_inline __u32 reflect_index_hash(__be32 discr)
{
	return (discr ^ discr >> 15) * 0x2c1b3c6d;
}

/* Not 0 if @discr is in the index. All ways are compared at once, as a branch
 * that depended on the way would be mispredicted, and after a slow load.
 */
static __always_inline __u64 reflect_index_has(const struct reflect_state *r,
					       __be32 discr)
{
	__u64 hash = reflect_index_hash(discr), tag = (__u16)hash, diff;

	if (!tag)
		return 0;
	diff = reflect_read(r->up_index[hash >> REFLECT_TAG_BITS]) ^
	       tag * REFLECT_WAYS;
	return (diff - REFLECT_WAYS) & ~diff &
	       REFLECT_WAYS << (REFLECT_TAG_BITS - 1);
}

static __always_inline __u64 reflect_discr_find(const struct reflect_state *r,
						__u32 discr)
{
	int state = discr ? reflect_discr_search(r, discr) : -1;

	return state < 0 ? 0 : reflect_entry(discr, (enum sbfd_state)state);
}

/* The code that answers alert @code, from a source that may send alerts. One
 * that is not enabled for the source is "not supported" (draft, 4.3 and 5).
 */
static __always_inline __u8 reflect_alert_code(__u8 code, __u8 grants,
					       bool discoverable)
{
	if (code == BFD_ALERT_DISCOVER && grants & REFLECT_MAY_DISCOVER &&
	    discoverable)
		return code;
	if (code == BFD_ALERT_TRACE && grants & REFLECT_MAY_TRACE)
		return code;
	return BFD_ALERT_UNSUPPORTED;
}

/* Judges @probe, the start of a UDP payload of @size bytes from port @sport, and
 * fills in @reply. @entry is that of its Your Discriminator, or 0. If the probe
 * has the A bit, the caller has yet to verify it and to sign the reply.
 */
static __always_inline enum reflect_verdict reflect_answer(
	const struct reflect_state *r, const struct bfd_hdr *probe, __u32 size,
	__be16 sport, __u8 grants, __u64 entry, struct bfd_hdr *reply)
{
	__u8 flags = probe->state_flags, diag = SBFD_DIAG_NONE;

	if (sport == inet_be16(BFD_PORT_SBFD)) /* RFC 7881 6 */
		return REFLECT_BAD_PORT;
	/* Not bfd_valid(): zero is a discriminator here, in any state. */
	if (!bfd_well_formed(probe, size) || !probe->my_discr)
		return REFLECT_MALFORMED;
	if (!(flags & BFD_F_DEMAND)) /* RFC 7880 7.2.3 */
		return REFLECT_DEMAND_CLEAR;
	if (!(grants & REFLECT_MAY_PROBE))
		return REFLECT_NOT_ALLOWED;

	if (probe->your_discr != BFD_ALERT_DISCR) {
		if (!entry)
			return REFLECT_UNKNOWN_DISCR;
		if (reflect_entry_state(entry) == SBFD_STATE_ADMIN_DOWN)
			diag = SBFD_DIAG_ADMIN_DOWN;
	} else {
		if (!(grants & REFLECT_MAY_ALERT) ||
		    bfd_diag(probe) == BFD_ALERT_UNSUPPORTED)
			return REFLECT_ALERT_REFUSED;
		entry = reflect_read(r->discoverable);
		diag = reflect_alert_code(bfd_diag(probe), grants, entry);
		if (diag != BFD_ALERT_DISCOVER)
			entry = reflect_entry(0, SBFD_STATE_UP);
	}
	if (!(flags & BFD_F_AUTH) != !r->authenticate) /* RFC 5880 6.8.6 */
		return REFLECT_BAD_AUTH;

	/* RFC 7880 7.2.2 and 7.5 */
	bfd_set_status(reply, reflect_entry_state(entry), diag,
		       flags & BFD_F_POLL ? BFD_F_FINAL : 0);
	reply->mult = probe->mult;
	reply->len = sizeof(*reply);
	reply->my_discr = bfd_htonl(reflect_entry_discr(entry));
	reply->your_discr = probe->my_discr;
	reply->min_tx = probe->min_tx;
	reply->min_rx = r->min_rx;
	reply->min_echo_rx = r->min_echo_rx;
	return REFLECT_REPLY;
}

/* Charges one reply to @source, which may be a second's worth ahead of its rate.
 * A newcomer takes the place of the source that owes least, so a full table errs
 * towards answering. So do two CPUs that charge one source at once.
 */
static __always_inline bool reflect_admit(struct reflect_state *r,
					  const struct inet_addr *source,
					  __u64 now)
{
	__u64 id = reflect_mix(reflect_mix(source->half[0] ^ r->seed));
	__u64 paid_until = now;
	struct reflect_rate *window, *rate;

	id = reflect_mix(reflect_mix(id ^ source->half[1]));
	window = &r->rates[id >> (64 - REFLECT_RATE_BITS)];
	rate = window;
	for (int i = 0; i < REFLECT_RATE_WINDOW; i++) {
		if (window[i].source == id) {
			rate = &window[i];
			if (rate->paid_until > now)
				paid_until = rate->paid_until;
			break;
		}
		if (window[i].paid_until < rate->paid_until)
			rate = &window[i];
	}
	paid_until += r->rate_gap;
	if (paid_until - now > REFLECT_RATE_BURST_NS)
		return false;
	rate->source = id;
	rate->paid_until = paid_until;
	return true;
}

/* A probe that expired on its way to another node is ours only if we would answer
 * it. Any other is not discarded, nor counted: it is the kernel's (RFC 7881 5.1.1).
 */
static __always_inline bool reflect_takes_expired(enum reflect_verdict verdict)
{
	return verdict == REFLECT_REPLY || verdict == REFLECT_RATE_LIMITED;
}

/* One label more than a session can send, for an explicit null */
#define REFLECT_MAX_LABELS (SBFD_MAX_LABELS + 1)

enum reflect_label {
	REFLECT_LABEL_TRANSIT,
	REFLECT_LABEL_POPPED,
	REFLECT_LABEL_EXPIRED,
};

/* What becomes of the stack entry @lse, in host order, once it is on top.
 * @ends_here says that the label is routed to the loopback interface.
 */
static __always_inline enum reflect_label reflect_label_fate(__u32 lse,
							     bool ends_here)
{
	__u32 label = lse >> MPLS_LS_LABEL_SHIFT;

	if ((lse & MPLS_LS_TTL_MASK) <= 1)
		return REFLECT_LABEL_EXPIRED;
	if (ends_here || label == MPLS_LABEL_IPV4NULL ||
	    label == MPLS_LABEL_IPV6NULL)
		return REFLECT_LABEL_POPPED;
	return REFLECT_LABEL_TRANSIT;
}

#endif /* _SBFD_REFLECT_H */
