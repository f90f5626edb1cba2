/* SPDX-License-Identifier: MIT */
/* libsbfd: the kernel's BFD sessions, for routing daemons.
 *
 * A handle has one descriptor to poll, starts no thread and shares nothing with
 * other handles. Use it from one thread at a time. It belongs to the network
 * namespace in which it was opened.
 *
 * Functions return 0 or a negative errno, and sbfd_error() says why in a
 * sentence. -EPROTONOSUPPORT means that the module is not loaded.
 *
 * sbfd.yaml documents each field. Intervals are in microseconds, and points in
 * time in nanoseconds of CLOCK_MONOTONIC. Structures never change size: they
 * grow into their reserved members, which callers leave zero. A library too old
 * for what it finds there returns -EOPNOTSUPP.
 */
#ifndef _LIBSBFD_H
#define _LIBSBFD_H

#include <linux/sbfd.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct sbfd;

/* All zeros for no address. Unused bytes are zero, so memcmp() compares. */
struct sbfd_addr {
	uint32_t family;
	union {
		uint8_t bytes[16];
		struct in_addr v4;
		struct in6_addr v6;
	};
};

/* What names a session. Members that are zero are not sent. */
struct sbfd_key {
	uint32_t type; /* enum sbfd_type */
	struct sbfd_addr peer;
	struct sbfd_addr local;
	char ifname[IF_NAMESIZE];
	char vrf[IF_NAMESIZE];
	uint32_t target; /* of SBFD_TYPE_SBFD; 0 discovers it */
	uint32_t label_count;
	uint32_t labels[SBFD_MAX_LABELS];
	struct sbfd_addr via;
	uint32_t reserved[4];
};

#define SBFD_PARAM(name) (1U << SBFD_A_PARAMS_##name)

/* A member is sent if it is not zero, or if its bit is in @present. So to ask
 * for DSCP 0, rather than the default, set SBFD_PARAM(DSCP).
 */
struct sbfd_params {
	uint32_t present;
	uint32_t tx;
	uint32_t rx;
	uint32_t multiplier;
	uint32_t echo_tx;
	uint32_t echo_rx;
	struct sbfd_addr echo_source;
	uint32_t poll_interval;
	uint32_t min_ttl;
	uint32_t dscp;
	bool passive;
	bool demand;
	bool cpi;
	bool admin_down;
	bool trace;
	bool zero_checksum;
	uint8_t reserved[34];
};

struct sbfd_auth_key {
	uint8_t id;
	uint8_t len; /* 0 in replies, which hold no secrets */
	uint8_t secret[SBFD_MAX_KEY_LEN];
	uint8_t reserved[10];
};

struct sbfd_auth {
	uint32_t type; /* enum sbfd_auth_type */
	uint32_t send_id;
	uint32_t key_count;
	struct sbfd_auth_key keys[SBFD_MAX_KEYS];
	uint32_t reserved[5];
};

struct sbfd_gate {
	uint32_t hold_down;
	uint32_t dampening;
	bool strict_only;
	/* The rest is only in replies and events. */
	bool present;
	uint32_t state; /* enum sbfd_gate_state */
	uint32_t reason; /* enum sbfd_gate_reason */
	uint32_t flaps;
	uint64_t changed_at;
	uint64_t opens_at;
	uint64_t seq;
	uint64_t reserved[2];
};

/* The claim ends when the handle is closed, or its process dies. */
#define SBFD_REQ_BOUND 0x1

struct sbfd_request {
	uint32_t id; /* if not 0, names the session in place of @key */
	uint32_t flags;
	uint32_t ifindex; /* if not 0, stands for @key.ifname */
	struct sbfd_key key;
	struct sbfd_params params;
	const char *owner; /* NULL for "default" */
	const struct sbfd_auth *auth; /* or NULL */
	const struct sbfd_gate *gate; /* or NULL */
	uint64_t reserved[4];
};

struct sbfd_remote {
	uint32_t discriminator;
	uint32_t state;
	uint32_t diag;
	uint32_t tx;
	uint32_t rx;
	uint32_t echo_rx;
	uint32_t multiplier;
	bool demand;
	bool cpi;
	uint8_t reserved[18];
};

struct sbfd_stats {
	uint64_t rx_packets;
	uint64_t rx_xdp;
	uint64_t rx_discards;
	uint64_t tx_packets;
	uint64_t tx_errors;
	uint64_t echo_rx;
	uint64_t echo_tx;
	uint64_t up_count;
	uint64_t down_count;
	uint64_t max_gap; /* nanoseconds */
	uint64_t reserved[6];
};

struct sbfd_claim {
	char owner[SBFD_MAX_OWNER_LEN + 1];
	uint32_t portid; /* 0 unless bound */
	struct sbfd_params params;
	struct sbfd_gate gate;
	uint64_t reserved[2];
};

