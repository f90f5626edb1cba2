// SPDX-License-Identifier: GPL-2.0
/* One TCP connection, from Connect to Established (RFC 4271 8.2.2).
 *
 * Functions that return bool say whether the connection still exists.
 */
#include <errno.h>
#include <unistd.h>

#include "sbfdd/bgpls/bgpls.h"

#define CONNECT_TIMEOUT (10 * USEC_PER_SEC)
#define OPEN_TIMEOUT (240 * USEC_PER_SEC) /* RFC 4271 8.2.2 */

struct conn {
	struct neighbor *neighbor;
	enum conn_side side;
	enum bgp_state state;
	struct bgp_terms terms;
	int fd;
	struct event *readable;
	struct event *writable;
	struct event *hold;
	struct event *keepalive;

	/* One read for each turn of the loop, so this also bounds the time that
	 * a neighbour's flood takes from everything else.
	 */
	uint8_t in[2 * BGP_MAX_LEN];
	size_t in_len;

	/* Messages are made only when the last has left, so nothing piles up for
	 * a neighbour that does not read.
	 */
	struct buf out;
	size_t out_sent;
	bool owes_keepalive;
	bool owes_node;
	bool owes_end_of_rib;
	struct buf advertised; /* the NLRI that the neighbour has from us */
};

enum bgp_state bgp_conn_state(const struct conn *c)
{
	return c ? c->state : BGP_IDLE;
}

static bool conn_close(struct conn *c, const char *why)
{
	struct neighbor *n = c->neighbor;
	enum bgp_state was = c->state;

	event_free(c->readable);
	event_free(c->writable);
	event_free(c->hold);
	event_free(c->keepalive);
	close(c->fd);
	n->conns[c->side] = NULL;
	free(c);
	bgp_neighbor_closed(n, was, why);
	return false;
}

/* Returns 0 once all has left, or an errno. */
static int conn_flush(struct conn *c)
{
	while (c->out_sent < c->out.len) {
		ssize_t len = send(c->fd, c->out.data + c->out_sent,
				   c->out.len - c->out_sent, MSG_NOSIGNAL);

		if (len < 0)
			return errno;
		c->out_sent += len;
	}
	c->out.len = 0;
	c->out_sent = 0;
	return 0;
}

static bool close_notified(struct conn *c, const char *verb, unsigned int cause,
			   struct text text)
{
	struct text why = text_printf("%s notification %s", verb, text.s);
	bool harmless = cause == BGP_COLLISION && c->state != BGP_ESTABLISHED;

	return conn_close(c, harmless ? NULL : why.s);
}

static bool conn_fail(struct conn *c, const struct bgp_error *error)
{
	struct text text = bgp_cause_text(error->cause);

	if (error->cause == BGP_BAD_PEER_AS)
		text = text_printf("%s: it is AS %u, and remote-as is %u",
				   text.s, error->as, c->terms.remote_as);
	if (c->state != BGP_CONNECT && !conn_flush(c)) {
		bgp_notification_build(&c->out, error);
		conn_flush(c);
	}
	return close_notified(c, "sent", error->cause, text);
}

static bool conn_refuse(struct conn *c, enum bgp_cause cause)
{
	return conn_fail(c, &(struct bgp_error){ .cause = cause });
}

void bgp_conn_cease(struct conn *c, enum bgp_cause cause)
{
	if (c)
		conn_refuse(c, cause);
}

void bgp_conn_reject(int fd, enum bgp_cause cause)
{
	struct buf out = {};

	bgp_notification_build(&out, &(struct bgp_error){ .cause = cause });
	send(fd, out.data, out.len, MSG_NOSIGNAL);
	close(fd);
}

static void node_build(struct conn *c)
{
	const struct bgpls *b = c->neighbor->bgpls;
	struct sbfd_addr next_hop;

	c->neighbor->updates_out++;
	/* Other descriptors make another node, so the old one has to go. */
	if (c->advertised.len &&
	    span_cmp(buf_span(&c->advertised), buf_span(&b->nlri))) {
		bgp_unreach_build(&c->out, buf_span(&c->advertised));
		c->advertised.len = 0;
		return;
	}
	next_hop = bgp_local_addr(c->fd); /* RFC 7752 3.4 */
	bgp_reach_build(&c->out, &c->terms, &next_hop, buf_span(&b->nlri),
			buf_span(&b->attribute));
	c->advertised = b->nlri;
	c->owes_node = false;
}

