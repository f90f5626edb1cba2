// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <unistd.h>

#include "sbfdd/bgpls/config.h"

#define MAX_NEIGHBORS 256
#define MAX_MESHES 64 /* a round has a bit for each */

#define DEFAULT_HOLD_TIME (90 * USEC_PER_SEC) /* RFC 4271 10 */
#define DEFAULT_CONNECT_RETRY (30 * USEC_PER_SEC)
#define DEFAULT_MAX_NODES 250000
#define DEFAULT_MAX_SESSIONS 1024
#define DEFAULT_STALE_TIME (300 * USEC_PER_SEC)
#define MAX_TIME (3600U * USEC_PER_SEC)

/* RFC 7607 reserves 0, and RFC 6793 AS_TRANS. */
static int as_parse(struct words *w, uint32_t *as)
{
	if (words_u32(w, 1, UINT32_MAX, as))
		return -1;
	return *as == BGP_AS_TRANS ? words_bad(w, "a real AS number") : 0;
}

static int quad_parse(struct words *w, uint32_t min, uint32_t *value)
{
	struct sbfd_addr addr;

	if (!strpbrk(words_peek(w), ".:"))
		return words_u32(w, min, UINT32_MAX, value);
	if (!addr_parse(words_next(w, "an ID"), &addr) ||
	    addr.family != AF_INET || ntohl(addr.v4.s_addr) < min)
		return words_bad(w, "an ID such as 192.0.2.1");
	*value = ntohl(addr.v4.s_addr);
	return 0;
}

/* RFC 4271 4.2 */
static int hold_time_parse(struct words *w, uint32_t *us)
{
	if (words_interval(w, 0, MAX_TIME, us))
		return -1;
	if (*us % USEC_PER_SEC ||
	    (*us && *us < BGP_MIN_HOLD_TIME * USEC_PER_SEC))
		return words_fail(w,
				  "hold-time is 0, or whole seconds from 3s");
	return 0;
}

static int password_parse(struct words *w, struct neighbor_config *n)
{
	size_t len;

	if (words_secret(w, n->password, sizeof(n->password), &len))
		return -1;
	n->password_len = len;
	return 0;
}

static int neighbor_option(struct words *w, struct neighbor_config *n)
{
	if (words_match(w, "remote-as"))
		return as_parse(w, &n->remote_as);
	if (words_match(w, "local-as"))
		return as_parse(w, &n->local_as);
	if (words_match(w, "router-id"))
		return quad_parse(w, 1, &n->router_id);
	if (words_match(w, "local"))
		return words_addr(w, &n->local);
	if (words_match(w, "port"))
		return words_u32(w, 1, UINT16_MAX, &n->port);
	if (words_match(w, "local-port"))
		return words_u32(w, 1, UINT16_MAX, &n->local_port);
	if (words_match(w, "hold-time"))
		return hold_time_parse(w, &n->hold_time);
	/* RFC 4271 4.4: no more than one a second */
	if (words_match(w, "keepalive"))
		return words_interval(w, USEC_PER_SEC, MAX_TIME, &n->keepalive);
	if (words_match(w, "connect-retry"))
		return words_interval(w, USEC_PER_SEC, MAX_TIME,
				      &n->connect_retry);
	if (words_match(w, "max-nodes"))
		return words_u32(w, 0, UINT32_MAX, &n->max_nodes);
	if (words_match(w, "password"))
		return password_parse(w, n);
	if (words_match(w, "active"))
		n->active = words_flag(w);
	else if (words_match(w, "passive"))
		n->passive = words_flag(w);
	else
		return words_unknown(w);
	return 0;
}

static int neighbor_check(struct words *w, const struct neighbor_config *n)
{
	if (addr_is_link_local(&n->addr) || addr_is_link_local(&n->local))
		return words_fail(w, "BGP-LS cannot use a link-local address");
	if (session_key_check(w, &(struct sbfd_key){ .peer = n->addr,
						     .local = n->local }))
		return -1;
	if (!n->remote_as)
		return words_fail(w, "\"remote-as N\" is missing");
	if (!n->local_as)
		return words_fail(w, "\"local-as N\" is missing");
	if (!n->router_id)
		return words_fail(w, "\"router-id ID\" is missing");
	if (n->active && n->passive)
		return words_fail(w,
				  "a neighbor is active or passive, not both");
	if (n->active && n->local_port)
		return words_fail(
			w,
			"local-port is where we listen: drop it or \"active\"");
	if (n->keepalive && n->keepalive >= n->hold_time)
		return words_fail(w, "keepalive must be less than hold-time");
	return 0;
}

