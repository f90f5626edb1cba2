/* SPDX-License-Identifier: GPL-2.0 */
/* The transparent gate: RFC 9355 on behalf of a daemon that knows nothing of it.
 *
 * All OSPF packets of a link, an interface with an "ospf" line, pass through
 * the filter. What it knows it learns from Hellos: the daemon's make a local, and
 * those from the wire a neighbour. A neighbour is gated only while it is paired
 * with a local whose Hellos agree with its own. If the two already list each
 * other by then, the adjacency is older than the gate and is left alone.
 *
 * The daemon is told things in the neighbour's own words. Its last Hello without
 * our router ID drops an adjacency, and with it begins one. To deliver such a
 * packet the gate loops a carrier back on the link, and swaps the packet for the
 * carrier as that passes the filter. So the packet arrives on the right
 * interface, in order, with its own TTL, and never touches the wire.
 *
 * Only claim.c and queue.c do I/O for the functions here.
 */
#ifndef _SBFD_OSPF_GATE_H
#define _SBFD_OSPF_GATE_H

#include <sys/queue.h>

#include "common/json.h"
#include "sbfdd/ospf/config.h"
#include "sbfdd/ospf/reassembly.h"
#include "sbfdd/want.h"

/* On each link */
#define OSPF_MAX_NEIGHBORS 512
#define OSPF_MAX_LOCALS 64

/* Why packets pass unchanged, or a neighbour has no room */
struct ospf_problem {
	struct text text;
	struct sbfd_addr source;
	uint32_t router_id;
	uint64_t seen_at, logged_at;
};

struct ospf_link {
	TAILQ_ENTRY(ospf_link) list;
	struct ospf_line line;
	char dev[IF_NAMESIZE]; /* the main name, where the line has an altname */
	uint16_t queue;
	bool daemon_has_lls[2]; /* in OSPFv2, in OSPFv3 */
	struct ospf_problem sent, received;
};

/* The name by which netfilter and the module know it */
static inline const char *ospf_link_dev(const struct ospf_link *link)
{
	return *link->dev ? link->dev : link->line.ifname;
}

/* One of the daemon's OSPF interfaces */
struct ospf_local {
	TAILQ_ENTRY(ospf_local) list;
	struct ospf_link *link;
	struct ospf_packet *hello; /* the last, as the daemon wrote it */
	uint64_t heard_at;
	bool signals;
	struct sbfd_lls lls;
	bool copies_due;
	struct ospf_packet *original; /* of the copies, while they are sent */
};

enum ospf_status {
	OSPF_UNPAIRED,
	OSPF_REFUSED,
	OSPF_WAITING,
	OSPF_HOLD_DOWN,
	OSPF_DAMPENED,
	OSPF_INIT,
	OSPF_TWO_WAY,
};

/* What the daemon is to be told, in this order */
#define OSPF_OWE_DROP 0x1
#define OSPF_OWE_HELLO 0x2
#define OSPF_OWE_DD 0x4

struct ospf_neighbor {
	TAILQ_ENTRY(ospf_neighbor) list;
	struct ospf_link *link;
	struct ospf_local *local; /* or NULL */
	struct sbfd_ospf_neighbor rules;

	struct ospf_packet *hello; /* the last */
	struct ospf_packet *dd; /* its offer of an exchange, if held back */
	uint64_t created_at, heard_at, expires_at;
	bool hello_deferred; /* until it is paired */
	uint64_t seq; /* the highest of its packets */
	uint64_t seq_given; /* the highest that the daemon got */
	unsigned int same_hellos; /* that the daemon has had in a row */
	bool hello_had_lls;
	bool speaks_lls;
	bool catch_up_due;

	bool admitted;
	bool listed; /* in the daemon's last Hello */
	unsigned int owed;
	uint64_t released_at; /* 0 once the daemon is ready for @dd */
	enum ospf_status status;
	uint64_t status_at;

	struct want want;
	bool want_stale; /* the config has been read again */
	bool updating, just_paired; /* while it asks for its session */
	bool bfd_admin;
};

struct ospf_gate {
	TAILQ_HEAD(, ospf_link) links;
	TAILQ_HEAD(, ospf_local) locals;
	TAILQ_HEAD(, ospf_neighbor) neighbors;
	uint64_t now; /* for the caller to keep */
	uint64_t started_at;
	struct wants wants;
	bool closing; /* all packets pass */
	struct ospf_queue *queue;
	struct text error; /* why it could not be set up */

	struct {
		uint64_t received, sent, held, injected, unchecked, no_room;
	} stats;

	struct ospf_reassembly reassembly;
	struct ospf_buffer whole;
	struct ospf_buffer out;
};

enum ospf_verdict {
	OSPF_PASS,
	OSPF_DROP,
	OSPF_REPLACE, /* with @out */
};

static inline enum ospf_verdict ospf_replace(struct ospf_gate *g,
					     const struct ospf_packet *p,
					     struct ospf_signer *signer,
					     const struct ospf_edit *edit)
{
	return ospf_rewrite(&g->out, p, signer, edit) ? OSPF_REPLACE :
							OSPF_PASS;
}

