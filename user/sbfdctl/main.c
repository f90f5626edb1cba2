// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "sbfdctl/ctl.h"

#define EXIT_USAGE 2

#define FLOW_HELP                                                           \
	"FLOW:\n"                                                           \
	"  ADDR|NODE [sbfd DISCRIMINATOR] [local ADDR] [port N] [dscp N]\n" \
	"       [dev NAME] [vrf NAME] [labels L1/L2 via ADDR]\n"            \
	"  session KEY|id N\n"                                              \
	"  and with either: [-W|timeout TIME] [auth TYPE key-file PATH]"

static ctl_fn cmd_batch, cmd_help;

/* cmd_agent passes a command to the agent, where a feature handles it. */
static const struct ctl_command {
	const char *name;
	ctl_fn *run;
	const char *summary;
	const char *usage; /* what follows the name */
} commands[] = {
	{ "session", cmd_session, "add, change, delete and show sessions",
	  "VERB ...\n"
	  "  add|replace KEY [OPTION]... [owner NAME]\n"
	  "  set KEY|id N OPTION... [owner NAME]\n"
	  "  del KEY|id N [owner NAME]\n"
	  "  poll KEY|id N\n"
	  "  show [any words of KEY] [id N] [owner NAME] [state STATE] [detail]\n"
	  "KEY:\n"
	  "  peer ADDR [local ADDR] [dev NAME] [vrf NAME]\n"
	  "  [multihop | sbfd DISCRIMINATOR|discover [labels L1/L2 via ADDR]]\n"
	  "OPTION:\n"
	  "  tx TIME | rx TIME | multiplier N | dscp N | min-ttl N\n"
	  "  echo-tx|echo-rx|poll-interval TIME|off | echo-source ADDR|none\n"
	  "  admin-down|passive|demand|cpi|trace [on|off]\n"
	  "  auth none | auth TYPE key-file PATH [send-id N]\n"
	  "  gate [hold-down TIME] [dampening TIME] [strict-only]" },
	{ "monitor", cmd_monitor, "print events as they happen",
	  "[all] [any words of a session's KEY] [id N]\n"
	  "With \"all\", it begins with the sessions that exist." },
	{ "ping", cmd_ping, "round-trip times and loss to a reflector",
	  "FLOW [-c|count N] [-i|interval TIME] [-q|quiet]\n" FLOW_HELP },
	{ "discover", cmd_discover, "ask a reflector for its discriminator",
	  "FLOW\n" FLOW_HELP },
	{ "trace", cmd_trace, "the hops to a reflector",
	  "FLOW [-m|max-ttl N] [-q|queries N]\n" FLOW_HELP },
	{ "interface", cmd_agent, "where the XDP program is attached",
	  "add|set NAME [xdp auto|native|generic] | del NAME | show [NAME]" },
	{ "discriminator", cmd_agent, "what the reflector answers for",
	  "add|set N [state up|admin-down] | del N | show [N]" },
	{ "reflector", cmd_agent, "the reflector's settings",
	  "set SETTING VALUE... | del SETTING | show\n"
	  "  min-rx TIME | echo-rx TIME|off | rate-limit PER-SECOND|off" },
	{ "allow", cmd_agent, "the sources that may probe",
	  "add|del PREFIX | show [PREFIX]" },
	{ "alert", cmd_agent, "the sources that may discover and trace",
	  "add|set PREFIX [codes discover,trace] | del PREFIX | show [PREFIX]" },
	{ "capture", cmd_agent, "let packets through XDP, for tcpdump",
	  "[on|off]" },
	{ "frr", cmd_agent, "the sessions that FRR has asked for", "show" },
	{ "bgp-ls", cmd_agent,
	  "the BGP-LS neighbors, or the node that we advertise", "show|node" },
	{ "node", cmd_node, "the nodes learnt by BGP-LS",
	  "show [NAME|ROUTER-ID]" },
	{ "mesh", cmd_agent, "the learnt nodes that are monitored", "show" },
	{ "ospf", cmd_agent, "OSPF neighbours and their gates",
	  "VERB ...\n"
	  "  add|set INTERFACE strict|strict-only|plain [OPTION]...\n"
	  "  del INTERFACE\n"
	  "  show [INTERFACE]\n"
	  "OPTION:\n"
	  "  tx TIME | rx TIME | multiplier N, and other options of a session\n"
	  "  hold-down TIME | dampening TIME\n"
	  "  auth none | auth ALGORITHM key-file PATH\n"
	  "  bfd-auth none | bfd-auth TYPE key-file PATH [send-id N]" },
	{ "stats", cmd_stats, "counters of the agent and the module", "" },
	{ "reload", cmd_agent, "have the agent read its config again", "" },
	{ "batch", cmd_batch, "run the commands in a file, one on each line",
	  "[FILE]\nWithout FILE, or with -, it reads standard input. The first failure ends it." },
	{ "help", cmd_help, "this text, or that of a command", "[COMMAND]" },
};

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

static void usage(FILE *out)
{
	fputs("Usage: sbfdctl [-j] COMMAND ...\n\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-15s%s\n", commands[i].name,
			commands[i].summary);
	fputs("\n  -j, --json     print JSON\n  -V, --version\n", out);
}

static int command_help(const struct ctl_command *c)
{
	printf("Usage: sbfdctl [-j] %s %s\n", c->name, c->usage);
	return 0;
}

static int cmd_help(struct ctl *ctl, struct words *w)
{
	int i;

	if (!words_more(w)) {
		usage(stdout);
		return 0;
	}
	i = words_choose(w, commands);
	return i < 0 ? -1 : command_help(&commands[i]);
}

static bool is_help(const char *word)
{
	return !strcmp(word, "help") || !strcmp(word, "-h") ||
	       !strcmp(word, "--help");
}

static int command_run(struct words *w, void *arg)
{
	int i = words_choose(w, commands);
	struct ctl *ctl = arg;

	if (i < 0)
		return -1;
	/* After the command or its verb. Later, it could be someone's name. */
	if (words_more(w) && w->count <= 3 && is_help(w->v[w->count - 1])) {
		w->pos = w->count;
		return command_help(&commands[i]);
	}
	ctl->command = commands[i].name;
	return commands[i].run(ctl, w);
}

static int cmd_batch(struct ctl *ctl, struct words *w)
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
		usage(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(w.v[0], "-V") || !strcmp(w.v[0], "--version")) {
		puts("sbfdctl " SBFD_VERSION);
		return EXIT_SUCCESS;
	}
	if (is_help(w.v[0]))
		argv[1] = "help";

	failed = command_run(&w, &ctl);
	sbfd_close(ctl.handle);
	if (fflush(stdout) || ferror(stdout))
		errx(EXIT_FAILURE, "cannot write the output");
	if (failed)
		errx(EXIT_FAILURE, "%s", w.error);
	return EXIT_SUCCESS;
}
