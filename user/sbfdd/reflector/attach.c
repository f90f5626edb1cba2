// SPDX-License-Identifier: GPL-2.0
/* Attaching the XDP program. That is done over netlink and not with a BPF link,
 * which would end with the agent unless it could be pinned.
 */
#include <bpf/libbpf.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <unistd.h>

#include "sbfdd/reflector/nic.h"
#include "sbfdd/reflector/reflector.h"
#include "sbfdd/timer.h"

/* DHCP sets the MTU before the address. */
#define ADDRESS_WAIT (10 * NSEC_PER_SEC)

#define NEEDS_RESTART \
	"sharing takes CAP_SYS_ADMIN, which sbfdd gets at a restart"

static const char *mode_name(enum xdp_mode mode)
{
	return mode == XDP_MODE_GENERIC ? "generic" : "native";
}

static void log_change(const struct link *link, enum xdp_mode mode,
		       const char *what)
{
	bool may_reset = mode == XDP_MODE_NATIVE &&
			 (link->kind == LINK_HARDWARE ||
			  link->kind == LINK_BOND);

	log_info(
		"%s: XDP %s%s", link->name, what,
		may_reset ?
			"; many drivers reset the link for that, which takes seconds" :
			"");
}

/* Puts @new in the place of @old; either may be -1. The kernel refuses if that is
 * not what is there, so no other program is ever displaced.
 */
static int swap(struct rtnl *nl, const struct link *link, enum xdp_mode mode,
		int old, int new)
{
	struct ifinfomsg *ifi;
	struct nlattr *nest;

	ifi = rtnl_start(nl, RTM_SETLINK, NLM_F_ACK, sizeof(*ifi));
	ifi->ifi_index = link->ifindex;
	nest = mnl_attr_nest_start(&nl->nlh, IFLA_XDP);
	mnl_attr_put_u32(&nl->nlh, IFLA_XDP_FD, new);
	mnl_attr_put_u32(&nl->nlh, IFLA_XDP_EXPECTED_FD, old);
	mnl_attr_put_u32(&nl->nlh, IFLA_XDP_FLAGS,
			 XDP_FLAGS_REPLACE | (mode == XDP_MODE_GENERIC ?
						      XDP_FLAGS_SKB_MODE :
						      XDP_FLAGS_DRV_MODE));
	mnl_attr_nest_end(&nl->nlh, nest);
	return rtnl_talk(nl, NULL, NULL);
}

/* A descriptor of @link's program if that is ours, now or from before; or -1 */
static int program_of(const struct reflector *r, const struct link *link)
{
	uint32_t id = 0;
	int fd = r ? xdp_program(r, &id) : -1;

	if (!link->xdp_id)
		return -1;
	return link->xdp_id == id ? dup(fd) : inherit_program(link->xdp_id);
}

/* Returns 1 if it took a program off, 0 if there was none of ours, or -1. */
static int detach(const struct reflector *r, struct rtnl *nl,
		  const struct link *link)
{
	int old = program_of(r, link), result = 0;

	if (old >= 0) {
		result = swap(nl, link, link->xdp_mode, old, -1) ? -1 : 1;
		close(old);
	} else if (share_is_dispatcher(link->xdp_id)) {
		result = share_leave(link->ifindex, &nl->error);
	}
	if (result > 0)
		log_change(link, link->xdp_mode, "detached");
	return result;
}

static struct text detach_error(const struct rtnl *nl, const struct link *link)
{
	uint32_t limit = nic_unchecked_mtu_limit(link);

	if (limit && link->mtu > limit)
		return text_printf(
			"cannot detach XDP from %s until its MTU is %u or less",
			link->name, limit);
	return text_printf("cannot detach XDP from %s: %s", link->name,
			   nl->error.s);
}

bool attach_is_ours(const struct reflector *r, const struct link *link)
{
	int fd = share_is_dispatcher(link->xdp_id) ?
			 share_member(link->ifindex) :
			 program_of(r, link);

	if (fd >= 0)
		close(fd);
	return fd >= 0;
}

