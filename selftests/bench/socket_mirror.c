// SPDX-License-Identifier: GPL-2.0
/* The fastest plain reflector in userspace: IPv6, in batches, with no checks. */
#include <netinet/in.h>
#include <sbfd/wire.h>
#include <stdio.h>

#include "bench.h"

#define BATCH 64

int main(void)
{
	struct sockaddr_in6 any = { .sin6_family = AF_INET6,
				    .sin6_port = htons(BFD_PORT_SBFD) };
	int fd = socket(AF_INET6, SOCK_DGRAM, 0);
	struct sockaddr_in6 sources[BATCH];
	struct mmsghdr messages[BATCH];
	struct bfd_hdr packets[BATCH];
	struct iovec iovs[BATCH];

	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, 1 << 22);
	if (bind(fd, (struct sockaddr *)&any, sizeof(any)))
		err(1, "bind");
	for (int i = 0; i < BATCH; i++) {
		iovs[i] = (struct iovec){ &packets[i], sizeof(*packets) };
		messages[i].msg_hdr =
			(struct msghdr){ .msg_name = &sources[i],
					 .msg_namelen = sizeof(*sources),
					 .msg_iov = &iovs[i],
					 .msg_iovlen = 1 };
	}
	fputs("ready\n", stderr);

	for (;;) {
		int count = recvmmsg(fd, messages, BATCH, MSG_WAITFORONE, NULL);

		if (count < 0)
			err(1, "recvmmsg");
		for (int i = 0; i < count; i++) {
			__be32 theirs = packets[i].my_discr;

			packets[i].my_discr = packets[i].your_discr;
			packets[i].your_discr = theirs;
			bfd_set_status(&packets[i], SBFD_STATE_UP, 0, 0);
		}
		sendmmsg(fd, messages, count, 0);
	}
}
