// SPDX-License-Identifier: GPL-2.0
/* Loading the XDP program and filling its maps. */
#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "reflector/reflector.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sbfd/slot.h>

#include "bpf/sbfd.skel.h"

#define SLOTS_SIZE (SBFD_SLOT_COUNT * sizeof(struct sbfd_slot))

struct xdp {
	struct sbfd_bpf *skel;
	uint32_t id;
	void *slots;
	struct agent_sbfd *module;
	bool published;
	struct ring_buffer *nexthops;
	struct event *nexthops_event;
	struct port *ports;
	size_t port_count;
};

int xdp_program(const struct reflector *r, uint32_t *id)
{
	*id = r->xdp ? r->xdp->id : 0;
	return r->xdp ? bpf_program__fd(r->xdp->skel->progs.sbfd_xdp) : -1;
}

const struct bpf_object *xdp_object(const struct reflector *r)
{
	return r->xdp ? r->xdp->skel->obj : NULL;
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
	fd = bpf_map__fd(r->xdp->skel->maps.prefixes);
	memcpy(&key.addr, item->prefix.addr.bytes, sizeof(key.addr));
	return present ? bpf_map_update_elem(fd, &key, &grants, BPF_ANY) :
			 bpf_map_delete_elem(fd, &key);
}

void xdp_flush(struct reflector *r)
{
	struct xdp_config *config;

	if (!r->xdp)
		return;
	config = &r->xdp->skel->bss->config;
	reflect_write(config->allow_all, !r->counts[ITEM_ALLOW]);
	reflect_write(config->reflect, r->listeners && !r->capture);
	reflect_write(config->consume, !r->capture);
	/* Whoever sees the new salt must see what it stands for. */
	__atomic_store_n(&config->salt, reflect_mix(config->salt + 1),
			 __ATOMIC_RELEASE);
}

/* Unless the device says that it does not, it may hand XDP a frame without its
 * outer tag. A virtual one does whatever the sender did.
 */
static bool strips_tags(const struct link *link)
{
	struct ethtool_value flags = { .cmd = ETHTOOL_GFLAGS };
	struct ifreq ifr = { .ifr_data = (void *)&flags };
	int fd, err;

	if (link->kind != LINK_HARDWARE)
		return true;
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return true;
	memcpy(ifr.ifr_name, link->name, sizeof(link->name));
	err = ioctl(fd, SIOCETHTOOL, &ifr);
	close(fd);
	return err || flags.data & ETH_FLAG_RXVLAN;
}

typedef bool wanted_fn(const struct reflector *r, const void *key);

