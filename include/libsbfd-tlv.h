/* SPDX-License-Identifier: MIT */
/* libsbfd: the TLVs in which routing protocols carry S-BFD discriminators.
 *
 * These functions need no handle and no module, and keep no state. Buffers may
 * have any alignment. Discriminators are in host order.
 */
#ifndef _LIBSBFD_TLV_H
#define _LIBSBFD_TLV_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum sbfd_tlv_format {
	SBFD_TLV_BGP_LS, /* RFC 9247: in the BGP-LS attribute of a node */
	SBFD_TLV_ISIS, /* RFC 7883: in the Router CAPABILITY TLV */
	SBFD_TLV_OSPF, /* RFC 7884: in the Router Information LSA */
};

#define SBFD_TLV_TYPE_BGP_LS 1032
#define SBFD_TLV_TYPE_ISIS 20
#define SBFD_TLV_TYPE_OSPF 11

/* How many discriminators one TLV of at most @size bytes holds */
size_t sbfd_tlv_capacity(enum sbfd_tlv_format format, size_t size);

/* Writes one TLV, with its type and length. Returns its size in bytes, or, having
 * written nothing:
 *
 *   -EINVAL    @count or a discriminator is 0, or @format is unknown
 *   -EMSGSIZE  @count is above sbfd_tlv_capacity(@format, @size)
 */
int sbfd_tlv_encode(enum sbfd_tlv_format format, void *buf, size_t size,
		    const uint32_t *discriminators, size_t count);

/* Reads the TLV that begins the @size bytes at @buf; more may follow it. Returns
 * how many discriminators it has, of which the first @max are stored. The value
 * 0, which is no discriminator (RFC 5880 6.8.1), is left out. Errors are:
 *
 *   -ENOMSG   the TLV is of another type
 *   -EBADMSG  it runs past @size, its length is no multiple of 4, or it is empty
 *             and of BGP-LS, which alone forbids that
 *   -EINVAL   @format is unknown
 */
int sbfd_tlv_decode(enum sbfd_tlv_format format, const void *buf, size_t size,
		    uint32_t *discriminators, size_t max);

#ifdef __cplusplus
}
#endif

#endif /* _LIBSBFD_TLV_H */
