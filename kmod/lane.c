// SPDX-License-Identifier: GPL-2.0
/* Running the sessions' timers, spread over the CPUs and in bounded batches.
 *
 * Each CPU has a lane: a queue of timers, and an hrtimer for the first of them.
 * An hrtimer for each session would not do. It stays on the CPU that armed it, so
 * all would gather on one; and the kernel runs every one that is due before it
 * receives a packet, which after a stall or a mass failure may be thousands.
 */

#include <linux/prandom.h>
#include <linux/sched/isolation.h>

#include "sbfd.h"

/* Timers run in one go, and sessions that a lane takes before the next is used */
#define BATCH 64

/* After a batch a lane rests for a quarter of the time that it took, so that too
 * many sessions cannot take a CPU whole. The bound is for a stall within a batch.
 */
#define REST_SHIFT 2
#define REST_MAX (250 * NSEC_PER_USEC)

struct sbfd_lane {
	call_single_data_t call;
	unsigned int cpu;
	atomic_t sessions;
	atomic64_t ran_at;
	struct rnd_state jitter; /* used only by the hrtimer */

	spinlock_t lock; /* protects the rest, and sbfd_session::timer */
	struct timerqueue_head queue;
	const struct sbfd_session *running;
	ktime_t due; /* what the hrtimer is set for; 0 if woken or running */
	struct hrtimer hrtimer;
};

static DEFINE_PER_CPU_ALIGNED(struct sbfd_lane, lanes);

/* Needs no lock: lane_run() may come too early, and sets the right time. */
static void lane_start_here(void *lane)
{
	struct sbfd_lane *l = lane;

	hrtimer_start(&l->hrtimer, 0, HRTIMER_MODE_ABS_PINNED_SOFT);
}

/* A CPU goes offline a grace period after it ceases to be active, and its hrtimers
 * then move to another. So a call to an active CPU is never lost.
 */
static void lane_wake(struct sbfd_lane *l)
{
	lockdep_assert_held(&l->lock);

	l->due = 0;
	if (cpu_active(l->cpu))
		smp_call_function_single_async(l->cpu, &l->call);
	else
		lane_start_here(l);
}

static void lane_sleep(struct sbfd_lane *l, ktime_t due, ktime_t woke)
{
	ktime_t now = ktime_get();
	s64 rest = min_t(s64, (now - woke) >> REST_SHIFT, REST_MAX);

	l->due = due;
	hrtimer_start(&l->hrtimer, max(due, now + rest),
		      HRTIMER_MODE_ABS_PINNED_SOFT);
	if (due <= woke)
		sbfd_nudge_at(now + rest);
}

static enum hrtimer_restart lane_run(struct hrtimer *hrtimer)
{
	struct sbfd_lane *l = container_of(hrtimer, struct sbfd_lane, hrtimer);
	ktime_t start = ktime_get();
	struct timerqueue_node *next;
	/* With only the tick to wake it, a lane has to catch up in one go. */
	int budget = hrtimer_resolution > REST_MAX ? INT_MAX : BATCH;

	atomic64_set(&l->ran_at, start);
	spin_lock_bh(&l->lock);
	l->due = 0;
	while ((next = timerqueue_getnext(&l->queue)) &&
	       next->expires <= start && budget--) {
		struct sbfd_session *s = container_of(next, struct sbfd_session,
						      timer);

		timerqueue_del(&l->queue, next);
		l->running = s;
		spin_unlock_bh(&l->lock);
		sbfd_timer_expired(s, prandom_u32_state(&l->jitter));
		spin_lock_bh(&l->lock);
	}
	l->running = NULL;

	if (!next)
		l->due = KTIME_MAX;
	else if (l->cpu != smp_processor_id() && cpu_active(l->cpu))
		lane_wake(l); /* its own CPU is back */
	else
		lane_sleep(l, next->expires, start);
	spin_unlock_bh(&l->lock);
	return HRTIMER_NORESTART;
}

static void dequeue(struct sbfd_session *s)
{
	lockdep_assert_held(&s->lane->lock);

	if (timerqueue_node_queued(&s->timer))
		timerqueue_del(&s->lane->queue, &s->timer);
}