/* What the kernel did not report is zero. */
struct sbfd_session {
	uint32_t id; /* the local discriminator */
	uint32_t ifindex;
	struct sbfd_key key;
	struct sbfd_params params;
	struct sbfd_auth auth;
	uint32_t state; /* enum sbfd_state */
	uint32_t diag; /* enum sbfd_diag */
	bool admin; /* not Up because one end is AdminDown (RFC 5882 3.2) */
	bool traced; /* @trace_hop and @trace_ttl hold a result */
	struct sbfd_remote remote;
	struct sbfd_addr source;
	uint32_t source_port;
	uint32_t tx_interval;
	uint32_t echo_interval;
	uint32_t down_diag;
	struct sbfd_addr trace_hop;
	uint32_t trace_ttl;
	uint64_t detect_time;
	uint64_t rtt; /* nanoseconds */
	uint64_t changed_at;
	uint64_t heard_at;
	uint64_t down_at;
	uint64_t seq;
	uint64_t timestamp;
	struct sbfd_stats stats;
	struct sbfd_gate gate;
	uint64_t reserved[8];
	uint32_t claim_count; /* 0 in events */
	struct sbfd_claim claims[SBFD_MAX_CLAIMS];
};

struct sbfd_info {
	uint32_t sessions;
	bool slots;
	uint64_t seq;
	uint64_t gate_seq;
	uint64_t bad_packet;
	uint64_t no_session;
	uint64_t bad_ttl;
	uint64_t bad_auth;
	uint64_t echo_looped;
	uint64_t zero_checksum;
	uint64_t late_timers;
	uint64_t reserved[6];
};

/* Ignore types that you do not know. */
enum sbfd_event_type {
	/* The module is there, for the first time or again: make your claims. */
	SBFD_EVENT_READY,
	/* The module is absent or was unloaded, and all claims with it. */
	SBFD_EVENT_GONE,
	/* Events were lost. What changed meanwhile follows. */
	SBFD_EVENT_OVERRUN,
	/* After each of those three: you now agree with the kernel. */
	SBFD_EVENT_SYNCED,
	SBFD_EVENT_SESSION_NEW,
	SBFD_EVENT_SESSION_STATE,
	SBFD_EVENT_SESSION_DEL,
	/* A gate was created, changed or removed: see @session->gate. */
	SBFD_EVENT_GATE,
};

struct sbfd_event {
	uint32_t type; /* enum sbfd_event_type */
	/* The session's state, or for SBFD_EVENT_GATE the gate's, when last
	 * reported. A flap during an overrun leaves it equal to the new one.
	 */
	uint32_t old_state;
	/* Found by comparison, not seen as it happened. Of a session or gate
	 * that vanished, only the id, the key and the states are known.
	 */
	bool resync;
	const struct sbfd_session *session; /* NULL for the first four types */
	uint64_t reserved[4];
};

/* Callbacks may make requests, but not dispatch or close the handle. Their
 * arguments last until they return. A dump ends at the first result other than
 * 0, and returns it.
 */
typedef int sbfd_session_fn(const struct sbfd_session *session, void *arg);
typedef void sbfd_event_fn(const struct sbfd_event *event, void *arg);

/* Needs no module. Returns NULL with errno set on failure. */
struct sbfd *sbfd_open(void);
void sbfd_close(struct sbfd *h);
/* Why the last call that failed did so, in the kernel's words if it gave any */
const char *sbfd_error(const struct sbfd *h);

/* Requests return when the kernel has acted. Adding replaces any earlier claim
 * of the same owner, and @session may be NULL.
 */
int sbfd_session_add(struct sbfd *h, const struct sbfd_request *req,
		     struct sbfd_session *session);
int sbfd_session_set(struct sbfd *h, const struct sbfd_request *req);
int sbfd_session_del(struct sbfd *h, const struct sbfd_request *req);
int sbfd_session_poll(struct sbfd *h, const struct sbfd_request *req);
int sbfd_session_get(struct sbfd *h, const struct sbfd_request *req,
		     struct sbfd_session *session);
/* All sessions, or all with a gate; only those of @owner unless it is NULL */
int sbfd_session_dump(struct sbfd *h, const char *owner, sbfd_session_fn *fn,
		      void *arg);
int sbfd_gate_dump(struct sbfd *h, const char *owner, sbfd_session_fn *fn,
		   void *arg);
int sbfd_info_get(struct sbfd *h, struct sbfd_info *info);
/* For the loader of the XDP program. NULL takes the slots away. */
int sbfd_slots_set(struct sbfd *h, void *slots, uint32_t version);

#define SBFD_WATCH_SESSIONS 0x1
#define SBFD_WATCH_GATES 0x2

/* Starts events, once for a handle. READY or GONE comes first, then all that
 * exists, as if new, then SYNCED. With @watch 0 there are no events about
 * sessions or gates.
 */
int sbfd_subscribe(struct sbfd *h, unsigned int watch, sbfd_event_fn *fn,
		   void *arg);
/* Poll it for reading, level-triggered. It is the same for the handle's life. */
int sbfd_fd(const struct sbfd *h);
/* Delivers a bounded number of waiting events, and never waits for more. After
 * a failure, call it again a little later even if the descriptor is quiet.
 */
int sbfd_dispatch(struct sbfd *h);

/* The names of sbfd.yaml, or "unknown" */
const char *sbfd_type_name(uint32_t type);
const char *sbfd_state_name(uint32_t state);
const char *sbfd_diag_name(uint32_t diag);
const char *sbfd_auth_type_name(uint32_t type);
const char *sbfd_gate_state_name(uint32_t state);
const char *sbfd_gate_reason_name(uint32_t reason);

#ifdef __cplusplus
}
#endif

#endif /* _LIBSBFD_H */
