// SPDX-License-Identifier: GPL-2.0
/* The header, OPEN and NOTIFICATION. */
#include "sbfdd/bgpls/message.h"

#define BGP_VERSION 4
#define MARKER_LEN 16
#define PARAM_CAPABILITIES 2
#define PARAM_EXTENDED 255

#define CAP_MULTIPROTOCOL 1
#define CAP_ROUTE_REFRESH 2
#define CAP_AS4 65

#define NO_DATA ((struct span){})

/* RFC 4760 8 */
static const uint8_t cap_link_state[] = { CAP_MULTIPROTOCOL, 4, BGP_AFI_LS >> 8,
					  BGP_AFI_LS & 0xff, 0, BGP_SAFI_LS };

/* RFC 4271 6.1 */
int bgp_message_take(struct span *stream, struct span *body,
		     struct bgp_error *error)
{
	static const size_t min_body[] = {
		[BGP_OPEN] = 10,
		[BGP_UPDATE] = 4,
		[BGP_NOTIFICATION] = 2,
		[BGP_ROUTE_REFRESH] = 4,
	};
	struct span s = *stream, len_field, type_field;
	size_t len, type;

	if (s.len < BGP_HEADER_LEN)
		return 0;
	for (int i = 0; i < MARKER_LEN; i++)
		if (span_uint(&s, 1) != 0xff)
			return bgp_fail(error, BGP_NOT_SYNCHRONIZED, NO_DATA);
	len_field = span_of(s.p, 2);
	len = span_uint(&s, 2);
	type_field = span_of(s.p, 1);
	type = span_uint(&s, 1);

	if (type < BGP_OPEN || type > BGP_ROUTE_REFRESH)
		return bgp_fail(error, BGP_BAD_TYPE, type_field);
	if (len < BGP_HEADER_LEN + min_body[type] || len > BGP_MAX_LEN ||
	    (type == BGP_KEEPALIVE && len != BGP_HEADER_LEN))
		return bgp_fail(error, BGP_BAD_LENGTH, len_field);
	*body = span_take(&s, len - BGP_HEADER_LEN);
	if (s.overrun)
		return 0;
	*stream = s;
	return type;
}

void bgp_message_build(struct buf *out, enum bgp_type type, struct span body)
{
	for (int i = 0; i < MARKER_LEN; i++)
		buf_uint(out, 1, 0xff);
	buf_uint(out, 2, BGP_HEADER_LEN + body.len);
	buf_uint(out, 1, type);
	buf_put(out, body);
}

struct offer {
	uint32_t as;
	bool as4;
	bool link_state;
};

/* RFC 5492 3: those that we do not know are ignored. */
static bool capabilities_parse(struct span s, struct offer *offer)
{
	struct span value;
	unsigned int code;

	while (span_tlv(&s, 1, &code, &value)) {
		if (code != CAP_AS4 && code != CAP_MULTIPROTOCOL)
			continue;
		if (value.len != 4)
			return false;
		if (code == CAP_AS4) {
			/* RFC 6793 4.1: in lieu of My Autonomous System */
			offer->as = span_uint(&value, 4);
			offer->as4 = true;
		} else if (span_uint(&value, 2) == BGP_AFI_LS &&
			   value.p[1] == BGP_SAFI_LS) {
			offer->link_state = true;
		}
	}
	return !s.overrun;
}

/* RFC 4271 6.2 */
int bgp_open_parse(struct span body, struct bgp_terms *terms,
		   struct bgp_error *error)
{
	static const uint8_t version[] = { 0, BGP_VERSION };
	struct offer offer = {};
	uint32_t hold_time, id;
	struct span params;
	size_t width;

	if (span_uint(&body, 1) != BGP_VERSION)
		return bgp_fail(error, BGP_BAD_VERSION,
				span_of(version, sizeof(version)));
	offer.as = span_uint(&body, 2);
	hold_time = span_uint(&body, 2);
	id = span_uint(&body, 4);
	/* RFC 9072 2: the type tells, after any length but 0. */
	width = body.len > 1 && body.p[0] && body.p[1] == PARAM_EXTENDED ? 2 :
									   1;
	span_take(&body, width == 2 ? 2 : 0);
	params = span_counted(&body, width);
	while (params.len) {
		unsigned int type = span_uint(&params, 1);
		struct span value = span_counted(&params, width);

		if (params.overrun)
			break;
		if (type != PARAM_CAPABILITIES)
			return bgp_fail(error, BGP_BAD_PARAMETER, NO_DATA);
		if (!capabilities_parse(value, &offer))
			return bgp_fail(error, BGP_BAD_OPEN, NO_DATA);
	}
	if (params.overrun || body.overrun || body.len)
		return bgp_fail(error, BGP_BAD_OPEN, NO_DATA);

