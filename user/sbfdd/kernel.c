// SPDX-License-Identifier: GPL-2.0
/* The module's events, and the log of sessions that come Up or leave it. */
#include "sbfdd/kernel.h"
#include "common/session.h"
#include "sbfdd/agent.h"
#include "sbfdd/timer.h"

/* One cut can take thousands of sessions Down at once. */
#define LINES_PER_SECOND 50

static TAILQ_HEAD(, kernel_watch) watchers = TAILQ_HEAD_INITIALIZER(watchers);
static struct sbfd *handle;
static bool loaded;

struct kernel {
	struct event_base *base;
	struct event *readable;
	struct event *second;
	unsigned int changes; /* in this second */
};

struct sbfd *kernel_handle(void)
{
	return loaded ? handle : NULL;
}

void kernel_watch(struct kernel_watch *w, sbfd_event_fn *fn, void *arg)
{
	w->fn = fn;
	w->arg = arg;
	TAILQ_INSERT_TAIL(&watchers, w, list);
}

void kernel_unwatch(struct kernel_watch *w)
{
	if (w->fn)
		TAILQ_REMOVE(&watchers, w, list);
	w->fn = NULL;
}

static void on_second(evutil_socket_t fd, short what, void *arg)
{
	struct kernel *k = arg;

	if (k->changes > LINES_PER_SECOND)
		log_info("%u more changes of state were not logged",
			 k->changes - LINES_PER_SECOND);
	k->changes = 0;
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	struct kernel_watch *w;
	struct kernel *k = arg;

	if (event->type == SBFD_EVENT_READY || event->type == SBFD_EVENT_GONE)
		loaded = event->type == SBFD_EVENT_READY;
	if (session_comes_or_goes(event)) {
		timer_set_once(k->second, USEC_PER_SEC);
		if (++k->changes <= LINES_PER_SECOND)
			log_info("session %s: %s",
				 session_key_text(&event->session->key).s,
				 session_change_text(event).s);
	}
	TAILQ_FOREACH(w, &watchers, list)
		w->fn(event, w->arg);
}

static void dispatch(evutil_socket_t fd, short what, void *arg)
{
	struct kernel *k = arg;

	if (!sbfd_dispatch(handle)) {
		event_remove_timer(k->readable);
		return;
	}
	log_warn("cannot follow the kernel's sessions: %s", sbfd_error(handle));
	timer_set(k->readable, USEC_PER_SEC);
}

static void kernel_apply(struct agent *agent, void *state, void *config,
			 const void *old)
{
	((struct kernel *)state)->base = agent_base(agent);
}

static struct text kernel_start(void *state)
{
	struct kernel *k = state;

	handle = handle ?: sbfd_open();
	if (!handle)
		return text_printf("cannot open a netlink socket: %m");
	if (k->readable)
		return (struct text){};
	if (sbfd_subscribe(handle, SBFD_WATCH_SESSIONS | SBFD_WATCH_GATES,
			   on_event, k))
		return text_printf("cannot subscribe: %s", sbfd_error(handle));
	k->second = must(evtimer_new(k->base, on_second, k));
	k->readable = must(event_new(k->base, sbfd_fd(handle),
				     EV_READ | EV_PERSIST, dispatch, k));
	event_add(k->readable, NULL);
	/* This loads the module, if it is installed. */
	dispatch(-1, 0, k);
	return (struct text){};
}

static void kernel_stop(void *state)
{
	struct kernel *k = state;

	if (k->readable) {
		event_free(k->readable);
		event_free(k->second);
	}
	sbfd_close(handle);
}

const struct feature kernel_feature = {
	.name = "module",
	.state_size = sizeof(struct kernel),
	.apply = kernel_apply,
	.start = kernel_start,
	.stop = kernel_stop,
};
