/* SPDX-License-Identifier: GPL-2.0 */
/* The agent's part of the reflector.
 *
 * The running config is a set of items (table.c), mirrored into the struct
 * reflect_state and the maps that the XDP program reads (xdp.c). A snapshot of
 * the node (node.c) is taken again whenever the kernel reports a change
 * (watch.c), and from it follow the attachments (attach.c), the other maps and
 * the sockets of the slow path (slow.c).
 *
 * A new agent keeps its predecessor's program if that is the same, and edits its
 * maps. Otherwise it fills its own, and swaps the program in one step (load.c).
 */
#ifndef _SBFD_REFLECTOR_H
#define _SBFD_REFLECTOR_H

#include "sbfdd/agent.h"
#include "sbfdd/reflector/items.h"
#include "sbfdd/reflector/share.h"
#include "sbfdd/reflector/stray.h"

#define PREFIX_LENGTHS 129

struct listener;
struct xdp;

struct reflector {
	struct agent *agent;
	const struct reflector_config *config;
	bool incomplete; /* some of its items found no room */

	void *items[ITEM_KINDS]; /* tsearch() trees */
	size_t counts[ITEM_KINDS];
	uint32_t prefix_lengths[2][PREFIX_LENGTHS]; /* how many, by family */
	struct bfd_keychain keychain;
	/* On the heap, until there is an XDP program to share it with */
	struct reflect_state *state;
	bool capture;
	size_t journal_lines;
	void (*on_change)(void *arg);
	void *on_change_arg;

	struct rtnl rtnl;
	struct node node;
	struct links_watch links;
	struct mnl_socket *monitor;
	struct event *monitor_event;
	struct event *retry;
	bool overrun; /* events were lost, and more may yet be */

	struct xdp *xdp;
	struct text xdp_error; /* why it could not be loaded */
	struct text stuck; /* why a program that should go is still attached */
	struct share share;

	struct listener *listeners;
	__u64 verdicts[REFLECT_VERDICTS];
	uint64_t send_errors;
};

/* feature.c. Puts changes of items into effect; on failure, @error says why.
 * @interfaces says that those may be among them.
 */
int reflector_commit(struct reflector *r, bool interfaces, struct text *error);
void reflector_publish_settings(const struct reflector *r);
bool reflector_is_on(const struct reflector *r);

/* table.c */
typedef void item_fn(struct item *item, void *arg);
struct item *table_find(const struct reflector *r, const struct item *key);
/* Returns 0 or a negative errno. */
int table_set(struct reflector *r, const struct item *item);
void table_del(struct reflector *r, const struct item *key);
void table_walk(const struct reflector *r, enum item_kind kind, item_fn *fn,
		void *arg);
uint32_t table_setting(const struct reflector *r, enum setting setting);
/* REFLECT_MAY_* for the source @addr */
uint8_t table_grants(const struct reflector *r, const struct inet_addr *addr,
		     bool v6);
void table_free(struct reflector *r);

/* commands.c */
extern const struct command reflector_commands[];

/* journal.c */
void reflector_journal_replay(struct reflector *r);
void reflector_journal_note(struct reflector *r, const struct item *item,
			    bool deleted);
void reflector_journal_rewrite(struct reflector *r);
int reflector_journal_remove(void);

/* watch.c */
/* Takes a new snapshot of the node, and brings all that follows into line. */
int watch_refresh(struct reflector *r, struct text *error);
void watch_stop(struct reflector *r);

/* slow.c */
int slow_sync(struct reflector *r, struct text *error);
void slow_stop(struct reflector *r);

/* Room for a datagram's addresses and its traffic class */
union probe_control {
	struct cmsghdr align;
	char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) +
		   CMSG_SPACE(sizeof(int))];
};

struct reply_socket {
	int fd;
	int tos; /* that it is set to */
};

/* answer.c. @out is the UDP socket of the probe's family and VRF. */
void answer_probe(struct reflector *r, const struct probe *p,
		  struct reply_socket *out);

/* attach.c. Returns whether it changed an attachment. */
bool attach_sync(struct reflector *r);
bool attach_is_ours(const struct reflector *r, const struct link *link);
/* Takes our programs, of this agent or an earlier one, off every interface. */
int attach_remove_all(struct rtnl *nl, const struct node *node);
void attach_json(const struct reflector *r, const struct item *item,
		 json_object *object);

/* xdp.c. All but the first do nothing while no program is loaded. */
int xdp_load(struct reflector *r);
int xdp_program(const struct reflector *r, uint32_t *id);
const struct bpf_object *xdp_object(const struct reflector *r);
int xdp_set_prefix(struct reflector *r, const struct item *item, bool present);
void xdp_sync_node(struct reflector *r);
/* Publishes the switches, and empties the path cache. */
void xdp_flush(struct reflector *r);
/* Once no older program is attached: lets sessions use the slots. */
void xdp_publish(struct reflector *r);
void xdp_counters(const struct reflector *r, struct xdp_counters *sum,
		  __u64 *split_headers);
bool xdp_is_ambiguous(const struct reflector *r, uint32_t ifindex);
void xdp_stop(struct reflector *r);

/* inherit.c: what an earlier agent left. Descriptors are -1 if there is none. */
int inherit_program(uint32_t id);
/* The program that uses this map, unless it is a member of a dispatcher */
int inherit_program_with(const struct node *node, uint32_t map_id);
int inherit_map(const struct node *node, const char *name);
void pin_save(const char *name, int fd);
void pins_remove(void);

#endif /* _SBFD_REFLECTOR_H */
