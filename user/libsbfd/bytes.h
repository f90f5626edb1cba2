/* SPDX-License-Identifier: MIT */
/* Big-endian fields at any alignment, the IP checksum, and reserved members. */
#ifndef _LIBSBFD_BYTES_H
#define _LIBSBFD_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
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
