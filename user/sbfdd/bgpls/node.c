// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <libsbfd-tlv.h>

#include "sbfdd/bgpls/node.h"

enum {
	TLV_LOCAL_NODE = 256,
	TLV_FIRST_NUMBER = 512, /* then enum ls_number */
	TLV_IGP_ID = 515,
	TLV_BGP_ID = 516, /* RFC 9086 4.1: names a node that is in no IGP */
	TLV_NODE_FLAGS = 1024,
	TLV_NAME = 1026,
	TLV_IPV4_ID = 1028,
	TLV_IPV6_ID = 1029,
};

#define TLV_HEADER_LEN 4
#define OSPF_ID_LEN 4
#define ISIS_ID_LEN 6

const char *const ls_protocol_names[LS_PROTOCOLS] = {
	[LS_ISIS_L1] = "isis-l1", [LS_ISIS_L2] = "isis-l2",
	[LS_OSPFV2] = "ospfv2",	  [LS_DIRECT] = "direct",
	[LS_STATIC] = "static",	  [LS_OSPFV3] = "ospfv3",
};

/* RFC 7752 3.2.1.4 */
static const char *descriptors_parse(struct span s, struct ls_key *key)
{
	struct span value, igp_id = {}, bgp_id = {};
	unsigned int type;

	while (span_tlv(&s, 2, &type, &value)) {
		unsigned int number = type - TLV_FIRST_NUMBER;

		if (number < LS_NUMBERS) {
			if (key->has[number] || value.len != 4)
				return "a node descriptor is repeated or has a bad length";
			key->has[number] = true;
			key->numbers[number] = span_uint(&value, 4);
		} else if (type == TLV_IGP_ID) {
			if (igp_id.p)
				return "a node has two IGP Router-IDs";
			igp_id = value;
		} else if (type == TLV_BGP_ID) {
			bgp_id = value;
		}
	}
	if (s.overrun)
		return "a node descriptor runs past the end";
	value = igp_id.p ? igp_id : bgp_id;
	if (value.len != OSPF_ID_LEN &&
	    (value.len < ISIS_ID_LEN || value.len > LS_MAX_IGP_ID))
		return "a node's IGP Router-ID is missing or has a bad length";
	key->igp_id_len = value.len;
	memcpy(key->igp_id, value.p, value.len);
	return NULL;
}

const char *ls_key_parse(struct span s, struct ls_key *key)
{
	struct span value, descriptors = {};
	unsigned int type;

	memset(key, 0, sizeof(*key));
	key->protocol = span_uint(&s, 1);
	key->instance = span_uint(&s, 8);
	while (span_tlv(&s, 2, &type, &value))
		if (type == TLV_LOCAL_NODE)
			descriptors = value;
	if (s.overrun)
		return "a TLV runs past its Node NLRI";
	return descriptors_parse(descriptors, key);
}

void ls_key_build(struct buf *out, const struct ls_key *key)
{
	struct buf descriptors = {}, nlri = {};

	for (int i = 0; i < LS_NUMBERS; i++)
		if (key->has[i])
			buf_tlv_u32(&descriptors, 2, TLV_FIRST_NUMBER + i,
				    key->numbers[i]);
	buf_tlv(&descriptors, 2, TLV_IGP_ID,
		span_of(key->igp_id, key->igp_id_len));

	buf_uint(&nlri, 1, key->protocol);
	buf_uint(&nlri, 8, key->instance);
	buf_tlv(&nlri, 2, TLV_LOCAL_NODE, buf_span(&descriptors));
	buf_tlv(out, 2, LS_NLRI_NODE, buf_span(&nlri));
}

bool ls_has_discr(const uint32_t *discrs, size_t count, uint32_t discr)
{
	while (count--)
		if (discrs[count] == discr)
			return true;
	return false;
}

bool ls_has_addr(const struct sbfd_addr *addrs, size_t count,
		 const struct sbfd_addr *addr)
{
	while (count--)
		if (addr_equal(&addrs[count], addr))
			return true;
	return false;
}

/* RFC 7752 3.3.1.3 allows 7-bit ASCII. Whatever could upset a terminal or a log
 * goes no further than here.
 */
static const char *name_parse(struct span value, struct ls_attrs *attrs)
{
	if (value.len > LS_MAX_NAME)
		return "the node name is longer than 255 bytes";
	/* Some send a C string whole. */
	while (value.len && !value.p[value.len - 1])
		value.len--;
	for (size_t i = 0; i < value.len; i++)
		attrs->name[i] = isascii(value.p[i]) && isprint(value.p[i]) ?
					 value.p[i] :
					 '?';
	attrs->name[value.len] = 0;
	return NULL;
}

static const char *id_parse(struct span value, int family,
			    struct ls_attrs *attrs)
{
	if (value.len != (family == AF_INET ? 4 : 16))
		return "a router ID has a bad length";
	if (attrs->id_count < LS_MAX_ROUTER_IDS)
		attrs->ids[attrs->id_count++] = addr_make(family, value.p);
	return NULL;
}

