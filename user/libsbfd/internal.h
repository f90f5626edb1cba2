/* SPDX-License-Identifier: MIT */
/* What is not static begins with libsbfd_, for those who link libsbfd.a. */
#ifndef _LIBSBFD_INTERNAL_H
#define _LIBSBFD_INTERNAL_H

#include <libmnl/libmnl.h>
#include <libsbfd.h>
#include <linux/genetlink.h>
#include <sys/queue.h>

/* Holds any request, and the largest datagram that a dump makes. */
#define REQUEST_SIZE 2048
#define REPLY_SIZE 32768

enum group {
	GROUP_SESSION,
	GROUP_GATE,
	GROUP_COUNT,
};

/* The kernel numbers a family anew each time that it is registered. */
struct family {
	uint32_t id; /* 0 if absent */
	uint32_t groups[GROUP_COUNT];
};

/* What the user has been told about the objects of one group */
struct mirror {
	void *by_key; /* tsearch() trees */
	void *by_id;
	LIST_HEAD(, record) records;
};

struct sbfd {
	struct mnl_socket *requests; /* bound claims belong to this one */
	struct mnl_socket *dumps;
	struct mnl_socket *events;
	uint32_t seq;
	uint32_t family_id; /* to which requests go */
	bool dumping;
	bool explained; /* @error holds the kernel's own words */
	char error[256];

	sbfd_event_fn *fn;
	void *arg;
	unsigned int watch;
	struct family watched;
	bool started; /* the user has had READY or GONE */
	bool stale; /* the mirrors must be checked against the kernel */
	bool overrun; /* and the reason is that events were lost */
	struct mirror mirrors[GROUP_COUNT];
};

union request_buf {
	struct nlmsghdr nlh;
	char bytes[REQUEST_SIZE];
};

/* netlink.c */
int libsbfd_fail(struct sbfd *h, int err, const char *why);
struct nlmsghdr *libsbfd_start(union request_buf *buf, uint8_t cmd,
			       uint16_t flags);
int libsbfd_talk(struct sbfd *h, struct nlmsghdr *nlh, mnl_cb_t cb, void *arg);
int libsbfd_resolve(struct sbfd *h, struct family *family);
bool libsbfd_family_parse(const struct nlmsghdr *nlh, struct family *family);

/* attr.c */
int libsbfd_put_key(struct nlmsghdr *nlh, const struct sbfd_request *req);
int libsbfd_put_owner(struct nlmsghdr *nlh, const char *owner);
int libsbfd_put_wishes(struct nlmsghdr *nlh, const struct sbfd_request *req);
void libsbfd_session_parse(const struct nlmsghdr *nlh, struct sbfd_session *s);
void libsbfd_info_parse(const struct nlmsghdr *nlh, struct sbfd_info *info);

/* mirror.c */
int libsbfd_mirror_event(struct sbfd *h, const struct nlmsghdr *nlh);
int libsbfd_mirror_sync(struct sbfd *h, enum group group);
void libsbfd_mirror_clear(struct sbfd *h, enum group group);

#endif /* _LIBSBFD_INTERNAL_H */
