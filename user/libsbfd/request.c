// SPDX-License-Identifier: MIT
/* The operations of the family. */
#include <errno.h>
#include <string.h>

#include "bytes.h"
#include "internal.h"

#define OWNER_TOO_LONG "the owner's name is longer than 15 bytes"

struct dump {
	sbfd_session_fn *fn;
	void *arg;
};

static int session_reply(const struct nlmsghdr *nlh, void *session)
{
	if (session)
		libsbfd_session_parse(nlh, session);
	return 0;
}

static bool auth_understood(const struct sbfd_auth *auth)
{
	for (size_t i = 0; i < auth->key_count && i < SBFD_MAX_KEYS; i++)
		if (!RESERVED_IS_ZERO(&auth->keys[i]))
			return false;
	return RESERVED_IS_ZERO(auth);
}

static bool understood(const struct sbfd_request *req)
{
	return !(req->flags & ~SBFD_REQ_BOUND) &&
	       !(req->params.present >> __SBFD_A_PARAMS_MAX) &&
	       RESERVED_IS_ZERO(req) && RESERVED_IS_ZERO(&req->key) &&
	       RESERVED_IS_ZERO(&req->params) &&
	       (!req->auth || auth_understood(req->auth)) &&
	       (!req->gate || RESERVED_IS_ZERO(req->gate));
}

static int session_request(struct sbfd *h, uint8_t cmd,
			   const struct sbfd_request *req,
			   struct sbfd_session *session)
{
	bool wishes = cmd == SBFD_CMD_SESSION_NEW ||
		      cmd == SBFD_CMD_SESSION_SET;
	union request_buf buf;
	struct nlmsghdr *nlh = libsbfd_start(&buf, cmd, NLM_F_ACK);
	int err;

	if (!understood(req))
		return libsbfd_fail(h, -EOPNOTSUPP,
				    "the request needs a later libsbfd");
	if (libsbfd_put_key(nlh, req))
		return libsbfd_fail(h, -EINVAL,
				    "too many labels, or a name is too long");
	if (wishes || cmd == SBFD_CMD_SESSION_DEL) {
		if (libsbfd_put_owner(nlh, req->owner))
			return libsbfd_fail(h, -EINVAL, OWNER_TOO_LONG);
		if (req->flags & SBFD_REQ_BOUND)
			mnl_attr_put(nlh, SBFD_A_BOUND, 0, "");
	}
	if (wishes && libsbfd_put_wishes(nlh, req))
		err = libsbfd_fail(h, -EINVAL,
				   "too many keys, or a key is too long");
	else
		err = libsbfd_talk(h, nlh, session_reply, session);
	explicit_bzero(&buf, sizeof(buf));
	return err;
}

int sbfd_session_add(struct sbfd *h, const struct sbfd_request *req,
		     struct sbfd_session *session)
{
	return session_request(h, SBFD_CMD_SESSION_NEW, req, session);
}

int sbfd_session_set(struct sbfd *h, const struct sbfd_request *req)
{
	return session_request(h, SBFD_CMD_SESSION_SET, req, NULL);
}

int sbfd_session_del(struct sbfd *h, const struct sbfd_request *req)
{
	return session_request(h, SBFD_CMD_SESSION_DEL, req, NULL);
}

int sbfd_session_poll(struct sbfd *h, const struct sbfd_request *req)
{
	return session_request(h, SBFD_CMD_SESSION_POLL, req, NULL);
}

int sbfd_session_get(struct sbfd *h, const struct sbfd_request *req,
		     struct sbfd_session *session)
{
	return session_request(h, SBFD_CMD_SESSION_GET, req, session);
}

static int dump_reply(const struct nlmsghdr *nlh, void *arg)
{
	const struct dump *dump = arg;
	struct sbfd_session session;

	libsbfd_session_parse(nlh, &session);
	return dump->fn(&session, dump->arg);
}

static int dump_request(struct sbfd *h, uint8_t cmd, const char *owner,
			struct dump dump)
{
	union request_buf buf;
	struct nlmsghdr *nlh = libsbfd_start(&buf, cmd, NLM_F_DUMP);
	int err;

	if (h->dumping)
		return libsbfd_fail(h, -EBUSY, "another dump is under way");
	if (libsbfd_put_owner(nlh, owner))
		return libsbfd_fail(h, -EINVAL, OWNER_TOO_LONG);
	h->dumping = true;
	err = libsbfd_talk(h, nlh, dump_reply, &dump);
	h->dumping = false;
	return err;
}

int sbfd_session_dump(struct sbfd *h, const char *owner, sbfd_session_fn *fn,
		      void *arg)
{
	return dump_request(h, SBFD_CMD_SESSION_GET, owner,
			    (struct dump){ fn, arg });
}

int sbfd_gate_dump(struct sbfd *h, const char *owner, sbfd_session_fn *fn,
		   void *arg)
{
	return dump_request(h, SBFD_CMD_GATE_GET, owner,
			    (struct dump){ fn, arg });
}

static int info_reply(const struct nlmsghdr *nlh, void *info)
{
	libsbfd_info_parse(nlh, info);
	return 0;
}

int sbfd_info_get(struct sbfd *h, struct sbfd_info *info)
{
	union request_buf buf;

	return libsbfd_talk(h,
			    libsbfd_start(&buf, SBFD_CMD_INFO_GET, NLM_F_ACK),
			    info_reply, info);
}

int sbfd_slots_set(struct sbfd *h, void *slots, uint32_t version)
{
	union request_buf buf;
	struct nlmsghdr *nlh;

	nlh = libsbfd_start(&buf, SBFD_CMD_SLOTS_SET, NLM_F_ACK);
	if (slots) {
		mnl_attr_put_u64(nlh, SBFD_A_SLOTS_ADDR, (uintptr_t)slots);
		mnl_attr_put_u32(nlh, SBFD_A_SLOTS_VERSION, version);
	}
	return libsbfd_talk(h, nlh, NULL, NULL);
}
