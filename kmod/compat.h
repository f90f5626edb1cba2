/* SPDX-License-Identifier: GPL-2.0 */
/* The code is written for the newest kernel; this supplies older ones.
 * Distributions backport, so Kbuild looks in the headers for what is there.
 */
#ifndef _SBFD_COMPAT_H
#define _SBFD_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/version.h>
#include <net/genetlink.h>

#if !IS_ENABLED(CONFIG_IPV6) || !defined(CONFIG_NETFILTER)
#error "sbfd needs CONFIG_IPV6 and CONFIG_NETFILTER"
#endif

/* No header shows this change, and after a backport the nudge does no harm. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 5, 0) && !defined(CONFIG_PREEMPT_RT)
#define SBFD_NEEDS_NUDGE
void sbfd_nudge_init(void);
void sbfd_nudge_exit(void);
void sbfd_nudge_get(void);
void sbfd_nudge_put(void);
void sbfd_nudge_at(ktime_t when);
#else
static inline void sbfd_nudge_init(void)
{
}

static inline void sbfd_nudge_exit(void)
{
}

static inline void sbfd_nudge_get(void)
{
}

static inline void sbfd_nudge_put(void)
{
}

static inline void sbfd_nudge_at(ktime_t when)
{
}
#endif

#ifndef HAVE_GENL_INFO_DUMP /* 6.6 */
#define genl_info_dump(cb) genl_dumpit_info(cb)
#endif

#ifndef HAVE_HRTIMER_SETUP /* 6.13 */
#define hrtimer_setup(timer, fn, clock, mode)   \
	({                                      \
		struct hrtimer *__t = (timer);  \
		hrtimer_init(__t, clock, mode); \
		__t->function = (fn);           \
	})
#endif

#ifndef HAVE_SOCKADDR_UNSIZED /* 6.19 */
#define sockaddr_unsized sockaddr
#endif

#endif /* _SBFD_COMPAT_H */
