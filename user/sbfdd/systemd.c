// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "sbfdd/agent.h"
#include "sbfdd/systemd.h"

/* A process has one service manager, so these are not the agent's. */
static struct event *watchdog;
static char **names; /* of inherited descriptors; NULL once taken */
static int inherited;

static void on_watchdog(evutil_socket_t fd, short what, void *arg)
{
	sd_notify(0, "WATCHDOG=1");
}

void systemd_start(struct event_base *base)
{
	uint64_t us;

	inherited = sd_listen_fds_with_names(1, &names);
	if (sd_watchdog_enabled(1, &us) <= 0)
		return;
	/* From the event loop, because that is what it vouches for */
	us /= 2;
	watchdog = must(event_new(base, -1, EV_PERSIST, on_watchdog, NULL));
	event_add(watchdog,
		  &(struct timeval){ us / USEC_PER_SEC, us % USEC_PER_SEC });
}

void systemd_reloading(void)
{
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%llu",
		   now_ns() / NSEC_PER_USEC);
}

static void disinherit(void)
{
	for (int i = 0; i < inherited; i++) {
		if (names[i])
			close(SD_LISTEN_FDS_START + i);
		free(names[i]);
	}
	free(names);
	names = NULL;
	inherited = 0;
}

void systemd_ready(const char *error)
{
	for (int i = 0; i < inherited; i++)
		if (names[i])
			fdstore_remove(text_printf("%s", names[i]).s);
	disinherit();

	error = error ?: "";
	sd_notifyf(0, "READY=1\nSTATUS=%.*s", (int)strcspn(error, "\n"), error);
}

void systemd_stop(void)
{
	sd_notify(0, "STOPPING=1");
	/* An agent that failed to start leaves the store to the next. */
	disinherit();
	if (watchdog)
		event_free(watchdog);
}

void fdstore_remove(const char *name)
{
	int fd = fdstore_take(name);

	if (fd >= 0)
		close(fd);
	sd_notifyf(0, "FDSTOREREMOVE=1\nFDNAME=%s", name);
}

void fdstore_put(const char *name, int fd)
{
	int err;

	/* The manager would keep both, and removes by name. */
	fdstore_remove(name);
	err = sd_pid_notify_with_fds(
		0, 0, text_printf("FDSTORE=1\nFDNAME=%s", name).s, &fd, 1);
	if (err < 0)
		log_warn("cannot give %s to the service manager: %s", name,
			 strerror(-err));
}

int fdstore_take(const char *name)
{
	for (int i = 0; i < inherited; i++) {
		if (!names[i] || strcmp(names[i], name))
			continue;
		free(names[i]);
		names[i] = NULL;
		return SD_LISTEN_FDS_START + i;
	}
	return -1;
}
