// SPDX-License-Identifier: GPL-2.0
/* The log of sessions coming Up and leaving it, whoever owns them. */
#include "common/session.h"
#include "sbfdd/agent.h"

/* One cut can take thousands of sessions Down at once. */
#define LINES_PER_SECOND 50

struct changes {
	struct agent_sbfd *client;
	struct event *second;
	unsigned int count; /* in this second */
};

static void on_second(evutil_socket_t fd, short what, void *arg)
{
	struct changes *c = arg;

	if (c->count > LINES_PER_SECOND)
		log_info("%u more changes of state were not logged",
			 c->count - LINES_PER_SECOND);
	c->count = 0;
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *s = event->session;
	struct changes *c = arg;

	if (event->type != SBFD_EVENT_SESSION_STATE ||
	    (s->state != SBFD_STATE_UP && event->old_state != SBFD_STATE_UP))
		return;
	if (!c->count++)
		event_add(c->second, &(struct timeval){ .tv_sec = 1 });
	if (c->count <= LINES_PER_SECOND)
		log_info("session %s: %s", session_key_text(&s->key).s,
			 session_change_text(event).s);
}

static int changes_apply(struct agent *agent, void *state, void *config,
			 const void *old)
{
	struct changes *c = state;

	if (old)
		return 0;
	c->second = must(evtimer_new(agent_base(agent), on_second, c));
	c->client = agent_sbfd_open(agent, SBFD_WATCH_SESSIONS, on_event, c);
	if (!c->client)
		return -1;
	/* Listen before any feature makes a session. */
	agent_sbfd_dispatch(c->client);
	return 0;
}

static void changes_stop(void *state)
{
	struct changes *c = state;

	agent_sbfd_close(c->client);
	event_free(c->second);
}

const struct feature changes_feature = {
	.name = "the log of sessions",
	.state_size = sizeof(struct changes),
	.apply = changes_apply,
	.stop = changes_stop,
};
