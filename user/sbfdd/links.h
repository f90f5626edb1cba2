/* SPDX-License-Identifier: GPL-2.0 */
/* The agent's one view of the interfaces. It costs nothing until it is first used. */
#ifndef _SBFD_LINKS_H
#define _SBFD_LINKS_H

#include <event2/event.h>
#include <net/if.h>
#include <sbfd/xdp.h>
#include <sys/queue.h>

#include "common/util.h"

enum link_kind {
	LINK_HARDWARE,
	LINK_VETH,
	LINK_VLAN,
	LINK_BOND,
	LINK_BRIDGE,
	LINK_VRF,
	LINK_OTHER,
};

enum xdp_mode {
	XDP_MODE_AUTO,
	XDP_MODE_NATIVE,
	XDP_MODE_GENERIC,
};

struct link {
	uint32_t ifindex;
	uint32_t master;
	uint32_t lower; /* of a VLAN, if that is in this namespace */
	uint32_t mtu;
	uint32_t xdp_id; /* of the attached program, or 0 */
	enum xdp_mode xdp_mode;
	enum link_kind kind;
	uint16_t tag;
	uint8_t mac[6];
	char name[IF_NAMESIZE];
	bool up;
	bool ethernet;
	bool loopback;
	bool blocked; /* a member that its bond or bridge does not listen to */
	bool filters_vlans;

	/* The reflector's notes, in its own copy */
	const struct item *item; /* that names it, during attach_sync() */
	bool ruled; /* by an ip rule that XDP cannot apply; on lo, for all */
	bool refuses_labels; /* the kernel has MPLS, but not on this link */
	struct inet_addr source[2]; /* its first global IPv4 and IPv6 address */
};

/* What these return lasts until the event loop next turns. */
const struct link *links_named(const char *name); /* or by an altname */
/* The VRF that @link is or belongs to, or NULL */
const struct link *links_vrf(const struct link *link);
/* Makes an altname the main name. Any other @name stays as it is. */
void links_resolve(char name[IF_NAMESIZE]);

/* Asks the kernel now. Returns 0 and a new array by index, or a negative errno. */
int links_copy(struct link **links, size_t *count);
struct link *link_find(struct link *links, size_t count, uint32_t ifindex);

struct links_watch {
	void (*fn)(void *arg);
	void *arg;
	LIST_ENTRY(links_watch) list;
};

/* Calls @fn whenever an interface may have changed. Returns -1 with errno set if not. */
int links_watch(struct links_watch *w, void (*fn)(void *arg), void *arg);
/* Does nothing to one that is zeroed. */
void links_unwatch(struct links_watch *w);

/* For the core */
void links_start(struct event_base *base);
void links_stop(void);

#endif /* _SBFD_LINKS_H */
