/* SPDX-License-Identifier: GPL-2.0 */
/* A page in Prometheus's text format, version 0.0.4. */
#ifndef _SBFD_METRICS_PAGE_H
#define _SBFD_METRICS_PAGE_H

#include <event2/buffer.h>

#include "common/json.h"

/* A name that ends in _total is a counter, and any other a gauge. One that ends
 * in _seconds is given its value in nanoseconds.
 */
struct metric {
	const char *name; /* after "sbfd_" */
	const char *help;
};

/* Zero it first. Samples may come in any order. */
struct page {
	struct family *families;
	size_t count;
};

/* @labels is an object or NULL, and @name and @text one more label or NULL. */
void page_add_with(struct page *page, const struct metric *metric,
		   json_object *labels, const char *name, const char *text,
		   uint64_t value);

static inline void page_add(struct page *page, const struct metric *metric,
			    json_object *labels, uint64_t value)
{
	page_add_with(page, metric, labels, NULL, NULL, value);
}

/* Moves the page to @out. */
void page_finish(struct page *page, struct evbuffer *out);

#endif /* _SBFD_METRICS_PAGE_H */
