// SPDX-License-Identifier: GPL-2.0
/* Filling the XDP program's maps. */
#include <bpf/bpf.h>
#include <time.h>

#include "sbfdd/reflector/reflector.h"

#include "sbfdd/kernel.h"
#include "sbfdd/reflector/discr.h"
#include "sbfdd/reflector/load.h"
#include "sbfdd/reflector/nic.h"

struct xdp {
	struct program program;
	struct kernel_watch module; /* once it is published */
	struct ring_buffer *nexthops;
	struct event *nexthops_event;
	struct port *ports;
	size_t port_count;
};

#define MAP(x, name) bpf_map__fd((x)->program.skel->maps.name)

int xdp_program(const struct reflector *r, uint32_t *id)
{
	*id = r->xdp ? r->xdp->program.id : 0;
	return r->xdp ? r->xdp->program.fd : -1;
}

const struct bpf_object *xdp_object(const struct reflector *r)
{
	return r->xdp ? r->xdp->program.skel->obj : NULL;
}

int xdp_set_prefix(struct reflector *r, const struct item *item, bool present)
{
	struct xdp_prefix_key key = {
		.bits = XDP_PREFIX_BASE + item->prefix.len,
		.list = item->kind == ITEM_ALLOW ? XDP_LIST_ALLOW :
						   XDP_LIST_ALERT,
		.v6 = item->prefix.addr.family == AF_INET6,
	};
	uint8_t grants = item->value;
	int fd;

	if (!r->xdp)
		return 0;
	fd = MAP(r->xdp, prefixes);
	memcpy(&key.addr, item->prefix.addr.bytes, sizeof(key.addr));
	return present ? bpf_map_update_elem(fd, &key, &grants, BPF_ANY) :
			 bpf_map_delete_elem(fd, &key);
}

void xdp_flush(struct reflector *r)
{
	struct xdp_config *config;

	if (!r->xdp)
		return;
	config = &r->xdp->program.globals->config;
	reflect_write(config->allow_all, !r->counts[ITEM_ALLOW]);
	reflect_write(config->reflect, r->listeners && !r->capture);
	reflect_write(config->consume, !r->capture);
	/* Whoever sees the new salt must see what it stands for. */
	__atomic_store_n(&config->salt, reflect_mix(config->salt + 1),
			 __ATOMIC_RELEASE);
}

typedef bool wanted_fn(const struct reflector *r, const void *key);

static void map_prune(const struct reflector *r, int fd, wanted_fn *wanted)
{
	struct xdp_addr_key key, next; /* the largest of the keys */
	int end = bpf_map_get_next_key(fd, NULL, &next);

	while (!end) {
		key = next;
		end = bpf_map_get_next_key(fd, &key, &next);
		if (!wanted(r, &key))
			bpf_map_delete_elem(fd, &key);
	}
}

static bool port_wanted(const struct reflector *r, const void *key)
{
	const struct port *port = array_find(key, r->xdp->ports,
					     r->xdp->port_count, port_compare);

	return port && !port->ambiguous;
}

static bool addr_wanted(const struct reflector *r, const void *key)
{
	return node_has_addr_key(&r->node, key);
}

static bool label_wanted(const struct reflector *r, const void *key)
{
	return node_has_label(&r->node, *(const uint32_t *)key);
}

static bool prefix_wanted(const struct reflector *r, const void *arg)
{
	const struct xdp_prefix_key *key = arg;
	struct sbfd_addr addr = addr_make(key->v6 ? AF_INET6 : AF_INET,
					  &key->addr);
	struct item item = {
		.kind = key->list == XDP_LIST_ALLOW ? ITEM_ALLOW : ITEM_ALERT,
		.prefix = prefix_make(&addr, key->bits - XDP_PREFIX_BASE),
	};

	return table_find(r, &item);
}

/* An entry for which there is no room only sends its probes to the slow path. */
void xdp_sync_node(struct reflector *r)
{
	const struct node *node = &r->node;
	struct xdp *x = r->xdp;
	const uint8_t yes = 1;

	if (!x)
		return;
	free(x->ports);
	x->port_count = node_ports(node, nic_strips_tags, &x->ports);
	map_prune(r, MAP(x, ports), port_wanted);
	map_prune(r, MAP(x, addrs), addr_wanted);
	map_prune(r, MAP(x, labels), label_wanted);

	for (size_t i = 0; i < node->addr_count; i++)
		bpf_map_update_elem(MAP(x, addrs), &node->addrs[i], &yes,
				    BPF_NOEXIST);
	for (size_t i = 0; i < node->label_count; i++)
		bpf_map_update_elem(MAP(x, labels), &node->labels[i], &yes,
				    BPF_NOEXIST);
	for (size_t i = 0; i < x->port_count; i++)
		if (!x->ports[i].ambiguous)
			bpf_map_update_elem(MAP(x, ports), &x->ports[i].key,
					    &x->ports[i].value, BPF_ANY);
	xdp_flush(r);
}

bool xdp_is_ambiguous(const struct reflector *r, uint32_t ifindex)
{
	for (size_t i = 0; r->xdp && i < r->xdp->port_count; i++)
		if (r->xdp->ports[i].key.ifindex == ifindex &&
		    r->xdp->ports[i].ambiguous)
			return true;
	return false;
}

/* Adds up, over the CPUs, a value of @words counters. */
static void counters_sum(int map, __u64 *sum, size_t words)
{
	int cpus = libbpf_num_possible_cpus();
	uint32_t zero = 0;
	__u64 *all;

	if (cpus <= 0)
		return;
	all = must(calloc(cpus * words, sizeof(*all)));
	bpf_map_lookup_elem(map, &zero, all);
	for (size_t i = 0; i < cpus * words; i++)
		sum[i % words] += all[i];
	free(all);
}