/* Has sbfd_timer_expired() called at @when, in place of any time set before. */
void sbfd_lane_arm(struct sbfd_session *s, ktime_t when)
{
	struct sbfd_lane *l = s->lane;

	lockdep_assert_held(&s->lock);

	spin_lock(&l->lock);
	dequeue(s);
	s->timer.expires = when;
	timerqueue_add(&l->queue, &s->timer);
	if (when < l->due)
		lane_wake(l);
	spin_unlock(&l->lock);
}

/* When @cpu was last seen to run softirqs. One that is offline holds no packets,
 * and on PREEMPT_RT they are received in threads of which this shows nothing.
 */
ktime_t sbfd_lane_ran_at(unsigned int cpu, ktime_t now)
{
	if (cpu == smp_processor_id() || !cpu_active(cpu) ||
	    IS_ENABLED(CONFIG_PREEMPT_RT))
		return now;
	return atomic64_read(&per_cpu(lanes, cpu).ran_at);
}

/* @cpu may have stalled with its lock held. The caller will try again. */
void sbfd_lane_rouse(unsigned int cpu)
{
	struct sbfd_lane *l = per_cpu_ptr(&lanes, cpu);

	if (!spin_trylock(&l->lock))
		return;
	if (l->due)
		lane_wake(l);
	spin_unlock(&l->lock);
}

static bool is_isolated(int cpu)
{
	return !housekeeping_cpu(cpu, HK_TYPE_DOMAIN) ||
	       !housekeeping_cpu(cpu, HK_TYPE_TICK) ||
	       !housekeeping_cpu(cpu, HK_TYPE_TIMER);
}

/* A few sessions share a lane, and so their interrupts. */
void sbfd_lane_join(struct sbfd_session *s)
{
	struct sbfd_lane *best = raw_cpu_ptr(&lanes);
	int cpu, least = INT_MAX;

	for_each_cpu(cpu, cpu_active_mask) {
		struct sbfd_lane *l = per_cpu_ptr(&lanes, cpu);
		int batches = atomic_read(&l->sessions) / BATCH;

		if (batches < least && !is_isolated(cpu)) {
			least = batches;
			best = l;
		}
	}
	atomic_inc(&best->sessions);
	timerqueue_init(&s->timer);
	s->lane = best;
}

/* For a session that nobody will arm again. Waits for its timer to finish. */
void sbfd_lane_leave(struct sbfd_session *s)
{
	struct sbfd_lane *l = s->lane;
	bool running;

	spin_lock_bh(&l->lock);
	dequeue(s);
	running = l->running == s;
	spin_unlock_bh(&l->lock);

	/* Rare, and a softirq is a read-side critical section. */
	if (running)
		synchronize_rcu_expedited();
	atomic_dec(&l->sessions);
}

void __init sbfd_lanes_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct sbfd_lane *l = per_cpu_ptr(&lanes, cpu);

		INIT_CSD(&l->call, lane_start_here, l);
		l->cpu = cpu;
		prandom_seed_state(&l->jitter, get_random_u64());
		spin_lock_init(&l->lock);
		timerqueue_init_head(&l->queue);
		l->due = KTIME_MAX;
		hrtimer_setup(&l->hrtimer, lane_run, CLOCK_MONOTONIC,
			      HRTIMER_MODE_ABS_PINNED_SOFT);
	}
}

/* Waits for each CPU's asynchronous call, which nobody will make again. */
void sbfd_calls_flush(call_single_data_t __percpu *calls)
{
	int cpu;

	for_each_possible_cpu(cpu)
		while (READ_ONCE(per_cpu_ptr(calls, cpu)->node.u_flags) &
		       CSD_FLAG_LOCK)
			cond_resched();
	/* A call is unlocked before it runs, with interrupts off. */
	synchronize_rcu();
}

/* With no sessions left, but perhaps wake-ups still on their way */
void sbfd_lanes_exit(void)
{
	int cpu;

	sbfd_calls_flush(&lanes.call);
	for_each_possible_cpu(cpu)
		hrtimer_cancel(&per_cpu(lanes, cpu).hrtimer);
}
