/* SPDX-License-Identifier: GPL-2.0 */
/* Clocks and stamped packets, for the benchmarks' programs. */
#ifndef _SBFD_BENCH_H
#define _SBFD_BENCH_H

#include <err.h>
#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define NSEC_PER_SEC 1000000000LL

static inline int64_t to_ns(struct timespec t)
{
	return t.tv_sec * NSEC_PER_SEC + t.tv_nsec;
}

static inline int64_t clock_ns(clockid_t clock)
{
	struct timespec t;

	clock_gettime(clock, &t);
	return to_ns(t);
}

static inline void set_option(int fd, int level, int name, int value)
{
	if (setsockopt(fd, level, name, &value, sizeof(value)))
		err(1, "socket option %d", name);
}

/* Waits until @deadline for a packet on a socket with SO_TIMESTAMPNS. Returns
 * its length, or -1, and in @when the time at which the kernel received it.
 * Both times are of CLOCK_REALTIME.
 */
static inline ssize_t receive_stamped(int fd, void *data, size_t size,
				      int64_t deadline, int64_t *when)
{
	int64_t left = deadline - clock_ns(CLOCK_REALTIME);
	struct timespec t = { left / NSEC_PER_SEC, left % NSEC_PER_SEC };
	char control[CMSG_SPACE(sizeof(t))] __attribute__((aligned(8)));
	struct pollfd pfd = { .fd = fd, .events = POLLIN };
	struct iovec iov = { data, size };
	struct msghdr msg = { .msg_iov = &iov,
			      .msg_iovlen = 1,
			      .msg_control = control,
			      .msg_controllen = sizeof(control) };
	ssize_t len;

	if (left > 0)
		ppoll(&pfd, 1, &t, NULL);
	len = recvmsg(fd, &msg, MSG_DONTWAIT);
	if (len < 0)
		return -1;
	if (!msg.msg_controllen)
		errx(1, "a packet has no time stamp");
	memcpy(&t, CMSG_DATA((struct cmsghdr *)control), sizeof(t));
	*when = to_ns(t);
	return len;
}

#endif /* _SBFD_BENCH_H */
