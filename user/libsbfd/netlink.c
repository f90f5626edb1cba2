// SPDX-License-Identifier: MIT
/* The handle, its sockets, and finding the family. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

static struct mnl_socket *socket_open(void)
{
	struct mnl_socket *nl = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	int on = 1;

	if (!nl)
		return NULL;
	/* Without CAP_ACK a refusal would carry the request back, keys and all. */
	if (mnl_socket_bind(nl, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_setsockopt(nl, NETLINK_CAP_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(nl, NETLINK_EXT_ACK, &on, sizeof(on))) {
		mnl_socket_close(nl);
		return NULL;
	}
	return nl;
}

struct sbfd *sbfd_open(void)
{
	struct sbfd *h = calloc(1, sizeof(*h));
	int err;

	if (!h)
		return NULL;
	h->requests = socket_open();
	h->dumps = h->requests ? socket_open() : NULL;
	h->events = h->dumps ? socket_open() : NULL;
	if (h->events)
		return h;

	err = errno;
	sbfd_close(h);
	errno = err;
	return NULL;
}

void sbfd_close(struct sbfd *h)
{
	if (!h)
		return;
	h->fn = NULL;
	for (int group = 0; group < GROUP_COUNT; group++)
		libsbfd_mirror_clear(h, group);
	if (h->events)
		mnl_socket_close(h->events);
	if (h->dumps)
		mnl_socket_close(h->dumps);
	if (h->requests)
		mnl_socket_close(h->requests);
	free(h);
}

const char *sbfd_error(const struct sbfd *h)
{
	return h->error;
}

/* With no @why, the errno has to do. */
int libsbfd_fail(struct sbfd *h, int err, const char *why)
{
	char buf[64];

	snprintf(h->error, sizeof(h->error), "%s",
		 why ?: strerror_r(-err, buf, sizeof(buf)));
	return err;
}

struct nlmsghdr *libsbfd_start(union request_buf *buf, uint8_t cmd,
			       uint16_t flags)
{
	struct genlmsghdr *genl;
	struct nlmsghdr *nlh;

	/* libmnl leaves the padding of attributes as it finds it. */
	memset(buf, 0, sizeof(*buf));
	nlh = mnl_nlmsg_put_header(buf);
	nlh->nlmsg_flags = NLM_F_REQUEST | flags;
	genl = mnl_nlmsg_put_extra_header(nlh, sizeof(*genl));
	genl->cmd = cmd;
	genl->version = SBFD_FAMILY_VERSION;
	return nlh;
}

/* The result in an NLMSG_ERROR or NLMSG_DONE, which both begin with it */
static int verdict(struct sbfd *h, const struct nlmsghdr *nlh)
{
	const int *err = mnl_nlmsg_get_payload(nlh);
	size_t offset = sizeof(*err);
	const struct nlattr *attr;
	const char *why = NULL;

	if (!*err)
		return 0;
	if (nlh->nlmsg_type == NLMSG_ERROR)
		offset = sizeof(struct nlmsgerr);
	mnl_attr_for_each(attr, nlh, offset)
		if (mnl_attr_get_type(attr) == NLMSGERR_ATTR_MSG)
			why = mnl_attr_get_str(attr);
	h->explained = why;
	if (!why && *err == -EPERM)
		why = "changing sessions needs CAP_NET_ADMIN";
	return libsbfd_fail(h, *err, why);
}

/* Sends @nlh and reads to the end of the answer, even if @cb has had enough:
 * a socket with half a dump in it cannot start another.
 */
static int exchange(struct sbfd *h, struct mnl_socket *nl, struct nlmsghdr *nlh,
		    mnl_cb_t cb, void *arg)
{
	char buf[REPLY_SIZE] __attribute__((aligned(NLMSG_ALIGNTO)));
	int stop = 0;

	h->explained = false;
	nlh->nlmsg_seq = ++h->seq;
	if (mnl_socket_sendto(nl, nlh, nlh->nlmsg_len) < 0)
		return libsbfd_fail(h, -errno, NULL);

	for (;;) {
		int len = mnl_socket_recvfrom(nl, buf, sizeof(buf));
		const struct nlmsghdr *reply = (void *)buf;

		if (len < 0 && errno != EINTR)
			return libsbfd_fail(h, -errno, NULL);
		for (; mnl_nlmsg_ok(reply, len);
		     reply = mnl_nlmsg_next(reply, &len)) {
			if (reply->nlmsg_seq != nlh->nlmsg_seq)
				continue;
			if (reply->nlmsg_type < NLMSG_MIN_TYPE)
				return stop ?: verdict(h, reply);
			if (cb && !stop)
				stop = cb(reply, arg);
		}
	}
}

static void group_parse(const struct nlattr *nest, struct family *family)
{
	const struct nlattr *attr;
	const char *name = "";
	uint32_t id = 0;

	mnl_attr_for_each_nested(attr, nest) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_MCAST_GRP_NAME)
			name = mnl_attr_get_str(attr);
		if (mnl_attr_get_type(attr) == CTRL_ATTR_MCAST_GRP_ID)
			id = mnl_attr_get_u32(attr);
	}
	if (!strcmp(name, SBFD_MCGRP_SESSION))
		family->groups[GROUP_SESSION] = id;
	if (!strcmp(name, SBFD_MCGRP_GATE))
		family->groups[GROUP_GATE] = id;
}

