// SPDX-License-Identifier: GPL-2.0
/* sbfdctl check: why a setup is slow or silent. It changes nothing. */
#include <inttypes.h>
#include <sbfd/wire.h>
#include <stdarg.h>
#include <unistd.h>

#include "common/module.h"
#include "common/stats.h"
#include "sbfdctl/session.h"

#define MAX_SESSIONS_NAMED 10

enum level {
	OK,
	NOTE,
	WARNING,
	ERROR
};

struct check {
	struct ctl *ctl;
	json_object *before, *after; /* the counters, an interval apart */
	json_object *findings;
	unsigned int problems;
	unsigned int sessions_down;
};

struct reason {
	const char *key, *meaning;
};

static __printf(4, 5) void report(struct check *c, enum level level,
				  const char *subject, const char *fmt, ...)
{
	static const char *const names[] = { "ok", "note", "warning", "error" };
	json_object *o = json_add_object(c->findings, NULL);
	char finding[1024];
	va_list args;

	va_start(args, fmt);
	vsnprintf(finding, sizeof(finding), fmt, args);
	va_end(args);
	json_add_string(o, "level", names[level]);
	json_add_string(o, "subject", subject);
	json_add_string(o, "finding", finding);
	c->problems += level >= WARNING;
}

static bool has(const struct check *c, const char *object)
{
	return json_object_object_get(c->after, object);
}

static uint64_t total(const struct check *c, const char *object,
		      const char *key)
{
	return stats_get(c->after, object, key);
}

static uint64_t growth(const struct check *c, const char *object,
		       const char *key)
{
	uint64_t before = stats_get(c->before, object, key);

	return total(c, object, key) > before ? total(c, object, key) - before :
						0;
}

/* NULL if the agent has gone since it gave its counters */
static json_object *show(const char *object)
{
	json_object *result = NULL;

	agent_ask(object, &(struct words){}, &result);
	return result;
}

static size_t rows_count(json_object *rows)
{
	return rows ? json_object_array_length(rows) : 0;
}

/* What is going on now is a warning, and what has stopped only a note. */
static void count_report(struct check *c, const char *subject, uint64_t recent,
			 uint64_t all, const char *what)
{
	if (recent)
		report(c, WARNING, subject, "%" PRIu64 " just now: %s", recent,
		       what);
	else if (all)
		report(c, NOTE, subject, "%" PRIu64 " earlier: %s", all, what);
}

static void check_agent(struct check *c, const char *error)
{
	const char *version = json_get_string(
		json_object_object_get(c->after, "agent"), "version");

	if (!has(c, "agent"))
		report(c, ERROR, "agent", "%s", error);
	else if (strcmp(version, SBFD_VERSION))
		report(c, WARNING, "agent",
		       "sbfdd is %s and sbfdctl " SBFD_VERSION
		       ": restart the agent",
		       version);
	else
		report(c, OK, "agent", "sbfdd %s is running", version);
	count_report(
		c, "agent", 0, total(c, "agent", "failed-reloads"),
		"reloads that failed; \"sbfdd -t\" checks the file as it is now");
}

static void check_features(struct check *c)
{
	json_object *waiting = json_object_object_get(c->after, "waiting");

	if (!waiting)
		return;
	json_object_object_foreach(waiting, name, why)
		report(c, ERROR, name, "waiting: %s",
		       json_object_get_string(why));
}

static bool sessions_wanted(const struct check *c)
{
	return total(c, "config", "sessions") || has(c, "frr") ||
	       has(c, "ospf") || has(c, "mesh");
}

static void check_module(struct check *c)
{
	if (has(c, "module"))
		report(c, OK, "module",
		       "loaded; %" PRIu64 " of %" PRIu64 " sessions are Up",
		       total(c, "module", "up"),
		       total(c, "module", "sessions"));
	else if (sessions_wanted(c))
		report(c, ERROR, "module", "not loaded, so no session runs. %s",
		       module_advice().s);
	else
		report(c, NOTE, "module",
		       "not loaded, which matters only to sessions. %s",
		       module_advice().s);
}

