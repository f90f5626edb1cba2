/* SPDX-License-Identifier: GPL-2.0 */
/* Between fsm.c, which has what the two machines share, and their own rules. */
#ifndef _SBFD_MACHINE_H
#define _SBFD_MACHINE_H

#include "fsm.h"

static inline __u32 bfd_desired_tx(const struct bfd_fsm *f)
{
	if (f->state == SBFD_STATE_UP)
		return f->want.tx;
	return bfd_max(f->want.tx, BFD_SLOW_INTERVAL);
}

static inline bool bfd_remote_demand_active(const struct bfd_fsm *f)
{
	return f->remote.demand && bfd_both_up(f);
}

void bfd_set_state(struct bfd_fsm *f, enum sbfd_state state,
		   enum sbfd_diag diag);
void bfd_learn(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now);
void bfd_build(const struct bfd_fsm *f, __u8 flags, struct bfd_hdr *h);

/* silence.c. The first returns what has timed out, if anything. */
enum sbfd_diag bfd_silence_judge(struct bfd_fsm *f, __s64 now, __s64 late,
				 __s64 receiver_ran_at);
__s64 bfd_silence_deadline(const struct bfd_fsm *f);

/* The update functions run after every change, and derive what follows. */
void bfd_classic_update(struct bfd_fsm *f, __s64 now);
__s64 bfd_classic_next_update(const struct bfd_fsm *f);
void bfd_classic_receive(struct bfd_fsm *f, const struct bfd_hdr *h, __s64 now);
void bfd_classic_build(struct bfd_fsm *f, bool final, __s64 now,
		       struct bfd_hdr *h);

void bfd_initiator_update(struct bfd_fsm *f, __u64 old_detect_time, __s64 now);
bool bfd_initiator_receive(struct bfd_fsm *f, const struct bfd_hdr *h,
			   __s64 now);
void bfd_initiator_build(struct bfd_fsm *f, __s64 now, struct bfd_hdr *h);

#endif /* _SBFD_MACHINE_H */
