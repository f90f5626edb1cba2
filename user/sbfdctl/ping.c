// SPDX-License-Identifier: GPL-2.0
/* sbfdctl discover, and sbfdctl ping, which may have to begin with that. */
#include <signal.h>

#include "sbfdctl/probe.h"

#define DISCOVER_TRIES 3
#define DEFAULT_COUNT 5
#define DEFAULT_INTERVAL (200 * USEC_PER_MSEC)

struct ping {
	struct ctl *ctl;
	struct prober *prober;
	uint32_t count; /* 0 for no end */
	uint32_t interval;
	bool quiet;

	uint32_t first; /* the number of the first probe after discovery */
	uint32_t asked; /* the least interval that the reflector allows */
	uint32_t answered, received;
	uint64_t rtt_min, rtt_max, rtt_sum;
	json_object *answers;
};

static volatile sig_atomic_t interrupted;

static void on_interrupt(int signo)
{
	interrupted = 1;
}

static bool discover_once(struct prober *p, struct answer *a)
{
	uint64_t deadline = now_ns() + p->flow.timeout * NSEC_PER_USEC;

	prober_send(p, BFD_ALERT_DISCOVER, BFD_TTL);
	return prober_wait(p, deadline, a);
}

/* Sets the flow's target. @hint is for a user who gets no discriminator. */
static int discover(struct words *w, struct prober *p, struct answer *a,
		    const char *hint)
{
	int tries = 0;

	while (!discover_once(p, a))
		if (++tries == DISCOVER_TRIES)
			return words_fail(
				w,
				"no answer from %s, which may take no alerts from %s%s",
				addr_text(&p->flow.key.peer).s,
				addr_text(&p->flow.key.local).s, hint);
	if (a->kind != ANSWER_REPLY)
		return words_fail(w, "no reflector was reached: %s from %s",
				  answer_name(a), addr_text(&a->from).s);
	if (bfd_diag(&a->reply) == BFD_ALERT_UNSUPPORTED)
		return words_fail(w, "%s does not allow discovery%s",
				  addr_text(&a->from).s, hint);
	p->flow.key.target = ntohl(a->reply.my_discr);
	return 0;
}

static void answer_json(json_object *o, const struct answer *a)
{
	json_add_addr(o, "from", &a->from);
	if (a->kind == ANSWER_REPLY) {
		json_add_string(o, "state",
				sbfd_state_name(bfd_state(&a->reply)));
		json_add_uint(o, "min-rx-us", ntohl(a->reply.min_rx));
	} else {
		json_add_string(o, "error", answer_name(a));
	}
	json_add_uint(o, "rtt-ns", a->rtt);
}

int cmd_discover(struct ctl *ctl, struct words *w)
{
	struct prober *p;
	struct flow flow;
	struct answer a;
	int err;

	if (flow_parse(ctl, w, &flow, NULL, NULL))
		return -1;
	p = prober_open(w, &flow);
	if (!p)
		return -1;
	err = discover(w, p, &a, "");
	if (!err && ctl->json) {
		json_object *o = flow_json(&p->flow);

		answer_json(o, &a);
		ctl_print(ctl, o);
	} else if (!err) {
		printf("%s: discriminator %u (%s), %s, time %s\n",
		       addr_text(&a.from).s, p->flow.key.target,
		       dotted_text(p->flow.key.target).s,
		       sbfd_state_name(bfd_state(&a.reply)),
		       duration_text(a.rtt).s);
	}
	prober_close(p);
	return err;
}

static int ping_option(struct words *w, void *arg)
{
	struct ping *ping = arg;
	int ret = words_number_option(w, "count", "-c", 0, INT32_MAX,
				      &ping->count);

	if (ret != WORD_OTHER)
		return ret;
	if (words_match(w, "quiet") || words_match(w, "-q")) {
		ping->quiet = true;
		return 0;
	}
	return words_time_option(w, "interval", "-i", &ping->interval);
}

static uint32_t ping_sent(const struct ping *ping)
{
	return ping->prober->sent - ping->first;
}

static void ping_count(struct ping *ping, const struct answer *a)
{
	ping->answered += a->first;
	if (a->kind != ANSWER_REPLY || a->duplicate)
		return;
	if (!ping->received++ || a->rtt < ping->rtt_min)
		ping->rtt_min = a->rtt;
	if (a->rtt > ping->rtt_max)
		ping->rtt_max = a->rtt;
	ping->rtt_sum += a->rtt;

	/* RFC 7880 7.2.3 and 7.3.3 */
	ping->asked = ntohl(a->reply.min_rx);
	if (bfd_state(&a->reply) == SBFD_STATE_ADMIN_DOWN &&
	    ping->asked < USEC_PER_SEC)
		ping->asked = USEC_PER_SEC;
}

