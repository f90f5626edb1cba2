/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to rtnetlink, one at a time. */
#ifndef _SBFD_RTNL_H
#define _SBFD_RTNL_H

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include "common/util.h"

#define RTNL_DUMP_TRIES 8

/* Zero it first. The first request opens the socket. */
struct rtnl {
	struct mnl_socket *socket;
	uint32_t seq;
	struct text error; /* in the kernel's words, if it gave any */
	union {
		struct nlmsghdr nlh;
		char request[256];
	};
};

typedef void rtnl_fn(const struct nlmsghdr *nlh, void *arg);

/* A socket that does not block, and hears these groups; or NULL with errno set */
struct mnl_socket *rtnl_monitor(const int *groups, size_t count);

void rtnl_close(struct rtnl *nl);
/* Starts a request in @nl->nlh, and returns its zeroed header of @size bytes. */
void *rtnl_start(struct rtnl *nl, uint16_t type, uint16_t flags, size_t size);
/* Returns 0 or a negative errno; -EINTR for a dump that raced with a change. */
int rtnl_talk(struct rtnl *nl, rtnl_fn *fn, void *arg);

/* These fill @table, of @max + 1 entries, with the attributes by type. */
void rtnl_parse(const struct nlmsghdr *nlh, size_t header,
		const struct nlattr **table, int max);
void rtnl_parse_nest(const struct nlattr *nest, const struct nlattr **table,
		     int max);
/* An attribute of 1, 2 or 4 bytes; 0 if it is absent */
uint32_t rtnl_uint(const struct nlattr *attr);

#endif /* _SBFD_RTNL_H */
