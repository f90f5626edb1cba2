// SPDX-License-Identifier: GPL-2.0
/* A link is the name of an interface, with the sessions that use it. The device
 * of that name may come and go.
 */

#include <linux/stringhash.h>

#include "sbfd.h"

/* A true point-to-point link has a session for each family, and little else. */
#define P2P_MAX_SESSIONS 8

struct sbfd_link {
	struct hlist_node node;
	struct list_head sessions;
	char name[IFNAMSIZ];
	int ifindex;
	struct rcu_head rcu;
};

static u32 name_hash(const struct sbfd_net *sn, const char *name)
{
	return full_name_hash(sn, name, strlen(name));
}

static struct sbfd_link *link_find(struct sbfd_net *sn, const char *name)
{
	struct sbfd_link *link;

	hash_for_each_possible_rcu(sn->links, link, node, name_hash(sn, name),
				   lockdep_is_held(&sn->lock))
		if (!strcmp(link->name, name))
			return link;
	return NULL;
}

/* The device list changes before its notifier runs, and that waits for our
 * lock: so either we see a change here, or the notifier sees the new link.
 */
static struct sbfd_link *link_create(struct sbfd_net *sn, const char *name)
{
	struct sbfd_link *link = kzalloc(sizeof(*link), GFP_KERNEL_ACCOUNT);
	struct net_device *dev;

	if (!link)
		return NULL;
	INIT_LIST_HEAD(&link->sessions);
	strscpy(link->name, name, sizeof(link->name));

	rcu_read_lock();
	dev = dev_get_by_name_rcu(sn->net, name);
	link->ifindex = dev ? dev->ifindex : 0;
	rcu_read_unlock();

	hash_add_rcu(sn->links, &link->node, name_hash(sn, name));
	return link;
}

int sbfd_link_attach(struct sbfd_session *s)
{
	const char *name = s->key.ifname;

	lockdep_assert_held(&s->sn->lock);

	if (!*name)
		return 0;
	s->link = link_find(s->sn, name) ?: link_create(s->sn, name);
	if (!s->link)
		return -ENOMEM;
	s->ifindex = s->link->ifindex;
	list_add_tail_rcu(&s->link_node, &s->link->sessions);
	return 0;
}

void sbfd_link_detach(struct sbfd_session *s)
{
	struct sbfd_link *link = s->link;

	lockdep_assert_held(&s->sn->lock);

	if (!link)
		return;
	list_del_rcu(&s->link_node);
	if (list_empty(&link->sessions)) {
		hash_del_rcu(&link->node);
		kfree_rcu(link, rcu);
	}
}

/* The session with the interface, type and family of @key, if there is just
 * one. Needs RCU.
 */
struct sbfd_session *sbfd_link_only_session(struct sbfd_net *sn,
					    const struct sbfd_key *key)
{
	struct sbfd_link *link = link_find(sn, key->ifname);
	struct sbfd_session *s, *found = NULL;
	unsigned int seen = 0;

	if (!link)
		return NULL;
	list_for_each_entry_rcu(s, &link->sessions, link_node) {
		if (++seen > P2P_MAX_SESSIONS)
			return NULL;
		if (s->key.type != key->type || s->key.family != key->family ||
		    READ_ONCE(s->closing))
			continue;
		if (found)
			return NULL;
		found = s;
	}
	return found;
}

static void link_update(struct sbfd_link *link, int ifindex, bool usable)
{
	struct sbfd_session *s;

	link->ifindex = ifindex;
	list_for_each_entry(s, &link->sessions, link_node) {
		ktime_t now = sbfd_session_lock(s);

		s->ifindex = ifindex;
		s->reroute = true;
		sbfd_slot_close(s);
		if (!usable && s->key.type == SBFD_TYPE_SINGLE_HOP)
			bfd_fsm_path_down(&s->fsm, now);
		sbfd_session_unlock(s, now);
		cond_resched();
	}
}

static void forget_old_name(struct sbfd_net *sn, const struct net_device *dev)
{
	struct sbfd_link *link;
	int bucket;

	hash_for_each(sn->links, bucket, link, node)
		if (link->ifindex == dev->ifindex &&
		    strcmp(link->name, dev->name))
			link_update(link, 0, false);
}

int sbfd_link_event(struct notifier_block *nb, unsigned long event, void *ptr)
{
	struct net_device *dev = netdev_notifier_info_to_dev(ptr);
	struct sbfd_net *sn = sbfd_net(dev_net(dev));
	struct sbfd_link *link;
	bool gone;

	if (event != NETDEV_REGISTER && event != NETDEV_UNREGISTER &&
	    event != NETDEV_CHANGENAME && event != NETDEV_CHANGEUPPER &&
	    event != NETDEV_CHANGE && event != NETDEV_DOWN)
		return NOTIFY_DONE;

	/* Ask the device rather than trust the event: those of a deleted device
	 * are repeated, perhaps after another has taken its name, and unloading
	 * this module replays the loss of devices that are fine.
	 */
	gone = __dev_get_by_index(sn->net, dev->ifindex) != dev;

	mutex_lock(&sn->lock);
	if (event == NETDEV_CHANGENAME)
		forget_old_name(sn, dev);
	link = link_find(sn, dev->name);
	if (link && !gone)
		link_update(link, dev->ifindex,
			    netif_running(dev) && netif_carrier_ok(dev));
	else if (link && link->ifindex == dev->ifindex &&
		 !__dev_get_by_name(sn->net, dev->name))
		link_update(link, 0, false);
	mutex_unlock(&sn->lock);
	return NOTIFY_DONE;
}
