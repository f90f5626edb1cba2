// SPDX-License-Identifier: GPL-2.0
/* TCP: connecting, listening, and the MD5 signature option (RFC 2385). */
#include <errno.h>
#include <netinet/ip.h>
#include <unistd.h>

#include "sbfdd/bgpls/bgpls.h"

#define LISTEN_RETRY (2 * USEC_PER_SEC)

/* Neighbours that are awaited at the same address and port share one. */
struct listen_socket {
	struct sbfd_addr addr; /* has a family, but may be the wildcard */
	uint32_t port;
	struct event *event; /* NULL while it cannot be opened */
	int error; /* as last logged */
};

static int turn_on(int fd, int level, int name)
{
	return setsockopt(fd, level, name, &(int){ 1 }, sizeof(int));
}

static int close_failed(int fd)
{
	int saved = errno;

	close(fd);
	errno = saved;
	return -1;
}

static int tcp_open(int family)
{
	int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	bool v6 = family == AF_INET6;

	if (fd < 0)
		return -1;
	if (setsockopt(fd, v6 ? IPPROTO_IPV6 : IPPROTO_IP,
		       v6 ? IPV6_TCLASS : IP_TOS, &(int){ IPTOS_CLASS_CS6 },
		       sizeof(int)) ||
	    turn_on(fd, IPPROTO_TCP, TCP_NODELAY) ||
	    (v6 && turn_on(fd, IPPROTO_IPV6, IPV6_V6ONLY)))
		return close_failed(fd);
	return fd;
}

static int password_set(int fd, const struct neighbor_config *config)
{
	union sockaddr_any peer = addr_to_socket(&config->addr, 0);
	struct tcp_md5sig sig = { .tcpm_keylen = config->password_len };
	int err;

	if (!config->password_len)
		return 0;
	memcpy(&sig.tcpm_addr, &peer, sizeof(peer));
	memcpy(sig.tcpm_key, config->password, config->password_len);
	err = setsockopt(fd, IPPROTO_TCP, TCP_MD5SIG, &sig, sizeof(sig));
	explicit_bzero(&sig, sizeof(sig));
	if (err && errno == ENOPROTOOPT)
		errno = EOPNOTSUPP; /* no CONFIG_TCP_MD5SIG */
	return err;
}

int bgp_connect(const struct neighbor_config *config)
{
	union sockaddr_any to = addr_to_socket(&config->addr, config->port);
	union sockaddr_any from = addr_to_socket(&config->local, 0);
	int fd = tcp_open(config->addr.family);

	if (fd < 0)
		return -1;
	if (password_set(fd, config) ||
	    (config->local.family && bind(fd, &from.sa, sizeof(from))) ||
	    (connect(fd, &to.sa, sizeof(to)) && errno != EINPROGRESS))
		return close_failed(fd);
	return fd;
}

static union sockaddr_any local_end(int fd)
{
	union sockaddr_any sa = {};

	getsockname(fd, &sa.sa, &(socklen_t){ sizeof(sa) });
	return sa;
}

struct sbfd_addr bgp_local_addr(int fd)
{
	union sockaddr_any sa = local_end(fd);

	return addr_from_socket(&sa.sa);
}

/* The neighbour is this machine's own BGP daemon, at the very port that we would
 * listen on. If we started first, we would take that port from it.
 */
