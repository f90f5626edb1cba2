/* SPDX-License-Identifier: GPL-2.0 */
/* The XDP program as a function of the host. This stands in for libbpf's header
 * and for the helpers that edit a frame; the includer supplies maps and routes.
 */
#ifndef _SBFD_FUZZ_XDP_HOST_H
#define _SBFD_FUZZ_XDP_HOST_H

#include <linux/bpf.h>
#include <sanitizer/asan_interface.h>
#include <sbfd/reflect.h>

#include "fuzz.h"

#define __BPF_HELPERS__
#define __uint(name, val) int(*name)[val]
#define __type(name, val) typeof(val) *name
#define __noinline static
#define SEC(name)
#define barrier()
#define barrier_var(var)

#define MAX_FRAME 2048

/* A context has 32 bits for an address. They do, as the target is not PIE. */
static uint8_t page[XDP_PACKET_HEADROOM + MAX_FRAME]
	__attribute__((aligned(8)));
static uint64_t now;

static void *bpf_map_lookup_elem(const void *map, const void *key);
static long bpf_fib_lookup(void *ctx, struct bpf_fib_lookup *fib, int len,
			   __u32 flags);

static uint8_t *xdp_data(const struct xdp_md *ctx)
{
	return page + (ctx->data - (uintptr_t)page);
}

static size_t xdp_len(const struct xdp_md *ctx)
{
	return ctx->data_end - ctx->data;
}

/* Makes @len bytes at @data the frame, and all else in the page an error. */
static long xdp_place(struct xdp_md *ctx, uint8_t *data, size_t len)
{
	assert(data >= page && data + len <= page + sizeof(page));
	ctx->data = (uintptr_t)data;
	ctx->data_end = ctx->data + len;
	ASAN_POISON_MEMORY_REGION(page, sizeof(page));
	ASAN_UNPOISON_MEMORY_REGION(data, len);
	return 0;
}

static long bpf_xdp_adjust_head(struct xdp_md *ctx, int by)
{
	return xdp_place(ctx, xdp_data(ctx) + by, xdp_len(ctx) - by);
}

static long bpf_xdp_adjust_tail(struct xdp_md *ctx, int by)
{
	return xdp_place(ctx, xdp_data(ctx), xdp_len(ctx) + by);
}

/* The kernel's would fail where these two have ASan report. */
static long bpf_xdp_load_bytes(struct xdp_md *ctx, __u32 at, void *to,
			       __u32 len)
{
	memcpy(to, xdp_data(ctx) + at, len);
	return 0;
}

static long bpf_xdp_store_bytes(struct xdp_md *ctx, __u32 at, const void *from,
				__u32 len)
{
	memcpy(xdp_data(ctx) + at, from, len);
	return 0;
}

#define bpf_xdp_get_buff_len(ctx) xdp_len(ctx)
#define bpf_ktime_get_ns() now
#define bpf_get_smp_processor_id() 0
#define bpf_jiffies64() 0ULL
#define bpf_ringbuf_reserve(ring, size, flags) malloc(size)
#define bpf_ringbuf_submit(record, flags) free(record)

/* The program has its own. */
#undef reflect_read
#undef AF_INET
#undef AF_INET6

#include "bpf/sbfd.bpf.c"

#endif /* _SBFD_FUZZ_XDP_HOST_H */
