/* SPDX-License-Identifier: GPL-2.0 */
/* Between floor.bpf.c and the programs that load it. */
#ifndef _SBFD_BENCH_FLOOR_H
#define _SBFD_BENCH_FLOOR_H

#include <linux/types.h>

#define MAX_FRAMES 100000

/* A probe as far as its Required Min RX, which is 0. It begins FRAME_SKEW bytes into
 * the first word, so that the words line up with the IP header. A field that had
 * just been stored as parts of two words would stall the CPU when read, as no
 * frame from a NIC does.
 */
#define FRAME_SKEW 2
#define FRAME4_WORDS 8
#define FRAME6_WORDS 10

struct stored_frame {
	__u64 words[FRAME6_WORDS];
};

#endif /* _SBFD_BENCH_FLOOR_H */
