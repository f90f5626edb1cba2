// SPDX-License-Identifier: GPL-2.0
/* Following the kernel's changes to links, addresses, routes and neighbours. */
#include <errno.h>

#include "sbfdd/reflector/reflector.h"
#include "sbfdd/timer.h"

#define EVENT_BUFFER 32768
/* Routes can come by the million, and the loop has other work. */
#define EVENT_BATCH 256

enum change {
	CHANGE_NONE,
	CHANGE_PATHS,
	CHANGE_NODE,
};

static enum change change_of(const struct nlmsghdr *nlh)
{
	const struct rtgenmsg *msg = mnl_nlmsg_get_payload(nlh);

	switch (nlh->nlmsg_type) {
	case RTM_NEWNEIGH:
	case RTM_DELNEIGH:
		return msg->rtgen_family == AF_BRIDGE ? CHANGE_NONE :
							CHANGE_PATHS;
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
	case RTM_NEWNETCONF:
	case RTM_DELNETCONF:
		return msg->rtgen_family == AF_MPLS ? CHANGE_NODE :
						      CHANGE_PATHS;
	case RTM_NEWNEXTHOP:
	case RTM_DELNEXTHOP:
		return CHANGE_PATHS;
	default:
		return CHANGE_NODE;
	}
}

static void on_events(evutil_socket_t fd, short what, void *arg)
{
	char buf[EVENT_BUFFER] __attribute__((aligned(MNL_ALIGNTO)));
	enum change change = CHANGE_NONE;
	struct reflector *r = arg;
	struct text error;

	for (int i = 0; i < EVENT_BATCH; i++) {
		int len = mnl_socket_recvfrom(r->monitor, buf, sizeof(buf));
		const struct nlmsghdr *nlh = (const void *)buf;

		if (len < 0 && errno == EAGAIN) {
			if (r->overrun)
				change = CHANGE_NODE;
			r->overrun = false;
			break;
		}
		r->overrun |= len < 0;
		for (; mnl_nlmsg_ok(nlh, len); nlh = mnl_nlmsg_next(nlh, &len))
			if (change_of(nlh) > change)
				change = change_of(nlh);
	}
	/* After an overrun the kernel drops events in silence until the queue is
	 * empty, so only a snapshot taken from then on misses nothing.
	 */
	if (r->overrun)
		timer_set(r->retry, 0);
	if (change != CHANGE_NONE || r->overrun)
		xdp_flush(r);
	if (change == CHANGE_NODE && watch_refresh(r, &error))
		log_warn("%s", error.s);
}

static void on_links(void *r)
{
	struct text error;

	xdp_flush(r);
	if (watch_refresh(r, &error))
		log_warn("%s", error.s);
}

static void on_retry(evutil_socket_t fd, short what, void *arg)
{
	struct reflector *r = arg;
	struct text error;

	if (r->overrun)
		on_events(fd, what, r);
	else /* Whoever made the change that first failed has been told why. */
		watch_refresh(r, &error);
}

static int watch_start(struct reflector *r)
{
	static const int groups[] = {
		RTNLGRP_NEIGH,	      RTNLGRP_NEXTHOP,
		RTNLGRP_MPLS_ROUTE,   RTNLGRP_IPV4_IFADDR,
		RTNLGRP_IPV6_IFADDR,  RTNLGRP_IPV4_ROUTE,
		RTNLGRP_IPV6_ROUTE,   RTNLGRP_IPV4_RULE,
		RTNLGRP_IPV6_RULE,    RTNLGRP_IPV4_NETCONF,
		RTNLGRP_IPV6_NETCONF, RTNLGRP_MPLS_NETCONF,
	};
	struct event_base *base = agent_base(r->agent);
	struct mnl_socket *nl = rtnl_monitor(groups, ARRAY_SIZE(groups));

	if (!nl)
		return -1;
	if (links_watch(&r->links, on_links, r)) {
		mnl_socket_close(nl);
		return -1;
	}
	r->monitor = nl;
	r->monitor_event = must(event_new(base, mnl_socket_get_fd(nl),
					  EV_READ | EV_PERSIST, on_events, r));
	r->retry = must(evtimer_new(base, on_retry, r));
	return event_add(r->monitor_event, NULL);
}

void watch_stop(struct reflector *r)
{
	if (!r->monitor)
		return;
	links_unwatch(&r->links);
	event_free(r->monitor_event);
	event_free(r->retry);
	mnl_socket_close(r->monitor);
	r->monitor = NULL;
	r->overrun = false;
}

static int snapshot(struct reflector *r, struct text *error)
{
	if (!node_read(&r->node, &r->rtnl))
		return 0;
	*error = text_printf("cannot list the interfaces: %s", r->rtnl.error.s);
	return -1;
}

static int refresh(struct reflector *r, struct text *error)
{
	int err;

	if (snapshot(r, error))
		return -1;
	/* The slow path first, to catch what falls between two programs */
	err = slow_sync(r, error);
	/* Until it can start, it leaves its predecessor's program alone. */
	if (err && !r->xdp)
		return -1;
	xdp_sync_node(r);
	if (attach_sync(r)) {
		if (snapshot(r, error))
			return -1;
		xdp_sync_node(r);
	}
	xdp_publish(r);
	return err;
}

int watch_refresh(struct reflector *r, struct text *error)
{
	bool wanted = reflector_is_on(r) || r->counts[ITEM_INTERFACE];
	int err;

	if (wanted && !r->monitor && watch_start(r)) {
		*error = text_printf("cannot watch the interfaces: %m");
		return -1;
	}
	err = refresh(r, error);
	if (!wanted && !*r->stuck.s)
		watch_stop(r);
	else if (err && r->monitor)
		timer_set(r->retry, USEC_PER_SEC);
	return err;
}
