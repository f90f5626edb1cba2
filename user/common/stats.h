/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the result of "sbfdctl stats". */
#ifndef _SBFD_STATS_H
#define _SBFD_STATS_H

#include <string.h>

#include "common/json.h"

/* A counter, or 0 if it is absent, as all are when @stats is NULL */
static inline uint64_t stats_get(json_object *stats, const char *object,
				 const char *key)
{
	return json_get_uint(json_object_object_get(stats, object), key);
}

/* Whether @key counts probes that the reflector would not answer. The verdicts
 * are the counters that its two paths have in common.
 */
static inline bool stats_is_discard(json_object *stats, const char *key)
{
	return strcmp(key, "replies") &&
	       json_object_object_get(json_object_object_get(stats, "xdp"),
				      key) &&
	       json_object_object_get(
		       json_object_object_get(stats, "slow-path"), key);
}

#endif /* _SBFD_STATS_H */
