// SPDX-License-Identifier: GPL-2.0
/* Commands that the agent runs. */
#include <errno.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "sbfdctl/ctl.h"

static int agent_connect(struct words *w, int seconds)
{
	const struct timeval patience = { .tv_sec = seconds };
	struct sockaddr_un addr;
	int fd, err;

	if (control_address(&addr))
		return words_fail(w, "%s is too long a path for a socket",
				  run_dir());
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return words_fail(w, "cannot open a socket: %m");
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	if (!connect(fd, (struct sockaddr *)&addr, sizeof(addr)))
		return fd;

	err = errno;
	close(fd);
	if (err == ENOENT || err == ECONNREFUSED) {
		words_fail(w, "sbfdd is not running: nothing listens on %s",
			   addr.sun_path);
		return -ECONNREFUSED;
	}
	words_fail(w, "cannot reach sbfdd at %s: %s", addr.sun_path,
		   strerror(err));
	return err == EACCES ? -EACCES : -1;
}

static json_object *exchange(int fd, json_object *request)
{
	const char *line = json_string(request);

	if (send(fd, line, strlen(line), MSG_NOSIGNAL) < 0 ||
	    send(fd, "\n", 1, MSG_NOSIGNAL) < 0)
		return NULL;
	return json_object_from_fd(fd);
}

int agent_ask_within(int seconds, const char *command, struct words *w,
		     json_object **result)
{
	json_object *request, *reply, *member;
	int fd = agent_connect(w, seconds), err = 0;

	if (fd < 0)
		return fd;
	request = must(json_object_new_array());
	json_add_string(request, NULL, command);
	while (words_more(w))
		json_object_array_add(request,
				      json_object_new_string(w->v[w->pos++]));
	reply = exchange(fd, request);
	close(fd);

	if (json_object_object_get_ex(reply, "result", &member))
		*result = json_object_get(member);
	else if (json_object_object_get_ex(reply, "error", &member))
		err = words_fail(w, "%s", json_object_get_string(member));
	else
		err = words_fail(w, "sbfdd did not answer");
	json_object_put(reply);
	json_object_put(request);
	return err;
}

int agent_ask(const char *command, struct words *w, json_object **result)
{
	return agent_ask_within(AGENT_PATIENCE_SEC, command, w, result);
}

int cmd_agent(struct ctl *ctl, struct words *w)
{
	json_object *result = NULL;

	if (agent_ask(ctl->command, w, &result))
		return -1;
	ctl_print(ctl, result);
	return 0;
}
