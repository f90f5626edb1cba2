// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "sbfdd/core.h"
#include "sbfdd/links.h"
#include "sbfdd/systemd.h"

#define DEFAULT_CONFIG "/etc/sbfd/sbfd.conf"
#define EXIT_USAGE 2

static const char usage[] =
	"Usage: sbfdd [-t] [-c FILE] | --purge\n"
	"Runs the sbfd agent in the foreground. SIGHUP reloads the file.\n\n"
	"  -c, --config FILE  the config file (" DEFAULT_CONFIG ")\n"
	"  -t, --test         only check the file\n"
	"      --purge        remove all that a stopped agent has left running\n"
	"  -V, --version\n"
	"  -h, --help\n";

static int check(const char *path)
{
	struct words w = { .file = path };
	struct config *config = config_read(&w);

	if (!config) {
		log_error("%s", w.error);
		return -1;
	}
	config_free(config);
	return 0;
}

/* The lock lasts as long as the process, however that ends. It is on a file
 * that no other user can open, and so hold against us.
 */
static int run_dir_lock(void)
{
	int fd;

	if (mkdir(run_dir(), 0755) && errno != EEXIST) {
		log_error("cannot create %s: %m", run_dir());
		return -1;
	}
	fd = open(text_printf("%s/sbfdd.lock", run_dir()).s,
		  O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (fd >= 0 && !flock(fd, LOCK_EX | LOCK_NB))
		return 0;
	if (errno == EWOULDBLOCK)
		log_error("another sbfdd is using %s", run_dir());
	else
		log_error("cannot lock %s: %m", run_dir());
	return -1;
}

static int purge(void)
{
	int err = 0;

	if (run_dir_lock())
		return -1;
	for (int i = FEATURE_COUNT - 1; i >= 0; i--)
		if (features[i]->purge && features[i]->purge())
			err = -1;
	control_remove();
	links_stop();
	return err;
}

static void on_signal(evutil_socket_t signo, short what, void *agent)
{
	if (signo == SIGHUP)
		agent_reload(agent, &(struct words){});
	else
		event_base_loopbreak(agent_base(agent));
}

static int serve(struct agent *agent)
{
	struct words w = {};

	if (run_dir_lock() || control_open(agent))
		return -1;
	if (agent_load(agent, &w)) {
		log_error("%s", w.error);
		return -1;
	}
	if (privilege_drop()) {
		log_error("cannot drop capabilities: %m");
		return -1;
	}
	systemd_ready(NULL);
	log_info("sbfdd %s is ready", SBFD_VERSION);
	return event_base_dispatch(agent->base);
}

static int run(const char *path)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGTERM };
	struct agent agent = { .path = path, .started_at = now_ns() };
	struct event *handlers[ARRAY_SIZE(signals)];
	int err;

	/* The next agent obeys the files that this one leaves. */
	umask(umask(0) | S_IWGRP | S_IWOTH);
	signal(SIGPIPE, SIG_IGN);
	/* glibc puts off merging small free blocks, and then does them all in one
	 * call. After a large table has gone, that would hold up the loop.
	 */
	mallopt(M_MXFAST, 0);
	agent.base = must(event_base_new());
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		handlers[i] = must(evsignal_new(agent.base, signals[i],
						on_signal, &agent));
		event_add(handlers[i], NULL);
	}

	systemd_start(agent.base);
	err = serve(&agent);
	systemd_stop();

	control_close(&agent);
	agent_stop(&agent);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		event_free(handlers[i]);
	event_base_free(agent.base);
	return err;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "test", no_argument, NULL, 't' },
		{ "purge", no_argument, NULL, 'P' },
		{ "version", no_argument, NULL, 'V' },
		{ "help", no_argument, NULL, 'h' },
		{},
	};
	const char *path = DEFAULT_CONFIG;
	bool testing = false, purging = false;
	int c, err;

	while ((c = getopt_long(argc, argv, "c:tVh", options, NULL)) != -1) {
		switch (c) {
		case 'c':
			path = optarg;
			break;
		case 't':
			testing = true;
			break;
		case 'P':
			purging = true;
			break;
		case 'V':
			puts("sbfdd " SBFD_VERSION);
			return EXIT_SUCCESS;
		case 'h':
			fputs(usage, stdout);
			return EXIT_SUCCESS;
		default:
			fputs(usage, stderr);
			return EXIT_USAGE;
		}
	}
	/* Whoever adds -t to --purge expects nothing to be removed. */
	if (optind < argc || (testing && purging)) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}
	if (purging)
		err = purge();
	else
		err = testing ? check(path) : run(path);
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}
