// SPDX-License-Identifier: GPL-2.0
/* One page over HTTP/1.1 (RFC 9112), one request for each connection.
 *
 * libevent's own server cannot limit its connections, so idle clients could use
 * up the descriptors that routing needs. Here a newcomer displaces the oldest.
 */
#include <errno.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "sbfdd/metrics/metrics.h"

#define MAX_CLIENTS 16
#define MAX_REQUEST 8192

struct client {
	struct http *http;
	struct bufferevent *bev; /* NULL if the place is free */
	uint64_t since;
};

struct http {
	struct evconnlistener *listener;
	struct client clients[MAX_CLIENTS];
	http_page_fn *fn;
	void *arg;
};

static void client_close(struct client *c)
{
	if (c->bev)
		bufferevent_free(c->bev);
	*c = (struct client){};
}

static void on_written(struct bufferevent *bev, void *client)
{
	client_close(client);
}

static void on_broken(struct bufferevent *bev, short what, void *client)
{
	client_close(client);
}

static void respond(const struct http *http, char *line, struct evbuffer *out)
{
	const char *method = strsep(&line, " "), *path = strsep(&line, " ?");
	struct evbuffer *body = must(evbuffer_new());
	bool head = !strcmp(method, "HEAD");
	const char *status = "200 OK";

	if (!line) {
		status = "400 Bad Request";
	} else if (!head && strcmp(method, "GET")) {
		status = "405 Method Not Allowed";
	} else if (strcmp(path, "/metrics")) {
		status = "404 Not Found";
		evbuffer_add_printf(body, "The metrics are at /metrics.\n");
	} else {
		http->fn(body, http->arg);
	}
	evbuffer_add_printf(
		out,
		"HTTP/1.1 %s\r\nAllow: GET, HEAD\r\nConnection: close\r\n"
		"Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
		"Content-Length: %zu\r\n\r\n",
		status, evbuffer_get_length(body));
	if (!head)
		evbuffer_add_buffer(out, body);
	evbuffer_free(body);
}

static bool contains(struct evbuffer *in, const char *s)
{
	return evbuffer_search(in, s, strlen(s), NULL).pos >= 0;
}

static void on_request(struct bufferevent *bev, void *client)
{
	struct evbuffer *in = bufferevent_get_input(bev);
	struct client *c = client;
	char *line;

	/* To close with headers unread would reset the connection. */
	if (!contains(in, "\n\r\n") && !contains(in, "\n\n")) {
		if (evbuffer_get_length(in) > MAX_REQUEST)
			client_close(c);
		return;
	}
	line = must(evbuffer_readln(in, NULL, EVBUFFER_EOL_CRLF));
	bufferevent_disable(bev, EV_READ);
	bufferevent_setcb(bev, NULL, on_written, on_broken, c);
	respond(c->http, line, bufferevent_get_output(bev));
	free(line);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd,
		      struct sockaddr *addr, int len, void *arg)
{
	static const struct timeval patience = { .tv_sec = 30 };
	struct http *http = arg;
	struct client *c = http->clients;

	for (int i = 1; i < MAX_CLIENTS; i++)
		if (http->clients[i].since < c->since)
			c = &http->clients[i];
	client_close(c);

	c->http = http;
	c->since = now_ns();
	c->bev = must(bufferevent_socket_new(evconnlistener_get_base(listener),
					     fd, BEV_OPT_CLOSE_ON_FREE));
	bufferevent_setcb(c->bev, on_request, NULL, on_broken, c);
	bufferevent_set_timeouts(c->bev, &patience, &patience);
	bufferevent_enable(c->bev, EV_READ);
}

struct http *http_open(struct event_base *base, const struct sbfd_addr *addr,
		       uint16_t port, http_page_fn *fn, void *arg)
{
	union sockaddr_any sa = addr_to_socket(addr, port);
	const int on = 1;
	struct http *http;
	int fd, err;

	fd = socket(addr->family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC,
		    0);
	if (fd < 0)
		return NULL;
	/* The agent starts before the network, so the address may come later. */
	if (setsockopt(fd, SOL_IP, IP_FREEBIND, &on, sizeof(on)) ||
	    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
	    bind(fd, &sa.sa, sizeof(sa)) || listen(fd, MAX_CLIENTS)) {
		err = errno;
		close(fd);
		errno = err;
		return NULL;
	}
	http = must(calloc(1, sizeof(*http)));
	http->fn = fn;
	http->arg = arg;
	http->listener = must(evconnlistener_new(
		base, on_accept, http,
		LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd));
	return http;
}

void http_close(struct http *http)
{
	if (!http)
		return;
	for (int i = 0; i < MAX_CLIENTS; i++)
		client_close(&http->clients[i]);
	evconnlistener_free(http->listener);
	free(http);
}
