// SPDX-License-Identifier: GPL-2.0
/* BGP-LS as a feature of the agent, and the node that it advertises. */
#include "sbfdd/bgpls/bgpls.h"
#include "sbfdd/reflector/discriminators.h"

/* A batch of changes makes a few updates, not one each. */
#define ADVERTISE_DELAY (20 * USEC_PER_MSEC)
#define COLLECT_SLICE 512

static void own_node_refresh(struct bgpls *b)
{
	struct ls_attrs attrs = b->config->attrs;
	struct buf nlri = {}, attribute = {};
	size_t before = b->discr_count;

	free(b->discrs);
	b->discrs = NULL;
	b->discr_count = 0;
	if (!b->config->neighbor_count)
		return;
	b->discr_count = reflector_discriminators(b->agent, &b->discrs);
	for (size_t i = 0; i < b->discr_count && i < LS_MAX_OWN_DISCRS; i++)
		attrs.discrs[attrs.discr_count++] = b->discrs[i];
	if (b->discr_count > LS_MAX_OWN_DISCRS && before <= LS_MAX_OWN_DISCRS)
		log_warn(
			"bgp-ls: %zu discriminators do not fit in a message: advertising the lowest %d",
			b->discr_count, LS_MAX_OWN_DISCRS);

	ls_key_build(&nlri, &b->config->key);
	ls_attrs_build(&attribute, &attrs);
	if (!span_cmp(buf_span(&nlri), buf_span(&b->nlri)) &&
	    !span_cmp(buf_span(&attribute), buf_span(&b->attribute)))
		return;
	b->nlri = nlri;
	b->attribute = attribute;
	for (size_t i = 0; i < b->neighbor_count; i++)
		bgp_neighbor_advertise(b->neighbors[i]);
}

static void on_advertise(evutil_socket_t fd, short what, void *b)
{
	own_node_refresh(b);
}

static void on_discriminators(void *arg)
{
	struct bgpls *b = arg;

	timer_set_once(b->advertise, ADVERTISE_DELAY);
}

static void on_collect(evutil_socket_t fd, short what, void *arg)
{
	struct bgpls *b = arg;

	if (rib_collect(&b->rib, COLLECT_SLICE))
		timer_set(b->collect, 0);
}

static void on_listen_retry(evutil_socket_t fd, short what, void *b)
{
	bgp_listen(b);
}

static void bgpls_apply(struct agent *agent, void *state, void *config,
			const void *old)
{
	struct event_base *base = agent_base(agent);
	struct bgpls *b = state;

	b->config = config;
	if (!old) {
		b->agent = agent;
		b->advertise = must(evtimer_new(base, on_advertise, b));
		b->collect = must(evtimer_new(base, on_collect, b));
		b->listen_retry = must(evtimer_new(base, on_listen_retry, b));
		b->mesh = mesh_new(b);
		reflector_on_change(agent, on_discriminators, b);
	}
	/* Afresh, since a connection in the queue may have met an old password. */
	bgp_listen_stop(b);
	bgp_neighbors_apply(b);
	bgp_listen(b);
	own_node_refresh(b);
	mesh_apply(b->mesh);
}

static void bgpls_stop(void *state)
{
	struct bgpls *b = state;

	reflector_on_change(b->agent, NULL, NULL);
	bgp_listen_stop(b);
	bgp_neighbors_stop(b);
	mesh_free(b->mesh);
	rib_collect(&b->rib, SIZE_MAX);
	event_free(b->advertise);
	event_free(b->collect);
	event_free(b->listen_retry);
	free(b->discrs);
}

static const struct keyword keywords[] = {
	{ "bgp-ls", bgpls_parse },
	{ "mesh", bgpls_parse_mesh },
	{},
};

const struct feature bgpls_feature = {
	.name = "bgp-ls",
	.config_size = sizeof(struct bgpls_config),
	.state_size = sizeof(struct bgpls),
	.keywords = keywords,
	.commands = bgpls_commands,
	.check = bgpls_check,
	.config_free = bgpls_config_free,
	.apply = bgpls_apply,
	.stats = bgpls_stats,
	.stop = bgpls_stop,
};
