// SPDX-License-Identifier: GPL-2.0
/* The "metrics" line. */
#include <errno.h>
#include <string.h>

#include "sbfdd/metrics/metrics.h"

#define DEFAULT_ADDRESS "127.0.0.1"
#define DEFAULT_PORT 9784
#define DEFAULT_MAX_SESSIONS 1000

struct metrics_config {
	unsigned int line; /* 0 if there is none */
	struct sbfd_addr addr;
	uint32_t port;
	uint32_t max_sessions;
};

struct metrics {
	struct agent *agent;
	const struct metrics_config *config;
	struct http *http;
	struct event *retry;
	int error; /* the last that was logged */
	struct agent_sbfd *client;
	/* Asking for a module that is absent would run modprobe at each scrape. */
	bool module_loaded;
};

static int metrics_parse(struct words *w, void *config)
{
	struct metrics_config *c = config;
	int err = 0;

	if (c->line)
		return words_fail(w, "metrics is already on line %u", c->line);
	c->line = w->line;
	addr_parse(DEFAULT_ADDRESS, &c->addr);
	c->port = DEFAULT_PORT;
	c->max_sessions = DEFAULT_MAX_SESSIONS;

	while (!err && words_more(w)) {
		if (words_match(w, "address"))
			err = words_addr(w, &c->addr);
		else if (words_match(w, "port"))
			err = words_u32(w, 1, UINT16_MAX, &c->port);
		else if (words_match(w, "max-sessions"))
			err = words_u32(w, 0, UINT32_MAX, &c->max_sessions);
		else
			err = words_unknown(w);
	}
	if (!err && addr_is_link_local(&c->addr))
		return words_fail(w, "the address cannot be link-local");
	return err;
}

static void on_scrape(struct evbuffer *out, void *arg)
{
	struct metrics *m = arg;
	struct page page = {};

	metrics_of_agent(&page, m->agent);
	metrics_of_module(&page, m->module_loaded ? m->client->handle : NULL,
			  m->config->max_sessions);
	page_finish(&page, out);
}

static void on_module(const struct sbfd_event *event, void *arg)
{
	struct metrics *m = arg;

	if (event->type == SBFD_EVENT_READY || event->type == SBFD_EVENT_GONE)
		m->module_loaded = event->type == SBFD_EVENT_READY;
}

/* A port that is taken is no reason to do without failure detection. */
static void listen_try(evutil_socket_t fd, short what, void *arg)
{
	struct metrics *m = arg;
	const struct metrics_config *c = m->config;
	int error;

	m->http = http_open(agent_base(m->agent), &c->addr, c->port, on_scrape,
			    m);
	if (m->http) {
		log_info("metrics: listening on %s port %u",
			 addr_text(&c->addr).s, c->port);
		return;
	}
	error = errno;
	if (error != m->error)
		log_warn(
			"metrics: cannot listen on %s port %u: %s; will keep trying",
			addr_text(&c->addr).s, c->port, strerror(error));
	m->error = error;
	event_add(m->retry, &(struct timeval){ .tv_sec = 1 });
}

static void metrics_stop(void *state)
{
	struct metrics *m = state;

	http_close(m->http);
	agent_sbfd_close(m->client);
	if (m->retry)
		event_free(m->retry);
	*m = (struct metrics){};
}

static int metrics_apply(struct agent *agent, void *state, void *config,
			 const void *old)
{
	const struct metrics_config *c = config, *was = old;
	struct metrics *m = state;

	if (m->client && c->port == was->port &&
	    addr_equal(&c->addr, &was->addr)) {
		m->config = c;
		return 0;
	}
	metrics_stop(m);
	if (!c->line)
		return 0;

	m->agent = agent;
	m->config = c;
	m->client = agent_sbfd_open(agent, 0, on_module, m);
	if (!m->client)
		return -1;
	agent_sbfd_dispatch(m->client);
	m->retry = must(evtimer_new(agent_base(agent), listen_try, m));
	listen_try(-1, 0, m);
	return 0;
}

const struct feature metrics_feature = {
	.name = "metrics",
	.config_size = sizeof(struct metrics_config),
	.state_size = sizeof(struct metrics),
	.keywords = (const struct keyword[]){ { "metrics", metrics_parse },
					      {} },
	.apply = metrics_apply,
	.stop = metrics_stop,
};
