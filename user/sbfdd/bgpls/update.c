// SPDX-License-Identifier: GPL-2.0
/* UPDATE messages, with the error handling of RFC 7606 and RFC 7752 6.2.2. */
#include "sbfdd/bgpls/message.h"

#define F_OPTIONAL 0x80
#define F_TRANSITIVE 0x40
#define F_EXTENDED 0x10
#define WELL_KNOWN F_TRANSITIVE

enum {
	ATTR_ORIGIN = 1,
	ATTR_AS_PATH = 2,
	ATTR_MED = 4,
	ATTR_LOCAL_PREF = 5,
	ATTR_ATOMIC_AGGREGATE = 6, /* the last well-known one */
	ATTR_ORIGINATOR_ID = 9,
	ATTR_MP_REACH = 14,
	ATTR_MP_UNREACH = 15,
	ATTR_AS4_PATH = 17,
	ATTR_LINK_STATE = 29,
	ATTRS
};

#define ORIGIN_IGP 0
#define ORIGIN_INCOMPLETE 2
#define AS_SET 1
#define AS_SEQUENCE 2
#define AS_CONFED_SET 4
#define DEFAULT_LOCAL_PREF 100

/* Of the attributes that we read or write */
static const uint8_t attr_flags[ATTRS] = {
	[ATTR_ORIGIN] = WELL_KNOWN,
	[ATTR_AS_PATH] = WELL_KNOWN,
	[ATTR_MED] = F_OPTIONAL,
	[ATTR_LOCAL_PREF] = WELL_KNOWN,
	[ATTR_ORIGINATOR_ID] = F_OPTIONAL,
	[ATTR_MP_REACH] = F_OPTIONAL,
	[ATTR_MP_UNREACH] = F_OPTIONAL,
	[ATTR_AS4_PATH] = F_OPTIONAL | F_TRANSITIVE,
	[ATTR_LINK_STATE] = F_OPTIONAL,
};

struct attr {
	struct span value;
	bool present;
	bool bad_flags;
};

/* Fills @attrs, by type, until @s ends or overruns. */
static int attrs_split(struct span *s, struct attr *attrs,
		       struct bgp_error *error)
{
	while (s->len) {
		const uint8_t *start = s->p;
		uint8_t flags = span_uint(s, 1), type = span_uint(s, 1);
		struct span value = span_counted(s, flags & F_EXTENDED ? 2 : 1);

		if (s->overrun)
			break;
		if (type >= ATTRS || !attr_flags[type]) {
			/* RFC 4271 6.3 */
			if (!(flags & F_OPTIONAL) &&
			    type > ATTR_ATOMIC_AGGREGATE)
				return bgp_fail(error, BGP_UNKNOWN_WELL_KNOWN,
						span_of(start, s->p - start));
		} else if (!attrs[type].present) {
			flags &= F_OPTIONAL | F_TRANSITIVE;
			attrs[type] = (struct attr){
				value, true, flags != attr_flags[type]
			};
		} else if (type == ATTR_MP_REACH || type == ATTR_MP_UNREACH) {
			/* RFC 7606 3.g; of any other, the first counts. */
			return bgp_fail(error, BGP_BAD_ATTRIBUTE_LIST,
					(struct span){});
		}
	}
	return 0;
}

/* RFC 4760 3 and 4. Returns false if the attribute is malformed. Another family
 * gives no NLRI.
 */
static bool nlri_find(const struct attr *attrs, int type, struct span *nlri)
{
	struct span s = attrs[type].value, rest, value;
	unsigned int afi, safi, nlri_type;

	if (!attrs[type].present)
		return true;
	afi = span_uint(&s, 2);
	safi = span_uint(&s, 1);
	if (afi != BGP_AFI_LS || safi != BGP_SAFI_LS)
		return !s.overrun;
	if (type == ATTR_MP_REACH) {
		span_counted(&s, 1); /* the next hop: we forward nothing */
		span_take(&s, 1);
	}
	rest = s;
	while (span_tlv(&rest, 2, &nlri_type, &value))
		;
	if (!rest.overrun)
		*nlri = s;
	return !rest.overrun;
}

/* Returns -1 if the path is malformed (RFC 7606 7.2), or whether it has @as. */
static int path_has(const struct attr *path, size_t width, uint32_t as)
{
	struct span s = path->value;
	bool found = false;

	while (s.len) {
		unsigned int type = span_uint(&s, 1), count = span_uint(&s, 1);

		if (type < AS_SET || type > AS_CONFED_SET || !count)
			return -1;
		while (count--)
			found |= span_uint(&s, width) == as;
	}
	return s.overrun || path->bad_flags ? -1 : found;
}

static bool is_bad(const struct attr *attr, size_t len)
{
	return attr->present && (attr->bad_flags || attr->value.len != len);
}

/* What calls for treat-as-withdraw (RFC 7606 3.c, 3.d and 7), or NULL */
static const char *path_fault(const struct attr *attrs,
			      const struct bgp_terms *t)
{
	const struct attr *origin = &attrs[ATTR_ORIGIN];

	if (!origin->present || !attrs[ATTR_AS_PATH].present)
		return "ORIGIN or AS_PATH is missing";
	if (is_bad(origin, 1) || *origin->value.p > ORIGIN_INCOMPLETE)
		return "ORIGIN is malformed";
	if (path_has(&attrs[ATTR_AS_PATH], t->as4 ? 4 : 2, 0) < 0)
		return "AS_PATH is malformed";
	if (is_bad(&attrs[ATTR_MED], 4))
		return "MULTI_EXIT_DISC is malformed";
	if (bgp_is_internal(t) && is_bad(&attrs[ATTR_LOCAL_PREF], 4))
		return "LOCAL_PREF is malformed";
	if (bgp_is_internal(t) && is_bad(&attrs[ATTR_ORIGINATOR_ID], 4))
		return "ORIGINATOR_ID is malformed";
	if (attrs[ATTR_MP_REACH].bad_flags)
		return "MP_REACH_NLRI has the wrong flags";
	return NULL;
}

