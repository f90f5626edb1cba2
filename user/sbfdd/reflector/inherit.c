// SPDX-License-Identifier: GPL-2.0
/* Finding what an earlier agent left.
 *
 * An attached program keeps itself and its maps alive, and can be found from its
 * interface in any mount namespace, but only with CAP_SYS_ADMIN. If "bpf" in the
 * run directory is a BPF file system, they are pinned there as well. The agent
 * does not mount one: under "ip netns exec" or systemd's sandboxing it would be
 * private, and vanish with the process.
 */
#include <bpf/bpf.h>
#include <dirent.h>
#include <linux/magic.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "sbfdd/reflector/reflector.h"

#define MAX_MAPS 32
#define PIN_PREFIX "sbfd_"

static struct text pin_dir(void)
{
	return text_printf("%s/bpf", run_dir());
}

/* A pin's name has our prefix, and can have no dot. */
static struct text pin_path(const char *name)
{
	bool prefixed = !strncmp(name, PIN_PREFIX, strlen(PIN_PREFIX));

	return text_printf("%s/%s%.*s", pin_dir().s, prefixed ? "" : PIN_PREFIX,
			   (int)strcspn(name, "."), name);
}

static bool pins_possible(void)
{
	struct statfs fs;

	return !statfs(pin_dir().s, &fs) && fs.f_type == BPF_FS_MAGIC;
}

void pin_save(const char *name, int fd)
{
	if (!pins_possible())
		return;
	unlink(pin_path(name).s);
	if (bpf_obj_pin(fd, pin_path(name).s))
		log_warn("cannot pin %s: %m", pin_path(name).s);
}

void pins_remove(void)
{
	DIR *dir = pins_possible() ? opendir(pin_dir().s) : NULL;
	const struct dirent *entry;

	if (!dir)
		return;
	while ((entry = readdir(dir)))
		if (!strncmp(entry->d_name, PIN_PREFIX, strlen(PIN_PREFIX)))
			unlinkat(dirfd(dir), entry->d_name, 0);
	closedir(dir);
}

int inherit_program(uint32_t id)
{
	int fd = bpf_prog_get_fd_by_id(id);
	struct bpf_prog_info info = {};
	uint32_t len = sizeof(info);

	if (fd < 0)
		fd = bpf_obj_get(pin_path(XDP_PROGRAM).s);
	if (fd < 0)
		return -1;
	if (!bpf_obj_get_info_by_fd(fd, &info, &len) && info.id == id &&
	    !strcmp(info.name, XDP_PROGRAM))
		return fd;
	close(fd);
	return -1;
}

static uint32_t program_map_ids(int program, uint32_t ids[MAX_MAPS])
{
	struct bpf_prog_info info = { .nr_map_ids = MAX_MAPS,
				      .map_ids = (uintptr_t)ids };
	uint32_t len = sizeof(info);

	if (bpf_obj_get_info_by_fd(program, &info, &len))
		return 0;
	return info.nr_map_ids < MAX_MAPS ? info.nr_map_ids : MAX_MAPS;
}

bool program_uses_map(int program, uint32_t map_id)
{
	uint32_t ids[MAX_MAPS] = {}, count = program_map_ids(program, ids);

	for (uint32_t i = 0; i < count; i++)
		if (ids[i] == map_id)
			return true;
	return false;
}

int inherit_program_with(const struct node *node, uint32_t map_id)
{
	for (size_t i = 0; i < node->link_count; i++) {
		uint32_t id = node->links[i].xdp_id;
		int program = id ? inherit_program(id) : -1;

		if (program < 0)
			continue;
		if (program_uses_map(program, map_id))
			return program;
		close(program);
	}
	return -1;
}

static int program_map(int program, const char *name)
{
	uint32_t ids[MAX_MAPS] = {}, count = program_map_ids(program, ids);

	for (uint32_t i = 0; i < count; i++) {
		int fd = bpf_map_get_fd_by_id(ids[i]);
		struct bpf_map_info map = {};
		uint32_t len = sizeof(map);

		if (fd < 0)
			continue;
		if (!bpf_obj_get_info_by_fd(fd, &map, &len) &&
		    !strcmp(map.name, name))
			return fd;
		close(fd);
	}
	return -1;
}

int inherit_map(const struct node *node, const char *name)
{
	int fd = -1;

	for (size_t i = 0; fd < 0 && i < node->link_count; i++) {
		uint32_t id = node->links[i].xdp_id;
		int program = id ? inherit_program(id) : -1;

		if (program < 0 && share_is_dispatcher(id))
			program = share_member(node->links[i].ifindex);
		if (program < 0)
			continue;
		fd = program_map(program, name);
		close(program);
	}
	if (fd < 0)
		fd = bpf_obj_get(pin_path(name).s);
	return fd < 0 ? -1 : fd;
}
