/* SPDX-License-Identifier: GPL-2.0 */
/* The code is written for the newest kernel; this supplies older ones. */
#ifndef _SBFD_COMPAT_H
#define _SBFD_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/version.h>
#include <net/genetlink.h>

#if !IS_ENABLED(CONFIG_IPV6) || !defined(CONFIG_NETFILTER)
#error "sbfd needs CONFIG_IPV6 and CONFIG_NETFILTER"
#endif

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

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0)
#define genl_info_dump(cb) genl_dumpit_info(cb)
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
#define hrtimer_setup(timer, fn, clock, mode)   \
	({                                      \
		struct hrtimer *__t = (timer);  \
		hrtimer_init(__t, clock, mode); \
		__t->function = (fn);           \
	})
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 19, 0)
#define sockaddr_unsized sockaddr
#endif

#endif /* _SBFD_COMPAT_H */
