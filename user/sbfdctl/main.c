// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/module.h"
#include "sbfdctl/ctl.h"

#define EXIT_USAGE 2

struct sbfd *ctl_handle(struct ctl *ctl)
{
	if (!ctl->handle)
		ctl->handle = sbfd_open();
	if (!ctl->handle)
		err(EXIT_FAILURE, "cannot open a netlink socket");
	return ctl->handle;
}

void ctl_print(const struct ctl *ctl, json_object *value)
{
	if (!ctl->json)
		json_print_text(stdout, value);
	else if (value)
		puts(json_string(value));
	json_object_put(value);
}

static int command_run(struct words *w, void *arg)
{
	const struct ctl_command *c = command_choose(w);
	struct ctl *ctl = arg;

	if (!c)
		return -1;
	if (help_wanted(w))
		return help_print(c, w);
	ctl->command = c->name;
	return c->run(ctl, w);
}

/* Whether @error is libsbfd's word that there is no module */
static bool lacks_module(struct sbfd *h, const char *error)
{
	struct sbfd_info info;

	return h && sbfd_info_get(h, &info) == -EPROTONOSUPPORT &&
	       strstr(error, sbfd_error(h));
}

int cmd_batch(struct ctl *ctl, struct words *w)
{
	struct words file = {};
	int err;

	if (w->file)
		return words_fail(w, "a batch cannot start another");
	file.file = words_more(w) ? words_next(w, "a file") : "-";
	if (words_end(w))
		return -1;
	if (strcmp(file.file, "-"))
		err = words_read_file(&file, command_run, ctl);
	else
		err = words_read_stream(&file, stdin, command_run, ctl);
	return err ? words_fail(w, "%s", file.error) : 0;
}

int main(int argc, char **argv)
{
	struct words w = { .v = (const char *const *)argv + 1 };
	struct ctl ctl = {};
	int failed;

	/* -j may stand anywhere. Other options belong to their commands. */
	for (int i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "-j") || !strcmp(argv[i], "--json"))
			ctl.json = true;
		else
			argv[++w.count] = argv[i];
	}
	if (!w.count) {
		help_overview(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(w.v[0], "-V") || !strcmp(w.v[0], "--version")) {
		puts("sbfdctl " SBFD_VERSION);
		return EXIT_SUCCESS;
	}
	if (help_is_option(w.v[0]))
		argv[1] = "help";

	failed = words_run(&w, command_run, &ctl);
	if (failed && lacks_module(ctl.handle, w.error))
		words_set_error(&w, "%s. %s", w.error, module_advice().s);
	sbfd_close(ctl.handle);
	if (fflush(stdout) || ferror(stdout))
		errx(EXIT_FAILURE, "cannot write the output");
	if (failed)
		errx(EXIT_FAILURE, "%s", w.error);
	return EXIT_SUCCESS;
}
