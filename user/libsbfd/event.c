// SPDX-License-Identifier: MIT
/* The event socket. It hears the family's groups, and the generic netlink
 * controller, which says when the module comes and goes.
 */
#include <errno.h>

#include "internal.h"

/* Events for one call, so that a storm leaves the caller time for other work */
#define DISPATCH_BUDGET 256
/* The kernel doubles it, to room for some thousands of events. */
#define EVENT_BUFFER (4 << 20)

static void tell(struct sbfd *h, enum sbfd_event_type type)
{
	h->fn(&(struct sbfd_event){ .type = type }, h->arg);
}

static int join(struct sbfd *h, uint32_t group)
{
	if (mnl_socket_setsockopt(h->events, NETLINK_ADD_MEMBERSHIP, &group,
				  sizeof(group)))
		return libsbfd_fail(h, -errno, NULL);
	return 0;
}

static bool watches(const struct sbfd *h, enum group group)
{
	return h->watch &
	       (group == GROUP_GATE ? SBFD_WATCH_GATES : SBFD_WATCH_SESSIONS);
}

int sbfd_fd(const struct sbfd *h)
{
	return mnl_socket_get_fd(h->events);
}

int sbfd_subscribe(struct sbfd *h, unsigned int watch, sbfd_event_fn *fn,
		   void *arg)
{
	/* Its acknowledgement wakes the caller for the first dispatch. */
	const struct nlmsghdr nudge = {
		.nlmsg_len = sizeof(nudge),
		.nlmsg_type = NLMSG_NOOP,
		.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK,
	};
	int fd = sbfd_fd(h), size = EVENT_BUFFER, err;

	if (h->fn)
		return libsbfd_fail(h, -EALREADY, "already subscribed");
	if (!fn || watch & ~(SBFD_WATCH_SESSIONS | SBFD_WATCH_GATES))
		return libsbfd_fail(h, -EINVAL, NULL);

	/* A small buffer only makes overruns, and their dumps, more likely. */
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	/* The controller's one group has the number of its family. */
	err = join(h, GENL_ID_CTRL);
	if (err)
		return err;
	if (mnl_socket_sendto(h->events, &nudge, sizeof(nudge)) < 0)
		return libsbfd_fail(h, -errno, NULL);
	h->fn = fn;
	h->arg = arg;
	h->watch = watch;
	h->stale = true;
	return 0;
}

static void module_gone(struct sbfd *h)
{
	h->watched.id = 0;
	h->started = true;
	tell(h, SBFD_EVENT_GONE);
	libsbfd_mirror_clear(h, GROUP_GATE);
	libsbfd_mirror_clear(h, GROUP_SESSION);
	tell(h, SBFD_EVENT_SYNCED);
}

static int module_ready(struct sbfd *h, const struct family *family)
{
	for (int group = 0; group < GROUP_COUNT; group++) {
		int err = watches(h, group) ? join(h, family->groups[group]) :
					      0;

		if (err)
			return err;
	}
	h->watched = *family;
	h->started = true;
	tell(h, SBFD_EVENT_READY);
	return 0;
}

/* The groups are joined before the dump starts, so nothing falls between. */
static int resync(struct sbfd *h)
{
	struct family family;
	int err = libsbfd_resolve(h, &family);

	if (err && err != -EPROTONOSUPPORT)
		return err;
	if (h->watched.id ? h->watched.id != family.id :
			    !h->started && !family.id)
		module_gone(h);
	if (!family.id)
		return 0;

	if (!h->watched.id) {
		err = module_ready(h, &family);
		if (err)
			return err;
	} else if (h->overrun) {
		tell(h, SBFD_EVENT_OVERRUN);
	}
	for (int group = 0; group < GROUP_COUNT; group++) {
		err = watches(h, group) ? libsbfd_mirror_sync(h, group) : 0;
		if (err)
			return err;
	}
	tell(h, SBFD_EVENT_SYNCED);
	return 0;
}

static void controller_event(struct sbfd *h, const struct nlmsghdr *nlh)
{
	const struct genlmsghdr *genl = mnl_nlmsg_get_payload(nlh);
	struct family family = {};

	if (!libsbfd_family_parse(nlh, &family))
		return;
	if (genl->cmd == CTRL_CMD_NEWFAMILY && family.id != h->watched.id)
		h->stale = true;
	if (genl->cmd == CTRL_CMD_DELFAMILY && family.id == h->watched.id)
		module_gone(h);
}

/* Handles one datagram. Returns -EAGAIN if there is none. */
static int receive(struct sbfd *h)
{
	char buf[REPLY_SIZE] __attribute__((aligned(NLMSG_ALIGNTO)));
	const struct nlmsghdr *nlh = (void *)buf;
	struct sockaddr_nl from = {};
	socklen_t from_len = sizeof(from);
	int len = recvfrom(sbfd_fd(h), buf, sizeof(buf), MSG_DONTWAIT,
			   (struct sockaddr *)&from, &from_len);

	if (len < 0)
		return -errno;
	/* Only the kernel has port 0. */
	if (from.nl_pid)
		return 0;
	for (; mnl_nlmsg_ok(nlh, len); nlh = mnl_nlmsg_next(nlh, &len)) {
		if (nlh->nlmsg_type == GENL_ID_CTRL)
			controller_event(h, nlh);
		else if (h->watched.id && nlh->nlmsg_type == h->watched.id &&
			 libsbfd_mirror_event(h, nlh))
			return -ENOBUFS;
	}
	return 0;
}

int sbfd_dispatch(struct sbfd *h)
{
	int err;

	if (!h->fn)
		return libsbfd_fail(h, -EINVAL, "not subscribed");

	/* After an overrun the kernel drops events, and says so no more, until
	 * the socket is empty. So the dump has to wait for that.
	 */
	for (int n = 0; n < DISPATCH_BUDGET || h->overrun; n++) {
		err = receive(h);
		if (err == -EAGAIN)
			break;
		if (err == -ENOBUFS)
			h->stale = h->overrun = true;
		else if (err)
			return libsbfd_fail(h, err, NULL);
	}
	if (!h->stale)
		return 0;
	err = resync(h);
	if (!err)
		h->stale = h->overrun = false;
	return err;
}
