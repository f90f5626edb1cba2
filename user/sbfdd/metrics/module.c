// SPDX-License-Identifier: GPL-2.0
/* The metrics of the kernel's sessions, whoever owns them. */
#include "common/session.h"
#include "sbfdd/metrics/metrics.h"

struct census {
	struct page *page;
	uint32_t room;
	uint64_t omitted;
	uint64_t states[SBFD_STATE_UP + 1];
	uint64_t gates_open, gates_held;
};

static void gate_add(struct page *page, json_object *labels,
		     const struct sbfd_gate *gate)
{
	SAMPLE(page, "gate_open", "Whether the session's gate is open.", labels,
	       gate->state == SBFD_GATE_STATE_OPEN);
	SAMPLE(page, "gate_recent_flaps",
	       "Failures that dampening still remembers.", labels, gate->flaps);
}

static void session_add(struct page *page, const struct sbfd_session *s)
{
	json_object *labels = must(json_object_new_object());

	session_key_json(labels, &s->key);
	if (s->key.label_count)
		json_add_string(labels, "labels",
				session_labels_text(&s->key).s);

	SAMPLE(page, "session_state",
	       "0 for AdminDown, 1 for Down, 2 for Init and 3 for Up.", labels,
	       s->state);
	SAMPLE(page, "session_admin_down",
	       "Whether either end holds the session in AdminDown.", labels,
	       s->admin);
	SAMPLE(page, "session_downs_total", "Times that the session went Down.",
	       labels, s->stats.down_count);
	SAMPLE(page, "session_detect_time_seconds",
	       "The negotiated detection time.", labels,
	       s->detect_time * NSEC_PER_USEC);
	SAMPLE(page, "session_max_gap_seconds",
	       "The peer's longest silence since the session came Up.", labels,
	       s->stats.max_gap);
	SAMPLE(page, "session_received_packets_total",
	       "Control packets accepted.", labels, s->stats.rx_packets);
	SAMPLE(page, "session_sent_packets_total", "Control packets sent.",
	       labels, s->stats.tx_packets);
	SAMPLE(page, "session_send_errors_total",
	       "Packets that could not be sent.", labels, s->stats.tx_errors);
	if (s->rtt && s->state == SBFD_STATE_UP)
		SAMPLE(page, "session_rtt_seconds",
		       "The round-trip time of an S-BFD session.", labels,
		       s->rtt);
	if (s->gate.present)
		gate_add(page, labels, &s->gate);
	json_object_put(labels);
}

static int session_count(const struct sbfd_session *s, void *arg)
{
	struct census *c = arg;

	c->states[s->state % ARRAY_SIZE(c->states)]++;
	if (s->gate.present && s->gate.state == SBFD_GATE_STATE_OPEN)
		c->gates_open++;
	else if (s->gate.present)
		c->gates_held++;

	if (c->room) {
		c->room--;
		session_add(c->page, s);
	} else {
		c->omitted++;
	}
	return 0;
}

static void totals_add(struct page *page, const struct census *c,
		       const struct sbfd_info *info)
{
	static const struct metric gates = { "gates", "Gates, by state." };
	static const struct metric discards = {
		"module_discards_total", "Packets that the module refused."
	};

	for (size_t i = 0; i < ARRAY_SIZE(c->states); i++)
		SAMPLE_WITH(page, "sessions", "Sessions, by state.", NULL,
			    "state", sbfd_state_name(i), c->states[i]);
	SAMPLE(page, "sessions_omitted",
	       "Sessions beyond max-sessions, which have no metrics of their own.",
	       NULL, c->omitted);
	page_add_with(page, &gates, NULL, "state", "open", c->gates_open);
	page_add_with(page, &gates, NULL, "state", "held", c->gates_held);
	page_add_with(page, &discards, NULL, "reason", "bad-packet",
		      info->bad_packet);
	page_add_with(page, &discards, NULL, "reason", "no-session",
		      info->no_session);
	page_add_with(page, &discards, NULL, "reason", "bad-ttl",
		      info->bad_ttl);
	page_add_with(page, &discards, NULL, "reason", "bad-auth",
		      info->bad_auth);
	SAMPLE(page, "module_zero_checksums_total",
	       "Of the bad packets, those of IPv6 that lacked only a UDP checksum.",
	       NULL, info->zero_checksum);
	SAMPLE(page, "module_late_timers_total",
	       "Timers that ran late by a whole transmit interval.", NULL,
	       info->late_timers);
}

void metrics_of_module(struct page *page, struct sbfd *h, uint32_t max_sessions)
{
	struct census census = { .page = page, .room = max_sessions };
	struct sbfd_info info;
	bool up = h && !sbfd_info_get(h, &info) &&
		  !sbfd_session_dump(h, NULL, session_count, &census);

	SAMPLE(page, "module_up", "Whether the kernel module answered.", NULL,
	       up);
	if (up)
		totals_add(page, &census, &info);
}
