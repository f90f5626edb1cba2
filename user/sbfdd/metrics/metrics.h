/* SPDX-License-Identifier: GPL-2.0 */
/* The Prometheus endpoint. It keeps no figures: each scrape asks the other
 * features and the module, as sbfdctl would.
 */
#ifndef _SBFD_METRICS_H
#define _SBFD_METRICS_H

#include "sbfdd/agent.h"
#include "sbfdd/metrics/page.h"

/* Adds one sample of a metric that is reported in just one place. */
#define SAMPLE(page, name, help, labels, value) \
	page_add(page, &(struct metric){ name, help }, labels, value)
#define SAMPLE_WITH(page, name, help, labels, label, text, value)          \
	page_add_with(page, &(struct metric){ name, help }, labels, label, \
		      text, value)

/* agent.c */
void metrics_of_agent(struct page *page, struct agent *agent);
/* module.c. @h is NULL while there is no module. */
void metrics_of_module(struct page *page, struct sbfd *h,
		       uint32_t max_sessions);

/* http.c. Serves what @fn writes at /metrics. Returns NULL with errno set. */
typedef void http_page_fn(struct evbuffer *out, void *arg);
struct http *http_open(struct event_base *base, const struct sbfd_addr *addr,
		       uint16_t port, http_page_fn *fn, void *arg);
void http_close(struct http *http);

#endif /* _SBFD_METRICS_H */
