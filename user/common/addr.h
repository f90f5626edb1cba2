/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_ADDR_H
#define _SBFD_ADDR_H

#include <libsbfd.h>
#include <sys/socket.h>

#include "common/util.h"

/* The bits past @len are zero. */
struct prefix {
	struct sbfd_addr addr;
	uint32_t len;
};

union sockaddr_any {
	struct sockaddr sa;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static inline size_t addr_len(const struct sbfd_addr *addr)
{
	return addr->family == AF_INET6 ? 16 : 4;
}

struct sbfd_addr addr_make(int family, const void *bytes);
bool addr_parse(const char *s, struct sbfd_addr *addr);
bool addr_equal(const struct sbfd_addr *a, const struct sbfd_addr *b);
bool addr_is_link_local(const struct sbfd_addr *addr);
/* "" for no address */
struct text addr_text(const struct sbfd_addr *addr);
/* A router ID, area or discriminator in host order, as a dotted quad */
struct text dotted_text(uint32_t value);

union sockaddr_any addr_to_socket(const struct sbfd_addr *addr, uint16_t port);
struct sbfd_addr addr_from_socket(const struct sockaddr *sa);

struct prefix prefix_make(const struct sbfd_addr *addr, uint32_t len);
bool prefix_contains(const struct prefix *prefix, const struct sbfd_addr *addr);
struct text prefix_text(const struct prefix *prefix);

/* setsockopt() of an int */
int set_option(int fd, int level, int name, int value);
/* Appends a control message to @msg, whose buffer has room for it. */
void control_add(struct msghdr *msg, int level, int type, const void *data,
		 size_t len);

#endif /* _SBFD_ADDR_H */
