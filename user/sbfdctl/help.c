// SPDX-License-Identifier: GPL-2.0
/* The commands and their help. Bash completion takes its words from this text,
 * in which a keyword is in lower case and prose begins with a capital.
 */
#include <string.h>

#include "sbfdctl/ctl.h"

#define KEY_HELP                                           \
	"KEY:\n"                                           \
	"  peer ADDR [local ADDR] [dev NAME] [vrf NAME]\n" \
	"  [multihop | sbfd DISCRIMINATOR|discover [labels L1/L2 via ADDR]]\n"

#define FLOW_HELP                                                           \
	"FLOW:\n"                                                           \
	"  ADDR|NODE [sbfd DISCRIMINATOR] [local ADDR] [port N] [dscp N]\n" \
	"       [dev NAME] [vrf NAME] [labels L1/L2 via ADDR]\n"            \
	"  session KEY|id N\n"                                              \
	"COMMON:\n"                                                         \
	"  -W|timeout TIME | auth TYPE key-file PATH\n" KEY_HELP

static ctl_fn cmd_help;

/* cmd_agent passes a command to the agent, where a feature handles it. */
static const struct ctl_command commands[] = {
	{ "session", cmd_session, "add, change, delete and show sessions",
	  "add|replace KEY [OPTION]... [owner NAME]\n"
	  "set KEY|id N OPTION... [owner NAME]\n"
	  "del KEY|id N [owner NAME]\n"
	  "poll KEY|id N\n"
	  "show [KEY] [id N] [owner NAME] [state STATE] [detail]",
	  KEY_HELP
	  "OPTION:\n"
	  "  tx TIME | rx TIME | multiplier N | dscp N | min-ttl N\n"
	  "  echo-tx|echo-rx|poll-interval TIME|off | echo-source ADDR|none\n"
	  "  admin-down|passive|demand|cpi|trace|zero-checksum [on|off]\n"
	  "  auth none | auth TYPE key-file PATH [send-id N]\n"
	  "  gate [hold-down TIME] [dampening TIME] [strict-only]\n"
	  "Except to add a session, part of its KEY is enough.\n",
	  true },
	{ "monitor", cmd_monitor, "print events as they happen",
	  "[all] [KEY] [id N]",
	  KEY_HELP
	  "Part of a KEY is enough. With \"all\", it begins with what exists.\n",
	  false },
	{ "top", cmd_top, "a live view of sessions and probe rates",
	  "[interval TIME] [count N]",
	  "Sessions that are not Up come first. Ctrl-C ends it.\n", false },
	{ "check", cmd_check, "find out why a setup is slow or silent",
	  "[interval TIME]",
	  "It watches the counters for TIME, 1s by default.\n"
	  "The exit status is 1 if there is a warning or an error.\n",
	  false },
	{ "ping", cmd_ping, "round-trip times and loss to a reflector",
	  "FLOW [-c|count N] [-i|interval TIME] [-q|quiet] [COMMON]...",
	  FLOW_HELP, false },
	{ "discover", cmd_discover, "ask a reflector for its discriminator",
	  "FLOW [COMMON]...", FLOW_HELP, false },
	{ "trace", cmd_trace, "the hops to a reflector",
	  "FLOW [-m|max-ttl N] [-q|queries N] [COMMON]...", FLOW_HELP, false },
	{ "interface", cmd_agent, "where the XDP program is attached",
	  "add|set NAME [xdp auto|native|generic] [shared [on|off]]\ndel NAME\nshow [NAME]",
	  "", true },
	{ "discriminator", cmd_agent, "what the reflector answers for",
	  "add|set N [state up|admin-down]\ndel N\nshow [N]", "", true },
	{ "reflector", cmd_agent, "the reflector's settings",
	  "set [min-rx TIME] [echo-rx TIME|off] [rate-limit PER-SECOND|off]\n"
	  "del min-rx|echo-rx|rate-limit\nshow",
	  "", true },
	{ "allow", cmd_agent, "the sources that may probe",
	  "add|del PREFIX\nshow [PREFIX]", "", true },
	{ "alert", cmd_agent, "the sources that may discover and trace",
	  "add|set PREFIX [codes discover,trace]\ndel PREFIX\nshow [PREFIX]",
	  "", true },
	{ "capture", cmd_agent, "let packets through XDP, for tcpdump",
	  "[on|off]", "", false },
	{ "frr", cmd_agent, "the sessions that FRR has asked for", "show", "",
	  true },
	{ "bgp-ls", cmd_agent,
	  "the BGP-LS neighbours, or the node that we advertise", "show\nnode",
	  "", true },
	{ "node", cmd_node, "the nodes learnt by BGP-LS",
	  "show [NAME|ROUTER-ID]", "", true },
	{ "mesh", cmd_mesh, "the learnt nodes that are monitored", "show", "",
	  true },
	{ "ospf", cmd_agent, "OSPF neighbours and their gates",
	  "add|set INTERFACE strict|strict-only|plain [OPTION]...\n"
	  "del INTERFACE\nshow [INTERFACE]",
	  "OPTION:\n"
	  "  tx TIME | rx TIME | multiplier N | hold-down TIME | dampening TIME\n"
	  "  auth none | auth ALGORITHM key-file PATH\n"
	  "  bfd-auth none | bfd-auth TYPE key-file PATH [send-id N]\n"
	  "The other options of a session apply too.\n",
	  true },
	{ "stats", cmd_stats, "counters of the agent and the module", "", "",
	  false },
	{ "reload", cmd_agent, "have the agent read its config again", "", "",
	  false },
	{ "batch", cmd_batch, "run the commands in a file, one on each line",
	  "[FILE]",
	  "Without FILE, or with -, it reads standard input. The first failure ends it.\n",
	  false },
	{ "help", cmd_help, "this text, or that of a command",
	  "[COMMAND [VERB]]", "", false },
};