void xdp_counters(const struct reflector *r, struct xdp_counters *sum,
		  __u64 *split_headers)
{
	*sum = (struct xdp_counters){};
	*split_headers = 0;
	if (!r->xdp)
		return;
	counters_sum(MAP(r->xdp, XDP_COUNTERS), (__u64 *)sum,
		     sizeof(*sum) / sizeof(__u64));
	counters_sum(MAP(r->xdp, split_headers), split_headers, 1);
}

static void slots_give(const struct xdp *x)
{
	struct sbfd *h = kernel_handle();

	if (h && sbfd_slots_set(h, x->program.slots, SBFD_SLOT_VERSION))
		log_warn("sessions will do without XDP: %s", sbfd_error(h));
}

static void on_module(const struct sbfd_event *event, void *x)
{
	if (event->type == SBFD_EVENT_READY)
		slots_give(x);
}

void xdp_publish(struct reflector *r)
{
	struct xdp *x = r->xdp;

	if (!x || x->module.fn)
		return;
	program_pin(&x->program);
	kernel_watch(&x->module, on_module, x);
	slots_give(x);
}

static void on_neighbour(const struct nlmsghdr *nlh, void *state)
{
	*(int *)state = ((struct ndmsg *)mnl_nlmsg_get_payload(nlh))->ndm_state;
}

static struct ndmsg *neighbour_request(struct rtnl *nl, uint16_t type,
				       uint16_t flags,
				       const struct xdp_nexthop *hop)
{
	struct ndmsg *ndm = rtnl_start(nl, type, flags, sizeof(*ndm));

	ndm->ndm_family = hop->family;
	ndm->ndm_ifindex = hop->ifindex;
	mnl_attr_put(&nl->nlh, NDA_DST, hop->family == AF_INET6 ? 16 : 4,
		     &hop->addr);
	return ndm;
}

/* Has the kernel check a stale next hop, as a packet of its own would. NTF_USE
 * would rob a permanent entry of that state, so it goes to no other.
 */
static int on_nexthop(void *arg, void *hop, size_t size)
{
	struct rtnl *nl = arg;
	int state = NUD_NONE;

	neighbour_request(nl, RTM_GETNEIGH, 0, hop);
	if (rtnl_talk(nl, on_neighbour, &state) || state != NUD_STALE)
		return 0;
	neighbour_request(nl, RTM_NEWNEIGH, NLM_F_ACK, hop)->ndm_flags =
		NTF_USE;
	rtnl_talk(nl, NULL, NULL);
	return 0;
}

static void on_nexthops(evutil_socket_t fd, short what, void *ring)
{
	ring_buffer__consume(ring);
}

/* The most jiffies, as a power of two, that fit in a second or so */
static int epoch_shift(void)
{
	struct timespec jiffy = {};
	int shift = 0;

	clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy);
	while (jiffy.tv_nsec &&
	       (uint64_t)jiffy.tv_nsec << shift < NSEC_PER_SEC / 2)
		shift++;
	return shift;
}

static int nexthops_watch(struct reflector *r, struct xdp *x)
{
	x->nexthops = ring_buffer__new(MAP(x, nexthops), on_nexthop, &r->rtnl,
				       NULL);
	if (!x->nexthops) {
		r->xdp_error =
			text_printf("cannot read the program's ring: %m");
		return -1;
	}
	x->nexthops_event = must(event_new(agent_base(r->agent),
					   ring_buffer__epoll_fd(x->nexthops),
					   EV_READ | EV_PERSIST, on_nexthops,
					   x->nexthops));
	return event_add(x->nexthops_event, NULL);
}

static void xdp_free(struct xdp *x)
{
	kernel_unwatch(&x->module);
	if (x->nexthops_event)
		event_free(x->nexthops_event);
	ring_buffer__free(x->nexthops);
	program_free(&x->program);
	free(x->ports);
	free(x);
}

static void prefix_copy(struct item *item, void *r)
{
	if (xdp_set_prefix(r, item, true))
		log_error("%s: %m", item_key_text(item).s);
}

/* Makes @to, which XDP is reading if it is @live, the reflector's state. */
static void state_move(struct reflector *r, struct reflect_state *to, bool live)
{
	struct reflect_state *from = r->state;

	if (!live)
		to->seed = from->seed;
	discr_copy(to, from);
	r->state = to;
	free(from);
	reflector_publish_settings(r);
}

int xdp_load(struct reflector *r)
{
	struct xdp *x;

	if (r->xdp || r->xdp_error.s[0])
		return r->xdp ? 0 : -1;
	x = must(calloc(1, sizeof(*x)));
	if (program_load(&x->program, &r->node, &r->xdp_error) ||
	    nexthops_watch(r, x)) {
		xdp_free(x);
		return -1;
	}
	r->xdp = x;
	r->share.globals_id = x->program.globals_id;
	x->program.globals->config.epoch_shift = epoch_shift();
	state_move(r, &x->program.globals->reflector, x->program.kept);

	/* In this order, a source that both agents allow is never refused. */
	table_walk(r, ITEM_ALLOW, prefix_copy, r);
	table_walk(r, ITEM_ALERT, prefix_copy, r);
	xdp_sync_node(r);
	map_prune(r, MAP(x, prefixes), prefix_wanted);
	xdp_flush(r);
	return 0;
}

void xdp_stop(struct reflector *r)
{
	if (r->xdp)
		xdp_free(r->xdp);
	r->xdp = NULL;
}
