/* SPDX-License-Identifier: GPL-2.0 */
/* What the protocol code needs to build in the kernel, in BPF and in userspace.
 */
#ifndef _SBFD_TYPES_H
#define _SBFD_TYPES_H

#include <linux/types.h>

#ifdef __KERNEL__
#include <linux/string.h>
#include <asm/byteorder.h>

#define bfd_htonl(x) cpu_to_be32(x)
#define bfd_ntohl(x) be32_to_cpu(x)
#else
#include <stdbool.h>
#include <stddef.h>
#ifndef __bpf__
#include <string.h>
#endif

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define bfd_htonl(x) __builtin_bswap32(x)
#else
#define bfd_htonl(x) ((__u32)(x))
#endif
#define bfd_ntohl(x) bfd_htonl(x)
#endif /* __KERNEL__ */

#endif /* _SBFD_TYPES_H */
