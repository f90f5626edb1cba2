// SPDX-License-Identifier: GPL-2.0
/* A request for the metrics. The input is all that the client has sent. */
#include "fuzz.h"
/* For on_request(), which otherwise takes a listening socket to reach */
#include "sbfdd/metrics/http.c"

#define PAGE "up 1\n"

static void page(struct evbuffer *body, void *arg)
{
	evbuffer_add_printf(body, PAGE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char get[] = "GET /metrics";
	static struct event_base *base;
	struct http http = { .fn = page };
	struct client c = { .http = &http };
	struct bufferevent *pair[2];

	base = base ?: must(event_base_new());
	assert(!bufferevent_pair_new(base, 0, pair));
	c.bev = pair[0];
	bufferevent_enable(c.bev, EV_READ);
	bufferevent_write(pair[1], data, size);
	on_request(c.bev, &c);
	if (c.bev) {
		struct evbuffer *out = bufferevent_get_output(c.bev);

		assert(evbuffer_get_length(out) || size <= MAX_REQUEST);
		assert(!contains(out, PAGE) ||
		       !memcmp(data, get, sizeof(get) - 1));
	}
	client_close(&c);
	bufferevent_free(pair[1]);
	event_base_loop(base, EVLOOP_NONBLOCK);
	return 0;
}