static void check_ports(struct check *c)
{
	/* Another BFD daemon is in nobody's way until we want its port. */
	enum level sessions = total(c, "config", "pending") ||
					      total(c, "frr", "pending") ||
					      has(c, "ospf") ?
				      ERROR :
				      NOTE;
	const struct {
		uint16_t port;
		enum level level;
		const char *user;
	} ports[] = {
		{ BFD_PORT_SBFD, WARNING, "the reflector" },
		{ BFD_PORT_SINGLE_HOP, sessions, "single-hop sessions" },
		{ BFD_PORT_MULTIHOP, sessions, "multihop sessions" },
		{ BFD_PORT_ECHO, NOTE, "echo" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(ports); i++) {
		struct text holder = port_holder(ports[i].port);

		if (*holder.s)
			report(c, ports[i].level,
			       text_printf("port %u", ports[i].port).s,
			       "in use by %s, so %s cannot have it", holder.s,
			       ports[i].user);
	}
}

static void check_forwarding(struct check *c, const char *subject,
			     const char *name)
{
	for (int version = 4; version <= 6; version += 2) {
		struct text key = text_printf("net/ipv%d/conf/%s/forwarding",
					      version, name);

		/* A note, as this family may be unused, or the port enslaved. */
		if (file_has(text_printf("/proc/sys/%s", key.s).s, "0"))
			report(c, NOTE, subject,
			       "forwarding is off, so IPv%d probes take the slow path: sysctl %s=1",
			       version, key.s);
	}
}

static void check_interface(struct check *c, json_object *row, bool reflecting)
{
	const char *mode = json_get_string(row, "attached");
	const char *name = json_get_string(row, "name");
	const char *note = json_get_string(row, "note");
	struct text subject = text_printf("interface %s", name);

	if (!strcmp(mode, "no")) {
		report(c, WARNING, subject.s,
		       "no XDP, so all takes the slow path: %s", note);
		return;
	}
	if (*json_get_string(row, "error"))
		report(c, ERROR, subject.s, "%s",
		       json_get_string(row, "error"));
	else if (!strcmp(mode, "native"))
		report(c, OK, subject.s, "native XDP");
	else if (!strcmp(json_get_string(row, "xdp"), "generic"))
		report(c, NOTE, subject.s,
		       "generic XDP, as configured; native is faster");
	else
		report(c, WARNING, subject.s,
		       "generic XDP, which is slower than native; \"sbfdctl interface set %s xdp native\" tries that",
		       name);
	if (*note)
		report(c, NOTE, subject.s, "%s", note);
	if (reflecting)
		check_forwarding(c, subject.s, name);
}

static void check_discriminators(struct check *c)
{
	json_object *rows = show("discriminator");
	size_t up = 0, count = rows_count(rows);

	for (size_t i = 0; i < count; i++)
		up += !strcmp(json_get_string(json_object_array_get_idx(rows,
									i),
					      "state"),
			      "up");
	if (count)
		report(c, up ? OK : NOTE, "reflector",
		       "%zu of %zu discriminators are up", up, count);
	else
		report(c, WARNING, "reflector",
		       "it has no \"discriminator\" line, so it answers for none");
	json_object_put(rows);
}

static void check_reflector(struct check *c)
{
	json_object *settings = show("reflector"), *capture = show("capture");
	bool reflecting = json_get_uint(settings, "enabled");
	json_object *interfaces = show("interface");

	if (reflecting)
		check_discriminators(c);
	else
		report(c, NOTE, "reflector",
		       "off, as there is no \"discriminator\" line");
	if (reflecting && !rows_count(interfaces))
		report(c, WARNING, "reflector",
		       "there is no \"interface\" line, so all probes take the slow path");
	if (*json_get_string(settings, "error"))
		report(c, ERROR, "reflector", "%s",
		       json_get_string(settings, "error"));
	count_report(
		c, "XDP", growth(c, "xdp", "split-headers"),
		total(c, "xdp", "split-headers"),
		"frames whose headers the driver keeps from XDP, so that they take the slow path; lower the MTU, or turn off the driver's header split or striding RQ");
	if (json_get_uint(capture, "capture"))
		report(c, WARNING, "capture",
		       "on, so all takes the slow path until \"sbfdctl capture off\"");
	for (size_t i = 0; i < rows_count(interfaces); i++)
		check_interface(c, json_object_array_get_idx(interfaces, i),
				reflecting);
	json_object_put(interfaces);
	json_object_put(capture);
	json_object_put(settings);
}

static void check_probes(struct check *c)
{
	static const struct reason reasons[] = {
		{ "unknown-discriminator", "their target is not configured" },
		{ "not-allowed", "their source is in no \"allow\" line" },
		{ "alert-refused", "their source is in no \"alert\" line" },
		{ "bad-auth", "the ends differ in authentication" },
		{ "martian", "there is no route back to their source" },
		{ "rate-limited", "their source is over the rate-limit" },
		{ "bad-checksum", "their UDP checksum is wrong" },
		{ "bad-port", "they come from port 7784" },
		{ "demand-clear", "they lack the D bit" },
		{ "malformed", "they are not valid BFD" },
	};
	uint64_t slow = growth(c, "slow-path", "replies");

	/* The first reply to each neighbour is slow, which is no fault. */
	count_report(c, "probes",
		     slow > 1 && slow * 10 > growth(c, "xdp", "replies") ?
			     slow :
			     0,
		     total(c, "slow-path", "replies"),
		     "answered on the slow path, not by XDP");
	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++) {
		const char *key = reasons[i].key;

		count_report(c, "probes",
			     growth(c, "xdp", key) +
				     growth(c, "slow-path", key),
			     total(c, "xdp", key) + total(c, "slow-path", key),
			     text_printf("%s; %s", key, reasons[i].meaning).s);
	}
	count_report(c, "probes", growth(c, "slow-path", "send-errors"),
		     total(c, "slow-path", "send-errors"),
		     "replies could not be sent; does a firewall drop them?");
}

