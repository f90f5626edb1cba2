// SPDX-License-Identifier: GPL-2.0
/* BFD and S-BFD sessions in the kernel. sbfd.h gives the objects and the rules. */

#include <linux/module.h>

#include "sbfd.h"

/* Traces that a namespace may start in a second */
#define TRACE_BURST 32

unsigned int sbfd_net_id __read_mostly;

static int __net_init sbfd_net_init(struct net *net)
{
	struct sbfd_net *sn = sbfd_net(net);
	int err;

	sn->net = net;
	ratelimit_state_init(&sn->trace_limit, HZ, TRACE_BURST);
	ratelimit_set_flags(&sn->trace_limit, RATELIMIT_MSG_ON_RELEASE);
	skb_queue_head_init(&sn->events);
	kthread_init_work(&sn->event_work, sbfd_events_send);
	mutex_init(&sn->lock);
	INIT_LIST_HEAD(&sn->closing);
	INIT_DELAYED_WORK(&sn->reaper, sbfd_sessions_reap);
	INIT_DELAYED_WORK(&sn->follower, sbfd_follow);
	xa_init(&sn->sockets);
	xa_init(&sn->ports);
	hash_init(sn->links);

	sn->counters = alloc_percpu(struct sbfd_counters);
	if (!sn->counters)
		return -ENOMEM;
	err = sbfd_ports_add(sn, 0) ?: sbfd_table_init(sn);
	if (err) {
		sbfd_ports_del(sn, 0);
		free_percpu(sn->counters);
	}
	return err;
}

static void __net_exit sbfd_net_pre_exit(struct net *net)
{
	sbfd_sessions_flush(sbfd_net(net));
}

/* A grace period after pre_exit, so no packet is still on its way in. */
static void __net_exit sbfd_net_exit(struct net *net)
{
	struct sbfd_net *sn = sbfd_net(net);
	struct sbfd_ports *ports;
	unsigned long vrf;

	kthread_flush_work(&sn->event_work);
	xa_for_each(&sn->ports, vrf, ports)
		sbfd_ports_del(sn, vrf);
	sbfd_slots_release(sn->slots);
	sbfd_table_exit(sn);
	free_percpu(sn->counters);
	mutex_destroy(&sn->lock);
}

static struct pernet_operations sbfd_net_ops = {
	.init = sbfd_net_init,
	.pre_exit = sbfd_net_pre_exit,
	.exit = sbfd_net_exit,
	.id = &sbfd_net_id,
	.size = sizeof(struct sbfd_net),
};

static struct notifier_block sbfd_link_notifier = {
	.notifier_call = sbfd_link_event,
};

static int __init sbfd_init(void)
{
	int err;

	err = sbfd_lanes_init();
	if (err)
		return err;
	err = sbfd_events_init();
	if (err)
		goto err_lanes;
	err = sbfd_sessions_init();
	if (err)
		goto err_events;
	err = sbfd_claims_init();
	if (err)
		goto err_sessions;
	err = register_pernet_subsys(&sbfd_net_ops);
	if (err)
		goto err_claims;
	err = register_netdevice_notifier(&sbfd_link_notifier);
	if (err)
		goto err_pernet;
	err = sbfd_netlink_init();
	if (err)
		goto err_notifier;
	return 0;

err_notifier:
	unregister_netdevice_notifier(&sbfd_link_notifier);
err_pernet:
	unregister_pernet_subsys(&sbfd_net_ops);
err_claims:
	sbfd_claims_exit();
err_sessions:
	sbfd_sessions_exit();
err_events:
	sbfd_events_exit();
err_lanes:
	sbfd_lanes_exit();
	return err;
}

static void __exit sbfd_exit(void)
{
	sbfd_netlink_exit();
	unregister_netdevice_notifier(&sbfd_link_notifier);
	unregister_pernet_subsys(&sbfd_net_ops);
	sbfd_claims_exit();
	sbfd_sessions_exit();
	sbfd_digest_exit();
	sbfd_events_exit();
	sbfd_lanes_exit();
}

module_init(sbfd_init);
module_exit(sbfd_exit);

MODULE_DESCRIPTION("Bidirectional Forwarding Detection sessions");
MODULE_LICENSE("GPL");
MODULE_ALIAS_GENL_FAMILY(SBFD_FAMILY_NAME);