int attach_remove_all(struct rtnl *nl, const struct node *node)
{
	int err = 0;

	for (size_t i = 0; i < node->link_count; i++) {
		if (detach(NULL, nl, &node->links[i]) >= 0)
			continue;
		log_error("%s", detach_error(nl, &node->links[i]).s);
		err = -1;
	}
	return err;
}

/* A veth drops what native XDP sends unless its peer has NAPI on, which cannot
 * be seen from here.
 */
static bool is_on_veth(const struct node *node, const struct link *link)
{
	for (size_t i = 0; link->kind == LINK_BOND && i < node->link_count; i++)
		if (node->links[i].master == link->ifindex &&
		    node->links[i].kind == LINK_VETH)
			return true;
	return link->kind == LINK_VETH;
}

/* Generic XDP turns GRO off for all traffic, and loses replies when the transmit
 * ring is full. So "auto" uses it only on a veth, which by default has neither.
 */
static enum xdp_mode mode_for(const struct node *node, const struct link *link,
			      enum xdp_mode mode)
{
	if (mode != XDP_MODE_AUTO)
		return mode;
	return is_on_veth(node, link) ? XDP_MODE_GENERIC : XDP_MODE_NATIVE;
}

struct pass {
	struct reflector *r;
	bool changed;
};

static int join(struct pass *pass, const struct link *link, enum xdp_mode mode,
		struct text *error)
{
	int result = share_join(&pass->r->share, xdp_object(pass->r),
				link->ifindex, mode == XDP_MODE_GENERIC, error);

	if (result > 0)
		log_change(link, mode,
			   text_printf(
				   "attached in %s mode, in libxdp's dispatcher",
				   mode_name(mode))
				   .s);
	pass->changed |= result > 0;
	return result < 0 ? -1 : 0;
}

/* A dispatcher keeps its mode, which is not ours to change. */
static struct text dispatcher_join(struct pass *pass, const struct link *link,
				   enum xdp_mode mode)
{
	struct reflector *r = pass->r;
	struct text error;

	if (mode == XDP_MODE_AUTO)
		mode = is_on_veth(&r->node, link) ? XDP_MODE_GENERIC :
						    link->xdp_mode;
	if (mode != link->xdp_mode) {
		pass->changed |= detach(r, &r->rtnl, link) > 0;
		return text_printf(
			"it has a dispatcher in %s mode, which \"xdp %s\" would join",
			mode_name(link->xdp_mode), mode_name(link->xdp_mode));
	}
	if (join(pass, link, mode, &error))
		return text_printf("cannot join its dispatcher: %s", error.s);
	return (struct text){};
}

/* For "shared", on a link that has no program but ours. Returns -1 if it failed. */
static int dispatcher_make(struct pass *pass, const struct link *link,
			   enum xdp_mode mode, struct text *error)
{
	struct reflector *r = pass->r;

	if (!share_is_permitted()) {
		*error = text_printf(NEEDS_RESTART);
		return -1;
	}
	pass->changed |= detach(r, &r->rtnl, link) > 0;
	return join(pass, link, mode_for(&r->node, link, mode), error);
}

/* Returns what stands in the way, if anything. */
static struct text attach_alone(struct pass *pass, const struct link *link,
				struct item *item)
{
	enum xdp_mode mode = item->value & ~XDP_SHARED;
	bool automatic = mode == XDP_MODE_AUTO;
	struct reflector *r = pass->r;
	int program, old, err;
	bool same_mode;
	uint32_t id;

	program = xdp_program(r, &id);
	if (automatic && link->xdp_id && link->xdp_mode == XDP_MODE_NATIVE)
		mode = XDP_MODE_NATIVE;
	mode = mode_for(&r->node, link, mode);
	same_mode = mode == link->xdp_mode;
	if (link->xdp_id == id && same_mode)
		return (struct text){};
	old = program_of(r, link);
	if (link->xdp_id && old < 0)
		return text_printf(
			"it has another XDP program, with id %u%s",
			link->xdp_id,
			share_is_permitted() ?
				"" :
				"; if that is libxdp's dispatcher, " NEEDS_RESTART);

