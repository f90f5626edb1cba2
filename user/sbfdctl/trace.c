// SPDX-License-Identifier: GPL-2.0
/* sbfdctl trace: probes of one flow with a rising TTL (RFC 7881 5.1.1).
 *
 * A hop that takes our alerts answers as a reflector, and any other with an ICMP
 * error. If the target's discriminator is known, an ordinary probe goes along
 * too, as only that proves that the path ends at the right node.
 */
#include <errno.h>

#include "sbfdctl/probe.h"

#define DEFAULT_MAX_TTL 30
#define DEFAULT_QUERIES 3
#define MAX_QUERIES 10
/* Silent hops in a row that end the trace */
#define MAX_SILENT 5
/* Routers limit ICMP, so once a hop has answered the rest may never come. */
#define LINGER (100 * NSEC_PER_MSEC)

struct hop {
	uint32_t ttl;
	struct answer best; /* its @from is empty if the hop was silent */
	uint64_t rtts[MAX_QUERIES + 1];
	uint32_t count;
};

struct trace {
	struct ctl *ctl;
	struct prober *prober;
	uint32_t max_ttl;
	uint32_t queries;
	json_object *hops;
	struct sbfd_addr last; /* the farthest hop that answered */
	uint32_t last_ttl;
	struct sbfd_addr owner; /* who has answered for the discriminator */
};

static int trace_option(struct words *w, void *arg)
{
	struct trace *t = arg;
	int ret = words_number_option(w, "max-ttl", "-m", 1, BFD_TTL,
				      &t->max_ttl);

	if (ret != WORD_OTHER)
		return ret;
	return words_number_option(w, "queries", "-q", 1, MAX_QUERIES,
				   &t->queries);
}

static int hop_probe(struct trace *t, struct hop *hop)
{
	struct prober *p = t->prober;
	uint32_t first = p->sent, owed;
	uint64_t deadline;
	struct answer a;
	int err = 0;

	if (p->flow.key.target)
		err = prober_send(p, 0, hop->ttl);
	for (uint32_t i = 0; !err && i < t->queries; i++)
		err = prober_send(p, BFD_ALERT_TRACE, hop->ttl);
	/* A full queue is loss like any other. */
	if (err && err != -ENOBUFS)
		return err;

	owed = p->sent - first;
	deadline = now_ns() + p->flow.timeout * NSEC_PER_USEC;
	/* A hop without XDP sends an ICMP error first, and its reply after. */
	while ((hop->count < owed || hop->best.kind == ANSWER_EXPIRED) &&
	       prober_wait(p, deadline, &a)) {
		if (a.kind == ANSWER_REPLY && !a.code)
			t->owner = a.from;
		if (a.probe < first)
			continue;
		if (!hop->count)
			deadline = now_ns() + LINGER + 2 * a.rtt;
		if (!hop->count || a.kind == ANSWER_REPLY)
			hop->best = a;
		if (a.first)
			hop->rtts[hop->count++] = a.rtt;
	}
	if (hop->count > t->queries)
		hop->count = t->queries;
	return 0;
}

static void hop_show(struct trace *t, const struct hop *hop)
{
	json_object *o = json_add_object(t->hops, NULL), *rtts;

	json_add_uint(o, "ttl", hop->ttl);
	if (hop->count) {
		json_add_addr(o, "from", &hop->best.from);
		json_add_string(o, "answer", answer_name(&hop->best));
		rtts = json_add_array(o, "rtt-ns");
		for (uint32_t i = 0; i < hop->count; i++)
			json_add_uint(rtts, NULL, hop->rtts[i]);
	}
	if (t->ctl->json)
		return;

	printf("%2u", hop->ttl);
	if (hop->count)
		printf("  %-15s  %-13s", addr_text(&hop->best.from).s,
		       answer_name(&hop->best));
	for (uint32_t i = 0; i < t->queries; i++)
		printf("  %s",
		       i < hop->count ? duration_text(hop->rtts[i]).s : "*");
	putchar('\n');
	fflush(stdout);
}

/* The path ends at @t->last, whose reflector answers alerts. */
static int path_ends(struct words *w, const struct trace *t)
{
	uint32_t target = t->prober->flow.key.target;

	if (!target || addr_equal(&t->owner, &t->last))
		return 0;
	return words_fail(w,
			  "the path ends at %s, which does not answer for %u",
			  addr_text(&t->last).s, target);
}

/* A label stack names its target by the discriminator alone. */
static bool reached(const struct trace *t)
{
	const struct sbfd_key *key = &t->prober->flow.key;
	bool at_peer = addr_equal(&t->last, &key->peer);

	if (!key->target)
		return at_peer;
	return addr_equal(&t->last, &t->owner) && (at_peer || key->label_count);
}

static int trace_run(struct words *w, struct trace *t)
{
	const struct sbfd_key *key = &t->prober->flow.key;

	for (uint32_t ttl = 1;
	     ttl <= t->max_ttl && ttl <= t->last_ttl + MAX_SILENT; ttl++) {
		struct hop hop = { .ttl = ttl };
		const struct answer *a = &hop.best;
		int err = hop_probe(t, &hop);

		if (err)
			return words_fail(w, "cannot send: %s", strerror(-err));
		/* The end of an LSP may answer from any of its addresses. It
		 * shows by answering for the next TTL too.
		 */
		if (hop.count && a->kind == ANSWER_REPLY &&
		    addr_equal(&a->from, &t->last))
			return path_ends(w, t);
		hop_show(t, &hop);
		if (!hop.count)
			continue;

		t->last = a->from;
		t->last_ttl = ttl;
		if (a->kind == ANSWER_REPLY && reached(t))
			return 0;
		if (a->kind != ANSWER_REPLY && a->kind != ANSWER_EXPIRED)
			return words_fail(
				w, "no reflector was reached: %s from %s",
				answer_name(a), addr_text(&a->from).s);
	}
	if (!t->last_ttl)
		return words_fail(w, "no hop answered");
	return words_fail(w, "%s was not reached: the last answer was from %s",
			  addr_text(&key->peer).s, addr_text(&t->last).s);
}

int cmd_trace(struct ctl *ctl, struct words *w)
{
	struct trace t = { .ctl = ctl,
			   .max_ttl = DEFAULT_MAX_TTL,
			   .queries = DEFAULT_QUERIES };
	json_object *result;
	struct flow flow;
	int err;

	if (flow_parse(ctl, w, &flow, trace_option, &t))
		return -1;
	t.prober = prober_open(w, &flow);
	if (!t.prober)
		return -1;
	if (!ctl->json)
		printf("trace %s\n", flow_text(&t.prober->flow).s);
	result = flow_json(&t.prober->flow);
	t.hops = json_add_array(result, "hops");

	err = trace_run(w, &t);

	json_add_bool(result, "reached", !err);
	if (ctl->json)
		ctl_print(ctl, result);
	else
		json_object_put(result);
	prober_close(t.prober);
	return err;
}