static struct text down_reason(const struct sbfd_session *s)
{
	if (s->stats.tx_errors && !s->stats.tx_packets)
		return text_printf(
			"it cannot send; check the interface, the route and the firewall");
	if (!s->heard_at && s->stats.rx_discards)
		return text_printf(
			"the peer's packets are refused; compare the keys, and the TTL");
	if (!s->heard_at)
		return text_printf(
			"the peer has never been heard; check its config and the firewalls");
	if (s->state == SBFD_STATE_INIT)
		return text_printf("we hear the peer, but it does not hear us");
	return text_printf("%s", sbfd_diag_name(s->diag));
}

static int check_session(const struct sbfd_session *s, void *arg)
{
	/* A gate knows whether the peer's AdminDown still stands. */
	bool admin = s->gate.present ?
			     s->gate.reason == SBFD_GATE_REASON_ADMIN_DOWN :
			     s->admin;
	struct check *c = arg;

	if (s->state != SBFD_STATE_UP && !admin &&
	    c->sessions_down++ < MAX_SESSIONS_NAMED)
		report(c, WARNING, "session", "%s is %s: %s",
		       session_key_text(&s->key).s, sbfd_state_name(s->state),
		       down_reason(s).s);
	return 0;
}

static void check_sessions(struct check *c)
{
	static const struct reason reasons[] = {
		{ "no-session", "they match no session here" },
		{ "bad-ttl", "single-hop takes only TTL 255" },
		{ "bad-auth", "the ends differ in authentication" },
		{ "bad-packet",
		  "they are not valid BFD, or IPsec policy refuses them" },
		{ "zero-checksum",
		  "an IPv6 peer sends no UDP checksum; \"zero-checksum\" on its session accepts that" },
	};
	json_object *refused = json_object_object_get(c->after, "refused");
	uint64_t pending = total(c, "config", "pending") +
			   total(c, "frr", "pending");

	for (size_t i = 0; i < rows_count(refused); i++)
		report(c, ERROR, "session", "%s",
		       json_object_get_string(
			       json_object_array_get_idx(refused, i)));
	if (pending > rows_count(refused))
		report(c, ERROR, "session",
		       "%" PRIu64
		       " more are not running; the agent's log says why",
		       pending - rows_count(refused));
	sbfd_session_dump(c->ctl->handle, NULL, check_session, c);
	if (c->sessions_down > MAX_SESSIONS_NAMED)
		report(c, WARNING, "session", "%u more are not Up",
		       c->sessions_down - MAX_SESSIONS_NAMED);
	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++) {
		const char *key = reasons[i].key;

		count_report(c, "packets", growth(c, "module", key),
			     total(c, "module", key),
			     text_printf("%s; %s", key, reasons[i].meaning).s);
	}
	if (c->sessions_down)
		count_report(c, "packets", 0, udp_checksum_errors(),
			     "wrong UDP checksum, on any port");
}

