// SPDX-License-Identifier: MIT
/* The whole of what a routing daemon does to monitor a neighbour.
 *
 *	cc watch-peer.c $(pkg-config --cflags --libs libsbfd)
 *	./a.out 192.0.2.2 eth0
 */
#include <arpa/inet.h>
#include <err.h>
#include <libsbfd.h>
#include <poll.h>
#include <stdio.h>

struct neighbor {
	struct sbfd *sbfd;
	struct sbfd_request request;
	uint32_t id;
};

static void report(const struct sbfd_session *s)
{
	/* AdminDown says nothing about the path (RFC 5882 3.2). */
	printf("%s%s\n", sbfd_state_name(s->state),
	       s->admin ? ", administratively" : "");
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	struct sbfd_session session;
	struct neighbor *n = arg;

	switch (event->type) {
	case SBFD_EVENT_READY:
		if (sbfd_session_add(n->sbfd, &n->request, &session))
			errx(1, "%s", sbfd_error(n->sbfd));
		n->id = session.id;
		break;
	case SBFD_EVENT_GONE:
		puts("waiting for the module");
		break;
	case SBFD_EVENT_SESSION_NEW:
	case SBFD_EVENT_SESSION_STATE:
		if (event->session->id == n->id)
			report(event->session);
		break;
	}
}

int main(int argc, char **argv)
{
	/* Bound, so that the session ends with us however we end */
	struct neighbor n = {
		.request = { .owner = "example",
			     .flags = SBFD_REQ_BOUND,
			     .params = { .tx = 300000, .rx = 300000 } },
	};
	struct sbfd_key *key = &n.request.key;
	struct pollfd pfd = { .events = POLLIN };

	if (argc != 3 || inet_pton(AF_INET, argv[1], &key->peer.v4) != 1)
		errx(2, "usage: watch-peer IPV4-ADDRESS INTERFACE");
	key->peer.family = AF_INET;
	snprintf(key->ifname, sizeof(key->ifname), "%s", argv[2]);
	setlinebuf(stdout);

	n.sbfd = sbfd_open();
	if (!n.sbfd)
		err(1, "sbfd_open");
	if (sbfd_subscribe(n.sbfd, SBFD_WATCH_SESSIONS, on_event, &n))
		errx(1, "%s", sbfd_error(n.sbfd));

	pfd.fd = sbfd_fd(n.sbfd);
	for (int timeout = -1; poll(&pfd, 1, timeout) >= 0;)
		timeout = sbfd_dispatch(n.sbfd) ? 1000 : -1;
	err(1, "poll");
}
