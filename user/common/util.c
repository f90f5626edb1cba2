// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>

#include "common/util.h"

struct text text_printf(const char *fmt, ...)
{
	struct text text;
	va_list args;

	va_start(args, fmt);
	vsnprintf(text.s, sizeof(text.s), fmt, args);
	va_end(args);
	return text;
}

struct text duration_text(uint64_t ns)
{
	unsigned long long s = ns / NSEC_PER_SEC;

	if (!ns)
		return text_printf("0");
	if (ns < NSEC_PER_MSEC)
		return text_printf("%.4gus", (double)ns / NSEC_PER_USEC);
	if (!s)
		return text_printf("%.4gms", (double)ns / NSEC_PER_MSEC);
	if (s < 60)
		return text_printf("%.3gs", (double)ns / NSEC_PER_SEC);
	if (s < 3600)
		return text_printf("%llum%02llus", s / 60, s % 60);
	if (s < 86400)
		return text_printf("%lluh%02llum", s / 3600, s / 60 % 60);
	return text_printf("%llud%02lluh", s / 86400, s / 3600 % 24);
}

uint64_t now_ns(void)
{
	struct timespec ts;

	clock_gettime(CLOCK_MONOTONIC, &ts);
	return ts.tv_sec * NSEC_PER_SEC + ts.tv_nsec;
}

void *must(void *ptr)
{
	if (!ptr)
		errx(EXIT_FAILURE, "out of memory");
	return ptr;
}

void *array_grow(void *array, size_t count, size_t size)
{
	/* The capacity is the next power of two, so it need not be stored. */
	if (!(count & (count - 1)))
		array = must(reallocarray(array, count ? 2 * count : 1, size));
	memset((char *)array + count * size, 0, size);
	return array;
}

bool file_has(const char *path, const char *text)
{
	FILE *file = fopen(path, "re");
	bool found = false;
	char *line = NULL;
	size_t size = 0;

	if (!file)
		return false;
	while (!found && getline(&line, &size, file) > 0)
		found = strstr(line, text);
	free(line);
	fclose(file);
	return found;
}

const char *run_dir(void)
{
	const char *dir = getenv("SBFD_RUN_DIR");

	return dir && *dir ? dir : "/run/sbfd";
}

int control_address(struct sockaddr_un *addr)
{
	size_t len;

	*addr = (struct sockaddr_un){ .sun_family = AF_UNIX };
	len = snprintf(addr->sun_path, sizeof(addr->sun_path), "%s/%s",
		       run_dir(), CONTROL_SOCKET);
	return len < sizeof(addr->sun_path) ? 0 : -1;
}