static bool would_displace(const struct neighbor_config *config)
{
	union sockaddr_any sa = addr_to_socket(&config->addr, config->port);
	struct sbfd_addr source = {};
	int fd;

	if (config->local_port != config->port)
		return false;
	if (config->local.family)
		return addr_equal(&config->local, &config->addr);
	if (config->addr.family == AF_INET &&
	    config->addr.bytes[0] == IN_LOOPBACKNET)
		return true;
	/* Connecting a datagram socket sends nothing, but selects a source. */
	fd = socket(config->addr.family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return false;
	if (!connect(fd, &sa.sa, sizeof(sa)))
		source = bgp_local_addr(fd);
	close(fd);
	return addr_equal(&source, &config->addr);
}

static bool awaits(const struct neighbor *n, uint32_t family, uint32_t port)
{
	return n->listens && n->config.addr.family == family &&
	       n->config.local_port == port;
}

static void on_accept(evutil_socket_t listener, short what, void *arg)
{
	union sockaddr_any from = {}, to;
	struct sbfd_addr peer, local;
	struct bgpls *b = arg;
	int fd = accept4(listener, &from.sa, &(socklen_t){ sizeof(from) },
			 SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd < 0) {
		/* The connection stays queued, and would wake us for ever. */
		if (errno == EMFILE || errno == ENFILE) {
			bgp_listen_stop(b);
			timer_set(b->listen_retry, LISTEN_RETRY);
		}
		return;
	}
	to = local_end(fd);
	peer = addr_from_socket(&from.sa);
	local = addr_from_socket(&to.sa);
	for (size_t i = 0; i < b->neighbor_count; i++) {
		struct neighbor *n = b->neighbors[i];

		if (awaits(n, peer.family, ntohs(to.v4.sin_port)) &&
		    addr_equal(&n->config.addr, &peer) &&
		    (!n->config.local.family ||
		     addr_equal(&n->config.local, &local))) {
			bgp_neighbor_accept(n, fd);
			return;
		}
	}
	close(fd);
	/* Ever more rarely, as anyone can cause it */
	b->strangers++;
	if (!(b->strangers & (b->strangers - 1)))
		log_warn(
			"bgp-ls: refused a connection from %s to %s: no such neighbor",
			addr_text(&peer).s, addr_text(&local).s);
}

static int listener_open(const struct bgpls *b, const struct listen_socket *l)
{
	union sockaddr_any sa = addr_to_socket(&l->addr, l->port);
	int fd = tcp_open(l->addr.family);

	if (fd < 0)
		return -1;
	/* Before listen(), so that no connection gets in without its key */
	for (size_t i = 0; i < b->neighbor_count; i++)
		if (awaits(b->neighbors[i], l->addr.family, l->port) &&
		    password_set(fd, &b->neighbors[i]->config))
			return close_failed(fd);
	if (turn_on(fd, SOL_SOCKET, SO_REUSEADDR) ||
	    bind(fd, &sa.sa, sizeof(sa)) || listen(fd, SOMAXCONN))
		return close_failed(fd);
	return fd;
}

/* A wildcard takes the port on all addresses, so one neighbour without a local
 * address decides for the others.
 */
static struct sbfd_addr listen_addr(const struct bgpls *b,
				    const struct neighbor_config *config)
{
	for (size_t i = 0; i < b->neighbor_count; i++)
		if (awaits(b->neighbors[i], config->addr.family,
			   config->local_port) &&
		    !b->neighbors[i]->config.local.family)
			return (struct sbfd_addr){
				.family = config->addr.family
			};
	return config->local;
}

static void listeners_plan(struct bgpls *b)
{
	for (size_t i = 0; i < b->neighbor_count; i++) {
		struct neighbor *n = b->neighbors[i];

		n->listens = n->config.passive ||
			     (!n->config.active && !would_displace(&n->config));
	}
	for (size_t i = 0; i < b->neighbor_count; i++) {
		const struct neighbor_config *config = &b->neighbors[i]->config;
		struct listen_socket l = { .addr = listen_addr(b, config),
					   .port = config->local_port };
		bool needed = b->neighbors[i]->listens;

		for (size_t j = 0; j < b->listener_count; j++)
			needed &= b->listeners[j].port != l.port ||
				  !addr_equal(&b->listeners[j].addr, &l.addr);
		if (!needed)
			continue;
		b->listeners = array_grow(b->listeners, b->listener_count,
					  sizeof(l));
		b->listeners[b->listener_count++] = l;
	}
}

/* Whether a passive neighbour depends on @l. The others can still connect, and
 * for their sake we must not lie in wait for a port that another daemon has: it
 * would find it taken after its next restart.
 */
static bool is_vital(const struct bgpls *b, const struct listen_socket *l)
{
	for (size_t i = 0; i < b->neighbor_count; i++)
		if (awaits(b->neighbors[i], l->addr.family, l->port) &&
		    b->neighbors[i]->config.passive)
			return true;
	return false;
}

/* Opens the listening sockets that the neighbours need and that are not open. */
void bgp_listen(struct bgpls *b)
{
	if (!b->listener_count)
		listeners_plan(b);
	for (size_t i = 0; i < b->listener_count; i++) {
		struct listen_socket *l = &b->listeners[i];
		bool vital = is_vital(b, l);
		int fd;

		if (l->event || (l->error == EADDRINUSE && !vital))
			continue;
		fd = listener_open(b, l);
		if (fd >= 0) {
			l->event = must(event_new(agent_base(b->agent), fd,
						  EV_READ | EV_PERSIST,
						  on_accept, b));
			event_add(l->event, NULL);
			continue;
		}
		if (errno != l->error) {
			l->error = errno;
			log_warn("bgp-ls: cannot listen on %s port %u: %s; %s",
				 addr_text(&l->addr).s, l->port,
				 strerror(l->error),
				 l->error == EADDRINUSE && !vital ?
					 "will only connect" :
					 "will keep trying");
		}
		timer_set(b->listen_retry, LISTEN_RETRY);
	}
}

void bgp_listen_stop(struct bgpls *b)
{
	for (size_t i = 0; i < b->listener_count; i++) {
		struct event *event = b->listeners[i].event;
		int fd;

		if (!event)
			continue;
		fd = event_get_fd(event);
		event_free(event);
		close(fd);
	}
	free(b->listeners);
	b->listeners = NULL;
	b->listener_count = 0;
}
