// SPDX-License-Identifier: GPL-2.0
/* Attaching the XDP program. That is done over netlink and not with a BPF link,
 * which would end with the agent unless it could be pinned.
 */
#include <stdlib.h>
#include <unistd.h>

#include "reflector/reflector.h"

static const char *mode_name(enum xdp_mode mode)
{
	return mode == XDP_MODE_GENERIC ? "generic" : "native";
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
	int old = program_of(r, link), err;

	if (old < 0)
		return 0;
	err = swap(nl, link, link->xdp_mode, old, -1);
	close(old);
	if (err) {
		log_error("cannot detach XDP from %s: %s", link->name,
			  nl->error.s);
		return -1;
	}
	log_info("%s: XDP detached", link->name);
	return 1;
}

int attach_remove_all(struct rtnl *nl, const struct node *node)
{
	int err = 0;

	for (size_t i = 0; i < node->link_count; i++)
		if (detach(NULL, nl, &node->links[i]) < 0)
			err = -1;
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

static int attach_fresh(struct reflector *r, const struct link *link,
			enum xdp_mode *mode, int program,
			struct text *why_generic)
{
	if (*mode != XDP_MODE_AUTO)
		return swap(&r->rtnl, link, *mode, -1, program);
	if (!is_on_veth(&r->node, link)) {
		*mode = XDP_MODE_NATIVE;
		if (!swap(&r->rtnl, link, *mode, -1, program))
			return 0;
		*why_generic = text_printf(" (%s)", r->rtnl.error.s);
	}
	*mode = XDP_MODE_GENERIC;
	return swap(&r->rtnl, link, *mode, -1, program);
}

struct pass {
	struct reflector *r;
	bool changed;
};

/* Returns what stands in the way, if anything. */
static struct text attach(struct pass *pass, const struct item *item)
{
	struct reflector *r = pass->r;
	const struct link *link = node_link_named(&r->node, item->name);
	enum xdp_mode mode = item->value;
	struct text why_generic = {};
	int program, old, err;
	bool same_mode;
	uint32_t id;

	if (!link)
		return text_printf("there is no such interface");
	if (!link->ethernet)
		return text_printf("it is not an Ethernet interface");
	if (xdp_load(r)) {
		/* An earlier agent's program would answer by its old config. */
		pass->changed |= detach(r, &r->rtnl, link) > 0;
		return r->xdp_error;
	}
	program = xdp_program(r, &id);
	same_mode = mode == XDP_MODE_AUTO || mode == link->xdp_mode;
	if (link->xdp_id == id && same_mode)
		return (struct text){};
	old = program_of(r, link);
	if (link->xdp_id && old < 0)
		return text_printf("it has another XDP program, with id %u",
				   link->xdp_id);

	if (old >= 0 && same_mode) {
		mode = link->xdp_mode;
		err = swap(&r->rtnl, link, mode, old, program);
	} else {
		/* The kernel will not have both modes at once. */
		pass->changed |= detach(r, &r->rtnl, link) > 0;
		err = attach_fresh(r, link, &mode, program, &why_generic);
	}
	if (old >= 0)
		close(old);
	if (err)
		return text_printf("in %s mode: %s", mode_name(mode),
				   r->rtnl.error.s);
	log_info("%s: XDP attached in %s mode%s", link->name, mode_name(mode),
		 why_generic.s);
	pass->changed = true;
	return (struct text){};
}

static void attach_one(struct item *item, void *pass)
{
	struct text problem = attach(pass, item);

	if (!strcmp(problem.s, item->problem ?: ""))
		return;
	free(item->problem);
	item->problem = problem.s[0] ? must(strdup(problem.s)) : NULL;
	if (item->problem)
		log_warn("no XDP on %s: %s", item->name, item->problem);
}

bool attach_sync(struct reflector *r)
{
	struct pass pass = { .r = r };

	for (size_t i = 0; i < r->node.link_count; i++) {
		const struct link *link = &r->node.links[i];
		struct item key = { .kind = ITEM_INTERFACE };

		memcpy(key.name, link->name, sizeof(key.name));
		if (!table_find(r, &key))
			pass.changed |= detach(r, &r->rtnl, link) > 0;
	}
	table_walk(r, ITEM_INTERFACE, attach_one, &pass);
	return pass.changed;
}

void attach_json(const struct reflector *r, const struct item *item,
		 json_object *object)
{
	const struct link *link = node_link_named(&r->node, item->name);

	if (item->problem || !link) {
		json_add_string(object, "attached", "no");
		json_add_string(object, "note", item->problem);
		return;
	}
	json_add_string(object, "attached", mode_name(link->xdp_mode));
	if (link->up && xdp_is_ambiguous(r, link->ifindex))
		json_add_string(
			object, "note",
			"some frames take the slow path: VLAN offload or filtering, or a blocked port");
}
