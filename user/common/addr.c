// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <string.h>

#include "common/addr.h"

struct sbfd_addr addr_make(int family, const void *bytes)
{
	struct sbfd_addr addr = { .family = family };

	memcpy(addr.bytes, bytes, addr_len(&addr));
	return addr;
}

bool addr_parse(const char *s, struct sbfd_addr *addr)
{
	struct sbfd_addr parsed = { .family = strchr(s, ':') ? AF_INET6 :
							       AF_INET };

	if (inet_pton(parsed.family, s, parsed.bytes) != 1)
		return false;
	*addr = parsed;
	return true;
}

bool addr_equal(const struct sbfd_addr *a, const struct sbfd_addr *b)
{
	return a->family == b->family &&
	       !memcmp(a->bytes, b->bytes, addr_len(a));
}

bool addr_is_link_local(const struct sbfd_addr *addr)
{
	return addr->family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&addr->v6);
}

struct text addr_text(const struct sbfd_addr *addr)
{
	struct text text = {};

	if (addr->family)
		inet_ntop(addr->family, addr->bytes, text.s, sizeof(text.s));
	return text;
}

struct text dotted_text(uint32_t value)
{
	struct sbfd_addr addr = addr_make(AF_INET, &(uint32_t){ htonl(value) });

	return addr_text(&addr);
}

union sockaddr_any addr_to_socket(const struct sbfd_addr *addr, uint16_t port)
{
	union sockaddr_any any = { .v6 = { .sin6_family = addr->family,
					   .sin6_port = htons(port) } };

	if (addr->family == AF_INET6)
		any.v6.sin6_addr = addr->v6;
	else
		any.v4.sin_addr = addr->v4;
	return any;
}

struct sbfd_addr addr_from_socket(const struct sockaddr *sa)
{
	const union sockaddr_any *any = (const void *)sa;

	if (sa->sa_family == AF_INET6)
		return addr_make(AF_INET6, &any->v6.sin6_addr);
	if (sa->sa_family == AF_INET)
		return addr_make(AF_INET, &any->v4.sin_addr);
	return (struct sbfd_addr){};
}

struct prefix prefix_make(const struct sbfd_addr *addr, uint32_t len)
{
	struct prefix prefix = { *addr, len };

	for (size_t i = len / 8; i < sizeof(addr->bytes); i++)
		prefix.addr.bytes[i] &= i == len / 8 ? 0xff00 >> len % 8 : 0;
	return prefix;
}

bool prefix_contains(const struct prefix *prefix, const struct sbfd_addr *addr)
{
	struct prefix masked = prefix_make(addr, prefix->len);

	return addr_equal(&masked.addr, &prefix->addr);
}

struct text prefix_text(const struct prefix *prefix)
{
	return text_printf("%s/%u", addr_text(&prefix->addr).s, prefix->len);
}

int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value));
}

void control_add(struct msghdr *msg, int level, int type, const void *data,
		 size_t len)
{
	struct cmsghdr *c = msg->msg_control + msg->msg_controllen;

	*c = (struct cmsghdr){ CMSG_LEN(len), level, type };
	memcpy(CMSG_DATA(c), data, len);
	msg->msg_controllen += CMSG_SPACE(len);
}