/* Makes the next message that is due, if there is one. */
static bool next_build(struct conn *c)
{
	if (c->owes_keepalive) {
		bgp_message_build(&c->out, BGP_KEEPALIVE, (struct span){});
		c->owes_keepalive = false;
	} else if (c->owes_node) {
		node_build(c);
	} else if (c->owes_end_of_rib) {
		bgp_unreach_build(&c->out, (struct span){});
		c->owes_end_of_rib = false;
	}
	return c->out.len;
}

static bool conn_send(struct conn *c)
{
	int err;

	do {
		err = conn_flush(c);
	} while (!err && next_build(c));
	if (err == EAGAIN)
		event_add(c->writable, NULL);
	else if (err)
		return conn_close(c, strerror(err));
	return true;
}

void bgp_conn_advertise(struct conn *c)
{
	if (bgp_conn_state(c) != BGP_ESTABLISHED)
		return;
	c->owes_node = true;
	conn_send(c);
}

static void hold_restart(struct conn *c)
{
	if (c->terms.hold_time)
		timer_set(c->hold, (uint64_t)c->terms.hold_time * USEC_PER_SEC);
	else
		event_del(c->hold);
}

/* RFC 4271 4.4. A configured interval gives way if the neighbour has lowered the
 * hold time.
 */
static bool keepalive_send(struct conn *c)
{
	const struct neighbor_config *config = &c->neighbor->config;
	uint32_t hold = c->terms.hold_time * USEC_PER_SEC, us = hold / 3;

	if (config->keepalive &&
	    (config->keepalive < us || hold == config->hold_time))
		us = config->keepalive;
	us = bgp_jitter(us);
	if (hold)
		timer_set(c->keepalive, us > USEC_PER_SEC ? us : USEC_PER_SEC);
	c->owes_keepalive = true;
	return conn_send(c);
}

static struct conn *conn_rival(const struct conn *c)
{
	return c->neighbor
		->conns[c->side == CONN_OURS ? CONN_THEIRS : CONN_OURS];
}

/* Whose connection survives a collision (RFC 4271 6.8, RFC 6286 2.3) */
static enum conn_side collision_winner(const struct bgp_terms *t)
{
	if (t->local_id != t->remote_id)
		return t->local_id > t->remote_id ? CONN_OURS : CONN_THEIRS;
	return t->local_as > t->remote_as ? CONN_OURS : CONN_THEIRS;
}

static bool on_open(struct conn *c, struct span body)
{
	struct conn *rival = conn_rival(c);
	struct bgp_error error;

	if (bgp_open_parse(body, &c->terms, &error))
		return conn_fail(c, &error);
	if (bgp_conn_state(rival) == BGP_OPEN_CONFIRM) {
		if (collision_winner(&c->terms) != c->side)
			return conn_refuse(c, BGP_COLLISION);
		bgp_conn_cease(rival, BGP_COLLISION);
	}
	c->state = BGP_OPEN_CONFIRM;
	hold_restart(c);
	return keepalive_send(c);
}

static bool on_confirm(struct conn *c)
{
	c->state = BGP_ESTABLISHED;
	bgp_conn_cease(conn_rival(c), BGP_COLLISION);
	hold_restart(c);
	bgp_neighbor_established(c->neighbor, &c->terms);
	c->owes_node = true;
	c->owes_end_of_rib = true;
	return conn_send(c);
}

static bool on_established(struct conn *c, int type, struct span body)
{
	struct bgp_update update;
	struct bgp_error error;

	switch (type) {
	case BGP_UPDATE:
		if (bgp_update_parse(body, &c->terms, &update, &error))
			return conn_fail(c, &error);
		bgp_neighbor_update(c->neighbor, &update);
		break;
	case BGP_ROUTE_REFRESH:
		/* RFC 2918 4: that of another family is ignored. */
		if (span_uint(&body, 4) != (BGP_AFI_LS << 16 | BGP_SAFI_LS))
			return true;
		c->owes_node = true;
		return conn_send(c);
	case BGP_OPEN:
		return conn_refuse(c, BGP_UNEXPECTED_IN_ESTABLISHED);
	}
	hold_restart(c);
	return true;
}