	if (offer.as != terms->remote_as) {
		bgp_fail(error, BGP_BAD_PEER_AS, NO_DATA);
		error->as = offer.as;
		return -1;
	}
	if (hold_time && hold_time < BGP_MIN_HOLD_TIME)
		return bgp_fail(error, BGP_BAD_HOLD_TIME, NO_DATA);
	/* RFC 6286 2.2 */
	if (!id || (id == terms->local_id && bgp_is_internal(terms)))
		return bgp_fail(error, BGP_BAD_IDENTIFIER, NO_DATA);
	if (!offer.link_state)
		return bgp_fail(error, BGP_BAD_CAPABILITY,
				span_of(cap_link_state,
					sizeof(cap_link_state)));

	terms->remote_id = id;
	terms->as4 = offer.as4;
	if (hold_time < terms->hold_time)
		terms->hold_time = hold_time;
	return 0;
}

void bgp_open_build(struct buf *out, const struct bgp_terms *terms)
{
	struct buf caps = {}, params = {}, body = {};

	buf_put(&caps, span_of(cap_link_state, sizeof(cap_link_state)));
	buf_tlv(&caps, 1, CAP_ROUTE_REFRESH, NO_DATA);
	buf_tlv_u32(&caps, 1, CAP_AS4, terms->local_as);
	buf_tlv(&params, 1, PARAM_CAPABILITIES, buf_span(&caps));

	buf_uint(&body, 1, BGP_VERSION);
	buf_uint(&body, 2, bgp_short_as(terms->local_as));
	buf_uint(&body, 2, terms->hold_time);
	buf_uint(&body, 4, terms->local_id);
	buf_counted(&body, 1, buf_span(&params));
	bgp_message_build(out, BGP_OPEN, buf_span(&body));
}

/* The data is at most an attribute of an UPDATE, so it fits. */
void bgp_notification_build(struct buf *out, const struct bgp_error *error)
{
	struct buf body = {};

	buf_uint(&body, 2, error->cause);
	buf_put(&body, error->data);
	bgp_message_build(out, BGP_NOTIFICATION, buf_span(&body));
}

/* RFC 9003 2. The log and JSON see to what is not printable, or not UTF-8. */
struct text bgp_notification_text(struct span body)
{
	unsigned int cause = span_uint(&body, 2);
	struct span words = span_counted(&body, 1);

	if ((cause != BGP_SHUTDOWN && cause != BGP_RESET) || !words.len)
		return bgp_cause_text(cause);
	return text_printf("%s: \"%.*s\"", bgp_cause_text(cause).s,
			   (int)words.len, words.p);
}

struct text bgp_cause_text(unsigned int cause)
{
	/* Subcode 0 comes last, and stands for the rest of its code. */
	static const struct {
		unsigned int cause;
		const char *name;
	} names[] = {
		{ BGP_NOT_SYNCHRONIZED, "connection not synchronized" },
		{ BGP_BAD_LENGTH, "bad message length" },
		{ BGP_BAD_TYPE, "bad message type" },
		{ 0x0100, "message header error" },
		{ BGP_BAD_VERSION, "unsupported version" },
		{ BGP_BAD_PEER_AS, "bad peer AS" },
		{ BGP_BAD_IDENTIFIER, "bad BGP identifier" },
		{ BGP_BAD_PARAMETER, "unsupported optional parameter" },
		{ BGP_BAD_HOLD_TIME, "unacceptable hold time" },
		{ BGP_BAD_CAPABILITY, "the link-state family is not shared" },
		{ BGP_BAD_OPEN, "OPEN message error" },
		{ BGP_BAD_ATTRIBUTE_LIST, "malformed attribute list" },
		{ BGP_UNKNOWN_WELL_KNOWN, "unrecognized well-known attribute" },
		{ 0x0300, "UPDATE message error" },
		{ BGP_HOLD_EXPIRED, "hold timer expired" },
		{ 0x0500, "unexpected message" },
		{ BGP_SHUTDOWN, "administrative shutdown" },
		{ BGP_DECONFIGURED, "peer de-configured" },
		{ BGP_RESET, "administrative reset" },
		{ BGP_RECONFIGURED, "configuration change" },
		{ BGP_COLLISION, "connection collision" },
		{ 0x0600, "cease" },
	};
	const char *name = "unknown error";

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (names[i].cause == cause ||
		    names[i].cause == (cause & 0xff00)) {
			name = names[i].name;
			break;
		}
	}
	return text_printf("%u/%u (%s)", cause >> 8, cause & 0xff, name);
}
