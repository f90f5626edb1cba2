// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdbool.h>
#include <string.h>

#include "sbfdd/rtnl.h"

#define RTNL_BUFFER 32768
#define EVENT_QUEUE (1 << 20)

struct mnl_socket *rtnl_monitor(const int *groups, size_t count)
{
	struct mnl_socket *nl = mnl_socket_open2(NETLINK_ROUTE,
						 SOCK_CLOEXEC | SOCK_NONBLOCK);
	int err;

	if (!nl)
		return NULL;
	setsockopt(mnl_socket_get_fd(nl), SOL_SOCKET, SO_RCVBUFFORCE,
		   &(int){ EVENT_QUEUE }, sizeof(int));
	err = mnl_socket_bind(nl, 0, MNL_SOCKET_AUTOPID);
	for (size_t i = 0; !err && i < count; i++)
		err = mnl_socket_setsockopt(nl, NETLINK_ADD_MEMBERSHIP,
					    (void *)&groups[i],
					    sizeof(groups[i]));
	if (err)
		mnl_socket_close(nl);
	return err ? NULL : nl;
}

static int rtnl_open(struct rtnl *nl)
{
	int on = 1;

	nl->socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	if (!nl->socket)
		return -errno;
	mnl_socket_setsockopt(nl->socket, NETLINK_EXT_ACK, &on, sizeof(on));
	mnl_socket_setsockopt(nl->socket, NETLINK_CAP_ACK, &on, sizeof(on));
	return 0;
}

void rtnl_close(struct rtnl *nl)
{
	if (nl->socket)
		mnl_socket_close(nl->socket);
	nl->socket = NULL;
}

void *rtnl_start(struct rtnl *nl, uint16_t type, uint16_t flags, size_t size)
{
	struct nlmsghdr *nlh;

	memset(nl->request, 0, sizeof(nl->request));
	nlh = mnl_nlmsg_put_header(nl->request);
	nlh->nlmsg_type = type;
	nlh->nlmsg_flags = NLM_F_REQUEST | flags;
	nlh->nlmsg_seq = ++nl->seq;
	return mnl_nlmsg_put_extra_header(nlh, size);
}

static void parse(const void *payload, size_t len, const struct nlattr **table,
		  int max)
{
	const struct nlattr *attr;

	for (int i = 0; i <= max; i++)
		table[i] = NULL;
	mnl_attr_for_each_payload(payload, len) {
		if (mnl_attr_get_type(attr) <= max)
			table[mnl_attr_get_type(attr)] = attr;
	}
}

void rtnl_parse(const struct nlmsghdr *nlh, size_t header,
		const struct nlattr **table, int max)
{
	size_t len = mnl_nlmsg_get_payload_len(nlh);

	parse(mnl_nlmsg_get_payload_offset(nlh, header),
	      len > MNL_ALIGN(header) ? len - MNL_ALIGN(header) : 0, table,
	      max);
}

void rtnl_parse_nest(const struct nlattr *nest, const struct nlattr **table,
		     int max)
{
	parse(nest ? mnl_attr_get_payload(nest) : "",
	      nest ? mnl_attr_get_payload_len(nest) : 0, table, max);
}

uint32_t rtnl_uint(const struct nlattr *attr)
{
	switch (attr ? mnl_attr_get_payload_len(attr) : 0) {
	case sizeof(uint8_t):
		return mnl_attr_get_u8(attr);
	case sizeof(uint16_t):
		return mnl_attr_get_u16(attr);
	case sizeof(uint32_t):
		return mnl_attr_get_u32(attr);
	default:
		return 0;
	}
}

static int fail(struct rtnl *nl, int err)
{
	nl->error = text_printf("%s", strerror(-err));
	return err;
}

/* NLMSG_ERROR and NLMSG_DONE both begin with the result. */
static int finish(struct rtnl *nl, const struct nlmsghdr *nlh)
{
	const struct nlattr *tb[NLMSGERR_ATTR_MSG + 1];
	int err = *(const int *)mnl_nlmsg_get_payload(nlh);

	if (!err)
		return 0;
	rtnl_parse(nlh, sizeof(struct nlmsgerr), tb, NLMSGERR_ATTR_MSG);
	if (nlh->nlmsg_type != NLMSG_ERROR || !tb[NLMSGERR_ATTR_MSG])
		return fail(nl, err);
	nl->error = text_printf("%s", mnl_attr_get_str(tb[NLMSGERR_ATTR_MSG]));
	return err;
}

int rtnl_talk(struct rtnl *nl, rtnl_fn *fn, void *arg)
{
	char buf[RTNL_BUFFER] __attribute__((aligned(MNL_ALIGNTO)));
	bool raced = false;

	if ((!nl->socket && rtnl_open(nl)) ||
	    mnl_socket_sendto(nl->socket, &nl->nlh, nl->nlh.nlmsg_len) < 0)
		return fail(nl, -errno);
	for (;;) {
		int len = mnl_socket_recvfrom(nl->socket, buf, sizeof(buf));
		const struct nlmsghdr *nlh = (const void *)buf;

		if (len < 0)
			return fail(nl, -errno);
		for (; mnl_nlmsg_ok(nlh, len);
		     nlh = mnl_nlmsg_next(nlh, &len)) {
			if (nlh->nlmsg_seq != nl->seq)
				continue;
			raced |= nlh->nlmsg_flags & NLM_F_DUMP_INTR;
			if (nlh->nlmsg_type < NLMSG_MIN_TYPE)
				return raced ? fail(nl, -EINTR) :
					       finish(nl, nlh);
			fn(nlh, arg);
			if (!(nlh->nlmsg_flags & NLM_F_MULTI))
				return 0;
		}
	}
}
