/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_UTIL_H
#define _SBFD_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(ptr, type, member) \
	((type *)((char *)(ptr)-offsetof(type, member)))
#define __printf(fmt, args) __attribute__((format(printf, fmt, args)))

#define NSEC_PER_USEC 1000ULL
#define NSEC_PER_MSEC 1000000ULL
#define NSEC_PER_SEC 1000000000ULL
#define USEC_PER_MSEC 1000U
#define USEC_PER_SEC 1000000U

/* A short string returned by value. It lasts to the end of the statement:
 * printf("%s", addr_text(&addr).s).
 */
struct text {
	char s[384];
};

struct text text_printf(const char *fmt, ...) __printf(1, 2);
/* "250us", "1.5ms", "2s", "3m20s": for people, so rounded */
struct text duration_text(uint64_t ns);

/* Nanoseconds of CLOCK_MONOTONIC, the clock of the kernel's timestamps */
uint64_t now_ns(void);

/* Returns @ptr, and ends the program if it is NULL. Sessions and XDP go on
 * without us, so a restart is the safe way out of an exhausted heap.
 */
void *must(void *ptr) __attribute__((returns_nonnull));
/* Returns @array with room for element @count, which is zeroed. The array must
 * have been grown by this function alone, from NULL.
 */
void *array_grow(void *array, size_t count, size_t size);

/* bsearch() and qsort(), for an array that may be NULL */
#define array_find(key, array, count, compare) \
	((count) ? bsearch(key, array, count, sizeof(*(array)), compare) : NULL)
#define array_sort(array, count, compare) \
	((count) ? qsort(array, count, sizeof(*(array)), compare) : (void)0)
/* Points to a new zeroed element at the end of @array. */
#define array_push(array, count)                                      \
	({                                                            \
		(array) = array_grow(array, count, sizeof(*(array))); \
		&(array)[(count)++];                                  \
	})

/* Whether a line of the file contains @text; false if it cannot be read */
bool file_has(const char *path, const char *text);

/* $SBFD_RUN_DIR, or /run/sbfd */
const char *run_dir(void);

/* The control socket, in run_dir(). A client sends its words as a JSON array on
 * one line, and reads {"result": ...} or {"error": "..."} to the end.
 */
#define CONTROL_SOCKET "sbfdd.sock"

struct sockaddr_un;
/* Returns -1 if the path is too long. */
int control_address(struct sockaddr_un *addr);

#endif /* _SBFD_UTIL_H */
