// SPDX-License-Identifier: GPL-2.0
/* The control socket: one command and one answer for each connection. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "sbfdd/core.h"

#define MAX_REQUEST 65536
#define MAX_WORDS 256
#define MAX_COMMANDS 128

struct choice {
	const char *name;
	const struct command *command;
	void *state;
};

/* Lists the verbs of @object or, if that is NULL, each object once. */
static size_t choices_list(const struct agent *agent, const char *object,
			   struct choice *list)
{
	size_t count = 0;

	for (int i = 0; i < FEATURE_COUNT; i++) {
		const struct command *c = features[i]->commands;

		for (; c && c->object && count < MAX_COMMANDS; c++) {
			bool skip = object && strcmp(c->object, object);

			for (size_t j = 0; !object && j < count; j++)
				skip |= !strcmp(list[j].name, c->object);
			if (!skip)
				list[count++] = (struct choice){
					object ? c->verb : c->object, c,
					agent->states[i]
				};
		}
	}
	return count;
}

static int command_run(struct agent *agent, struct words *w,
		       json_object **result)
{
	struct choice list[MAX_COMMANDS];
	size_t count = choices_list(agent, NULL, list);
	int i = words_lookup(w, list, count, sizeof(*list));

	if (i < 0)
		return -1;
	count = choices_list(agent, list[i].name, list);
	for (size_t j = 0; j < count; j++)
		if (!list[j].name ||
		    (!words_more(w) && !strcmp(list[j].name, "show")))
			return list[j].command->run(w, list[j].state, result);
	i = words_verb(w, list, count, sizeof(*list));
	return i < 0 ? -1 : list[i].command->run(w, list[i].state, result);
}

json_object *agent_show(struct agent *agent, const char *object)
{
	struct words w = { .v = &object, .count = 1 };
	json_object *result = NULL;

	command_run(agent, &w, &result);
	return result;
}

struct request {
	struct agent *agent;
	json_object *result;
};

static int request_run(struct words *w, void *arg)
{
	struct request *r = arg;

	return command_run(r->agent, w, &r->result);
}

static int request_split(json_object *request, struct words *w, const char **v)
{
	if (!json_object_is_type(request, json_type_array) ||
	    json_object_array_length(request) > MAX_WORDS)
		return words_fail(w,
				  "a request is an array of up to %d strings",
				  MAX_WORDS);
	w->v = v;
	w->count = json_object_array_length(request);
	for (int i = 0; i < w->count; i++)
		v[i] = json_object_get_string(json_object_array_get_idx(request, i)) ?:
			       "";
	return 0;
}

static void answer(struct agent *agent, const char *line, struct evbuffer *out)
{
	json_object *request = json_tokener_parse(line);
	json_object *reply = must(json_object_new_object());
	struct request r = { .agent = agent };
	const char *v[MAX_WORDS];
	struct words w = {};

	if (request_split(request, &w, v) || words_run(&w, request_run, &r))
		json_add_string(reply, "error", w.error);
	else
		json_object_object_add(reply, "result",
				       json_object_get(r.result));
	evbuffer_add_printf(out, "%s\n", json_string(reply));
	json_object_put(r.result);
	json_object_put(reply);
	json_object_put(request);
}

static void on_written(struct bufferevent *bev, void *agent)
{
	bufferevent_free(bev);
}

static void on_broken(struct bufferevent *bev, short what, void *agent)
{
	bufferevent_free(bev);
}

static void on_request(struct bufferevent *bev, void *agent)
{
	struct evbuffer *in = bufferevent_get_input(bev);
	char *line = evbuffer_readln(in, NULL, EVBUFFER_EOL_LF);

	if (!line) {
		if (evbuffer_get_length(in) > MAX_REQUEST)
			bufferevent_free(bev);
		return;
	}
	bufferevent_disable(bev, EV_READ);
	bufferevent_setcb(bev, NULL, on_written, on_broken, agent);
	answer(agent, line, bufferevent_get_output(bev));
	free(line);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd,
		      struct sockaddr *addr, int len, void *agent)
{
	static const struct timeval patience = { .tv_sec = 60 };
	struct bufferevent *bev = must(bufferevent_socket_new(
		agent_base(agent), fd, BEV_OPT_CLOSE_ON_FREE));

	bufferevent_setcb(bev, on_request, NULL, on_broken, agent);
	bufferevent_set_timeouts(bev, &patience, &patience);
	bufferevent_enable(bev, EV_READ);
}

/* The caller holds the run directory's lock, so a socket there is a dead one. */
int control_open(struct agent *agent)
{
	struct sockaddr_un addr;
	mode_t mask;

	if (control_address(&addr)) {
		log_error("%s is too long a path for a socket", run_dir());
		return -1;
	}
	unlink(addr.sun_path);
	/* The socket's mode is what keeps other users out. */
	mask = umask(0177);
	agent->listener = evconnlistener_new_bind(agent->base, on_accept, agent,
						  LEV_OPT_CLOSE_ON_FREE |
							  LEV_OPT_CLOSE_ON_EXEC,
						  -1, (struct sockaddr *)&addr,
						  sizeof(addr));
	umask(mask);
	if (!agent->listener) {
		log_error("cannot listen on %s: %m", addr.sun_path);
		return -1;
	}
	return 0;
}

void control_remove(void)
{
	struct sockaddr_un addr;

	if (!control_address(&addr))
		unlink(addr.sun_path);
}

void control_close(struct agent *agent)
{
	if (!agent->listener)
		return;
	evconnlistener_free(agent->listener);
	control_remove();
}
