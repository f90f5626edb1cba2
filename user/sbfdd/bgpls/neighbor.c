// SPDX-License-Identifier: GPL-2.0
/* A configured neighbour: when to connect, and what its session adds to the table. */
#include "sbfdd/bgpls/bgpls.h"

#define FIRST_BACKOFF USEC_PER_SEC
/* A session that ends sooner does not reset the back-off. */
#define STABLE_NS (10 * NSEC_PER_SEC)
#define QUIET_NS (10 * NSEC_PER_SEC)

#define log_neighbor(log, n, fmt, ...)                                  \
	log("bgp-ls neighbor %s: " fmt, addr_text(&(n)->config.addr).s, \
	    ##__VA_ARGS__)

enum bgp_state bgp_neighbor_state(const struct neighbor *n)
{
	enum bgp_state state = n->listens ? BGP_ACTIVE : BGP_IDLE;

	for (int side = 0; side < CONN_SIDES; side++)
		if (bgp_conn_state(n->conns[side]) > state)
			state = bgp_conn_state(n->conns[side]);
	return state;
}

static void on_retry(evutil_socket_t unused, short what, void *arg)
{
	struct neighbor *n = arg;
	int fd = bgp_connect(&n->config);

	if (fd >= 0)
		bgp_conn_open(n, CONN_OURS, fd);
	else
		bgp_neighbor_closed(n, BGP_CONNECT,
				    text_printf("cannot connect: %m").s);
}

static void retry_later(struct neighbor *n)
{
	if (n->config.passive || n->source || n->conns[CONN_OURS] ||
	    evtimer_pending(n->retry, NULL))
		return;
	timer_set(n->retry, bgp_jitter(n->backoff));
	n->backoff = n->backoff < n->config.connect_retry / 2 ?
			     2 * n->backoff :
			     n->config.connect_retry;
}

void bgp_neighbor_advertise(struct neighbor *n)
{
	for (int side = 0; side < CONN_SIDES; side++)
		bgp_conn_advertise(n->conns[side]);
}

void bgp_neighbor_accept(struct neighbor *n, int fd)
{
	/* RFC 4271 6.8: an established session stays. If the neighbour has lost
	 * it, whatever we send on it draws a reset. That cannot wait for a
	 * KEEPALIVE, since with a hold time of 0 there is none.
	 */
	if (n->source) {
		bgp_conn_reject(fd, BGP_COLLISION);
		bgp_neighbor_advertise(n);
		return;
	}
	bgp_conn_cease(n->conns[CONN_THEIRS], BGP_COLLISION);
	bgp_conn_open(n, CONN_THEIRS, fd);
}

void bgp_neighbor_established(struct neighbor *n, const struct bgp_terms *terms)
{
	event_del(n->retry);
	n->source = rib_source_open(&n->config.addr, n->config.max_nodes);
	n->terms = *terms;
	n->established_at = now_ns();
	n->told_of_limit = false;
	n->sessions++;
	log_neighbor(log_info, n, "established");
}

static void limit_report(struct neighbor *n)
{
	n->told_of_limit = true;
	if (n->source->nodes >= n->source->max_nodes)
		n->last_error = text_printf("refusing nodes past max-nodes %u",
					    n->config.max_nodes);
	else
		n->last_error = text_printf("refusing nodes past %d MiB",
					    RIB_MAX_BYTES >> 20);
	log_neighbor(log_warn, n, "%s", n->last_error.s);
}

void bgp_neighbor_update(struct neighbor *n, const struct bgp_update *update)
{
	struct rib_outcome outcome = rib_update(&n->bgpls->rib, n->source,
						update);

	n->updates_in++;
	n->refused += outcome.refused;
	n->malformed += !!outcome.fault;
	if (outcome.refused && !n->told_of_limit)
		limit_report(n);
	if (outcome.fault && now_ns() >= n->quiet_until) {
		n->quiet_until = now_ns() + QUIET_NS;
		log_neighbor(log_warn, n, "part of an update is discarded: %s",
			     outcome.fault);
	}
	if (outcome.changed)
		mesh_refresh(n->bgpls->mesh);
}

static void session_end(struct neighbor *n)
{
	struct bgpls *b = n->bgpls;

	rib_source_close(&b->rib, n->source);
	n->source = NULL;
	timer_set(b->collect, 0);
	mesh_refresh(b->mesh);
	if (now_ns() - n->established_at >= STABLE_NS)
		n->backoff = FIRST_BACKOFF;
}

void bgp_neighbor_closed(struct neighbor *n, enum bgp_state was,
			 const char *why)
{
	if (was == BGP_ESTABLISHED) {
		session_end(n);
		log_neighbor(log_warn, n, "down: %s", why);
	} else if (why && strcmp(why, n->last_error.s)) {
		log_neighbor(log_warn, n, "%s", why);
	}
	if (why)
		n->last_error = text_printf("%s", why);
	retry_later(n);
}

static struct neighbor *neighbor_new(struct bgpls *b,
				     const struct neighbor_config *config)
{
	struct neighbor *n = must(calloc(1, sizeof(*n)));

	n->bgpls = b;
	n->config = *config;
	n->backoff = FIRST_BACKOFF;
	n->retry = must(evtimer_new(agent_base(b->agent), on_retry, n));
	if (!config->passive)
		timer_set(n->retry, 0);
	return n;
}

static void neighbor_free(struct neighbor *n, enum bgp_cause cause)
{
	for (int side = 0; side < CONN_SIDES; side++)
		bgp_conn_cease(n->conns[side], cause);
	event_free(n->retry);
	explicit_bzero(n->config.password, sizeof(n->config.password));
	free(n);
}

/* A neighbour whose line is unchanged keeps its session. */
void bgp_neighbors_apply(struct bgpls *b)
{
	const struct neighbor_config *lines = b->config->neighbors;
	size_t count = b->config->neighbor_count;
	struct neighbor **list =
		must(calloc(count + 1, sizeof(struct neighbor *)));

	for (size_t i = 0; i < b->neighbor_count; i++) {
		struct neighbor *n = b->neighbors[i];
		size_t at = 0;

		while (at < count &&
		       !addr_equal(&lines[at].addr, &n->config.addr))
			at++;
		if (at == count)
			neighbor_free(n, BGP_DECONFIGURED);
		else if (memcmp(&lines[at], &n->config, sizeof(n->config)))
			neighbor_free(n, BGP_RECONFIGURED);
		else
			list[at] = n;
	}
	for (size_t i = 0; i < count; i++)
		list[i] = list[i] ?: neighbor_new(b, &lines[i]);
	free(b->neighbors);
	b->neighbors = list;
	b->neighbor_count = count;
}

void bgp_neighbors_stop(struct bgpls *b)
{
	for (size_t i = 0; i < b->neighbor_count; i++)
		neighbor_free(b->neighbors[i], BGP_SHUTDOWN);
	free(b->neighbors);
}
