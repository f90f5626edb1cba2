// SPDX-License-Identifier: GPL-2.0
/* Running the sessions' timers: spread over the CPUs, in bounded batches, and
 * whoever else wants the CPU.
 *
 * Each CPU has a lane: a queue of timers, and an hrtimer for the first of them.
 * An hrtimer for each session would not do. It stays on the CPU that armed it, so
 * all would gather on one; and the kernel runs every one that is due before it
 * receives a packet, which after a stall or a mass failure may be thousands.
 *
 * The hrtimer expires in hard interrupt context, and leaves the work to a tasklet
 * or to the CPU's real-time thread. Neither would do alone. With threadirqs or
 * PREEMPT_RT a tasklet waits for every real-time task; and the scheduler stops all
 * real-time threads for 50 ms of each second that one of them fills. So the
 * hrtimer goes on expiring, and tries both, until the lane has run. A kernel that
 * does not preempt may let neither run, so in the end it tries another CPU.
 */

#include <linux/delay.h>
#include <linux/interrupt.h>
#include <linux/prandom.h>
#include <linux/sched/isolation.h>
#include <linux/smpboot.h>
#include <uapi/linux/sched/types.h>

#include "sbfd.h"

/* Timers run in one go, and sessions that a lane takes before the next is used */
#define BATCH 64

/* After a batch a lane rests for a quarter of the time that it took, so that too
 * many sessions cannot take a CPU whole. The bound is for a stall within a batch.
 */
#define REST_SHIFT 2
#define REST_MAX (250 * NSEC_PER_USEC)

#define RETRY NSEC_PER_MSEC
#define RETRIES_HERE 1

struct sbfd_lane {
	unsigned int home;
	atomic_t sessions;
	struct tasklet_struct tasklet;
	unsigned long starved_until; /* the thread is tried first */
	unsigned int expiries; /* since it last ran */
	bool running; /* and is yet to set the hrtimer */

	spinlock_t run_lock; /* held for a batch; protects the jitter */
	struct rnd_state jitter;

	spinlock_t lock; /* protects the rest, and sbfd_session::timer */
	struct timerqueue_head queue;
	ktime_t due; /* of the first timer, when the hrtimer was set */
	ktime_t rest_until;
	struct hrtimer hrtimer;
};

/* Any lane may have to run on any CPU. */
struct lane_cpu {
	struct cpumask lanes; /* for the thread to run */
	struct tasklet_struct nudge;
	atomic64_t ran_at; /* softirqs, and so the reception of packets */
};

static DEFINE_PER_CPU_ALIGNED(struct sbfd_lane, lanes);
static DEFINE_PER_CPU_ALIGNED(struct lane_cpu, cpus);
static DEFINE_PER_CPU(struct task_struct *, threads);
static const struct cpumask *unpartitioned = cpu_possible_mask;

/* Under RCU */
static bool is_usable(int cpu)
{
	return cpu_active(cpu) &&
	       cpumask_test_cpu(cpu, READ_ONCE(unpartitioned)) &&
	       housekeeping_cpu(cpu, HK_TYPE_DOMAIN) &&
	       housekeeping_cpu(cpu, HK_TYPE_TICK);
}

/* The first usable CPU from @first on, or else this one */
static int usable_from(unsigned int first)
{
	int cpu;

	first %= nr_cpu_ids;
	for_each_cpu_wrap(cpu, cpu_active_mask, first)
		if (is_usable(cpu))
			return cpu;
	return smp_processor_id();
}

/* A CPU's thread is parked a grace period after the CPU ceases to be active. */
static void thread_wake(unsigned int cpu, unsigned int lane)
{
	rcu_read_lock();
	if (cpu_active(cpu)) {
		cpumask_set_cpu(lane, &per_cpu(cpus, cpu).lanes);
		wake_up_process(per_cpu(threads, cpu));
	}
	rcu_read_unlock();
}

/* An hrtimer can be set only on this CPU. If that is the wrong one, it stands by
 * while the right one takes the lane over.
 */