static void ping_show(struct ping *ping, const struct answer *a)
{
	uint32_t seq = a->probe - ping->first + 1;

	if (ping->ctl->json) {
		json_object *o = json_add_object(ping->answers, NULL);

		json_add_uint(o, "seq", seq);
		answer_json(o, a);
		if (a->duplicate)
			json_add_bool(o, "duplicate", true);
	} else {
		printf("from %s: seq=%u %s time=%s%s\n", addr_text(&a->from).s,
		       seq,
		       a->kind == ANSWER_REPLY ?
			       sbfd_state_name(bfd_state(&a->reply)) :
			       answer_name(a),
		       duration_text(a->rtt).s,
		       a->duplicate ? " (duplicate)" : "");
		fflush(stdout);
	}
}

/* Takes answers until the next probe is due or, after the @last, none is owed. */
static void ping_listen(struct ping *ping, uint64_t sent_at, bool last)
{
	struct prober *p = ping->prober;
	struct answer a;

	while (!interrupted && !(last && ping->answered == ping_sent(ping))) {
		uint32_t pause = ping->asked > ping->interval ? ping->asked :
								ping->interval;

		p->interval = pause;
		if (last)
			pause = p->flow.timeout;
		if (!prober_wait(p, sent_at + pause * NSEC_PER_USEC, &a))
			return;
		if (a.probe < ping->first)
			continue;
		ping_count(ping, &a);
		if (!ping->quiet)
			ping_show(ping, &a);
	}
}

static void ping_run(struct ping *ping)
{
	struct sigaction old, act = { .sa_handler = on_interrupt };
	struct prober *p = ping->prober;
	bool last = false;

	ping->first = p->sent;
	p->interval = ping->interval;
	sigaction(SIGINT, &act, &old);
	while (!last && !interrupted) {
		int err = prober_send(p, 0, BFD_TTL);

		if (err && !ping->quiet && !ping->ctl->json)
			printf("seq=%u not sent: %s\n", ping_sent(ping),
			       strerror(-err));
		last = ping_sent(ping) == ping->count;
		ping_listen(ping, now_ns(), last);
	}
	sigaction(SIGINT, &old, NULL);
}

static void ping_summary(const struct ping *ping)
{
	uint64_t sent = ping_sent(ping), lost = sent - ping->received;
	/* Rounded up, so that 0 means no loss at all */
	unsigned int loss = sent ? (100 * lost + sent - 1) / sent : 0;
	uint64_t average = ping->rtt_sum / (ping->received ?: 1);
	json_object *o;

	if (!ping->ctl->json) {
		printf("%u sent, %u received, %u%% loss", ping_sent(ping),
		       ping->received, loss);
		if (ping->received)
			printf(", time min/avg/max %s/%s/%s",
			       duration_text(ping->rtt_min).s,
			       duration_text(average).s,
			       duration_text(ping->rtt_max).s);
		putchar('\n');
		return;
	}
	o = flow_json(&ping->prober->flow);
	json_add_uint(o, "sent", sent);
	json_add_uint(o, "received", ping->received);
	json_add_uint(o, "loss-percent", loss);
	if (ping->received) {
		json_add_uint(o, "rtt-min-ns", ping->rtt_min);
		json_add_uint(o, "rtt-avg-ns", average);
		json_add_uint(o, "rtt-max-ns", ping->rtt_max);
	}
	if (!ping->quiet)
		json_object_object_add(o, "answers",
				       json_object_get(ping->answers));
	ctl_print(ping->ctl, o);
}

int cmd_ping(struct ctl *ctl, struct words *w)
{
	struct ping ping = { .ctl = ctl,
			     .count = DEFAULT_COUNT,
			     .interval = DEFAULT_INTERVAL };
	struct flow flow;
	struct answer a;
	int err = 0;

	if (flow_parse(ctl, w, &flow, ping_option, &ping))
		return -1;
	ping.prober = prober_open(w, &flow);
	if (!ping.prober)
		return -1;
	if (!flow.key.target)
		err = discover(w, ping.prober, &a,
			       ": give its discriminator with \"sbfd N\"");
	if (!err) {
		if (!ctl->json)
			printf("ping %s\n", flow_text(&ping.prober->flow).s);
		ping.answers = must(json_object_new_array());
		ping_run(&ping);
		ping_summary(&ping);
		json_object_put(ping.answers);
		if (!ping.received)
			err = words_fail(w, "no reply from %s",
					 addr_text(&flow.key.peer).s);
	}
	prober_close(ping.prober);
	return err;
}
