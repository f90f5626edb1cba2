/* SPDX-License-Identifier: GPL-2.0 */
/* Seeded random numbers, and random requests for the module. */
#ifndef _SBFD_STRESS_H
#define _SBFD_STRESS_H

#include <err.h>
#include <errno.h>
#include <libsbfd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define ANY(array) ((array)[pick(ARRAY_SIZE(array))])

/* All of these follow srand48(). */
static inline uint32_t random32(void)
{
	return mrand48();
}

static inline uint32_t pick(uint32_t count)
{
	return random32() % count;
}

static inline bool one_in(uint32_t count)
{
	return !pick(count);
}

unsigned long number(const char *text);

/* Makes one request that is well formed, and mostly sensible, and returns its
 * result. There are few keys and owners, so that clients meet. @host is our
 * end, 1 or 2, of the suites' links eth0 and eth1; two ends make sessions that
 * come Up.
 */
int random_request(struct sbfd *h, int host);

#endif /* _SBFD_STRESS_H */
