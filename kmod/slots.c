// SPDX-License-Identifier: GPL-2.0
/* The module's side of the memory that it shares with XDP: see sbfd/slot.h.
 *
 * The slots are a BPF array that the agent has mapped. Pinning that mapping
 * needs nothing from BPF, so neither side depends on the other being there.
 */

#include <linux/mm.h>
#include <linux/vmalloc.h>

#include "sbfd.h"

#define NR_PAGES (SBFD_SLOT_COUNT * sizeof(struct sbfd_slot) / PAGE_SIZE)

/* XDP is blind to much that the stack acts on, such as a tc filter or a VLAN tag that
 * the NIC has taken off. So every so often a packet goes the whole way.
 */
#define SLOT_LIFETIME (10LL * NSEC_PER_SEC)
#define SLOT_PACKETS 256

struct sbfd_slots {
	struct sbfd_slot *slot;
	struct page *pages[NR_PAGES];
};

static struct sbfd_slots *slots_pin(unsigned long addr,
				    struct netlink_ext_ack *extack)
{
	struct sbfd_slots *slots;
	int pinned, err;

	slots = kvmalloc(sizeof(*slots), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
	if (!slots)
		return ERR_PTR(-ENOMEM);

	pinned = pin_user_pages_fast(addr, NR_PAGES, FOLL_WRITE | FOLL_LONGTERM,
				     slots->pages);
	if (pinned != NR_PAGES) {
		NL_SET_ERR_MSG(extack,
			       "The slots are not all mapped and writable");
		err = pinned < 0 ? pinned : -EFAULT;
		goto err_unpin;
	}
	slots->slot = vmap(slots->pages, NR_PAGES, VM_MAP, PAGE_KERNEL);
	if (!slots->slot) {
		err = -ENOMEM;
		goto err_unpin;
	}
	return slots;

err_unpin:
	if (pinned > 0)
		unpin_user_pages(slots->pages, pinned);
	kvfree(slots);
	return ERR_PTR(err);
}

void sbfd_slots_release(struct sbfd_slots *slots)
{
	if (!slots)
		return;
	vunmap(slots->slot);
	unpin_user_pages(slots->pages, NR_PAGES);
	kvfree(slots);
}

/* The new slots may be the old pages again, with XDP at work in them. Closing
 * a slot is always safe: the next packet comes to us, and we open it again.
 */
int sbfd_slots_set(struct sbfd_net *sn, unsigned long addr,
		   struct netlink_ext_ack *extack)
{
	struct sbfd_slots *slots = addr ? slots_pin(addr, extack) : NULL;
	struct sbfd_session *s;
	unsigned long i;

	if (IS_ERR(slots))
		return PTR_ERR(slots);

	mutex_lock(&sn->lock);
	for (i = 0; slots && i < SBFD_SLOT_COUNT; i++)
		WRITE_ONCE(slots->slot[i].ifindex, 0);
	xa_for_each(&sn->by_slot, i, s) {
		spin_lock_bh(&s->lock);
		sbfd_slot_bind(s, slots);
		spin_unlock_bh(&s->lock);
		cond_resched();
	}
	swap(sn->slots, slots);
	mutex_unlock(&sn->lock);