const struct ctl_command *command_choose(struct words *w)
{
	int i = words_choose(w, commands);

	return i < 0 ? NULL : &commands[i];
}

void help_overview(FILE *out)
{
	fputs("Usage: sbfdctl [-j] COMMAND ...\n\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-15s%s\n", commands[i].name,
			commands[i].summary);
	fputs("\n  -j, --json     print JSON\n  -V, --version\n\n"
	      "Commands, verbs and options may be shortened. End a line with \"help\" for more.\n",
	      out);
}

bool help_is_option(const char *word)
{
	return !strcmp(word, "-h") || !strcmp(word, "--help");
}

bool help_wanted(const struct words *w)
{
	static const char *const before_a_name[] = { "dev", "vrf", "owner",
						     "key-file" };
	const char *last = w->v[w->count - 1];

	if (!words_more(w) || strcmp(last, "help"))
		return words_more(w) && help_is_option(last);
	for (size_t i = 0; i < ARRAY_SIZE(before_a_name); i++)
		if (!strcmp(w->v[w->count - 2], before_a_name[i]))
			return false;
	return true;
}

static bool form_has_verb(const char *form, const char *verb)
{
	while (strncasecmp(form, verb, strlen(verb))) {
		form += strcspn(form, "| \n");
		if (*form++ != '|')
			return false;
	}
	return true;
}

/* Returns how many forms have a verb that begins with @verb. */
static int forms_print(const struct ctl_command *c, const char *verb)
{
	const char *form = c->forms;
	int count = 0;

	do {
		int len = strcspn(form, "\n");

		if (form_has_verb(form, verb))
			printf("%-6s sbfdctl [-j] %s %.*s\n",
			       count++ ? "" : "Usage:", c->name, len, form);
		form += len;
	} while (*form++);
	return count;
}

int help_print(const struct ctl_command *c, struct words *w)
{
	if (!c->has_verbs || !forms_print(c, words_peek(w)))
		forms_print(c, "");
	fputs(c->details, stdout);
	w->pos = w->count;
	return 0;
}

static int cmd_help(struct ctl *ctl, struct words *w)
{
	const struct ctl_command *c;

	if (!words_more(w)) {
		help_overview(stdout);
		return 0;
	}
	c = command_choose(w);
	return c ? help_print(c, w) : -1;
}
