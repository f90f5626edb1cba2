// SPDX-License-Identifier: GPL-2.0
/* The "metrics" line. */
#include "sbfdd/kernel.h"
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
	metrics_of_module(&page, kernel_handle(), m->config->max_sessions);
	page_finish(&page, out);
}

static void metrics_stop(void *state)
{
	struct metrics *m = state;

	http_close(m->http);
	m->http = NULL;
}

static void metrics_apply(struct agent *agent, void *state, void *config,
			  const void *old)
{
	const struct metrics_config *c = config, *was = old;
	struct metrics *m = state;

	if (was && (c->port != was->port || !addr_equal(&c->addr, &was->addr)))
		metrics_stop(m);
	m->agent = agent;
	m->config = c;
}

static struct text metrics_start(void *state)
{
	struct metrics *m = state;
	const struct metrics_config *c = m->config;
	struct text where = text_printf("%s port %u", addr_text(&c->addr).s,
					c->port);

	if (m->http || !c->line)
		return (struct text){};
	m->http = http_open(agent_base(m->agent), &c->addr, c->port, on_scrape,
			    m);
	if (!m->http)
		return text_printf("cannot listen on %s: %m", where.s);
	log_info("metrics: listening on %s", where.s);
	return (struct text){};
}

const struct feature metrics_feature = {
	.name = "metrics",
	.config_size = sizeof(struct metrics_config),
	.state_size = sizeof(struct metrics),
	.keywords = (const struct keyword[]){ { "metrics", metrics_parse },
					      {} },
	.apply = metrics_apply,
	.start = metrics_start,
	.stop = metrics_stop,
};