static int neighbor_parse(struct words *w, struct bgpls_config *c)
{
	struct neighbor_config *n;

	if (c->neighbor_count == MAX_NEIGHBORS)
		return words_fail(w, "more than %d neighbors", MAX_NEIGHBORS);
	c->neighbors = array_grow(c->neighbors, c->neighbor_count, sizeof(*n));
	n = &c->neighbors[c->neighbor_count++];
	n->local_as = c->neighbors[0].local_as;
	n->router_id = c->neighbors[0].router_id;
	n->port = BGP_PORT;
	n->hold_time = DEFAULT_HOLD_TIME;
	n->connect_retry = DEFAULT_CONNECT_RETRY;
	n->max_nodes = DEFAULT_MAX_NODES;

	if (words_addr(w, &n->addr))
		return -1;
	while (words_more(w))
		if (neighbor_option(w, n))
			return -1;
	if (neighbor_check(w, n))
		return -1;
	n->local_port = n->local_port ?: n->port;
	for (const struct neighbor_config *o = c->neighbors; o < n; o++)
		if (addr_equal(&o->addr, &n->addr))
			return words_fail(w, "neighbor %s is given twice",
					  addr_text(&n->addr).s);
	return 0;
}

/* RFC 7752 3.3.1.3 */
static int name_parse(struct words *w, struct ls_attrs *attrs)
{
	if (words_string(w, "a name", attrs->name, sizeof(attrs->name)))
		return -1;
	for (const char *s = attrs->name; *s; s++)
		if (!isascii(*s) || !isprint(*s))
			return words_bad(w, "printable ASCII");
	return 0;
}

static int router_id_parse(struct words *w, struct ls_attrs *attrs)
{
	struct sbfd_addr id;

	if (words_addr(w, &id))
		return -1;
	if (ls_has_addr(attrs->ids, attrs->id_count, &id))
		return words_fail(w, "%s is given twice", words_quote(w).s);
	if (attrs->id_count == LS_MAX_ROUTER_IDS)
		return words_fail(w, "more than %d router IDs",
				  LS_MAX_ROUTER_IDS);
	attrs->ids[attrs->id_count++] = id;
	return 0;
}

static int instance_parse(struct words *w, uint64_t *instance)
{
	const char *word = words_next(w, "a number");
	char *end;

	if (!word)
		return -1;
	errno = 0;
	*instance = strtoull(word, &end, strncasecmp(word, "0x", 2) ? 10 : 16);
	if (!isdigit((unsigned char)*word) || *end || errno)
		return words_bad(w, "a number of up to 64 bits");
	return 0;
}

static int igp_id_parse(struct words *w, struct ls_key *key)
{
	const char *word = words_next(w, "an ID");

	if (!word)
		return -1;
	if (!ls_igp_id_parse(word, key))
		return words_bad(w,
				 "an ID such as 192.0.2.1 or 0000.0000.0001");
	return 0;
}

static int node_option(struct words *w, struct bgpls_config *c)
{
	static const char *const numbers[LS_NUMBERS] = {
		[LS_AS] = "as",
		[LS_DOMAIN] = "bgp-ls-id",
		[LS_AREA] = "area",
	};
	struct ls_key *key = &c->key;
	int protocol;

	for (int i = 0; i < LS_NUMBERS; i++) {
		if (!words_match(w, numbers[i]))
			continue;
		key->has[i] = !words_match(w, "none");
		if (!key->has[i])
			return 0;
		return i == LS_AS ? as_parse(w, &key->numbers[i]) :
				    quad_parse(w, 0, &key->numbers[i]);
	}
	if (words_match(w, "name"))
		return name_parse(w, &c->attrs);
	if (words_match(w, "router-id"))
		return router_id_parse(w, &c->attrs);
	if (words_match(w, "instance"))
		return instance_parse(w, &key->instance);
	if (words_match(w, "igp-router-id"))
		return igp_id_parse(w, key);
	if (!words_match(w, "protocol"))
		return words_unknown(w);
	protocol = words_choose(w, ls_protocol_names);
	key->protocol = protocol;
	return protocol < 0 ? -1 : 0;
}