	if (old >= 0 && same_mode) {
		err = swap(&r->rtnl, link, mode, old, program);
	} else {
		/* The kernel will not have both modes at once. */
		pass->changed |= detach(r, &r->rtnl, link) > 0;
		err = swap(&r->rtnl, link, mode, -1, program);
	}
	if (old >= 0)
		close(old);
	if (err && automatic && mode == XDP_MODE_NATIVE &&
	    !(old >= 0 && same_mode)) {
		item->attachment = ATTACH_DEFERRED;
		return text_printf(
			"the driver refuses native XDP (%s), and generic XDP would slow down other traffic",
			r->rtnl.error.s);
	}
	if (err)
		return text_printf("in %s mode: %s", mode_name(mode),
				   r->rtnl.error.s);
	log_change(link, mode,
		   text_printf("attached in %s mode", mode_name(mode)).s);
	pass->changed = true;
	return (struct text){};
}

/* Unlike the snapshot's */
static uint32_t xdp_id_now(const struct link *link)
{
	uint32_t id = 0;

	bpf_xdp_query_id(link->ifindex,
			 link->xdp_mode == XDP_MODE_GENERIC ?
				 XDP_FLAGS_SKB_MODE :
				 XDP_FLAGS_DRV_MODE,
			 &id);
	return id;
}

static bool is_in_use(const struct node *node, const struct link *link)
{
	for (size_t i = 0; i < node->link_count; i++)
		if (node->links[i].lower == link->ifindex)
			return true;
	return link->master || !inet_is_any(&link->source[0]) ||
	       !inet_is_any(&link->source[1]);
}

/* Under native XDP, some drivers refuse a jumbo MTU and one loses the frames. At
 * boot we may come before whoever sets it, which is done before the link is up.
 */
static bool mtu_may_yet_change(struct reflector *r, const struct link *link,
			       struct item *item)
{
	const struct link *master = node_link(&r->node, link->master);
	uint64_t now = now_ns();

	if (link->kind != LINK_HARDWARE && link->kind != LINK_BOND)
		return false;
	if (!link->up || (master && master->kind == LINK_BOND && !master->up)) {
		item->waits_until = 0;
		return true;
	}
	/* That one does not reset the link, so it can wait for DHCP as well. */
	if (is_in_use(&r->node, link) || !nic_unchecked_mtu_limit(link))
		return false;
	item->waits_until = item->waits_until ?: now + ADDRESS_WAIT;
	if (now < item->waits_until)
		timer_set(r->retry, USEC_PER_SEC);
	return now < item->waits_until;
}

static struct text attach(struct pass *pass, struct link *link,
			  struct item *item)
{
	struct reflector *r = pass->r;
	bool dispatched = link && share_is_dispatcher(link->xdp_id);
	enum xdp_mode mode = item->value & ~XDP_SHARED;
	struct text problem;

	if (dispatched || item->value & XDP_SHARED)
		agent_keep_capability(CAP_SYS_ADMIN);
	if (!link) {
		item->attachment = ATTACH_DEFERRED;
		return text_printf("there is no such interface");
	}
	if (link->item && link->item != item)
		return text_printf("it is the same interface as %s",
				   link->item->name);
	if (!link->ethernet)
		return text_printf("it is not an Ethernet interface");
	if (xdp_load(r)) {
		/* An earlier agent's program would answer by its old config. */
		pass->changed |= detach(r, &r->rtnl, link) > 0;
		return r->xdp_error;
	}

	if (!link->xdp_id && mode != XDP_MODE_GENERIC &&
	    mtu_may_yet_change(r, link, item)) {
		item->attachment = ATTACH_DEFERRED;
		return text_printf(
			"it is not set up yet, and XDP could keep its MTU from being raised");
	}

