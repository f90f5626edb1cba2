/* SPDX-License-Identifier: GPL-2.0 */
/* Reading and writing big-endian fields within bounds. */
#ifndef _SBFD_BGPLS_BYTES_H
#define _SBFD_BGPLS_BYTES_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define BGP_MAX_LEN 4096

/* What is left to read. A read past the end gives zeros, empties the span and
 * sets @overrun, so one check serves a run of fields.
 */
struct span {
	const uint8_t *p;
	size_t len;
	bool overrun;
};

static inline struct span span_of(const void *p, size_t len)
{
	return (struct span){ .p = p, .len = len };
}

static inline struct span span_take(struct span *s, size_t len)
{
	struct span part = span_of(s->p, len);

	if (len > s->len) {
		*s = (struct span){ .p = s->p, .overrun = true };
		return *s;
	}
	s->p += len;
	s->len -= len;
	return part;
}

static inline uint64_t span_uint(struct span *s, size_t width)
{
	struct span field = span_take(s, width);
	uint64_t value = 0;

	for (size_t i = 0; i < field.len; i++)
		value = value << 8 | field.p[i];
	return value;
}

/* A length of @width bytes, and what it counts */
static inline struct span span_counted(struct span *s, size_t width)
{
	return span_take(s, span_uint(s, width));
}

/* Takes a TLV whose type and length have @width bytes each. Returns false at the
 * end, or at an overrun.
 */
static inline bool span_tlv(struct span *s, size_t width, unsigned int *type,
			    struct span *value)
{
	if (!s->len)
		return false;
	*type = span_uint(s, width);
	*value = span_counted(s, width);
	return !s->overrun;
}

static inline int span_cmp(struct span a, struct span b)
{
	if (a.len != b.len)
		return a.len < b.len ? -1 : 1;
	return a.len ? memcmp(a.p, b.p, a.len) : 0;
}

/* A message, or part of one, being written. The limits of the config see to it
 * that all we send fits.
 */
struct buf {
	size_t len;
	uint8_t data[BGP_MAX_LEN];
};

static inline struct span buf_span(const struct buf *b)
{
	return span_of(b->data, b->len);
}

static inline void buf_put(struct buf *b, struct span s)
{
	if (s.len > sizeof(b->data) - b->len)
		abort();
	if (s.len)
		memcpy(b->data + b->len, s.p, s.len);
	b->len += s.len;
}

static inline void buf_uint(struct buf *b, size_t width, uint64_t value)
{
	while (width--)
		buf_put(b, span_of(&(uint8_t){ value >> 8 * width }, 1));
}

static inline void buf_counted(struct buf *b, size_t width, struct span s)
{
	buf_uint(b, width, s.len);
	buf_put(b, s);
}

static inline void buf_tlv(struct buf *b, size_t width, unsigned int type,
			   struct span value)
{
	buf_uint(b, width, type);
	buf_counted(b, width, value);
}

static inline void buf_tlv_u32(struct buf *b, size_t width, unsigned int type,
			       uint32_t value)
{
	buf_uint(b, width, type);
	buf_uint(b, width, sizeof(value));
	buf_uint(b, sizeof(value), value);
}

#endif /* _SBFD_BGPLS_BYTES_H */
