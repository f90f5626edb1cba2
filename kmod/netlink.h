/* SPDX-License-Identifier: GPL-2.0 */
/* Between the netlink operations, their parser and their replies. */
#ifndef _SBFD_NETLINK_H
#define _SBFD_NETLINK_H

#include <net/genetlink.h>

#include "sbfd.h"

enum {
	SBFD_GROUP_SESSION,
	SBFD_GROUP_GATE,
	SBFD_NR_GROUPS
};

extern struct genl_family sbfd_family;

/* request.c */
extern const struct nla_policy sbfd_name_policy[SBFD_A_BOUND + 1];
extern const struct nla_policy sbfd_claim_policy[SBFD_A_GATE + 1];

void sbfd_request_init(struct sbfd_request *req, struct genl_info *info);
int sbfd_parse_key(struct genl_info *info, struct sbfd_request *req);
int sbfd_parse_local(struct genl_info *info, struct sbfd_request *req);
int sbfd_parse_owner(struct genl_info *info, struct sbfd_request *req);
int sbfd_parse_wishes(struct genl_info *info, struct sbfd_request *req);

/* report.c */
/* With every attribute at its longest, an event has about 900 bytes. */
#define SBFD_EVENT_SIZE 1024
#define SBFD_REPLY_SIZE (SBFD_EVENT_SIZE + SBFD_MAX_CLAIMS * 224)

int sbfd_put_session(struct sk_buff *skb, const struct sbfd_session *s, u8 cmd,
		     ktime_t now);
int sbfd_put_claims(struct sk_buff *skb, const struct sbfd_session *s);
int sbfd_put_info(struct sk_buff *skb, struct sbfd_net *sn);

#endif /* _SBFD_NETLINK_H */
