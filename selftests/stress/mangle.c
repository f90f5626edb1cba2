// SPDX-License-Identifier: GPL-2.0
/* Sends the module requests that libsbfd has built and that are then damaged.
 * Damage that minds the framing gets past the core's checks, to the module's.
 * Prints how often each errno came back.
 */
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>

#include "stress.h"

#define MAX_SIZE 8192
#define MAX_ATTRS 256
#define MAX_ERRNO 256

/* The attributes of a message, at every depth */
struct tree {
	struct nlmsghdr *nlh;
	struct nlattr *attrs[MAX_ATTRS];
	unsigned int count;
};

static bool damaging;

ssize_t __real_mnl_socket_sendto(const struct mnl_socket *nl, const void *buf,
				 size_t len);
ssize_t __wrap_mnl_socket_sendto(const struct mnl_socket *nl, const void *buf,
				 size_t len);

static void walk(struct tree *t, struct nlattr *attr, const char *end)
{
	for (; mnl_attr_ok(attr, end - (char *)attr) && t->count < MAX_ATTRS;
	     attr = mnl_attr_next(attr)) {
		t->attrs[t->count++] = attr;
		if (attr->nla_type & NLA_F_NESTED)
			walk(t, mnl_attr_get_payload(attr),
			     (char *)attr + attr->nla_len);
	}
}

/* Makes the bytes of @attr so many more, or fewer, and mends what holds it. */
static bool splice(struct tree *t, struct nlattr *attr, int more)
{
	char *next = (char *)mnl_attr_next(attr);
	char *end = (char *)t->nlh + t->nlh->nlmsg_len;

	if (next > end || (int)t->nlh->nlmsg_len + more > MAX_SIZE)
		return false;
	for (unsigned int i = 0; t->attrs[i] != attr; i++)
		if ((char *)t->attrs[i] + t->attrs[i]->nla_len > (char *)attr)
			t->attrs[i]->nla_len += more;
	memmove(next + more, next, end - next);
	t->nlh->nlmsg_len += more;
	return true;
}

static void resize(struct tree *t, struct nlattr *attr)
{
	static const int sizes[] = { 0, 1, 3, 4, 5, 8, 15, 16, 17, 20, 21, 200 };
	int len = MNL_ATTR_HDRLEN + ANY(sizes);

	if (splice(t, attr, MNL_ALIGN(len) - MNL_ALIGN(attr->nla_len)))
		attr->nla_len = len;
}

static void repeat(struct tree *t, struct nlattr *attr)
{
	int size = MNL_ALIGN(attr->nla_len), copies = 1 + pick(10);

	if (splice(t, attr, copies * size))
		for (int i = 1; i <= copies; i++)
			memcpy((char *)attr + i * size, attr, size);
}

static void overwrite(struct nlattr *attr)
{
	static const uint32_t edges[] = {
		0,   1,	  3,	6,	 63,	   64,	      255,
		256, 999, 1000, 0xfffff, 0x100000, INT32_MAX, UINT32_MAX,
	};
	uint8_t *bytes = mnl_attr_get_payload(attr);
	size_t len = mnl_attr_get_payload_len(attr);

	if (len == sizeof(edges[0]))
		memcpy(bytes, &ANY(edges), len);
	else if (len && one_in(2))
		bytes[pick(len)] = random32();
	else
		memset(bytes, ANY(edges), len);
}

static void damage(struct nlmsghdr *nlh)
{
	struct genlmsghdr *genl = mnl_nlmsg_get_payload(nlh);
	struct tree t = { .nlh = nlh };
	struct nlattr *attr;

	walk(&t, (struct nlattr *)(genl + 1), (char *)nlh + nlh->nlmsg_len);
	if (!t.count || one_in(16)) {
		genl->cmd = pick(SBFD_CMD_MAX + 3);
		return;
	}
	attr = t.attrs[pick(t.count)];

	switch (pick(12)) {
	case 0:
		nlh->nlmsg_len = MNL_NLMSG_HDRLEN +
				 pick(mnl_nlmsg_get_payload_len(nlh));
		break;
	case 1:
		((uint8_t *)attr)[pick(MNL_ATTR_HDRLEN)] ^= 1 << pick(8);
		break;
	case 2:
	case 3:
		attr->nla_type = (attr->nla_type & NLA_F_NESTED) |
				 pick(SBFD_A_GATE + 2);
		break;
	case 4:
		splice(&t, attr, -MNL_ALIGN(attr->nla_len));
		break;
	case 5:
		repeat(&t, attr);
		break;
	case 6:
	case 7:
		resize(&t, attr);
		break;
	default:
		overwrite(attr);
	}
}

ssize_t __wrap_mnl_socket_sendto(const struct mnl_socket *nl, const void *buf,
				 size_t len)
{
	static union {
		struct nlmsghdr nlh;
		char bytes[MAX_SIZE];
	} copy;

	memcpy(&copy, buf, len);
	if (damaging && copy.nlh.nlmsg_type != GENL_ID_CTRL)
		for (int n = pick(4); n; n--)
			damage(&copy.nlh);
	return __real_mnl_socket_sendto(nl, &copy, copy.nlh.nlmsg_len);
}

static struct sbfd_info totals(struct sbfd *h)
{
	struct sbfd_info info;

	damaging = false;
	if (sbfd_info_get(h, &info))
		errx(1, "the module no longer answers: %s", sbfd_error(h));
	damaging = true;
	return info;
}

int main(int argc, char **argv)
{
	unsigned long results[MAX_ERRNO] = {};
	struct sbfd *h = sbfd_open();
	struct sbfd_info before, after;

	if (argc != 3)
		errx(2, "usage: mangle COUNT SEED");
	if (!h)
		err(1, "sbfd_open");
	srand48(number(argv[2]));

	before = totals(h);
	for (unsigned long i = number(argv[1]); i; i--) {
		int result = random_request(h, 1);

		after = totals(h);
		if (result &&
		    (after.sessions != before.sessions ||
		     after.seq != before.seq || after.slots != before.slots))
			errx(1, "a request was refused, and yet took effect");
		results[-result % MAX_ERRNO]++;
		before = after;
	}
	for (int i = 0; i < MAX_ERRNO; i++)
		if (results[i])
			printf("%s %lu\n", i ? strerrorname_np(i) : "OK",
			       results[i]);
	sbfd_close(h);
	return 0;
}