static bool on_message(struct conn *c, int type, struct span body)
{
	if (type == BGP_NOTIFICATION)
		return close_notified(c, "received", get_be16(body.p),
				      bgp_notification_text(body));
	if (c->state == BGP_OPEN_SENT)
		return type == BGP_OPEN ?
			       on_open(c, body) :
			       conn_refuse(c, BGP_UNEXPECTED_IN_OPEN_SENT);
	if (c->state == BGP_OPEN_CONFIRM)
		return type == BGP_KEEPALIVE ?
			       on_confirm(c) :
			       conn_refuse(c, BGP_UNEXPECTED_IN_OPEN_CONFIRM);
	return on_established(c, type, body);
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct conn *c = arg;
	ssize_t len = recv(fd, c->in + c->in_len, sizeof(c->in) - c->in_len, 0);
	struct span stream, body;
	struct bgp_error error;
	int type;

	if (len < 0 && errno == EAGAIN)
		return;
	if (len <= 0) {
		conn_close(c, len ? strerror(errno) :
				    "the neighbor closed the connection");
		return;
	}
	stream = span_of(c->in, c->in_len + len);
	while ((type = bgp_message_take(&stream, &body, &error)) > 0)
		if (!on_message(c, type, body))
			return;
	if (type < 0) {
		conn_fail(c, &error);
		return;
	}
	memmove(c->in, stream.p, stream.len);
	c->in_len = stream.len;
}

static void open_send(struct conn *c)
{
	c->state = BGP_OPEN_SENT;
	event_add(c->readable, NULL);
	timer_set(c->hold, OPEN_TIMEOUT);
	bgp_open_build(&c->out, &c->terms);
	conn_send(c);
}

static void on_writable(evutil_socket_t fd, short what, void *arg)
{
	struct conn *c = arg;
	int err;

	if (c->state != BGP_CONNECT) {
		conn_send(c);
		return;
	}
	if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &err,
		       &(socklen_t){ sizeof(err) }))
		err = errno;
	if (err)
		conn_close(c,
			   text_printf("cannot connect: %s", strerror(err)).s);
	else
		open_send(c);
}

static void on_hold(evutil_socket_t fd, short what, void *arg)
{
	struct conn *c = arg;

	if (c->state != BGP_CONNECT)
		conn_refuse(c, BGP_HOLD_EXPIRED);
	else if (c->neighbor->config.password_len)
		conn_close(c,
			   "cannot connect: no answer; do the passwords match?");
	else
		conn_close(c, "cannot connect: no answer");
}

static void on_keepalive(evutil_socket_t fd, short what, void *c)
{
	keepalive_send(c);
}

void bgp_conn_open(struct neighbor *n, enum conn_side side, int fd)
{
	struct event_base *base = agent_base(n->bgpls->agent);
	struct conn *c = must(calloc(1, sizeof(*c)));

	c->neighbor = n;
	c->side = side;
	c->fd = fd;
	c->terms = (struct bgp_terms){
		.local_as = n->config.local_as,
		.remote_as = n->config.remote_as,
		.local_id = n->config.router_id,
		.hold_time = n->config.hold_time / USEC_PER_SEC,
	};
	c->readable =
		must(event_new(base, fd, EV_READ | EV_PERSIST, on_readable, c));
	c->writable = must(event_new(base, fd, EV_WRITE, on_writable, c));
	c->hold = must(evtimer_new(base, on_hold, c));
	c->keepalive = must(evtimer_new(base, on_keepalive, c));
	n->conns[side] = c;

	if (side == CONN_THEIRS) {
		open_send(c);
		return;
	}
	c->state = BGP_CONNECT;
	event_add(c->writable, NULL);
	timer_set(c->hold, CONNECT_TIMEOUT);
}