static void lane_set(struct sbfd_lane *l, ktime_t due)
{
	ktime_t when = max(due, l->rest_until);
	int cpu = usable_from(l->home);

	lockdep_assert_held(&l->lock);

	l->due = due;
	WRITE_ONCE(l->expiries, 0);
	if (cpu != smp_processor_id()) {
		when = max(when, ktime_get()) + RETRY;
		thread_wake(cpu, l->home);
	}
	hrtimer_start(&l->hrtimer, when, HRTIMER_MODE_ABS_PINNED_HARD);
}

/* With softirqs off. It may come too early, or twice. */
static void lane_run(struct sbfd_lane *l)
{
	/* With only the tick to wake it, a lane has to catch up in one go. */
	int budget = hrtimer_resolution > REST_MAX ? INT_MAX : BATCH;
	struct timerqueue_node *next;
	ktime_t start, end;

	/* On PREEMPT_RT, waiting lends our priority to whoever has begun. */
	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		spin_lock(&l->run_lock);
	else if (!spin_trylock(&l->run_lock))
		return;
	start = ktime_get();
	spin_lock(&l->lock);
	WRITE_ONCE(l->running, true);
	while ((next = timerqueue_getnext(&l->queue)) &&
	       max(next->expires, l->rest_until) <= start && budget--) {
		timerqueue_del(&l->queue, next);
		spin_unlock(&l->lock);
		sbfd_timer_expired(container_of(next, struct sbfd_session,
						timer),
				   prandom_u32_state(&l->jitter));
		spin_lock(&l->lock);
	}
	WRITE_ONCE(l->running, false);

	end = ktime_get();
	if (start >= l->rest_until)
		l->rest_until = end + min_t(s64, (end - start) >> REST_SHIFT,
					    REST_MAX);
	if (next) {
		lane_set(l, next->expires);
	} else {
		l->due = KTIME_MAX;
		hrtimer_try_to_cancel(&l->hrtimer);
	}
	spin_unlock(&l->lock);
	spin_unlock(&l->run_lock);
}

/* Tasklets come after the packets that were waiting. */
static void nudge_run(struct tasklet_struct *tasklet)
{
	atomic64_set(&this_cpu_ptr(&cpus)->ran_at, ktime_get());
}

static void tasklet_run(struct tasklet_struct *tasklet)
{
	nudge_run(NULL);
	lane_run(container_of(tasklet, struct sbfd_lane, tasklet));
}

static enum hrtimer_restart lane_expired(struct hrtimer *hrtimer)
{
	struct sbfd_lane *l = container_of(hrtimer, struct sbfd_lane, hrtimer);
	unsigned int again = READ_ONCE(l->expiries), cpu = smp_processor_id();
	/* A tasklet that waits for other softirqs will have its turn. */
	bool starved = again && !in_serving_softirq();
	bool rt = IS_ENABLED(CONFIG_PREEMPT_RT);
	bool threaded = rt || time_in_range(jiffies, l->starved_until - HZ,
					    l->starved_until);

	if (!rt && READ_ONCE(l->running))
		return HRTIMER_NORESTART;
	WRITE_ONCE(l->expiries, again + 1);
	if (starved)
		l->starved_until = jiffies + HZ;
	if (again || !threaded)
		tasklet_schedule(&l->tasklet);
	if (starved || threaded)
		thread_wake(cpu, l->home);
	if (again > RETRIES_HERE)
		thread_wake(usable_from(cpu + 1), l->home);
	/* Not hrtimer_forward(), as another CPU may be setting it. */
	hrtimer_start(hrtimer, RETRY, HRTIMER_MODE_REL_PINNED_HARD);
	return HRTIMER_NORESTART;
}

/* Enabling softirqs runs those that are pending. Before Linux 6.5 it takes a
 * tasklet among them, or they are left to a ksoftirqd that may be starved.
 */
static void thread_run(unsigned int cpu)
{
	struct lane_cpu *c = per_cpu_ptr(&cpus, cpu);
	int lane, count = 0;

	local_bh_disable();
	for_each_cpu(lane, &c->lanes) {
		if (cpumask_test_and_clear_cpu(lane, &c->lanes))
			lane_run(per_cpu_ptr(&lanes, lane));
		count += lane != cpu;
	}
	tasklet_schedule(&c->nudge);
	local_bh_enable();
	/* Lanes that share a CPU would each run while the other rests. */
	if (count && !cpumask_empty(&c->lanes))
		fsleep(REST_MAX / NSEC_PER_USEC);
}