	if (dispatched) {
		problem = dispatcher_join(pass, link, mode);
		if (!*problem.s || xdp_id_now(link))
			return problem;
		link->xdp_id = 0; /* We were its last member. */
	}
	if (item->value & XDP_SHARED && !item->alone &&
	    (!link->xdp_id || attach_is_ours(r, link))) {
		if (!dispatcher_make(pass, link, mode, &problem))
			return (struct text){};
		log_warn("%s: no dispatcher, so XDP will not be shared: %s",
			 link->name, problem.s);
		item->alone = true;
		link->xdp_id = xdp_id_now(link);
	}
	return attach_alone(pass, link, item);
}

/* What XDP does to a link whose MTU was raised after it was attached */
static struct text harm(const struct link *link)
{
	uint32_t limit = link->xdp_id && link->xdp_mode == XDP_MODE_NATIVE ?
				 nic_unchecked_mtu_limit(link) :
				 0;

	if (!limit || link->mtu <= limit)
		return (struct text){};
	return text_printf(
		"its MTU is %u, but under XDP this driver loses packets over %u bytes. Lower the MTU, or do so while you delete the interface line",
		link->mtu, limit);
}

static void attach_one(struct item *item, void *arg)
{
	struct pass *pass = arg;
	struct link *link = node_link_named(&pass->r->node, item->name);
	struct text problem;

	item->attachment = ATTACH_FAILED;
	problem = attach(pass, link, item);
	if (!*problem.s) {
		item->attachment = ATTACH_DONE;
		problem = harm(link);
	}
	if (!strcmp(problem.s, item->problem ?: ""))
		return;
	free(item->problem);
	item->problem = problem.s[0] ? must(strdup(problem.s)) : NULL;
	if (item->problem && item->attachment == ATTACH_DONE)
		log_error("%s: %s", item->name, item->problem);
	else if (item->problem)
		log_warn("no XDP on %s: %s", item->name, item->problem);
}

static void link_name(struct item *item, void *node)
{
	struct link *link = node_link_named(node, item->name);

	/* A line that is in force keeps its link. */
	if (link && (!link->item || item->attachment == ATTACH_DONE))
		link->item = item;
}

bool attach_sync(struct reflector *r)
{
	struct pass pass = { .r = r };
	struct text stuck = {};

	table_walk(r, ITEM_INTERFACE, link_name, &r->node);
	for (size_t i = 0; i < r->node.link_count; i++) {
		const struct link *link = &r->node.links[i];
		int result = link->item ? 0 : detach(r, &r->rtnl, link);

		pass.changed |= result > 0;
		if (result < 0)
			stuck = detach_error(&r->rtnl, link);
	}
	if (*stuck.s && strcmp(stuck.s, r->stuck.s) != 0)
		log_error("%s", stuck.s);
	r->stuck = stuck;
	table_walk(r, ITEM_INTERFACE, attach_one, &pass);
	return pass.changed;
}

void attach_json(const struct reflector *r, const struct item *item,
		 json_object *object)
{
	const struct link *link = node_link_named(&r->node, item->name);

	if (item->attachment != ATTACH_DONE || !link) {
		json_add_string(object, "attached", "no");
		json_add_string(object, "note",
				item->problem ?:
						"the reflector has yet to start");
		return;
	}
	json_add_string(object, "attached", mode_name(link->xdp_mode));
	if (item->problem)
		json_add_string(object, "error", item->problem);
	if (share_is_dispatcher(link->xdp_id))
		json_add_bool(object, "dispatcher", true);
	else if (item->alone)
		json_add_string(
			object, "note",
			"not shared, as no dispatcher could be made; the log says why");
	if (link->up && xdp_is_ambiguous(r, link->ifindex))
		json_add_string(
			object, "note",
			"some frames take the slow path: VLAN offload or filtering, or a blocked port");
}
