// SPDX-License-Identifier: GPL-2.0
/* Some drivers reset the link whenever one program replaces another. So if an
 * earlier agent left the same build of the program, it is kept with all its maps.
 * From another build come only the slots and the counters.
 */
#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <linux/capability.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "sbfdd/reflector/reflector.h"

#include "bpf/build.h"
#include "sbfdd/reflector/load.h"

#define SLOTS_SIZE (SBFD_SLOT_COUNT * sizeof(struct sbfd_slot))

/* libbpf's print callback takes no argument of ours. */
static struct text verdict, first_warning;

/* The verifier's log ends with its objection, and then with statistics. */
static void verdict_find(char *log)
{
	for (char *line; (line = strsep(&log, "\n"));)
		if (*line && !strstr(line, "PROG LOAD LOG") &&
		    !strstr(line, " insns (limit "))
			verdict = text_printf("%s", line);
}

static __printf(2, 0) int on_libbpf(enum libbpf_print_level level,
				    const char *fmt, va_list args)
{
	char *message;

	if (level != LIBBPF_WARN || vasprintf(&message, fmt, args) < 0)
		return 0;
	if (strstr(message, "PROG LOAD LOG"))
		verdict_find(message);
	else if (!*first_warning.s)
		first_warning = text_printf("%.*s", (int)strcspn(message, "\n"),
					    message);
	free(message);
	return 0;
}

/* The verifier refuses with EACCES, and is stricter with the unprivileged. */
static struct text load_error(void)
{
	int err = errno;

	if (!agent_has_capability(CAP_SYS_ADMIN) &&
	    !(agent_has_capability(CAP_BPF) &&
	      agent_has_capability(CAP_PERFMON) &&
	      agent_has_capability(CAP_NET_ADMIN)))
		return text_printf(
			"loading the program takes CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN");
	if (*verdict.s)
		return text_printf(
			"this kernel's verifier refuses the program, which is a fault of sbfd: %s",
			verdict.s);
	if (err == EPERM)
		return text_printf(
			"the kernel allows no BPF here, as in a user namespace");
	return text_printf("cannot load the program: %s",
			   *first_warning.s ? first_warning.s : strerror(err));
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

static void *map_memory(int fd, size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
			    0);

	return memory == MAP_FAILED ? NULL : memory;
}

static struct bpf_map_info map_info(int fd)
{
	struct bpf_map_info info = {};
	uint32_t len = sizeof(info);

	bpf_obj_get_info_by_fd(fd, &info, &len);
	return info;
}

/* The rest are constants that the compiler has put in maps. */
static bool is_state(const struct program *p, const struct bpf_map *map)
{
	return !bpf_map__is_internal(map) || map == p->skel->maps.bss;
}

static bool map_is_there(const struct node *node, const struct bpf_map *map)
{
	int fd = inherit_map(node, bpf_map__name(map));

	if (fd >= 0)
		close(fd);
	return fd >= 0;
}

static bool same_build_is_there(const struct program *p,
				const struct node *node)
{
	int fd = inherit_map(node, bpf_map__name(p->skel->maps.bss));
	struct sbfd_bpf__bss *globals = NULL;
	const struct bpf_map *map;
	bool same;

	if (fd < 0)
		return false;
	if (map_info(fd).value_size == bpf_map__value_size(p->skel->maps.bss))
		globals = map_memory(fd, sizeof(*globals));
	close(fd);
	if (!globals)
		return false;
	same = globals->config.build == XDP_BUILD;
	munmap(globals, sizeof(*globals));

	bpf_object__for_each_map(map, p->skel->obj)
		same = same && (!is_state(p, map) || map_is_there(node, map));
	return same;
}

static void map_take_over(const struct node *node, struct bpf_map *map)
{
	int fd = inherit_map(node, bpf_map__name(map));

	if (fd < 0)
		return;
	bpf_map__reuse_fd(map, fd);
	close(fd);
}

static void take_over(struct program *p, const struct node *node)
{
	struct bpf_map *map;

	p->kept = same_build_is_there(p, node);
	bpf_object__for_each_map(map, p->skel->obj)
		if ((p->kept && is_state(p, map)) ||
		    map == p->skel->maps.XDP_SLOTS ||
		    map == p->skel->maps.XDP_COUNTERS)
			map_take_over(node, map);
	if (p->kept)
		p->fd = inherit_program_with(
			node, map_info(bpf_map__fd(p->skel->maps.bss)).id);
}

static int load(struct program *p, const struct node *node)
{
	struct bpf_prog_info info = {};
	uint32_t len = sizeof(info);

	p->skel = sbfd_bpf__open();
	if (!p->skel)
		return -1;
	if (access("/sys/kernel/btf/vmlinux", F_OK))
		context_tag(bpf_object__btf(p->skel->obj));
	take_over(p, node);
	bpf_program__set_autoload(p->skel->progs.sbfd_xdp, p->fd < 0);
	if (bpf_object__load(p->skel->obj))
		return -1;
	if (p->fd < 0)
		p->fd = dup(bpf_program__fd(p->skel->progs.sbfd_xdp));
	if (bpf_obj_get_info_by_fd(p->fd, &info, &len))
		return -1;
	p->id = info.id;

	/* Not the skeleton's view, which libbpf may not make of a reused map */
	p->globals_id = map_info(bpf_map__fd(p->skel->maps.bss)).id;
	p->globals = map_memory(bpf_map__fd(p->skel->maps.bss),
				sizeof(*p->globals));
	p->slots = map_memory(bpf_map__fd(p->skel->maps.XDP_SLOTS), SLOTS_SIZE);
	if (!p->globals || !p->slots)
		return -1;
	p->globals->config.build = XDP_BUILD;
	return 0;
}

int program_load(struct program *p, const struct node *node, struct text *error)
{
	*p = (struct program){ .fd = -1 };
	verdict = first_warning = (struct text){};
	libbpf_set_print(on_libbpf);
	if (!load(p, node))
		return 0;
	*error = load_error();
	return -1;
}

void program_pin(const struct program *p)
{
	const struct bpf_map *map;

	pins_remove();
	pin_save(XDP_PROGRAM, p->fd);
	bpf_object__for_each_map(map, p->skel->obj)
		if (is_state(p, map))
			pin_save(bpf_map__name(map), bpf_map__fd(map));
}

void program_free(struct program *p)
{
	if (p->slots)
		munmap(p->slots, SLOTS_SIZE);
	if (p->globals)
		munmap(p->globals, sizeof(*p->globals));
	if (p->fd >= 0)
		close(p->fd);
	sbfd_bpf__destroy(p->skel);
}