static void check_timers(struct check *c)
{
	struct text napi = total(c, "module", "sessions") ?
				   starvable_napi_interface() :
				   (struct text){};

	count_report(
		c, "timers", growth(c, "module", "late-timers"),
		total(c, "module", "late-timers"),
		"ran late by a whole interval, so the CPUs cannot keep up or the machine stalls; lengthen the intervals");
	if (*napi.s)
		report(c, WARNING, text_printf("interface %s", napi.s).s,
		       "threaded NAPI runs at ordinary priority, so a busy task can take its sessions Down: for p in $(pgrep napi/); do chrt -f -p 98 $p; done");
}

static void check_daemons(struct check *c)
{
	const char *unchecked = json_get_string(
		json_object_object_get(c->after, "frr"), "unchecked");
	uint64_t down = total(c, "bgp-ls", "neighbors") -
			total(c, "bgp-ls", "established");

	if (has(c, "frr") && !total(c, "frr", "connections"))
		report(c, WARNING, "frr",
		       "bfdd is not connected; does it run, with --dplaneaddr?");
	if (*unchecked)
		report(c, WARNING, "frr", "%s", unchecked);
	if (down)
		report(c, WARNING, "bgp-ls",
		       "%" PRIu64
		       " not established; \"sbfdctl bgp-ls show\" says why",
		       down);
	count_report(c, "ospf", growth(c, "ospf", "unchecked"),
		     total(c, "ospf", "unchecked"),
		     "packets not gated; \"sbfdctl ospf show\" says why");
}

int cmd_check(struct ctl *ctl, struct words *w)
{
	uint32_t interval = USEC_PER_SEC;
	struct check c = { .ctl = ctl };

	if ((words_match(w, "interval") &&
	     words_interval(w, 0, UINT32_MAX, &interval)) ||
	    words_end(w))
		return -1;
	c.findings = must(json_object_new_array());
	c.before = stats_read(ctl, w);
	usleep(interval);
	c.after = stats_read(ctl, w);

	check_agent(&c, w->error);
	check_module(&c);
	check_ports(&c);
	if (has(&c, "agent")) {
		check_features(&c);
		check_reflector(&c);
		check_probes(&c);
		check_daemons(&c);
	}
	if (has(&c, "module")) {
		check_sessions(&c);
		check_timers(&c);
	}

	ctl_print(ctl, c.findings);
	json_object_put(c.before);
	json_object_put(c.after);
	if (c.problems)
		return words_fail(w, "%u problem%s", c.problems,
				  c.problems == 1 ? "" : "s");
	return 0;
}
