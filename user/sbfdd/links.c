// SPDX-License-Identifier: GPL-2.0
/* Hearing that interfaces have come, gone or changed their names. */
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>

#include "sbfdd/agent.h"

#define BATCH 256

struct agent_links {
	struct mnl_socket *socket;
	struct event *event;
	void (*fn)(void *arg);
	void *arg;
};

/* What has changed does not matter, so nor does an overrun. */
static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct agent_links *links = arg;

	for (int i = 0; i < BATCH && recv(fd, NULL, 0, MSG_TRUNC) > 0; i++)
		;
	links->fn(links->arg);
}

struct agent_links *agent_links_open(struct agent *agent, void (*fn)(void *arg),
				     void *arg)
{
	struct agent_links *links = must(calloc(1, sizeof(*links)));

	links->fn = fn;
	links->arg = arg;
	links->socket = mnl_socket_open2(NETLINK_ROUTE,
					 SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!links->socket ||
	    mnl_socket_bind(links->socket, RTMGRP_LINK, MNL_SOCKET_AUTOPID)) {
		log_error("cannot watch the interfaces: %m");
		agent_links_close(links);
		return NULL;
	}
	links->event = must(
		event_new(agent_base(agent), mnl_socket_get_fd(links->socket),
			  EV_READ | EV_PERSIST, on_readable, links));
	event_add(links->event, NULL);
	return links;
}

void agent_links_close(struct agent_links *links)
{
	if (links && links->event)
		event_free(links->event);
	if (links && links->socket)
		mnl_socket_close(links->socket);
	free(links);
}