/* Several TLVs add up, as they do in the IGPs (RFC 7884 2). */
static const char *discrs_parse(struct span value, struct ls_attrs *attrs)
{
	uint32_t *found = attrs->discrs + attrs->discr_count;
	size_t room = LS_MAX_DISCRS - attrs->discr_count;
	int count = sbfd_tlv_decode(SBFD_TLV_BGP_LS, value.p - TLV_HEADER_LEN,
				    value.len + TLV_HEADER_LEN, found, room);

	if (count < 0 || (size_t)count > room)
		return "TLV 1032 has a bad length";
	for (int i = 0; i < count; i++)
		if (!ls_has_discr(attrs->discrs, attrs->discr_count, found[i]))
			attrs->discrs[attrs->discr_count++] = found[i];
	return NULL;
}

static void attrs_clear(struct ls_attrs *attrs)
{
	attrs->name[0] = 0;
	attrs->id_count = 0;
	attrs->discr_count = 0;
}

const char *ls_attrs_parse(struct span s, struct ls_attrs *attrs)
{
	const char *fault = NULL;
	struct span value;
	unsigned int type;

	attrs_clear(attrs);
	while (!fault && span_tlv(&s, 2, &type, &value)) {
		if (type == TLV_NODE_FLAGS && value.len != 1)
			fault = "the node flags have a bad length";
		else if (type == TLV_NAME)
			fault = name_parse(value, attrs);
		else if (type == TLV_IPV4_ID)
			fault = id_parse(value, AF_INET, attrs);
		else if (type == TLV_IPV6_ID)
			fault = id_parse(value, AF_INET6, attrs);
		else if (type == SBFD_TLV_TYPE_BGP_LS)
			fault = discrs_parse(value, attrs);
	}
	if (s.overrun)
		fault = "a TLV runs past the BGP-LS attribute";
	if (fault)
		attrs_clear(attrs);
	return fault;
}

/* RFC 7752 3.1: by type, and then by value */
static int id_cmp(const void *a, const void *b)
{
	const struct sbfd_addr *x = a, *y = b;

	return (int)(addr_len(x) - addr_len(y)) ?:
		       memcmp(x->bytes, y->bytes, addr_len(x));
}

void ls_attrs_build(struct buf *out, const struct ls_attrs *attrs)
{
	struct sbfd_addr ids[LS_MAX_ROUTER_IDS];
	int len;

	if (*attrs->name)
		buf_tlv(out, 2, TLV_NAME,
			span_of(attrs->name, strlen(attrs->name)));
	memcpy(ids, attrs->ids, sizeof(ids));
	qsort(ids, attrs->id_count, sizeof(*ids), id_cmp);
	for (size_t i = 0; i < attrs->id_count; i++)
		buf_tlv(out, 2,
			ids[i].family == AF_INET ? TLV_IPV4_ID : TLV_IPV6_ID,
			span_of(ids[i].bytes, addr_len(&ids[i])));
	/* The codec refuses to make an empty TLV (RFC 9247 3). */
	len = sbfd_tlv_encode(SBFD_TLV_BGP_LS, out->data + out->len,
			      sizeof(out->data) - out->len, attrs->discrs,
			      attrs->discr_count);
	if (len > 0)
		out->len += len;
}

struct text ls_igp_id_text(const struct ls_key *key)
{
	const uint8_t *b = key->igp_id;
	struct text text;

	if (key->igp_id_len % OSPF_ID_LEN) {
		text = text_printf("%02x%02x.%02x%02x.%02x%02x", b[0], b[1],
				   b[2], b[3], b[4], b[5]);
		return key->igp_id_len == ISIS_ID_LEN ?
			       text :
			       text_printf("%s.%02x", text.s, b[6]);
	}
	text = text_printf("%u.%u.%u.%u", b[0], b[1], b[2], b[3]);
	return key->igp_id_len == OSPF_ID_LEN ?
		       text :
		       text_printf("%s-%u.%u.%u.%u", text.s, b[4], b[5], b[6],
				   b[7]);
}

bool ls_igp_id_parse(const char *s, struct ls_key *key)
{
	static const char shape[] = "xxxx.xxxx.xxxx";
	struct sbfd_addr quad;

	if (addr_parse(s, &quad) && quad.family == AF_INET) {
		key->igp_id_len = OSPF_ID_LEN;
		memcpy(key->igp_id, quad.bytes, OSPF_ID_LEN);
		return true;
	}
	for (size_t i = 0; i < sizeof(shape); i++)
		if (shape[i] == 'x' ? !isxdigit((unsigned char)s[i]) :
				      s[i] != shape[i])
			return false;
	for (size_t i = 0; i < ISIS_ID_LEN; i += 2, s += sizeof("xxxx")) {
		unsigned long group = strtoul(s, NULL, 16);

		key->igp_id[i] = group >> 8;
		key->igp_id[i + 1] = group;
	}
	key->igp_id_len = ISIS_ID_LEN;
	return true;
}

size_t ls_addresses(const struct ls_key *key, const struct ls_attrs *attrs,
		    struct sbfd_addr addrs[LS_MAX_ADDRS])
{
	struct sbfd_addr igp = addr_make(AF_INET, key->igp_id);
	size_t count = attrs->id_count;

	memcpy(addrs, attrs->ids, count * sizeof(*addrs));
	qsort(addrs, count, sizeof(*addrs), id_cmp);
	/* That of OSPFv3 is only a number (RFC 5340 2.2), so a last resort. */
	if (key->igp_id_len == OSPF_ID_LEN &&
	    !ls_has_addr(addrs, count, &igp) &&
	    (key->protocol != LS_OSPFV3 || !count))
		addrs[count++] = igp;
	return count;
}
