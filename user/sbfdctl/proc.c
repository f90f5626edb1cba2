// SPDX-License-Identifier: GPL-2.0
/* What /proc tells of the kernel's reception of packets. */
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sbfdctl/ctl.h"

/* Such a thread is named "napi/INTERFACE-ID". */
static bool is_napi_here(char *name)
{
	char *dash = strrchr(name, '-');

	if (strncmp(name, "napi/", strlen("napi/")) != 0 || !dash)
		return false;
	*dash = 0;
	return if_nametoindex(name + strlen("napi/"));
}

struct text starvable_napi_interface(void)
{
	struct text found = {};
	glob_t paths = {};

	glob("/proc/[0-9]*/comm", GLOB_NOSORT, NULL, &paths);
	for (size_t i = 0; i < paths.gl_pathc && !*found.s; i++) {
		const char *path = paths.gl_pathv[i];
		long pid = strtol(path + strlen("/proc/"), NULL, 10);
		FILE *file = fopen(path, "re");
		char name[64];

		if (!file)
			continue;
		if (fgets(name, sizeof(name), file) && is_napi_here(name) &&
		    sched_getscheduler(pid) == SCHED_OTHER)
			found = text_printf("%s", name + strlen("napi/"));
		fclose(file);
	}
	globfree(&paths);
	return found;
}

/* The number that is @skip words after @label, on the last line to begin so */
static uint64_t snmp_count(const char *path, const char *label, int skip)
{
	FILE *file = fopen(path, "re");
	uint64_t count = 0;
	char line[512];

	if (!file)
		return 0;
	while (fgets(line, sizeof(line), file)) {
		char *at = line + strlen(label);

		if (strncmp(line, label, strlen(label)) != 0)
			continue;
		for (int i = 0; i <= skip; i++)
			count = strtoull(at, &at, 10);
	}
	fclose(file);
	return count;
}

/* UDP checks a short datagram before it looks at the port. */
uint64_t udp_checksum_errors(void)
{
	return snmp_count("/proc/net/snmp", "Udp:", 6) +
	       snmp_count("/proc/net/snmp6", "Udp6InCsumErrors", 0);
}
