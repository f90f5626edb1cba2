// SPDX-License-Identifier: GPL-2.0
/* libsbfd handles on the event loop. */
#include <stdlib.h>

#include "sbfdd/agent.h"

void agent_sbfd_dispatch(struct agent_sbfd *client)
{
	static const struct timeval retry = { .tv_sec = 1 };

	if (!sbfd_dispatch(client->handle)) {
		event_remove_timer(client->event);
		return;
	}
	log_warn("cannot follow the kernel's sessions: %s",
		 sbfd_error(client->handle));
	event_add(client->event, &retry);
}

static void dispatch(evutil_socket_t fd, short what, void *client)
{
	agent_sbfd_dispatch(client);
}

struct agent_sbfd *agent_sbfd_open(struct agent *agent, unsigned int watch,
				   sbfd_event_fn *fn, void *arg)
{
	struct sbfd *h = sbfd_open();
	struct agent_sbfd *client;

	if (!h) {
		log_error("cannot open a netlink socket: %m");
		return NULL;
	}
	if (sbfd_subscribe(h, watch, fn, arg)) {
		log_error("cannot subscribe to sessions: %s", sbfd_error(h));
		sbfd_close(h);
		return NULL;
	}
	client = must(malloc(sizeof(*client)));
	client->handle = h;
	client->event = must(event_new(agent_base(agent), sbfd_fd(h),
				       EV_READ | EV_PERSIST, dispatch, client));
	event_add(client->event, NULL);
	return client;
}

void agent_sbfd_close(struct agent_sbfd *client)
{
	if (!client)
		return;
	event_free(client->event);
	sbfd_close(client->handle);
	free(client);
}
