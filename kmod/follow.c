// SPDX-License-Identifier: GPL-2.0
/* Moving a session to the interface that its owners mean now: the one with the
 * connected route if they named none, or the one that has their name as an altname.
 */

#include "sbfd.h"

/* Routes change without notice, but their generation can be looked at. */
#define PERIOD (HZ / 10)
/* How many times as long as a pass takes is left before the next */
#define THRIFT 10

/* An owner that names an interface outweighs those that do not. */
static const struct sbfd_place *place_of(const struct sbfd_session *s)
{
	const struct sbfd_claim *c;

	list_for_each_entry(c, &s->claims, session_node)
		if (!c->place.by_route)
			return &c->place;
	return &list_first_entry(&s->claims, typeof(*c), session_node)->place;
}

/* Gives @key the main name of the interface, if there is one now. */
int sbfd_place_resolve(struct net *net, const struct sbfd_place *place,
		       struct sbfd_key *key)
{
	struct net_device *dev;

	rcu_read_lock();
	dev = dev_get_by_name_rcu(net, place->name);
	strscpy_pad(key->ifname, dev ? dev->name : place->name,
		    sizeof(key->ifname));
	rcu_read_unlock();
	if (!place->by_route)
		return dev ? 0 : -ENODEV;
	key->is_vrf = place->name[0];
	return sbfd_path_find_link(net, key);
}

static bool follow_all(struct sbfd_net *sn)
{
	bool by_route = false;
	struct sbfd_session *s;
	unsigned long index;
	struct sbfd_key key;

	xa_for_each(&sn->by_slot, index, s) {
		if (s->closing || !s->link)
			continue;
		by_route |= place_of(s)->by_route;
		memcpy(&key, &s->key, sizeof(key));
		if (!sbfd_place_resolve(sn->net, place_of(s), &key) &&
		    strcmp(key.ifname, s->key.ifname))
			sbfd_session_move(s, &key);
		cond_resched();
	}
	return by_route;
}

void sbfd_follow(struct work_struct *work)
{
	struct sbfd_net *sn = container_of(work, struct sbfd_net,
					   follower.work);
	/* Deleting an IPv6 route begins no generation, so each second is one. */
	u32 genid = jiffies / HZ + rt_genid_ipv4(sn->net) +
		    rt_genid_ipv6(sn->net);
	unsigned long start;

	mutex_lock(&sn->lock);
	start = jiffies;
	if (sn->follow_anew || sn->followed_genid != genid) {
		sn->follow_anew = false;
		sn->followed_genid = genid;
		sn->follows_routes = follow_all(sn);
	}
	if (sn->follows_routes)
		schedule_delayed_work(&sn->follower,
				      PERIOD + (jiffies - start) * THRIFT);
	mutex_unlock(&sn->lock);
}

/* An interface or a claim has changed. */
void sbfd_follow_soon(struct sbfd_net *sn)
{
	lockdep_assert_held(&sn->lock);

	sn->follow_anew = true;
	if (sn->nr_sessions)
		schedule_delayed_work(&sn->follower, PERIOD);
}
