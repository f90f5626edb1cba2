// SPDX-License-Identifier: GPL-2.0
/* The agent's metrics, from the results of its own commands. */
#include "common/stats.h"
#include "sbfdd/metrics/metrics.h"

/* One member of "sbfdctl stats", left out if its feature is off */
static const struct {
	const char *object, *key;
	struct metric metric;
} members[] = {
	/* clang-format off */
	{ "agent", "reloads",
	  { "reloads_total", "Reloads that succeeded." } },
	{ "agent", "failed-reloads",
	  { "reload_failures_total", "Reloads that failed." } },
	{ "agent", "waiting",
	  { "features_waiting", "Features of the agent that cannot start." } },
	{ "config", "sessions",
	  { "config_sessions", "Session lines in the config file." } },
	{ "config", "pending",
	  { "config_sessions_pending", "Session lines that the kernel does not run." } },
	{ "xdp", "to-slow-path",
	  { "xdp_to_slow_path_total", "Probes that XDP accepted but could not answer." } },
	{ "xdp", "route-lookups",
	  { "xdp_route_lookups_total", "Return paths that were not in the cache." } },
	{ "xdp", "echo-looped",
	  { "xdp_echo_looped_total", "Echo packets that XDP sent back." } },
	{ "xdp", "session-packets",
	  { "xdp_session_packets_total", "Session packets that XDP consumed." } },
	{ "xdp", "split-headers",
	  { "xdp_split_headers_total", "Frames whose headers the driver kept from XDP." } },
	{ "slow-path", "send-errors",
	  { "reflector_send_errors_total", "Replies that the kernel refused to send." } },
	{ "ospf", "held",
	  { "ospf_held_packets_total", "OSPF packets kept from the routing daemon." } },
	{ "ospf", "unchecked",
	  { "ospf_unchecked_packets_total", "OSPF packets that could not be gated." } },
	{ "frr", "connections",
	  { "frr_connections", "Connections to FRR's bfdd." } },
	{ "frr", "sessions",
	  { "frr_sessions", "Sessions that FRR has asked for." } },
	{ "frr", "pending",
	  { "frr_sessions_pending", "FRR's sessions that the kernel does not run." } },
	{ "bgp-ls", "updates-received",
	  { "bgpls_received_updates_total", "BGP UPDATE messages received." } },
	{ "bgp-ls", "updates-sent",
	  { "bgpls_sent_updates_total", "BGP UPDATE messages sent." } },
	{ "mesh", "members",
	  { "mesh_members", "Learnt nodes that are monitored." } },
	{ "mesh", "left-out",
	  { "mesh_left_out", "Learnt nodes beyond the limit of their mesh line." } },
	/* clang-format on */
};

static json_object *labels_from(json_object *row, const char *const *keys)
{
	json_object *labels = must(json_object_new_object());

	for (; *keys; keys++)
		json_add_string(labels, *keys, json_get_string(row, *keys));
	return labels;
}

#define LABELS(row, ...) \
	labels_from(row, (const char *const[]){ __VA_ARGS__, NULL })

static void verdicts_add(struct page *page, json_object *stats,
			 const char *path)
{
	json_object *verdicts = json_object_object_get(stats, path);
	json_object *labels = must(json_object_new_object());

	json_add_string(labels, "path", path);
	SAMPLE(page, "reflector_replies_total", "Probes answered.", labels,
	       json_get_uint(verdicts, "replies"));
	json_object_object_foreach(verdicts, key, value)
		if (stats_is_discard(stats, key))
			SAMPLE_WITH(page, "reflector_discards_total",
				    "Probes not answered.", labels, "reason",
				    key, json_object_get_uint64(value));
	json_object_put(labels);
}

static void interface_add(struct page *page, json_object *row)
{
	static const char *const modes[] = { "native", "generic" };
	json_object *labels = must(json_object_new_object());

	json_add_string(labels, "interface", json_get_string(row, "name"));
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++)
		SAMPLE_WITH(page, "xdp_attached",
			    "Whether the XDP program is attached in this mode.",
			    labels, "mode", modes[i],
			    !strcmp(json_get_string(row, "attached"),
				    modes[i]));
	json_object_put(labels);
}

static void ospf_neighbor_add(struct page *page, json_object *row)
{
	json_object *labels;

	/* The other rows tell of packets that belong to no neighbour. */
	if (!json_object_object_get(row, "held"))
		return;
	labels = LABELS(row, "interface", "router-id", "address", "protocol",
			"virtual");
	/* "instance" is Prometheus's name for the target. */
	SAMPLE_WITH(
		page, "ospf_neighbor_held",
		"Whether the gate keeps this neighbour from the routing daemon.",
		labels, "ospf-instance", json_get_string(row, "instance"),
		json_get_uint(row, "held"));
	json_object_put(labels);
}

static void bgp_neighbor_add(struct page *page, json_object *row)
{
	json_object *labels = LABELS(row, "neighbor", "remote-as");

	SAMPLE(page, "bgpls_neighbor_up",
	       "Whether the BGP session is Established.", labels,
	       !strcmp(json_get_string(row, "state"), "established"));
	SAMPLE(page, "bgpls_neighbor_ups_total",
	       "Times that the BGP session became Established.", labels,
	       json_get_uint(row, "up-count"));
	SAMPLE(page, "bgpls_neighbor_nodes",
	       "Nodes learnt from this neighbour.", labels,
	       json_get_uint(row, "nodes"));
	SAMPLE(page, "bgpls_neighbor_malformed_total",
	       "Malformed advertisements from this neighbour.", labels,
	       json_get_uint(row, "malformed"));
	json_object_put(labels);
}

static void rows_add(struct page *page, struct agent *agent, const char *object,
		     void (*add)(struct page *page, json_object *row))
{
	json_object *rows = agent_show(agent, object);

	for (size_t i = 0; rows && i < json_object_array_length(rows); i++)
		add(page, json_object_array_get_idx(rows, i));
	json_object_put(rows);
}

void metrics_of_agent(struct page *page, struct agent *agent)
{
	json_object *stats = must(agent_show(agent, "stats"));

	SAMPLE_WITH(page, "build_info", "The version of the agent.", NULL,
		    "version", SBFD_VERSION, 1);
	SAMPLE(page, "uptime_seconds", "Time since the agent started.", NULL,
	       stats_get(stats, "agent", "uptime-us") * NSEC_PER_USEC);
	for (size_t i = 0; i < ARRAY_SIZE(members); i++)
		if (json_object_object_get(stats, members[i].object))
			page_add(page, &members[i].metric, NULL,
				 stats_get(stats, members[i].object,
					   members[i].key));
	verdicts_add(page, stats, "xdp");
	verdicts_add(page, stats, "slow-path");
	json_object_put(stats);

	rows_add(page, agent, "interface", interface_add);
	rows_add(page, agent, "ospf", ospf_neighbor_add);
	rows_add(page, agent, "bgp-ls", bgp_neighbor_add);
}
