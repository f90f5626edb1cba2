// SPDX-License-Identifier: GPL-2.0
/* Keeping softirqs going under a real-time task, before Linux 6.5.
 *
 * Once those kernels have woken ksoftirqd they leave every softirq to it, so a
 * SCHED_FIFO task stops our timers and the reception of packets for as long as it
 * runs. Tasklets are exempt, and take along whatever else is pending. So while
 * there are sessions, a CPU that sits on pending softirqs is sent an empty
 * tasklet, as often as later kernels would run them from the tick.
 */

#include <linux/interrupt.h>

#include "sbfd.h"

#ifdef SBFD_NEEDS_NUDGE

#define NUDGE_PERIOD (4 * NSEC_PER_MSEC)

struct nudge {
	call_single_data_t call;
	struct tasklet_struct tasklet;
	struct hrtimer again;
	bool was_pending;
};

static DEFINE_PER_CPU(struct nudge, nudges);
static struct hrtimer watch;
static DEFINE_MUTEX(nudge_lock); /* protects users, and starts and stops watch */
static unsigned int users;

static void do_nothing(struct tasklet_struct *tasklet)
{
}

static void nudge_this_cpu(void *tasklet)
{
	tasklet_schedule(tasklet);
}

static enum hrtimer_restart again_expired(struct hrtimer *timer)
{
	tasklet_schedule(&container_of(timer, struct nudge, again)->tasklet);
	return HRTIMER_NORESTART;
}

/* For a lane that is behind, which would otherwise get one batch in each period */
void sbfd_nudge_at(ktime_t when)
{
	hrtimer_start(&this_cpu_ptr(&nudges)->again, when,
		      HRTIMER_MODE_ABS_PINNED_HARD);
}

static enum hrtimer_restart watch_expired(struct hrtimer *timer)
{
	int cpu;

	for_each_online_cpu(cpu) {
		bool pending =
			READ_ONCE(per_cpu(local_softirq_pending_ref, cpu));
		struct nudge *n = per_cpu_ptr(&nudges, cpu);

		if (pending && n->was_pending)
			smp_call_function_single_async(cpu, &n->call);
		n->was_pending = pending;
	}
	hrtimer_forward_now(timer, NUDGE_PERIOD);
	return HRTIMER_RESTART;
}

void __init sbfd_nudge_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct nudge *n = per_cpu_ptr(&nudges, cpu);

		tasklet_setup(&n->tasklet, do_nothing);
		INIT_CSD(&n->call, nudge_this_cpu, &n->tasklet);
		hrtimer_setup(&n->again, again_expired, CLOCK_MONOTONIC,
			      HRTIMER_MODE_ABS_PINNED_HARD);
	}
	hrtimer_setup(&watch, watch_expired, CLOCK_MONOTONIC,
		      HRTIMER_MODE_REL_HARD);
}

/* With the lanes stopped, but perhaps calls and tasklets still on their way */
void sbfd_nudge_exit(void)
{
	int cpu;

	sbfd_calls_flush(&nudges.call);
	for_each_possible_cpu(cpu) {
		hrtimer_cancel(&per_cpu(nudges, cpu).again);
		tasklet_kill(&per_cpu(nudges, cpu).tasklet);
	}
}

void sbfd_nudge_get(void)
{
	mutex_lock(&nudge_lock);
	if (!users++)
		hrtimer_start(&watch, NUDGE_PERIOD, HRTIMER_MODE_REL_HARD);
	mutex_unlock(&nudge_lock);
}

void sbfd_nudge_put(void)
{
	mutex_lock(&nudge_lock);
	if (!--users)
		hrtimer_cancel(&watch);
	mutex_unlock(&nudge_lock);
}

#endif /* SBFD_NEEDS_NUDGE */
