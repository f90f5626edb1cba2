/* SPDX-License-Identifier: GPL-2.0 */
/* The state machines of a BFD session and of an S-BFD initiator.
 *
 * Nothing in this directory does I/O, reads a clock or takes a lock, so that it
 * also runs in unit tests under a virtual clock. The caller feeds in what
 * happens, and at bfd_fsm_deadline() calls bfd_fsm_expire() and then the two
 * transmit functions. One call changes the state at most once.
 *
 * Times are in nanoseconds; intervals are in microseconds, as on the wire.
 */
#ifndef _SBFD_FSM_H
#define _SBFD_FSM_H

#include <sbfd/auth.h>

#define BFD_NEVER ((__s64)(~0ULL >> 1))

/* The shortest transmit interval of a session that is not Up, RFC 5880 6.8.3 */
#define BFD_SLOW_INTERVAL 1000000
/* RFC 7880 7.3.3: no faster than a second, even less the jitter */
#define BFD_BACK_OFF_INTERVAL (BFD_SLOW_INTERVAL * 4 / 3 + 1)

struct bfd_params {
	__u32 tx;
	__u32 rx;
	__u32 echo_tx;
	__u32 echo_rx;
	__u32 poll_interval;
	__u8 mult;
	bool passive;
	bool demand;
	bool cpi;
	bool admin_down;
};

/* From the last packet accepted */
struct bfd_remote {
	__u32 discr;
	__u32 tx;
	__u32 rx;
	__u32 echo_rx;
	__u8 mult;
	__u8 state;
	__u8 diag;
	bool demand;
	bool cpi;
};

/* The values that only a Poll Sequence may change */
struct bfd_timers {
	__u32 tx;
	__u32 rx;
	bool demand;
};

enum bfd_poll {
	BFD_POLL_NONE,
	BFD_POLL_DUE, /* begins with the next packet */
	BFD_POLL_SENT,
};

/* What has been added to the Detection Time of one silence */
struct bfd_respite {
	__s64 since; /* when that began */
	__s64 added;
	__s64 bought; /* the part that is for the receiver's sake */
};

struct bfd_fsm {
	struct bfd_params want;
	struct bfd_remote remote;
	struct bfd_timers sent; /* what our packets say */
	struct bfd_timers active; /* the safer of old and new, until Final */
	__u32 discr;
	__u32 xmit_seq;
	__u32 rcv_seq;
	__u16 jitter; /* drawn anew for each packet */
	__u8 state;
	__u8 diag;
	__u8 poll;
	bool is_initiator;
	bool poll_wanted; /* even if no timer changes */
	bool send_now;
	bool final_due;
	bool detecting; /* heard, and not timed out since */
	bool seq_known;

	__s64 sent_at; /* the last packet, other than a lone Final */
	__s64 heard_at;
	__s64 grace_until; /* nothing times out before this */
	__s64 poll_at; /* the first Poll of this sequence; the last, for S-BFD */
	__s64 next_poll; /* no sequence begins before this */
	__s64 asked_at; /* the receiving CPU, to show that it runs */
	__s64 look_at; /* for its answer, or 0 */
	struct bfd_respite respite[2]; /* of Control packets, and of echoes */

	union {
		struct {
			__s64 next;
			__s64 heard_at;
			__u32 interval; /* 0 unless the function is active */
		} echo;
		struct {
			__s64 rtt;
			__u32 target; /* as configured */
			__u32 polls; /* that await a Final */
		} sbfd;
	};
};

void bfd_fsm_init(struct bfd_fsm *f, __u32 discr, __u32 first_seq,
		  const struct bfd_params *params);
void bfd_fsm_make_initiator(struct bfd_fsm *f, __u32 target);
void bfd_fsm_configure(struct bfd_fsm *f, const struct bfd_params *params,
		       __s64 now);
void bfd_fsm_poll(struct bfd_fsm *f, __s64 now);
void bfd_fsm_path_down(struct bfd_fsm *f, __s64 now);