static int node_parse(struct words *w, struct bgpls_config *c)
{
	struct ls_key *key = &c->key;
	bool system_id;

	if (c->node_line)
		return words_fail(w, "line %u describes the node already",
				  c->node_line);
	c->node_line = w->line;
	key->has[LS_AS] = true;
	while (words_more(w))
		if (node_option(w, c))
			return -1;

	/* RFC 7752 3.2.1.4 */
	system_id = key->igp_id_len > sizeof(struct in_addr);
	if (!system_id &&
	    (key->protocol == LS_ISIS_L1 || key->protocol == LS_ISIS_L2))
		return words_fail(
			w,
			"IS-IS needs an igp-router-id such as 0000.0000.0001");
	if (system_id &&
	    (key->protocol == LS_OSPFV2 || key->protocol == LS_OSPFV3))
		return words_fail(
			w, "OSPF needs an igp-router-id such as 192.0.2.1");
	return 0;
}

int bgpls_parse(struct words *w, void *config)
{
	static const struct {
		const char *name;
		int (*parse)(struct words *w, struct bgpls_config *c);
	} lines[] = { { "neighbor", neighbor_parse }, { "node", node_parse } };
	int i = words_choose(w, lines);

	return i < 0 ? -1 : lines[i].parse(w, config);
}

static int mesh_option(struct words *w, struct mesh_config *m)
{
	const char *word = words_peek(w);
	int ret;

	if (words_match(w, "max-sessions"))
		return words_u32(w, 1, SBFD_MAX_SESSIONS, &m->max_sessions);
	if (words_match(w, "stale-time"))
		return words_interval(w, 0, MAX_TIME, &m->stale_time);
	if (!strcasecmp(word, "local") || !strcasecmp(word, "vrf") ||
	    !strcasecmp(word, "auth"))
		return words_session(w, &m->spec);
	ret = words_session_param(w, &m->spec.params);
	return ret == WORD_OTHER ? words_unknown(w) : ret;
}

int bgpls_parse_mesh(struct words *w, void *config)
{
	struct bgpls_config *c = config;
	struct mesh_config *m;

	if (c->mesh_count == MAX_MESHES)
		return words_fail(w, "more than %d mesh lines", MAX_MESHES);
	c->meshes = array_grow(c->meshes, c->mesh_count, sizeof(*m));
	m = &c->meshes[c->mesh_count++];
	c->mesh_line = c->mesh_line ?: w->line;
	m->spec.key.type = SBFD_TYPE_SBFD;
	m->max_sessions = DEFAULT_MAX_SESSIONS;
	m->stale_time = DEFAULT_STALE_TIME;

	if (words_prefix(w, &m->prefix))
		return -1;
	while (words_more(w))
		if (mesh_option(w, m))
			return -1;
	for (const struct mesh_config *o = c->meshes; o < m; o++)
		if (!memcmp(&o->prefix, &m->prefix, sizeof(m->prefix)))
			return words_fail(w, "mesh %s is given twice",
					  prefix_text(&m->prefix).s);
	/* Any peer of the family will do to check the rest. */
	addr_parse(m->prefix.addr.family == AF_INET ? "192.0.2.1" :
						      "2001:db8::1",
		   &m->spec.key.peer);
	return session_check(w, &m->spec);
}

/* All neighbours hear of one and the same node (RFC 7752 3.2.1.1), so the first
 * decides what the "node" line leaves open.
 */
static void node_complete(struct bgpls_config *c)
{
	const struct neighbor_config *first = c->neighbors;
	struct sbfd_addr id = addr_make(AF_INET,
					&(uint32_t){ htonl(first->router_id) });
	struct ls_key *key = &c->key;

	key->protocol = key->protocol ?: LS_DIRECT;
	key->has[LS_AS] |= !c->node_line;
	key->numbers[LS_AS] = key->numbers[LS_AS] ?: first->local_as;
	if (!key->igp_id_len)
		ls_igp_id_parse(addr_text(&id).s, key);
	if (!c->attrs.id_count)
		c->attrs.ids[c->attrs.id_count++] = id;
	if (!*c->attrs.name)
		gethostname(c->attrs.name, LS_MAX_NAME);
}

int bgpls_check(struct words *w, void *config)
{
	struct bgpls_config *c = config;

	if (c->neighbor_count) {
		node_complete(c);
		return 0;
	}
	w->line = c->mesh_line ?: c->node_line;
	if (w->line)
		return words_fail(w, "this needs a \"bgp-ls neighbor\" line");
	return 0;
}

void bgpls_config_free(void *config)
{
	struct bgpls_config *c = config;

	for (size_t i = 0; i < c->neighbor_count; i++)
		explicit_bzero(&c->neighbors[i], sizeof(*c->neighbors));
	for (size_t i = 0; i < c->mesh_count; i++)
		explicit_bzero(&c->meshes[i], sizeof(*c->meshes));
	free(c->neighbors);
	free(c->meshes);
}
