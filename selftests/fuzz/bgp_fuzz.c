// SPDX-License-Identifier: GPL-2.0
/* A BGP session's messages, down to the nodes that they leave in the table.
 *
 * Input: options, then the stream. With FRAMED, each message is only its type,
 * a length of two bytes and its body. With BARE, there is only the value of one
 * Node NLRI after a length of one byte, and then its attribute: a change there
 * need not agree with three lengths around it.
 */
#include <ctype.h>

#include "sbfdd/bgpls/rib.h"
#include "fuzz.h"

#define MAX_NODES 3

enum {
	FRAMED = 0x01,
	EXTERNAL = 0x02,
	AS4 = 0x04,
	WIDE_AS = 0x08,
	TWO_SOURCES = 0x10,
	BARE = 0x20,
};

struct peer {
	struct bgp_terms terms;
	struct rib rib;
	struct rib_source *sources[2];
	bool alternate;
	int turn;
};

/* The body of the one message in @b, which must be of @type */
static struct span body_of(const struct buf *b, int type)
{
	struct span stream = buf_span(b), body;
	struct bgp_error error;

	assert(bgp_message_take(&stream, &body, &error) == type && !stream.len);
	return body;
}

static struct bgp_terms far_end(const struct bgp_terms *t)
{
	return (struct bgp_terms){ .local_as = t->remote_as,
				   .remote_as = t->local_as,
				   .local_id = ~t->local_id,
				   .hold_time = t->hold_time,
				   .as4 = t->as4 };
}

/* Whatever it quotes, our NOTIFICATION is a valid message. */
static void notify(const struct bgp_error *error)
{
	static struct buf out;

	out.len = 0;
	bgp_notification_build(&out, error);
	assert(body_of(&out, BGP_NOTIFICATION).len == 2 + error->data.len);
}

static int open_check(struct peer *peer, struct span body,
		      struct bgp_error *error)
{
	struct bgp_terms *t = &peer->terms, far;
	struct buf out = {};

	if (bgp_open_parse(body, t, error))
		return -1;
	assert(t->remote_id);
	assert(!t->hold_time || t->hold_time >= BGP_MIN_HOLD_TIME);
	far = far_end(t);
	bgp_open_build(&out, t);
	assert(!bgp_open_parse(body_of(&out, BGP_OPEN), &far, error));
	assert(far.remote_id == t->local_id);
	return 0;
}

static void attrs_compare(const struct ls_attrs *a, const struct ls_attrs *b)
{
	assert(!strcmp(a->name, b->name));
	assert(a->discr_count == b->discr_count && a->id_count == b->id_count);
	assert(!memcmp(a->discrs, b->discrs,
		       a->discr_count * sizeof(*a->discrs)));
	for (size_t i = 0; i < a->id_count; i++)
		assert(ls_has_addr(b->ids, b->id_count, &a->ids[i]));
}

/* Announced as our own, a node reaches the far end unchanged. */
static void node_round_trip(const struct bgp_terms *t, const struct ls_key *key,
			    const struct ls_attrs *attrs)
{
	static struct buf nlri, attribute, out;
	static struct ls_attrs attrs_again;
	struct bgp_terms far = far_end(t);
	struct bgp_update update;
	struct bgp_error error;
	struct ls_key again;

	nlri.len = attribute.len = out.len = 0;
	ls_key_build(&nlri, key);
	ls_attrs_build(&attribute, attrs);
	bgp_reach_build(&out, t, &(struct sbfd_addr){ .family = AF_INET6 },
			buf_span(&nlri), buf_span(&attribute));
	assert(!bgp_update_parse(body_of(&out, BGP_UPDATE), &far, &update,
				 &error));
	assert(!update.fault && !update.withdraw);
	assert(span_uint(&update.reach, 2) == LS_NLRI_NODE);
	assert(!ls_key_parse(span_counted(&update.reach, 2), &again));
	assert(!memcmp(key, &again, sizeof(again)));
	assert(!ls_attrs_parse(update.attribute, &attrs_again));
	attrs_compare(attrs, &attrs_again);
}

static void node_check(const struct bgp_terms *t, struct span nlri,
		       struct span attribute)
{
	static struct ls_attrs attrs;
	struct ls_key key;