static void map_prune(const struct reflector *r, const struct bpf_map *map,
		      wanted_fn *wanted)
{
	struct xdp_addr_key key, next; /* the largest of the keys */
	int fd = bpf_map__fd(map);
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

/* An entry for which there is no room only sends its probes to the slow path. */
void xdp_sync_node(struct reflector *r)
{
	const struct node *node = &r->node;
	struct xdp *x = r->xdp;
	const uint8_t yes = 1;

	if (!x)
		return;
	free(x->ports);
	x->port_count = node_ports(node, strips_tags, &x->ports);
	map_prune(r, x->skel->maps.ports, port_wanted);
	map_prune(r, x->skel->maps.addrs, addr_wanted);
	map_prune(r, x->skel->maps.labels, label_wanted);

	for (size_t i = 0; i < node->addr_count; i++)
		bpf_map_update_elem(bpf_map__fd(x->skel->maps.addrs),
				    &node->addrs[i], &yes, BPF_NOEXIST);
	for (size_t i = 0; i < node->label_count; i++)
		bpf_map_update_elem(bpf_map__fd(x->skel->maps.labels),
				    &node->labels[i], &yes, BPF_NOEXIST);
	for (size_t i = 0; i < x->port_count; i++)
		if (!x->ports[i].ambiguous)
			bpf_map_update_elem(bpf_map__fd(x->skel->maps.ports),
					    &x->ports[i].key,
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

void xdp_counters(const struct reflector *r, struct xdp_counters *sum)
{
	const size_t words = sizeof(*sum) / sizeof(__u64);
	int cpus = libbpf_num_possible_cpus();
	uint32_t zero = 0;
	__u64 *all;

	*sum = (struct xdp_counters){};
	if (!r->xdp || cpus <= 0)
		return;
	all = must(calloc(cpus, sizeof(*sum)));
	bpf_map_lookup_elem(bpf_map__fd(r->xdp->skel->maps.XDP_COUNTERS), &zero,
			    all);
	for (size_t i = 0; i < cpus * words; i++)
		((__u64 *)sum)[i % words] += all[i];
	free(all);
}

static void on_module(const struct sbfd_event *event, void *arg)
{
	struct xdp *x = arg;

	if (event->type == SBFD_EVENT_READY &&
	    sbfd_slots_set(x->module->handle, x->slots, SBFD_SLOT_VERSION))
		log_warn("sessions will do without XDP: %s",
			 sbfd_error(x->module->handle));
}

void xdp_publish(struct reflector *r)
{
	struct xdp *x = r->xdp;

	if (!x || x->published)
		return;
	x->published = true;
	pins_remove();
	pin_save(XDP_PROGRAM, bpf_program__fd(x->skel->progs.sbfd_xdp));
	pin_save(bpf_map__name(x->skel->maps.XDP_SLOTS),
		 bpf_map__fd(x->skel->maps.XDP_SLOTS));
	pin_save(bpf_map__name(x->skel->maps.XDP_COUNTERS),
		 bpf_map__fd(x->skel->maps.XDP_COUNTERS));
	x->module = agent_sbfd_open(r->agent, 0, on_module, x);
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

static int on_libbpf(enum libbpf_print_level level, const char *fmt, va_list ap)
	__printf(2, 0);

/* Its warnings hold the verifier's log, but mislead about a lack of privilege. */
static int on_libbpf(enum libbpf_print_level level, const char *fmt, va_list ap)
{
	return level == LIBBPF_WARN && errno != EPERM ?
		       vfprintf(stderr, fmt, ap) :
		       0;
}

static void map_take_over(const struct node *node, struct bpf_map *map)
{
	int fd = inherit_map(node, bpf_map__name(map));

	if (fd < 0)
		return;
	bpf_map__reuse_fd(map, fd);
	close(fd);
}

/* A kernel without BTF of its own cannot tell that a global function's argument
 * is the context, unless it is a tagged pointer to void (Linux 6.8).
 */
static void context_tag(struct btf *btf)
{
	int context = btf__find_by_name(btf, "xdp_md");
	uint32_t pointer = 0, count = btf__type_cnt(btf);

	for (uint32_t id = 1; id < count; id++) {
		const struct btf_type *t = btf__type_by_id(btf, id);

		if (btf_is_ptr(t) && (int)t->type == context) {
			((struct btf_type *)t)->type = 0;
			pointer = id;
		}
	}
	for (uint32_t id = 1; id < count; id++) {
		const struct btf_type *t = btf__type_by_id(btf, id);

		if (!btf_is_func(t) || btf_vlen(t) != BTF_FUNC_GLOBAL)
			continue;
		t = btf__type_by_id(btf, t->type);
		if (btf_vlen(t) && btf_params(t)->type == pointer)
			btf__add_decl_tag(btf, "arg:ctx", id, 0);
	}
}

static int program_load(struct reflector *r, struct xdp *x)
{
	struct bpf_prog_info info = {};
	uint32_t len = sizeof(info);
	void *slots;

	libbpf_set_print(on_libbpf);
	x->skel = sbfd_bpf__open();
	if (!x->skel)
		return -1;
	if (access("/sys/kernel/btf/vmlinux", F_OK))
		context_tag(bpf_object__btf(x->skel->obj));
	map_take_over(&r->node, x->skel->maps.XDP_SLOTS);
	map_take_over(&r->node, x->skel->maps.XDP_COUNTERS);
	if (sbfd_bpf__load(x->skel) ||
	    bpf_obj_get_info_by_fd(bpf_program__fd(x->skel->progs.sbfd_xdp),
				   &info, &len))
		return -1;
	x->id = info.id;
	slots = mmap(NULL, SLOTS_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED,
		     bpf_map__fd(x->skel->maps.XDP_SLOTS), 0);
	if (slots == MAP_FAILED)
		return -1;
	x->slots = slots;
	x->nexthops = ring_buffer__new(bpf_map__fd(x->skel->maps.nexthops),
				       on_nexthop, &r->rtnl, NULL);
	if (!x->nexthops)
		return -1;
	x->nexthops_event = must(event_new(agent_base(r->agent),
					   ring_buffer__epoll_fd(x->nexthops),
					   EV_READ | EV_PERSIST, on_nexthops,
					   x->nexthops));
	return event_add(x->nexthops_event, NULL);
}

static void xdp_free(struct xdp *x)
{
	if (x->module)
		agent_sbfd_close(x->module);
	if (x->nexthops_event)
		event_free(x->nexthops_event);
	ring_buffer__free(x->nexthops);
	if (x->slots)
		munmap(x->slots, SLOTS_SIZE);
	sbfd_bpf__destroy(x->skel);
	free(x->ports);
	free(x);
}

static void prefix_copy(struct item *item, void *r)
{
	if (xdp_set_prefix(r, item, true))
		log_error("%s: %m", item_key_text(item).s);
}

int xdp_load(struct reflector *r)
{
	struct xdp *x;

	if (r->xdp || r->xdp_error.s[0])
		return r->xdp ? 0 : -1;
	x = must(calloc(1, sizeof(*x)));
	if (program_load(r, x)) {
		r->xdp_error = text_printf(
			"cannot load the program: %m%s",
			errno == EPERM ?
				" (it takes CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN)" :
				"");
		xdp_free(x);
		return -1;
	}
	r->xdp = x;
	x->skel->bss->reflector = *r->state;
	free(r->state);
	r->state = &x->skel->bss->reflector;
	x->skel->bss->config.epoch_shift = epoch_shift();
	table_walk(r, ITEM_ALLOW, prefix_copy, r);
	table_walk(r, ITEM_ALERT, prefix_copy, r);
	xdp_sync_node(r);
	return 0;
}

void xdp_stop(struct reflector *r)
{
	if (r->xdp)
		xdp_free(r->xdp);
	r->xdp = NULL;
}