/* RFC 4271 9.1.2, RFC 6793 4.2.3 and RFC 4456 8 */
static bool has_looped(const struct attr *attrs, const struct bgp_terms *t)
{
	struct span originator = attrs[ATTR_ORIGINATOR_ID].value;

	return path_has(&attrs[ATTR_AS_PATH], t->as4 ? 4 : 2, t->local_as) >
		       0 ||
	       (!t->as4 &&
		path_has(&attrs[ATTR_AS4_PATH], 4, t->local_as) > 0) ||
	       (bgp_is_internal(t) && span_uint(&originator, 4) == t->local_id);
}

int bgp_update_parse(struct span body, const struct bgp_terms *terms,
		     struct bgp_update *update, struct bgp_error *error)
{
	struct attr attrs[ATTRS] = {};
	struct span list;

	*update = (struct bgp_update){};
	span_counted(&body, 2); /* IPv4 withdrawals, like the NLRI at the end */
	list = span_counted(&body, 2);
	if (body.overrun)
		return bgp_fail(error, BGP_BAD_ATTRIBUTE_LIST, (struct span){});
	if (attrs_split(&list, attrs, error))
		return -1;

	/* RFC 7606 4 */
	if (list.overrun)
		update->fault = "an attribute runs past the end";
	else if (attrs[ATTR_MP_REACH].present)
		update->fault = path_fault(attrs, terms);
	update->withdraw = update->fault || has_looped(attrs, terms);

	/* RFC 7752 6.2.2 has all of these discarded. */
	if (!nlri_find(attrs, ATTR_MP_REACH, &update->reach))
		update->fault = "MP_REACH_NLRI is malformed";
	if (!nlri_find(attrs, ATTR_MP_UNREACH, &update->unreach))
		update->fault = "MP_UNREACH_NLRI is malformed";
	if (attrs[ATTR_LINK_STATE].bad_flags)
		update->fault = "the BGP-LS attribute has the wrong flags";
	else
		update->attribute = attrs[ATTR_LINK_STATE].value;
	return 0;
}

static void attr_put(struct buf *list, int type, struct span value)
{
	bool extended = value.len > UINT8_MAX;

	buf_uint(list, 1, attr_flags[type] | (extended ? F_EXTENDED : 0));
	buf_uint(list, 1, type);
	buf_counted(list, extended ? 2 : 1, value);
}

static void attr_put_uint(struct buf *list, int type, size_t width,
			  uint32_t value)
{
	struct buf b = {};

	buf_uint(&b, width, value);
	attr_put(list, type, buf_span(&b));
}

static void path_put(struct buf *list, int type, size_t width, uint32_t as)
{
	struct buf path = {};

	buf_uint(&path, 1, AS_SEQUENCE);
	buf_uint(&path, 1, 1);
	buf_uint(&path, width, as);
	attr_put(list, type, buf_span(&path));
}

/* Without @next_hop, a withdrawal */
static void nlri_put(struct buf *list, const struct sbfd_addr *next_hop,
		     struct span nlri)
{
	struct buf b = {};

	buf_uint(&b, 2, BGP_AFI_LS);
	buf_uint(&b, 1, BGP_SAFI_LS);
	if (next_hop) {
		buf_counted(&b, 1,
			    span_of(next_hop->bytes, addr_len(next_hop)));
		buf_uint(&b, 1, 0);
	}
	buf_put(&b, nlri);
	attr_put(list, next_hop ? ATTR_MP_REACH : ATTR_MP_UNREACH,
		 buf_span(&b));
}

static void update_build(struct buf *out, const struct buf *list)
{
	struct buf body = {};

	buf_uint(&body, 2, 0);
	buf_counted(&body, 2, buf_span(list));
	bgp_message_build(out, BGP_UPDATE, buf_span(&body));
}

void bgp_reach_build(struct buf *out, const struct bgp_terms *terms,
		     const struct sbfd_addr *next_hop, struct span nlri,
		     struct span attribute)
{
	uint32_t as = terms->local_as;
	struct buf list = {};

	/* First, by RFC 7606 5.1 */
	nlri_put(&list, next_hop, nlri);
	attr_put_uint(&list, ATTR_ORIGIN, 1, ORIGIN_IGP);
	if (bgp_is_internal(terms)) {
		attr_put(&list, ATTR_AS_PATH, (struct span){});
		attr_put_uint(&list, ATTR_LOCAL_PREF, 4, DEFAULT_LOCAL_PREF);
	} else if (terms->as4) {
		path_put(&list, ATTR_AS_PATH, 4, as);
	} else {
		/* RFC 6793 4.2.2 */
		path_put(&list, ATTR_AS_PATH, 2, bgp_short_as(as));
		if (as != bgp_short_as(as))
			path_put(&list, ATTR_AS4_PATH, 4, as);
	}
	attr_put(&list, ATTR_LINK_STATE, attribute);
	update_build(out, &list);
}

void bgp_unreach_build(struct buf *out, struct span nlri)
{
	struct buf list = {};

	nlri_put(&list, NULL, nlri);
	update_build(out, &list);
}
