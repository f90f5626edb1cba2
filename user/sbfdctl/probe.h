/* SPDX-License-Identifier: GPL-2.0 */
/* A stateless S-BFD initiator (RFC 7880 7.3.1), for ping, discover and trace.
 * It runs on ordinary sockets, and needs neither the module nor the agent.
 */
#ifndef _SBFD_PROBE_H
#define _SBFD_PROBE_H

#include <linux/if_packet.h>
#include <sbfd/auth.h>

#include "sbfdctl/session.h"

/* Probes whose answers are still recognised */
#define PROBE_WINDOW 4096

/* Where probes go, and all that a router may hash to choose their path */
struct flow {
	struct sbfd_key key; /* @target is 0 if the discriminator is unknown */
	uint32_t port; /* the source port, or 0 for any */
	bool of_session;
	uint32_t dscp;
	uint32_t timeout; /* for an answer, in microseconds */
	struct bfd_keychain keys;
};

struct lsp {
	int fd;
	struct sockaddr_ll next_hop;
	char vrf[IF_NAMESIZE]; /* of the interface, if it is in one */
};

struct prober {
	struct flow flow;
	int fd;
	int listener; /* @fd, unless its port is borrowed */
	struct lsp lsp;
	uint32_t interval; /* what probes give as their Desired Min TX */
	/* Probes are told apart by My Discriminator: this plus their number. */
	uint32_t base;
	uint32_t sent;
	struct probe {
		uint64_t sent_at;
		uint8_t code;
		bool answered;
		bool replied;
	} probes[PROBE_WINDOW];
};

enum answer_kind {
	ANSWER_REPLY, /* from a reflector; the rest are ICMP errors */
	ANSWER_EXPIRED,
	ANSWER_NO_REFLECTOR,
	ANSWER_UNREACHABLE,
};

struct answer {
	enum answer_kind kind;
	uint32_t probe; /* its number */
	uint8_t code; /* of the probe: an alert, or 0 */
	bool first; /* of any kind, to this probe */
	bool duplicate; /* unless first, or the first reply after an error */
	struct sbfd_addr from;
	uint64_t rtt; /* nanoseconds */
	struct bfd_hdr reply;
};

/* flow.c. @option takes the command's own words, as words_session_key() does. */
typedef int option_fn(struct words *w, void *arg);
int flow_parse(struct ctl *ctl, struct words *w, struct flow *flow,
	       option_fn *option, void *arg);
/* "WORD N" or "FLAG N" */
int words_number_option(struct words *w, const char *word, const char *flag,
			uint32_t min, uint32_t max, uint32_t *n);
/* "WORD TIME" or, as in ping, "FLAG SECONDS" */
int words_time_option(struct words *w, const char *word, const char *flag,
		      uint32_t *us);
struct text flow_text(const struct flow *flow);
json_object *flow_json(const struct flow *flow);

/* probe.c */
struct prober *prober_open(struct words *w, const struct flow *flow);
void prober_close(struct prober *p);
/* Sends probe number @p->sent: an alert, or with @code 0 one for the target.
 * Returns 0 or a negative errno, and counts the probe either way.
 */
int prober_send(struct prober *p, uint8_t code, uint8_t ttl);
/* Returns false at @deadline, or on a signal. */
bool prober_wait(struct prober *p, uint64_t deadline, struct answer *answer);
const char *answer_name(const struct answer *answer);

/* borrow.c. Binds @udp, and returns the raw socket that receives for it, or -1. */
int borrow_port(int udp, const struct flow *flow);
/* Names the source in @msg, as @udp is not bound to it. */
void borrowed_source(struct msghdr *msg, const struct sbfd_key *key);
/* The length of the headers in what that socket has read, or 0 if it is not ours.
 * An error has our own probe @quoted.
 */
size_t borrowed_headers(const void *data, size_t len, const struct flow *flow,
			bool quoted, uint16_t *far_port);

/* lsp.c */
int lsp_open(struct words *w, struct lsp *lsp, const struct sbfd_key *key);
int lsp_send(const struct lsp *lsp, const struct flow *flow, uint8_t ttl,
	     const void *payload, size_t len);

#endif /* _SBFD_PROBE_H */