/* @h is valid, for this session and authentic. Returns false if discarded. */
bool bfd_fsm_receive(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now);
/* Whether a repeat of @h, just accepted, would do only bfd_fsm_heard(). */
bool bfd_fsm_is_steady(const struct bfd_fsm *f, const struct bfd_hdr *h);
/* Does so, and returns true, if @h is one. The deadline can then stay as it is. */
bool bfd_fsm_receive_repeat(struct bfd_fsm *f, const struct bfd_hdr *h,
			    __s64 now);
void bfd_fsm_heard(struct bfd_fsm *f, __s64 when);
void bfd_fsm_receive_echo(struct bfd_fsm *f, __s64 now);

__s64 bfd_fsm_deadline(const struct bfd_fsm *f);
/* @late is how long after its deadline the caller got to run. Returns true to ask
 * that the receiving CPU be made to run; @receiver_ran_at is its answer.
 */
bool bfd_fsm_expire(struct bfd_fsm *f, __s64 now, __s64 late,
		    __s64 receiver_ran_at);
/* These return true if a packet is to be sent. */
bool bfd_fsm_transmit(struct bfd_fsm *f, __s64 now, __u16 random,
		      struct bfd_hdr *h);
bool bfd_fsm_transmit_echo(struct bfd_fsm *f, __s64 now, __u16 random);

static inline __s64 bfd_min(__s64 a, __s64 b)
{
	return a < b ? a : b;
}

static inline __s64 bfd_max(__s64 a, __s64 b)
{
	return a > b ? a : b;
}

/* RFC 5880 6.8: Demand mode counts only while both ends are Up. */
static inline bool bfd_both_up(const struct bfd_fsm *f)
{
	return f->state == SBFD_STATE_UP && f->remote.state == SBFD_STATE_UP;
}

static inline bool bfd_demand_active(const struct bfd_fsm *f)
{
	return f->active.demand && bfd_both_up(f);
}

static inline __u32 bfd_fsm_tx_interval(const struct bfd_fsm *f)
{
	__u32 interval = bfd_max(f->active.tx, f->remote.rx);

	if (f->is_initiator && f->remote.state == SBFD_STATE_ADMIN_DOWN)
		return bfd_max(interval, BFD_BACK_OFF_INTERVAL);
	return interval;
}

/* Whether the packets we wait for are answers to our own */
static inline bool bfd_awaits_answers(const struct bfd_fsm *f)
{
	return f->is_initiator || bfd_demand_active(f);
}

static inline __u32 bfd_fsm_rx_interval(const struct bfd_fsm *f)
{
	if (bfd_awaits_answers(f))
		return bfd_fsm_tx_interval(f);
	return bfd_max(f->active.rx, f->remote.tx);
}

/* RFC 5880 6.8.4 */
static inline __u64 bfd_fsm_detect_time(const struct bfd_fsm *f)
{
	return (__u64)bfd_fsm_rx_interval(f) *
	       (bfd_awaits_answers(f) ? f->want.mult : f->remote.mult);
}

static inline __u32 bfd_fsm_echo_interval(const struct bfd_fsm *f)
{
	return f->is_initiator ? 0 : f->echo.interval;
}

/* Down by someone's choice, which says nothing of the path: RFC 5882 3.2 */
static inline bool bfd_fsm_is_admin(const struct bfd_fsm *f)
{
	return f->state == SBFD_STATE_ADMIN_DOWN ||
	       f->remote.state == SBFD_STATE_ADMIN_DOWN;
}

static inline __s64 bfd_ns(__u64 us)
{
	return (__s64)(us * 1000);
}

/* auth.c. @chain is NULL if no authentication is in use. */
bool bfd_fsm_sign(struct bfd_fsm *f, struct bfd_packet *p,
		  const struct bfd_keychain *chain);
bool bfd_fsm_authenticate(struct bfd_fsm *f, const struct bfd_packet *p,
			  const struct bfd_keychain *chain, __s64 now);

/* initiator.c */
void bfd_initiator_trace_probe(const struct bfd_fsm *f, __u8 ttl,
			       struct bfd_hdr *h);
/* The TTL of the trace probe that @h answers, or 0 if it answers none. */
__u8 bfd_initiator_trace_reply(const struct bfd_hdr *h);

#endif /* _SBFD_FSM_H */
