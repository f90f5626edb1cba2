// SPDX-License-Identifier: MIT
#include <errno.h>
#include <libsbfd-tlv.h>

#define DISCR_SIZE sizeof(uint32_t)

/* Of the 255 bytes of a Router CAPABILITY TLV, the router ID and the flags take
 * 5 (RFC 4971 2), and the sub-TLV's own header 2.
 */
#define ISIS_MAX_LEN (255 - 5 - 2)

struct layout {
	uint32_t type;
	size_t width; /* of the type, and of the length */
	size_t min_len; /* that we accept */
	size_t max_len; /* that we write */
};

static const struct layout *layout_of(enum sbfd_tlv_format format)
{
	static const struct layout layouts[] = {
		[SBFD_TLV_BGP_LS] = { SBFD_TLV_TYPE_BGP_LS, 2, DISCR_SIZE,
				      UINT16_MAX },
		[SBFD_TLV_ISIS] = { SBFD_TLV_TYPE_ISIS, 1, 0, ISIS_MAX_LEN },
		[SBFD_TLV_OSPF] = { SBFD_TLV_TYPE_OSPF, 2, 0, UINT16_MAX },
	};

	return (unsigned int)format <= SBFD_TLV_OSPF ? &layouts[format] : NULL;
}

static void store(uint8_t **p, size_t width, uint32_t value)
{
	while (width--)
		*(*p)++ = value >> 8 * width;
}

static uint32_t load(const uint8_t **p, size_t width)
{
	uint32_t value = 0;

	while (width--)
		value = value << 8 | *(*p)++;
	return value;
}

size_t sbfd_tlv_capacity(enum sbfd_tlv_format format, size_t size)
{
	const struct layout *l = layout_of(format);

	if (!l || size < 2 * l->width)
		return 0;
	size -= 2 * l->width;
	return (size < l->max_len ? size : l->max_len) / DISCR_SIZE;
}

int sbfd_tlv_encode(enum sbfd_tlv_format format, void *buf, size_t size,
		    const uint32_t *discriminators, size_t count)
{
	const struct layout *l = layout_of(format);
	uint8_t *p = buf;

	if (!l || !count)
		return -EINVAL;
	if (count > sbfd_tlv_capacity(format, size))
		return -EMSGSIZE;
	for (size_t i = 0; i < count; i++)
		if (!discriminators[i])
			return -EINVAL;

	store(&p, l->width, l->type);
	store(&p, l->width, count * DISCR_SIZE);
	for (size_t i = 0; i < count; i++)
		store(&p, DISCR_SIZE, discriminators[i]);
	return p - (uint8_t *)buf;
}

int sbfd_tlv_decode(enum sbfd_tlv_format format, const void *buf, size_t size,
		    uint32_t *discriminators, size_t max)
{
	const struct layout *l = layout_of(format);
	const uint8_t *p = buf;
	size_t len, count = 0;

	if (!l)
		return -EINVAL;
	if (size < 2 * l->width)
		return -EBADMSG;
	if (load(&p, l->width) != l->type)
		return -ENOMSG;
	len = load(&p, l->width);
	if (len < l->min_len || len % DISCR_SIZE || len > size - 2 * l->width)
		return -EBADMSG;

	for (; len; len -= DISCR_SIZE) {
		uint32_t discr = load(&p, DISCR_SIZE);

		if (discr && count < max)
			discriminators[count] = discr;
		count += !!discr;
	}
	return count;
}
