/* SPDX-License-Identifier: GPL-2.0 */
/* IP addresses and checksums, for the XDP program and the slow path. */
#ifndef _SBFD_INET_H
#define _SBFD_INET_H

#include <sbfd/types.h>

#define inet_be16(x) ((__be16)(bfd_htonl((__u32)(x) << 16) >> INET_BE16_SHIFT))
#define INET_BE16_SHIFT (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 16 : 0)

/* The family is kept elsewhere. IPv4 is in word 0, and the rest is zero. */
struct inet_addr {
	union {
		__u8 byte[16];
		__be32 word[4];
		__u64 half[2];
	};
};

static __always_inline bool inet_is_any(const struct inet_addr *a)
{
	return !(a->half[0] | a->half[1]);
}

static __always_inline bool inet_is_link_local(const struct inet_addr *a,
					       bool v6)
{
	return v6 && a->byte[0] == 0xfe && (a->byte[1] & 0xc0) == 0x80;
}

static __always_inline bool inet_is_mapped(const struct inet_addr *a)
{
	return !a->half[0] && a->word[2] == bfd_htonl(0xffff);
}

/* The destination of a label-switched probe, RFC 7881 5.1 */
static __always_inline bool inet_is_lsp_end(const struct inet_addr *a, bool v6)
{
	return v6 ? inet_is_mapped(a) && a->byte[12] == 127 : a->byte[0] == 127;
}

/* Whether @a could not be another node's, whatever the routes say */
static __always_inline bool inet_is_martian(const struct inet_addr *a, bool v6)
{
	if (!v6)
		return !a->byte[0] || a->byte[0] == 127 ||
		       (a->byte[0] & 0xf0) == 224 || a->word[0] == 0xffffffff;
	return a->byte[0] == 0xff || inet_is_mapped(a) ||
	       (!a->half[0] && !a->word[2] && bfd_ntohl(a->word[3]) <= 1);
}

typedef __u32 __attribute__((may_alias)) inet_word;

/* Ones' complement sums (RFC 1071) are carried in 64 bits and folded once. */
static __always_inline __u64 inet_sum(const void *data, int words)
{
	const inet_word *word = data;
	__u64 sum = 0;

	for (int i = 0; i < words; i++)
		sum += word[i];
	return sum;
}

#define INET_SUM_VALID 0xffff

/* The multiplication adds the lanes of 16 bits into the top one, and the lane
 * below it supplies the end-around carry. @sum is under 2^48, as any packet's is.
 */
static __always_inline __u16 inet_fold(__u64 sum)
{
	return sum * 0x0001000100010001ULL >> 48;
}

/* The pseudo-header of a UDP datagram, given the sum of both addresses */
static __always_inline __u64 inet_sum_udp(__u64 addresses, __be16 len)
{
	return addresses + inet_be16(17) + len;
}

enum inet_check {
	INET_CHECK_GOOD,
	INET_CHECK_BAD,
	/* Over a virtual link, a sender that counts on offload has filled in
	 * only the sum of the pseudo-header.
	 */
	INET_CHECK_OFFLOADED,
};

/* @sum is that of the whole datagram, whose checksum field is @check. */
static __always_inline enum inet_check inet_udp_check(__u16 check, __u64 pseudo,
						      __u64 sum, bool v6)
{
	if (!check) /* RFC 8200 8.1 */
		return v6 ? INET_CHECK_BAD : INET_CHECK_GOOD;
	if (inet_fold(pseudo + sum) == INET_SUM_VALID)
		return INET_CHECK_GOOD;
	return check == inet_fold(pseudo) ? INET_CHECK_OFFLOADED :
					    INET_CHECK_BAD;
}

#endif /* _SBFD_INET_H */
