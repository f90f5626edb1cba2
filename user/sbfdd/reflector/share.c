// SPDX-License-Identifier: GPL-2.0
#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>
#include <xdp/libxdp.h>
#include <xdp/prog_dispatcher.h>

#include <sbfd/xdp.h>

#include "bpf/member.skel.h"
#include "sbfdd/reflector/share.h"

/* libxdp's print callback takes no argument of ours. */
static struct text first_warning;

static __printf(2, 0) int on_libxdp(enum libxdp_print_level level,
				    const char *fmt, va_list args)
{
	char *s = first_warning.s;

	if (level == LIBXDP_WARN && !*s) {
		vsnprintf(s, sizeof(first_warning.s), fmt, args);
		s[strcspn(s, "\n")] = 0;
	}
	return 0;
}

static int fail(struct text *error, int err)
{
	*error = text_printf("%s",
			     *first_warning.s ? first_warning.s :
			     err == -E2BIG ? "libxdp: the dispatcher is full" :
					     strerror(-err));
	return -1;
}

bool share_is_permitted(void)
{
	/* No program has this id. */
	return bpf_prog_get_fd_by_id(0) != -EPERM;
}

bool share_is_dispatcher(uint32_t program_id)
{
	int fd = program_id ? bpf_prog_get_fd_by_id(program_id) : -1;
	struct bpf_prog_info info = {};
	uint32_t len = sizeof(info);

	if (fd < 0)
		return false;
	bpf_obj_get_info_by_fd(fd, &info, &len);
	close(fd);
	return !strcmp(info.name, "xdp_dispatcher");
}

/* Our members of one dispatcher */
struct members {
	struct xdp_multiprog *dispatcher; /* NULL if there is none */
	struct xdp_program *others[MAX_DISPATCHER_ACTIONS];
	size_t count;
	bool has_current; /* which is not among the others */
};

/* The caller closes @m->dispatcher. */
static void members_find(struct members *m, uint32_t ifindex,
			 uint32_t globals_id)
{
	struct xdp_program *p = NULL;

	libxdp_set_print(on_libxdp);
	first_warning = (struct text){};
	*m = (struct members){ .dispatcher = xdp_multiprog__get_from_ifindex(
				       ifindex) };
	if (libxdp_get_error(m->dispatcher)) {
		m->dispatcher = NULL;
		return;
	}
	while ((p = xdp_multiprog__next_prog(p, m->dispatcher))) {
		if (program_uses_map(xdp_program__fd(p), globals_id))
			m->has_current = true;
		else if (!strcmp(xdp_program__name(p), XDP_PROGRAM) &&
			 m->count < ARRAY_SIZE(m->others))
			m->others[m->count++] = p;
	}
}

static int others_remove(struct members *m, uint32_t ifindex)
{
	return m->count ?
		       xdp_program__detach_multi(
			       m->others, m->count, ifindex,
			       xdp_multiprog__attach_mode(m->dispatcher), 0) :
		       0;
}

int share_member(uint32_t ifindex)
{
	struct members m;
	int fd;

	members_find(&m, ifindex, 0);
	fd = m.count ? dup(xdp_program__fd(m.others[0])) : -1;
	xdp_multiprog__close(m.dispatcher);
	return fd;
}

int share_leave(uint32_t ifindex, struct text *error)
{
	struct members m;
	int err;

	members_find(&m, ifindex, 0);
	err = others_remove(&m, ifindex);
	xdp_multiprog__close(m.dispatcher);
	return err ? fail(error, err) : !!m.count;
}

void share_free(struct share *share)
{
	xdp_program__close(share->member);
	sbfd_member__destroy(share->skel);
	share->member = NULL;
	share->skel = NULL;
}

/* libxdp loads it, once it has a dispatcher to verify it against. */
static int member_open(struct share *share, const struct bpf_object *loaded)
{
	const struct bpf_map *twin = NULL;
	struct xdp_program *member;
	struct bpf_map *map;
	int err;

	share->skel = sbfd_member__open();
	if (!share->skel)
		return -errno;
	/* Both are built from one source, so their maps are in one order. */
	bpf_object__for_each_map(map, share->skel->obj) {
		twin = bpf_object__next_map(loaded, twin);
		err = bpf_map__reuse_fd(map, bpf_map__fd(twin));
		if (err)
			return err;
	}
	member = xdp_program__from_bpf_obj(share->skel->obj, NULL);
	err = libxdp_get_error(member);
	if (err)
		return err;
	share->member = member;
	return xdp_program__set_xdp_frags_support(member, true);
}

static int member_add(struct share *share, const struct bpf_object *loaded,
		      uint32_t ifindex, enum xdp_attach_mode mode)
{
	int err = share->member ? 0 : member_open(share, loaded);

	if (!err)
		err = xdp_program__attach(share->member, ifindex, mode, 0);
	if (!share->member || !xdp_program__id(share->member)) {
		/* An object that failed to load cannot be tried again. */
		share_free(share);
		return err;
	}
	if (bpf_program__type(share->skel->progs.sbfd_xdp) == BPF_PROG_TYPE_EXT)
		return err;

	/* Where it can make no dispatcher, libxdp attaches the program alone. */
	if (!err)
		xdp_program__detach(share->member, ifindex, mode, 0);
	share_free(share);
	if (!*first_warning.s)
		first_warning = text_printf("libxdp cannot load one here");
	return -EOPNOTSUPP;
}

int share_join(struct share *share, const struct bpf_object *loaded,
	       uint32_t ifindex, bool generic, struct text *error)
{
	enum xdp_attach_mode mode = generic ? XDP_MODE_SKB : XDP_MODE_NATIVE;
	struct members m;
	bool changed;
	int err = 0;

	members_find(&m, ifindex, share->globals_id);
	changed = !m.has_current || m.count;
	/* Each step swaps the dispatcher atomically. With the new member in
	 * before the old one is out, no packet finds neither.
	 */
	if (!m.has_current)
		err = member_add(share, loaded, ifindex, mode);
	if (err == -E2BIG && m.count)
		err = others_remove(&m, ifindex) ?:
			      member_add(share, loaded, ifindex, mode);
	else if (!err)
		err = others_remove(&m, ifindex);
	else /* They would answer by an old config. */
		others_remove(&m, ifindex);
	xdp_multiprog__close(m.dispatcher);
	return err ? fail(error, err) : changed;
}
