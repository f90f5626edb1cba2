/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_OSPF_CONFIG_H
#define _SBFD_OSPF_CONFIG_H

#include "common/session.h"
#include "sbfdd/ospf/auth.h"

#define OSPF_MAX_LINKS 1024

/* An "ospf" line */
struct ospf_line {
	char ifname[IF_NAMESIZE];
	enum sbfd_ospf_mode mode;
	struct session_spec bfd; /* without a key */
	struct ospf_keys keys;
};

struct ospf_config {
	struct ospf_line *lines;
	size_t count;
};

struct ospf_line *ospf_config_find(const struct ospf_config *c,
				   const char *ifname);
bool ospf_name_fits(const char *ifname);
/* These two add a line and change its options; on failure, they do nothing. */
int ospf_config_parse(struct words *w, void *config);
int ospf_line_change(struct words *w, struct ospf_line *line);
void ospf_config_free(void *config);

#endif /* _SBFD_OSPF_CONFIG_H */