	nlri.p = isolate(nlri);
	attribute.p = isolate(attribute);
	if (ls_attrs_parse(attribute, &attrs))
		assert(!*attrs.name && !attrs.id_count && !attrs.discr_count);
	if (!ls_key_parse(nlri, &key) && attrs.discr_count <= LS_MAX_OWN_DISCRS)
		node_round_trip(t, &key, &attrs);
	free((void *)nlri.p);
	free((void *)attribute.p);
}

static int update_check(struct peer *peer, struct span body,
			struct bgp_error *error)
{
	struct rib_source *source = peer->sources[peer->turn];
	struct bgp_update update;
	unsigned int type;
	struct span nlri;

	if (bgp_update_parse(body, &peer->terms, &update, error))
		return -1;
	assert(within(update.reach, body) && within(update.unreach, body) &&
	       within(update.attribute, body));
	rib_update(&peer->rib, source, &update);
	assert(source->nodes <= MAX_NODES);
	assert(!source->nodes == !source->bytes);
	peer->turn ^= peer->alternate;
	if (span_tlv(&update.reach, 2, &type, &nlri))
		node_check(&peer->terms, nlri, update.attribute);
	return 0;
}

static bool message_check(struct peer *peer, struct span *stream)
{
	struct bgp_error error;
	struct span body;
	int type = bgp_message_take(stream, &body, &error);

	if (type < 0)
		notify(&error);
	if (type <= 0)
		return false;
	body.p = isolate(body);
	if ((type == BGP_OPEN && open_check(peer, body, &error)) ||
	    (type == BGP_UPDATE && update_check(peer, body, &error)))
		notify(&error);
	if (type == BGP_NOTIFICATION)
		bgp_cause_text(body.p[0] << 8 | body.p[1]);
	free((void *)body.p);
	return true;
}

static bool framed_check(struct peer *peer, struct span *in)
{
	static struct buf out;
	uint8_t type = span_uint(in, 1);
	struct span body = span_counted(in, 2), stream;

	if (body.len > BGP_MAX_LEN - BGP_HEADER_LEN)
		return false;
	out.len = 0;
	bgp_message_build(&out, type, body);
	stream = buf_span(&out);
	return message_check(peer, &stream);
}

static void route_check(const struct rib_route *route)
{
	for (const char *s = route->name; *s; s++)
		assert(isascii(*s) && isprint(*s));
	for (size_t i = 0; i < route->discr_count; i++)
		assert(route->discrs[i] &&
		       !ls_has_discr(route->discrs, i, route->discrs[i]));
	for (size_t i = 0; i < route->addr_count; i++)
		assert(*addr_text(&route->addrs[i]).s);
	assert(*ls_igp_id_text(&route->node->key).s);
}

static void rib_check(const struct rib *rib)
{
	for (const struct rib_node *node = rib_next(rib, (struct span){}); node;
	     node = rib_next(rib, node->nlri))
		if (rib_best(node))
			route_check(rib_best(node));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	uint8_t options = span_uint(&in, 1);
	uint32_t as = options & WIDE_AS ? 4200000000 : 65000;
	struct peer peer = {
		.terms = { .local_as = as,
			   .remote_as = options & EXTERNAL ? 65001 : as,
			   .local_id = 1,
			   .hold_time = 90,
			   .as4 = options & AS4 },
		.alternate = options & TWO_SOURCES,
	};

	if (options & BARE) {
		struct span nlri = span_counted(&in, 1);

		node_check(&peer.terms, nlri, in);
		return 0;
	}
	for (int i = 0; i < 2; i++)
		peer.sources[i] = rib_source_open(
			&(struct sbfd_addr){ .family = AF_INET }, MAX_NODES);
	while (options & FRAMED ? framed_check(&peer, &in) :
				  message_check(&peer, &in))
		;
	for (int i = 0; i < 2; i++) {
		rib_check(&peer.rib);
		rib_source_close(&peer.rib, peer.sources[i]);
	}
	while (rib_collect(&peer.rib, 2))
		;
	assert(!rib_next(&peer.rib, (struct span){}));
	return 0;
}
