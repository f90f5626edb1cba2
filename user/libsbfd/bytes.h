/* SPDX-License-Identifier: MIT */
/* Big-endian fields, alone or by a cursor; the IP checksum; reserved members. */
#ifndef _LIBSBFD_BYTES_H
#define _LIBSBFD_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static inline uint16_t get_be16(const uint8_t *p)
{
	return p[0] << 8 | p[1];
}

static inline uint32_t get_be32(const uint8_t *p)
{
	return (uint32_t)get_be16(p) << 16 | get_be16(p + 2);
}

static inline uint64_t get_be64(const uint8_t *p)
{
	return (uint64_t)get_be32(p) << 32 | get_be32(p + 4);
}

static inline void put_be16(uint8_t *p, uint16_t value)
{
	p[0] = value >> 8;
	p[1] = value;
}

static inline void put_be32(uint8_t *p, uint32_t value)
{
	put_be16(p, value >> 16);
	put_be16(p + 2, value);
}

static inline void put_be64(uint8_t *p, uint64_t value)
{
	put_be32(p, value >> 32);
	put_be32(p + 4, value);
}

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

/* A message, or part of one, being written. The caller sees to it that all fits. */
#define BUF_SIZE 4096
struct buf {
	size_t len;
	uint8_t data[BUF_SIZE];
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

/* RFC 1071. Add up the sums of the parts, each but the last of even length. */
static inline uint64_t ip_sum(const void *data, size_t len)
{
	const uint8_t *p = data;
	uint64_t sum = len % 2 ? p[len - 1] << 8 : 0;

	for (size_t i = 0; i + 1 < len; i += 2)
		sum += get_be16(p + i);
	return sum;
}

/* The checksum, or 0 if @sum includes a right one */
static inline uint16_t ip_sum_fold(uint64_t sum)
{
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

static inline bool bytes_are_zero(const void *data, size_t len)
{
	const uint8_t *p = data;

	return !p[0] && !memcmp(p, p + 1, len - 1);
}

/* A caller built for a later version must not have its wishes ignored. */
#define RESERVED_IS_ZERO(s) bytes_are_zero((s)->reserved, sizeof((s)->reserved))

#endif /* _LIBSBFD_BYTES_H */
