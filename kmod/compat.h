/* SPDX-License-Identifier: GPL-2.0 */
/* The code is written for the newest kernel; this supplies older ones.
 * Distributions backport, so Kbuild looks in the headers for what is there.
 */
#ifndef _SBFD_COMPAT_H
#define _SBFD_COMPAT_H

#include <linux/hrtimer.h>
#include <net/genetlink.h>
#include <net/udp_tunnel.h>

#if !IS_ENABLED(CONFIG_IPV6) || !defined(CONFIG_NETFILTER)
#error "sbfd needs CONFIG_IPV6 and CONFIG_NETFILTER"
#endif

#ifndef HAVE_GENL_INFO_DUMP /* 6.6 */
#define genl_info_dump(cb) genl_dumpit_info(cb)
#endif

#ifndef HAVE_UDP_TEST_AND_SET_BIT /* 6.7 */
#define udp_tunnel_encap_enable(sk) udp_tunnel_encap_enable((sk)->sk_socket)
#endif

#ifndef HAVE_HRTIMER_SETUP /* 6.13 */
#define hrtimer_setup(timer, fn, clock, mode)   \
	({                                      \
		struct hrtimer *__t = (timer);  \
		hrtimer_init(__t, clock, mode); \
		__t->function = (fn);           \
	})
#endif

#ifndef HAVE_SK_DROPS_READ /* 6.18 */
#define sk_drops_read(sk) atomic_read(&(sk)->sk_drops)
#endif

#ifndef HAVE_SOCKADDR_UNSIZED /* 6.19 */
#define sockaddr_unsized sockaddr
#endif

#endif /* _SBFD_COMPAT_H */
