// SPDX-License-Identifier: GPL-2.0
/* usage: racer probes|foreign PROGRAM_ID DEV FILE FRAME_LEN ROUNDS TURNS
 *
 * Times an attached XDP program on the frames in FILE, in turn with the bare
 * mirror and the empty program. Each line of output is a turn: the nanoseconds
 * per frame of those three. Every round with a probe must yield a reply.
 */
#include <bpf/bpf.h>
#include <linux/if_ether.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"
#include "floor.h"
#include "bench/floor.skel.h"

struct race {
	struct floor_bpf *floor;
	uint8_t frame[ETH_FRAME_LEN];
	uint32_t len;
	uint32_t ifindex;
	uint32_t rounds;
	bool probes;
};

static void load_frames(struct race *r, const char *path)
{
	struct floor_bpf__bss *bss = r->floor->bss;
	FILE *file = fopen(path, "re");

	if (!file || r->len > sizeof(r->frame))
		err(1, "%s", path);
	while (bss->frame_count < MAX_FRAMES &&
	       fread(r->frame, r->len, 1, file) == 1)
		memcpy((char *)&bss->frames[bss->frame_count++] + FRAME_SKEW,
		       r->frame, sizeof(*bss->frames) - FRAME_SKEW);
	fclose(file);
}

static double time_program(struct race *r, int program, uint32_t action)
{
	struct xdp_md context = { .data_end = r->len,
				  .ingress_ifindex = r->ifindex };
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = r->frame,
		    .data_size_in = r->len, .ctx_in = &context,
		    .ctx_size_in = sizeof(context), .repeat = r->rounds);
	bool v6 = r->frame[12] == ETH_P_IPV6 >> 8;
	struct floor_bpf *f = r->floor;
	uint32_t zero = 0;
	int64_t elapsed;

	if (r->probes) {
		if (bpf_map_update_elem(bpf_map__fd(f->maps.subject), &zero,
					&program, 0))
			err(1, "tail call");
		program = bpf_program__fd(v6 ? f->progs.replay6 :
					       f->progs.replay4);
	}
	f->bss->replies = 0;

	/* The kernel's own figure is rounded to a nanosecond. */
	elapsed = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	if (bpf_prog_test_run_opts(program, &run))
		err(1, "test run");
	elapsed = clock_ns(CLOCK_THREAD_CPUTIME_ID) - elapsed;

	if (run.retval != action ||
	    f->bss->replies != (action == XDP_TX ? r->rounds - 1 : 0))
		errx(1, "action %u, and %llu replies in %u rounds", run.retval,
		     f->bss->replies, r->rounds);
	return (double)elapsed / r->rounds;
}

int main(int argc, char **argv)
{
	struct race r = {};
	uint32_t action;
	int ours;

	if (argc != 8)
		errx(2, "usage: see racer.c");
	r.probes = !strcmp(argv[1], "probes");
	action = r.probes ? XDP_TX : XDP_PASS;
	ours = bpf_prog_get_fd_by_id(strtoul(argv[2], NULL, 10));
	r.ifindex = if_nametoindex(argv[3]);
	r.len = strtoul(argv[5], NULL, 10);
	r.rounds = strtoul(argv[6], NULL, 10);
	r.floor = floor_bpf__open_and_load();
	if (ours < 0 || !r.floor)
		err(1, "loading the programs");
	load_frames(&r, argv[4]);

	for (long turns = strtol(argv[7], NULL, 10); turns > 0; turns--) {
		int mirror = bpf_program__fd(r.floor->progs.mirror);
		int empty = bpf_program__fd(r.floor->progs.empty);

		printf("%f ", time_program(&r, ours, action));
		printf("%f ", time_program(&r, mirror, action));
		printf("%f\n", time_program(&r, empty, XDP_PASS));
	}
	floor_bpf__destroy(r.floor);
	return 0;
}
