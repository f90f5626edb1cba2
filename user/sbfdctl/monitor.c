// SPDX-License-Identifier: GPL-2.0
/* sbfdctl monitor: the kernel's events, one on each line. */
#include <errno.h>
#include <poll.h>
#include <time.h>

#include "sbfdctl/session.h"

struct monitor {
	struct ctl *ctl;
	struct selector sel;
	bool all; /* show what exists at the start too */
	bool started;
};

static const struct {
	const char *name;
	const char *text; /* of the events that have no session */
} kinds[] = {
	[SBFD_EVENT_READY] = { "ready", "the module is loaded" },
	[SBFD_EVENT_GONE] = { "gone", "the module is not loaded" },
	[SBFD_EVENT_OVERRUN] = { "overrun", "events were lost; catching up" },
	[SBFD_EVENT_SYNCED] = { "synced", "listening" },
	[SBFD_EVENT_SESSION_NEW] = { "new" },
	[SBFD_EVENT_SESSION_STATE] = { "state" },
	[SBFD_EVENT_SESSION_DEL] = { "del" },
	[SBFD_EVENT_GATE] = { "gate" },
};

/* When it happened by the wall clock, however long it waited in the socket */
static struct text time_text(const struct sbfd_event *event, bool utc)
{
	const struct sbfd_session *s = event->session;
	struct timespec now;
	struct text text;
	struct tm tm;
	uint64_t ns;

	clock_gettime(CLOCK_REALTIME, &now);
	ns = now.tv_sec * NSEC_PER_SEC + now.tv_nsec;
	if (s && s->timestamp)
		ns -= now_ns() - s->timestamp;
	now.tv_sec = ns / NSEC_PER_SEC;
	if (utc)
		strftime(text.s, sizeof(text.s), "%FT%T",
			 gmtime_r(&now.tv_sec, &tm));
	else
		strftime(text.s, sizeof(text.s), "%T",
			 localtime_r(&now.tv_sec, &tm));
	return text_printf("%s.%06llu%s", text.s,
			   ns % NSEC_PER_SEC / NSEC_PER_USEC, utc ? "Z" : "");
}

static json_object *event_json(const struct sbfd_event *event)
{
	uint64_t detection = session_detection_time(event);
	const struct sbfd_session *s = event->session;
	json_object *o = must(json_object_new_object());

	json_add_string(o, "event", kinds[event->type].name);
	json_add_string(o, "time", time_text(event, true).s);
	if (!s)
		return o;
	session_key_json(o, &s->key);
	json_add_uint(o, "local-discriminator", s->id);
	json_add_bool(o, "resync", event->resync);
	if (s->timestamp) {
		json_add_uint(o, "seq",
			      event->type == SBFD_EVENT_GATE ? s->gate.seq :
							       s->seq);
		json_add_uint(o, "timestamp-ns", s->timestamp);
	}
	if (event->type == SBFD_EVENT_GATE) {
		describe_gate(o, s);
		return o;
	}
	if (event->type != SBFD_EVENT_SESSION_NEW)
		json_add_string(o, "old-state",
				sbfd_state_name(event->old_state));
	json_add_string(o, "state", sbfd_state_name(s->state));
	json_add_string(o, "diag", sbfd_diag_name(s->diag));
	json_add_bool(o, "admin", s->admin);
	if (s->heard_at)
		json_add_string(o, "remote-state",
				sbfd_state_name(s->remote.state));
	if (detection)
		json_add_uint(o, "detection-us", detection / NSEC_PER_USEC);
	return o;
}

static struct text news_text(const struct sbfd_event *event)
{
	const struct sbfd_session *s = event->session;

	switch (event->type) {
	case SBFD_EVENT_SESSION_NEW:
		return text_printf("new, %s", sbfd_state_name(s->state));
	case SBFD_EVENT_SESSION_STATE:
		return session_change_text(event);
	case SBFD_EVENT_SESSION_DEL:
		return text_printf("deleted");
	}
	return text_printf("gate %s (%s)", sbfd_gate_state_name(s->gate.state),
			   sbfd_gate_reason_name(s->gate.reason));
}

static void on_event(const struct sbfd_event *event, void *arg)
{
	const struct sbfd_session *s = event->session;
	struct monitor *m = arg;

	m->started |= event->type == SBFD_EVENT_SYNCED;
	if (s && (!(m->started || m->all) || !selector_matches(&m->sel, s)))
		return;
	if (m->ctl->json)
		ctl_print(m->ctl, event_json(event));
	else if (s)
		printf("%s %s: %s\n", time_text(event, false).s,
		       session_key_text(&s->key).s, news_text(event).s);
	else if (m->started || event->type != SBFD_EVENT_READY)
		printf("%s %s\n", time_text(event, false).s,
		       kinds[event->type].text);
}

int cmd_monitor(struct ctl *ctl, struct words *w)
{
	struct monitor m = { .ctl = ctl };
	struct sbfd *h = ctl_handle(ctl);
	struct pollfd pfd = { .fd = sbfd_fd(h), .events = POLLIN };
	int err = 0;

	while (!err && words_more(w)) {
		if (words_match(w, "all"))
			m.all = true;
		else
			err = words_selector(w, &m.sel);
	}
	if (err)
		return err == WORD_OTHER ? words_unknown(w) : err;
	if (*m.sel.owner)
		return words_fail(w, "events do not say who owns a session");

	err = sbfd_subscribe(h, SBFD_WATCH_SESSIONS | SBFD_WATCH_GATES,
			     on_event, &m);
	while (!err) {
		err = sbfd_dispatch(h);
		/* The module went in mid-dump, and the next event says so. */
		if (err == -EPROTONOSUPPORT)
			err = 0;
		if (fflush(stdout) ||
		    (!err && poll(&pfd, 1, -1) < 0 && errno != EINTR))
			return words_fail(w, "%m");
	}
	return words_fail(w, "%s", sbfd_error(h));
}