	sbfd_slots_release(slots);
	return 0;
}

void sbfd_slot_close(struct sbfd_session *s)
{
	lockdep_assert_held(&s->lock);

	s->slot_until = 0;
	if (s->slot)
		WRITE_ONCE(s->slot->ifindex, 0);
}

void sbfd_slot_bind(struct sbfd_session *s, struct sbfd_slots *slots)
{
	sbfd_slot_close(s);
	sbfd_slot_collect(s);
	s->slot = slots ? &slots->slot[sbfd_slot_index(s->id)] : NULL;
	if (!s->slot)
		return;
	sbfd_slot_close(s);
	s->slot_heard = READ_ONCE(s->slot->heard);
	s->slot_packets = READ_ONCE(s->slot->packets);
}

/* Flips at each change of the ruleset. */
static u8 firewall_generation(const struct net *net)
{
#if IS_ENABLED(CONFIG_NF_TABLES)
	return READ_ONCE(net->nft.gencursor);
#else
	return 0;
#endif
}

/* Whether the stack would still accept the packet, as far as we can tell. Most
 * changes of routes are nothing to it.
 */
static bool is_still_good(struct sbfd_session *s, ktime_t now)
{
	int genid = sbfd_genid(s);

	if (now > s->slot_until ||
	    s->slot_firewall != firewall_generation(s->sn->net))
		return false;
	if (s->slot_genid == genid)
		return true;
	s->slot_genid = genid;
	return s->slot_path ==
	       sbfd_path_fingerprint(s, s->slot, READ_ONCE(s->slot->ifindex));
}

/* The flow's conntrack entry must last until the next packet that XDP passes, as
 * there may be no room for a new one.
 */
static s64 lifetime(const struct sbfd_session *s)
{
	s64 interval = bfd_ns(bfd_fsm_rx_interval(&s->fsm));
	s64 time = min(interval * SLOT_PACKETS, SLOT_LIFETIME);
#if IS_ENABLED(CONFIG_NF_CONNTRACK)
	unsigned int timeout = READ_ONCE(
		s->sn->net->ct.nf_ct_proto.udp.timeouts[UDP_CT_UNREPLIED]);

	if (timeout)
		time = min_t(s64, time, jiffies_to_nsecs(timeout) / 4);
#endif
	return time;
}

/* Takes in what XDP has written, and returns the time. */
ktime_t sbfd_slot_collect(struct sbfd_session *s)
{
	struct sbfd_slot *slot = s->slot;
	u64 heard, packets, cpu;
	ktime_t now;

	lockdep_assert_held(&s->lock);

	/* The clock first: if we are held up in between, a late look at the
	 * slot is harmless, where a late look at the clock is a false Down.
	 */
	now = ktime_get();
	if (!slot)
		return now;

	/* A time counts once, and not in advance, so that no value in the slot
	 * keeps a session alive by standing there.
	 */
	heard = READ_ONCE(slot->heard);
	if (heard != s->slot_heard) {
		s->slot_heard = heard;
		if (heard > now)
			now = ktime_get();
		bfd_fsm_heard(&s->fsm, min_t(u64, heard, now));

		cpu = READ_ONCE(slot->cpu);
		if (cpu < nr_cpu_ids && cpu_possible(cpu))
			s->rx_cpu = cpu;
		packets = READ_ONCE(slot->packets);
		s->stats.rx_xdp += packets - s->slot_packets;
		s->slot_packets = packets;
		s->stats.max_gap = max(s->stats.max_gap,
				       READ_ONCE(slot->max_gap));
	}

	if (s->slot_until && !is_still_good(s, now))
		sbfd_slot_close(s);
	return now;
}

/* The session has accepted @h. If it is @steady, leave its repeats to XDP. */
void sbfd_slot_received(struct sbfd_session *s, const struct sbfd_datagram *d,
			const struct bfd_hdr *h, bool steady, ktime_t now)
{
	struct sbfd_slot *slot = s->slot;
	bool moved = !s->slot_until || slot->ifindex != d->ifindex ||
		     memcmp(slot->saddr, &d->saddr, sizeof(d->saddr)) ||
		     memcmp(slot->daddr, &d->daddr, sizeof(d->daddr));

	sbfd_slot_close(s);
	if (!slot || !steady ||
	    ntohs(d->udp.len) != sizeof(d->udp) + sizeof(*h))
		return;

	s->slot_until = now + lifetime(s);
	s->slot_heard = now;
	WRITE_ONCE(slot->heard, now);
	WRITE_ONCE(slot->max_gap, 0);
	memcpy(slot->saddr, &d->saddr, sizeof(slot->saddr));
	memcpy(slot->daddr, &d->daddr, sizeof(slot->daddr));
	memcpy(slot->udp, &d->udp, sizeof(slot->udp));
	slot->bfd = *h;
	slot->ip_version = d->family == AF_INET ? 4 : 6;
	slot->ttl = d->ttl;
	/* A packet that XDP passed by is no reason to look up routes. */
	if (moved) {
		s->slot_genid = sbfd_genid(s);
		s->slot_firewall = firewall_generation(s->sn->net);
		s->slot_path = sbfd_path_fingerprint(s, slot, d->ifindex);
	}
	/* XDP takes a non-zero ifindex to mean that the rest is there. */
	smp_store_release(&slot->ifindex, d->ifindex);
}