static inline uint64_t ospf_dead_ns(const struct ospf_packet *hello)
{
	return hello->dead_interval * NSEC_PER_SEC;
}

/* @n must be paired. */
static inline bool ospf_lists_us(const struct ospf_neighbor *n,
				 const struct ospf_packet *hello)
{
	return ospf_hello_lists(hello, n->local->hello->router_id);
}

/* input.c */

enum ospf_verdict ospf_input(struct ospf_gate *g, struct ospf_link *link,
			     const uint8_t *ip, size_t len);
enum ospf_verdict ospf_carrier(struct ospf_gate *g, struct ospf_link *link,
			       int version);

/* output.c */

enum ospf_verdict ospf_output(struct ospf_gate *g, struct ospf_link *link,
			      const uint8_t *ip, size_t len);
/* Call it after each verdict has been given. */
void ospf_send_copies(struct ospf_gate *g);

/* table.c */

void ospf_gate_init(struct ospf_gate *g, struct event_base *base);
/* Forgets the link's locals and neighbours, and ends their sessions. */
void ospf_link_clear(struct ospf_gate *g, struct ospf_link *link);
/* Each returns NULL if the link has no room. */
struct ospf_local *ospf_local_set(struct ospf_gate *g, struct ospf_link *link,
				  const struct ospf_packet *hello);
struct ospf_neighbor *ospf_neighbor_new(struct ospf_gate *g,
					struct ospf_link *link);
void ospf_local_forget(struct ospf_gate *g, struct ospf_link *link,
		       const struct ospf_packet *hello);
/* The one to pair @n with, or NULL */
struct ospf_local *ospf_local_for(struct ospf_gate *g,
				  const struct ospf_neighbor *n);
/* Whether we have lately added blocks in the instance and area of @p */
bool ospf_local_signals(const struct ospf_gate *g, const struct ospf_link *link,
			const struct ospf_packet *p);
/* Whether @n is in the instance and area in which @p was seen on @link */
bool ospf_neighbor_shares(const struct ospf_neighbor *n,
			  const struct ospf_link *link,
			  const struct ospf_packet *p);
struct ospf_neighbor *ospf_neighbor_find(struct ospf_gate *g,
					 const struct ospf_link *link,
					 const struct ospf_packet *p);
/* Whether its router has since turned up under another address */
bool ospf_neighbor_moved(const struct ospf_gate *g,
			 const struct ospf_neighbor *n);
/* About once a second */
void ospf_expire(struct ospf_gate *g);

/* neighbor.c */

/* Whether to keep its first Hello from the daemon for now */
bool ospf_neighbor_defers(const struct ospf_neighbor *n);
/* Acts on any change to the neighbour, its local or its link. */
void ospf_neighbor_update(struct ospf_gate *g, struct ospf_neighbor *n);
void ospf_update_all(struct ospf_gate *g);
/* The daemon is ready for the DD packets of a neighbour that was released. */
void ospf_neighbor_ready(struct ospf_gate *g, struct ospf_neighbor *n);
/* Gives the daemon what is overdue. */
void ospf_neighbor_tick(struct ospf_gate *g, struct ospf_neighbor *n);
/* For its session: see struct want_ops. */
void ospf_neighbor_changed(struct want *w, const struct sbfd_event *event);

/* report.c */

struct text ospf_neighbor_name(const struct ospf_neighbor *n);
void ospf_status_update(struct ospf_gate *g, struct ospf_neighbor *n);
void ospf_problem_note(struct ospf_gate *g, struct ospf_link *link, bool sent,
		       const struct ospf_packet *p, struct text text);
/* ospf_verify() with the link's keys, and a problem noted if that fails */
bool ospf_link_verify(struct ospf_gate *g, struct ospf_link *link, bool sent,
		      const struct ospf_packet *p, struct ospf_signer *signer);
json_object *ospf_show(const struct ospf_gate *g, const char *ifname);

/* claim.c */

extern const struct want_ops ospf_want_ops;
/* Asks for the session that the neighbour's rules want, or lets go of it. */
void ospf_claim_update(struct ospf_gate *g, struct ospf_neighbor *n);
void ospf_claim_release(struct ospf_gate *g, struct ospf_neighbor *n);
/* Finds the IPv4 address that an earlier agent learnt for the neighbour. */
void ospf_claim_recall(struct ospf_gate *g, struct ospf_neighbor *n);
/* Ends an earlier agent's claims that no neighbour can take over. */
void ospf_claims_sweep(struct ospf_gate *g);

/* queue.c */

/* Sends a packet, with its IP header, past the filter. */
void ospf_send(struct ospf_gate *g, const struct ospf_link *link,
	       const uint8_t *ip, size_t len);
void ospf_send_carrier(struct ospf_gate *g, const struct ospf_link *link,
		       const struct sbfd_addr *source);
/* 0.0.0.0 if the interface has no address */
struct in_addr ospf_link_ipv4(struct ospf_gate *g,
			      const struct ospf_link *link);

#endif /* _SBFD_OSPF_GATE_H */
