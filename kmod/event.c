// SPDX-License-Identifier: GPL-2.0
/* Events. A broadcast takes as long as there are subscribers, and anybody may
 * subscribe. So a session only queues its event, and a thread sends it.
 */

#include <linux/delay.h>

#include "netlink.h"

/* About 40 MB of them. Past that, subscribers are told of an overrun. */
#define MAX_QUEUED 16384
/* Above ordinary real-time tasks, and below the threads of interrupts */
#define PRIORITY (MAX_RT_PRIO / 2 - 1)

static struct kthread_worker *sender;
/* Sessions outlive the family for a moment when the module is unloaded. */
static bool stopped;

static int group_of(u8 cmd)
{
	return cmd == SBFD_CMD_GATE_NTF ? SBFD_GROUP_GATE : SBFD_GROUP_SESSION;
}

static struct sk_buff *build(const struct sbfd_session *s, u8 cmd, ktime_t now)
{
	struct sk_buff *skb;
	void *hdr;

	skb = genlmsg_new(SBFD_EVENT_SIZE, GFP_ATOMIC | __GFP_NOWARN);
	if (!skb)
		return NULL;
	hdr = genlmsg_put(skb, 0, 0, &sbfd_family, 0, cmd);
	if (WARN_ON_ONCE(!hdr || sbfd_put_session(skb, s, cmd, now))) {
		nlmsg_free(skb);
		return NULL;
	}
	genlmsg_end(skb, hdr);
	return skb;
}

/* A dump reads a session under the lock held here. So what it shows is either
 * before an event, with a lower number, or after it.
 */
void sbfd_notify(struct sbfd_session *s, u8 cmd, ktime_t now)
{
	struct sbfd_net *sn = s->sn;
	int group = group_of(cmd);
	struct sk_buff *skb = NULL;

	lockdep_assert_held(&s->lock);

	spin_lock(&sn->events.lock);
	if (group == SBFD_GROUP_GATE)
		s->gate_seq = ++sn->gate_seq;
	else
		s->seq = ++sn->seq;

	if (!READ_ONCE(stopped) &&
	    genl_has_listeners(&sbfd_family, sn->net, group)) {
		if (skb_queue_len(&sn->events) < MAX_QUEUED)
			skb = build(s, cmd, now);
		if (skb)
			__skb_queue_tail(&sn->events, skb);
		else
			set_bit(group, &sn->events_lost);
		kthread_queue_work(sender, &sn->event_work);
	}
	spin_unlock(&sn->events.lock);
}

/* A real-time thread that never rests has all those of its CPU throttled. */
static void rest(ktime_t since)
{
	static unsigned long busy_us;

	/* Bounded, as the time may have gone on something else. */
	busy_us += min_t(s64, ktime_us_delta(ktime_get(), since),
			 USEC_PER_SEC / 4);
	if (busy_us > USEC_PER_MSEC) {
		usleep_range(busy_us / 4, busy_us / 4);
		busy_us = 0;
	}
	cond_resched();
}

void sbfd_events_send(struct kthread_work *work)
{
	struct sbfd_net *sn = container_of(work, struct sbfd_net, event_work);
	const struct genlmsghdr *genl;
	struct sk_buff *skb;
	ktime_t start;

	/* Those that come meanwhile wait their turn behind other namespaces. */
	for (int left = skb_queue_len_lockless(&sn->events);; left--) {
		spin_lock_bh(&sn->events.lock);
		skb = left ? __skb_dequeue(&sn->events) : NULL;
		spin_unlock_bh(&sn->events.lock);

		for (int i = 0; i < SBFD_NR_GROUPS; i++)
			if (test_and_clear_bit(i, &sn->events_lost))
				genl_set_err(&sbfd_family, sn->net, 0, i,
					     -ENOBUFS);
		if (!skb)
			return;
		start = ktime_get();
		genl = nlmsg_data(nlmsg_hdr(skb));
		genlmsg_multicast_netns(&sbfd_family, sn->net, skb, 0,
					group_of(genl->cmd),
					GFP_KERNEL | __GFP_NOWARN);
		rest(start);
	}
}

int __init sbfd_events_init(void)
{
	sender = kthread_create_worker(0, "sbfd-events");
	if (IS_ERR(sender))
		return PTR_ERR(sender);
	sbfd_set_priority(sender->task, PRIORITY);
	wake_up_process(sender->task);
	return 0;
}

/* Sends what is queued, and from then on nothing. */
void sbfd_events_stop(void)
{
	WRITE_ONCE(stopped, true);
	/* Events are queued with softirqs off, which RCU waits for. */
	synchronize_rcu();
	kthread_flush_worker(sender);
}

void sbfd_events_exit(void)
{
	kthread_destroy_worker(sender);
}
