/* SPDX-License-Identifier: GPL-2.0 */
/* The "bgp-ls" and "mesh" lines. */
#ifndef _SBFD_BGPLS_CONFIG_H
#define _SBFD_BGPLS_CONFIG_H

#include <netinet/tcp.h>

#include "common/session.h"
#include "sbfdd/bgpls/message.h"
#include "sbfdd/bgpls/node.h"

/* Without padding, so that memcmp() tells whether a line has changed. Times are
 * in microseconds.
 */
struct neighbor_config {
	struct sbfd_addr addr;
	struct sbfd_addr local;
	uint32_t port;
	uint32_t local_port;
	uint32_t remote_as;
	uint32_t local_as;
	uint32_t router_id;
	uint32_t hold_time;
	uint32_t keepalive; /* 0 for a third of the hold time */
	uint32_t connect_retry;
	uint32_t max_nodes;
	uint16_t password_len;
	bool active; /* only connects */
	bool passive; /* only listens */
	uint8_t password[TCP_MD5SIG_MAXKEYLEN];
};

struct mesh_config {
	struct prefix prefix;
	struct session_spec spec; /* all but the peer and its discriminator */
	uint32_t max_sessions;
	uint32_t stale_time;
};

struct bgpls_config {
	struct neighbor_config *neighbors;
	size_t neighbor_count;
	struct mesh_config *meshes;
	size_t mesh_count;
	unsigned int mesh_line;

	/* Our own node, less its discriminators */
	struct ls_key key;
	struct ls_attrs attrs;
	unsigned int node_line;
};

/* The members of struct feature and struct keyword */
int bgpls_parse(struct words *w, void *config);
int bgpls_parse_mesh(struct words *w, void *config);
int bgpls_check(struct words *w, void *config);
void bgpls_config_free(void *config);

#endif /* _SBFD_BGPLS_CONFIG_H */
