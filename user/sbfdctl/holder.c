// SPDX-License-Identifier: GPL-2.0
/* Who has a UDP port, as /proc tells it. */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "sbfdctl/ctl.h"

#define FIELD_LOCAL 1
#define FIELD_INODE 9

static struct text process_text(long pid)
{
	FILE *file = fopen(text_printf("/proc/%ld/comm", pid).s, "re");
	char name[32] = "";

	if (!file)
		return (struct text){};
	if (fgets(name, sizeof(name), file))
		name[strcspn(name, "\n")] = 0;
	fclose(file);
	if (!strcmp(name, "sbfdd"))
		return (struct text){};
	return text_printf("%s (pid %ld)", name, pid);
}

static struct text socket_holder(const char *inode)
{
	struct text want = text_printf("socket:[%s]", inode), holder = {};
	glob_t fds = {};

	glob("/proc/[0-9]*/fd/*", GLOB_NOSORT, NULL, &fds);
	for (size_t i = 0; i < fds.gl_pathc && !*holder.s; i++) {
		const char *path = fds.gl_pathv[i];
		struct text target = {};

		if (readlink(path, target.s, sizeof(target.s) - 1) > 0 &&
		    !strcmp(target.s, want.s))
			holder = process_text(
				strtol(path + strlen("/proc/"), NULL, 10));
	}
	globfree(&fds);
	return holder;
}

static struct text table_search(const char *path, uint16_t port)
{
	FILE *file = fopen(path, "re");
	struct text holder = {};
	char line[512];

	if (!file)
		return holder;
	while (!*holder.s && fgets(line, sizeof(line), file)) {
		char *fields[FIELD_INODE + 1], *rest, *colon;

		for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
			fields[i] = strtok_r(i ? NULL : line, " ", &rest) ?: "";
		colon = strchr(fields[FIELD_LOCAL], ':');
		if (colon && strtoul(colon + 1, NULL, 16) == port)
			holder = socket_holder(fields[FIELD_INODE]);
	}
	fclose(file);
	return holder;
}

struct text port_holder(uint16_t port)
{
	struct text holder = table_search("/proc/net/udp", port);

	return *holder.s ? holder : table_search("/proc/net/udp6", port);
}
