// SPDX-License-Identifier: GPL-2.0
/* A link is the name of an interface, with the sessions that use it. The device
 * of that name may come and go.
 */

#include <linux/stringhash.h>
#include <net/l3mdev.h>

#include "sbfd.h"

/* A true point-to-point link has a session for each family, and little else. */
#define P2P_MAX_SESSIONS 8

struct sbfd_link {
	struct hlist_node node;
	struct hlist_head sessions;
	struct socket *sock[2]; /* to send as, by family */
	char name[IFNAMSIZ];
	int ifindex;
	int vrf;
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
	strscpy(link->name, name, sizeof(link->name));

	rcu_read_lock();
	dev = dev_get_by_name_rcu(sn->net, name);
	link->ifindex = dev ? dev->ifindex : 0;
	link->vrf = l3mdev_master_ifindex_rcu(dev);
	rcu_read_unlock();

	hash_add_rcu(sn->links, &link->node, name_hash(sn, name));
	return link;
}

/* Frees it, unless it has sessions. The timers have its sockets under RCU. */
void sbfd_link_put(struct sbfd_net *sn, struct sbfd_link *link)
{
	lockdep_assert_held(&sn->lock);

	if (!link || !hlist_empty(&link->sessions))
		return;
	hash_del_rcu(&link->node);
	sbfd_socket_close(sn, &link->sock[0]);
	sbfd_socket_close(sn, &link->sock[1]);
	kfree_rcu(link, rcu);
}

/* NULL if @key names no interface */
struct sbfd_link *sbfd_link_get(struct sbfd_net *sn, const struct sbfd_key *key)
{
	bool ipv6 = key->family == AF_INET6;
	struct sbfd_link *link;
	struct socket *sock;

	if (!key->ifname[0])
		return NULL;
	link = link_find(sn, key->ifname) ?: link_create(sn, key->ifname);
	if (!link)
		return ERR_PTR(-ENOMEM);
	sock = link->sock[ipv6] ?:
		       sbfd_socket_open(sn->net, key->family, link->ifindex);
	if (IS_ERR(sock)) {
		sbfd_link_put(sn, link);
		return ERR_CAST(sock);
	}
	link->sock[ipv6] = sock;
	return link;
}

static void session_update(struct sbfd_session *s)
{
	s->ifindex = s->link->ifindex;
	s->vrf = s->link->vrf;
	s->reroute = true;
	sbfd_slot_close(s);
	/* A reflector's reply is routed, and may come by any link of the VRF. */
	if (s->sock)
		WRITE_ONCE(s->sock->sk->sk_bound_dev_if, s->vrf);
}

/* Moves @s to @link, or to none. The caller puts the one that it had. */
void sbfd_link_set(struct sbfd_session *s, struct sbfd_link *link)
{
	lockdep_assert_held(&s->sn->lock);
	lockdep_assert_held(&s->lock);

	if (s->link)
		hlist_del_rcu(&s->link_node);
	WRITE_ONCE(s->link, link);
	if (!link)
		return;
	hlist_add_head_rcu(&s->link_node, &link->sessions);
	s->link_sk = link->sock[s->key.family == AF_INET6]->sk;
	session_update(s);
}

/* The single-hop session of this interface and family, if there is just one. Needs
 * RCU. One that is being moved may lead the walk to another link's list.
 */
struct sbfd_session *sbfd_link_only_session(struct sbfd_net *sn,
					    const char *name, u8 family)
{
	struct sbfd_link *link = link_find(sn, name);
	struct sbfd_session *s, *found = NULL;
	unsigned int seen = 0;

	if (!link)
		return NULL;
	hlist_for_each_entry_rcu(s, &link->sessions, link_node) {
		if (++seen > P2P_MAX_SESSIONS || READ_ONCE(s->link) != link)
			return NULL;
		if (s->key.type != SBFD_TYPE_SINGLE_HOP ||
		    s->key.family != family || READ_ONCE(s->closing))
			continue;
		if (found)
			return NULL;
		found = s;
	}
	return found;
}

/* @dev is NULL if there is none of that name. */
static void link_update(struct sbfd_link *link, struct net_device *dev)
{
	bool usable = dev && netif_running(dev) && netif_carrier_ok(dev);
	struct sbfd_session *s;

	link->ifindex = dev ? dev->ifindex : 0;
	link->vrf = l3mdev_master_ifindex(dev);
	for (int i = 0; dev && i < ARRAY_SIZE(link->sock); i++)
		if (link->sock[i])
			WRITE_ONCE(link->sock[i]->sk->sk_bound_dev_if,
				   dev->ifindex);
	hlist_for_each_entry(s, &link->sessions, link_node) {
		ktime_t now = sbfd_session_lock(s);

		session_update(s);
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
			link_update(link, NULL);
}

int sbfd_link_event(struct notifier_block *nb, unsigned long event, void *ptr)
{
	struct net_device *now, *dev = netdev_notifier_info_to_dev(ptr);
	struct sbfd_net *sn = sbfd_net(dev_net(dev));
	struct sbfd_link *link;
	int err = 0;

	if (event != NETDEV_REGISTER && event != NETDEV_UNREGISTER &&
	    event != NETDEV_CHANGENAME && event != NETDEV_CHANGEUPPER &&
	    event != NETDEV_CHANGE && event != NETDEV_UP &&
	    event != NETDEV_DOWN)
		return NOTIFY_DONE;

	/* Ask the device rather than trust the event: those of a deleted device
	 * are repeated, perhaps after another has taken its name, and unloading
	 * this module replays the loss of devices that are fine.
	 */
	now = __dev_get_by_index(sn->net, dev->ifindex);

	mutex_lock(&sn->lock);
	if (!now || !netif_is_l3_master(now))
		sbfd_ports_del(sn, dev->ifindex);
	else if (event == NETDEV_REGISTER)
		err = sbfd_ports_add(sn, dev->ifindex);

	if (event == NETDEV_CHANGENAME)
		forget_old_name(sn, dev);
	link = link_find(sn, dev->name);
	if (link && now == dev && event != NETDEV_UP)
		link_update(link, dev);
	else if (link && link->ifindex == dev->ifindex &&
		 !__dev_get_by_name(sn->net, dev->name))
		link_update(link, NULL);
	sbfd_follow_soon(sn);
	mutex_unlock(&sn->lock);
	return notifier_from_errno(err);
}