/* Returns whether this message of the controller is about our family. */
bool libsbfd_family_parse(const struct nlmsghdr *nlh, struct family *family)
{
	const struct nlattr *attr, *group;
	const char *name = "";

	mnl_attr_for_each(attr, nlh, GENL_HDRLEN) {
		switch (mnl_attr_get_type(attr)) {
		case CTRL_ATTR_FAMILY_NAME:
			name = mnl_attr_get_str(attr);
			break;
		case CTRL_ATTR_FAMILY_ID:
			family->id = mnl_attr_get_u16(attr);
			break;
		case CTRL_ATTR_MCAST_GROUPS:
			mnl_attr_for_each_nested(group, attr)
				group_parse(group, family);
			break;
		}
	}
	return !strcmp(name, SBFD_FAMILY_NAME);
}

static int family_reply(const struct nlmsghdr *nlh, void *family)
{
	libsbfd_family_parse(nlh, family);
	return 0;
}

/* Asking loads the module, if it is installed. */
int libsbfd_resolve(struct sbfd *h, struct family *family)
{
	union request_buf buf;
	struct nlmsghdr *nlh;
	int err;

	nlh = libsbfd_start(&buf, CTRL_CMD_GETFAMILY, NLM_F_ACK);
	nlh->nlmsg_type = GENL_ID_CTRL;
	mnl_attr_put_strz(nlh, CTRL_ATTR_FAMILY_NAME, SBFD_FAMILY_NAME);
	*family = (struct family){};
	err = exchange(h, h->requests, nlh, family_reply, family);
	h->family_id = family->id;
	if (err == -ENOENT)
		return libsbfd_fail(h, -EPROTONOSUPPORT,
				    "the sbfd kernel module is not loaded");
	return err;
}

/* Dumps have a socket of their own, so that their callbacks can make requests. */
int libsbfd_talk(struct sbfd *h, struct nlmsghdr *nlh, mnl_cb_t cb, void *arg)
{
	bool dump = (nlh->nlmsg_flags & NLM_F_DUMP) == NLM_F_DUMP;
	struct mnl_socket *nl = dump ? h->dumps : h->requests;
	struct family family;
	int err;

	if (h->family_id) {
		nlh->nlmsg_type = h->family_id;
		err = exchange(h, nl, nlh, cb, arg);
		/* A bare ENOENT may be about the family, not a session. */
		if (err != -ENOENT || h->explained)
			return err;
	}
	err = libsbfd_resolve(h, &family);
	if (err)
		return err;
	if (family.id == nlh->nlmsg_type)
		return libsbfd_fail(h, -ENOENT, "no such session");
	nlh->nlmsg_type = family.id;
	return exchange(h, nl, nlh, cb, arg);
}