static int thread_is_wanted(unsigned int cpu)
{
	return !cpumask_empty(&per_cpu(cpus, cpu).lanes);
}

static void thread_setup(unsigned int cpu)
{
	sbfd_set_priority(current, MAX_RT_PRIO - 1);
	/* Older kernels do not tell modules which CPUs cpusets have set aside, but
	 * they take those from our parent, kthreadd.
	 */
	WRITE_ONCE(unpartitioned,
		   &rcu_access_pointer(current->real_parent)->cpus_mask);
}

static struct smp_hotplug_thread lane_threads = {
	.store = &threads,
	.thread_should_run = thread_is_wanted,
	.thread_fn = thread_run,
	.setup = thread_setup,
	.park = thread_run,
	.thread_comm = "sbfd/%u",
};

void sbfd_set_priority(struct task_struct *task, int priority)
{
	const struct sched_attr attr = {
		.sched_policy = SCHED_FIFO,
		.sched_priority = priority,
	};

	sched_setattr_nocheck(task, &attr);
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
	if (when < l->due && !l->running)
		lane_set(l, when);
	spin_unlock(&l->lock);
}

/* When @cpu was last seen to run softirqs. One that is offline holds no packets. */
ktime_t sbfd_lane_ran_at(unsigned int cpu)
{
	return cpu_active(cpu) ? atomic64_read(&per_cpu(cpus, cpu).ran_at) :
				 KTIME_MAX;
}

/* From a timer. This CPU will have run its softirqs before the next batch. */
void sbfd_lane_rouse(unsigned int cpu)
{
	if (cpu != smp_processor_id())
		thread_wake(cpu, cpu);
}

/* A few sessions share a lane, and so their interrupts. */
void sbfd_lane_join(struct sbfd_session *s)
{
	struct sbfd_lane *best = raw_cpu_ptr(&lanes);
	int cpu, least = INT_MAX;

	rcu_read_lock();
	for_each_cpu(cpu, cpu_active_mask) {
		struct sbfd_lane *l = per_cpu_ptr(&lanes, cpu);
		int batches = atomic_read(&l->sessions) / BATCH;

		if (batches < least && is_usable(cpu)) {
			least = batches;
			best = l;
		}
	}
	rcu_read_unlock();
	atomic_inc(&best->sessions);
	timerqueue_init(&s->timer);
	s->lane = best;
}

/* For a session that nobody will arm again. Waits for its timer to finish. */
void sbfd_lane_leave(struct sbfd_session *s)
{
	struct sbfd_lane *l = s->lane;

	spin_lock_bh(&l->run_lock);
	spin_lock(&l->lock);
	dequeue(s);
	spin_unlock(&l->lock);
	spin_unlock_bh(&l->run_lock);
	atomic_dec(&l->sessions);
}

int __init sbfd_lanes_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct sbfd_lane *l = per_cpu_ptr(&lanes, cpu);

		l->home = cpu;
		l->due = KTIME_MAX;
		l->starved_until = jiffies;
		prandom_seed_state(&l->jitter, get_random_u64());
		spin_lock_init(&l->run_lock);
		spin_lock_init(&l->lock);
		timerqueue_init_head(&l->queue);
		tasklet_setup(&l->tasklet, tasklet_run);
		tasklet_setup(&per_cpu(cpus, cpu).nudge, nudge_run);
		hrtimer_setup(&l->hrtimer, lane_expired, CLOCK_MONOTONIC,
			      HRTIMER_MODE_ABS_PINNED_HARD);
	}
	return smpboot_register_percpu_thread(&lane_threads);
}

/* With no sessions left, a lane that still runs sets no timer and wakes nobody. */
void sbfd_lanes_exit(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		hrtimer_cancel(&per_cpu(lanes, cpu).hrtimer);
	smpboot_unregister_percpu_thread(&lane_threads);
	for_each_possible_cpu(cpu) {
		tasklet_kill(&per_cpu(lanes, cpu).tasklet);
		tasklet_kill(&per_cpu(cpus, cpu).nudge);
	}
}
