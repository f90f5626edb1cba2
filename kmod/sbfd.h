/* SPDX-License-Identifier: GPL-2.0 */
/* Objects
 *
 * Each network namespace has a struct sbfd_net with its sessions. A session
 * exists because of its claims, one for each owner. Claims also hold the
 * listeners that receive for it. Sessions name their interface through a link,
 * and hold no reference to a device.
 *
 * Contexts
 *
 * Requests and notifiers run under sbfd_net::lock. Packets arrive in softirq
 * and find their session under RCU. All else happens in the session's one
 * timer, which its lane runs with softirqs off. That is the only place that
 * transmits: so packets leave in order, and under no lock that reception takes,
 * whatever the device then does with them.
 *
 * Lock order: RTNL, sbfd_net::lock, sbfd_lane::run_lock, sbfd_session::lock, and
 * then the lock of either sbfd_net::events or the lane.
 *
 * Lifetime
 *
 * When its last claim ends, a session is closing: gone for userspace, it still
 * tells the peer AdminDown, and a new claim revives it. To be freed it is taken
 * out of the tables and marked dead under its lock, after which nobody arms the
 * timer or touches the slot. Then the timer leaves its lane, and the memory goes
 * after a grace period, as a receiver may still be waiting for the lock.
 */
#ifndef _SBFD_H
#define _SBFD_H

#include <linux/hashtable.h>
#include <linux/kthread.h>
#include <linux/netdevice.h>
#include <linux/netfilter.h>
#include <linux/ratelimit.h>
#include <linux/rhashtable.h>
#include <linux/smp.h>
#include <linux/timerqueue.h>
#include <linux/xarray.h>
#include <net/ipv6.h>
#include <net/netns/generic.h>
#include <sbfd/slot.h>

#include "compat.h"
#include "proto/gate.h"

/* The rest of an IPv4 address is zero, so either kind compares as IPv6. */
union sbfd_addr {
	struct in6_addr ip6;
	__be32 ip4;
};

/* Hashed as bytes: what is unused is zero. */
struct sbfd_key {
	union sbfd_addr peer;
	union sbfd_addr local; /* not for single-hop, RFC 5881 3 */
	union sbfd_addr via;
	char ifname[IFNAMSIZ];
	u32 target;
	u32 labels[SBFD_MAX_LABELS];
	u8 nr_labels;
	u8 type;
	u8 family;
	u8 via_family;
	bool is_vrf; /* ifname is a VRF */
};

struct sbfd_params {
	struct bfd_params bfd;
	union sbfd_addr echo_source;
	struct bfd_gate_params gate;
	u8 min_ttl;
	u8 dscp;
	bool trace;
	bool zero_checksum;
	bool gated;
};

/* The interface of a key, as the owner gave it: see follow.c */
struct sbfd_place {
	char name[IFNAMSIZ]; /* if @by_route, of a VRF or empty */
	bool by_route;
};

struct sbfd_owner {
	char name[SBFD_MAX_OWNER_LEN + 1];
	u32 portid; /* 0 if persistent */
};

struct sbfd_claim {
	struct list_head session_node;
	struct list_head socket_node;
	struct sbfd_session *session;
	struct sbfd_owner owner;
	struct sbfd_params params;
	struct sbfd_place place;
	bool gave_local;
	bool gave_keys;
};

/* What an owner asks for */
struct sbfd_request {
	struct sbfd_key key;
	struct sbfd_place place;
	struct sbfd_owner owner;
	struct sbfd_params params;
	union sbfd_addr local;
	struct bfd_keychain chain;
	struct netlink_ext_ack *extack;
};

/* Written only by the session's timer */
struct sbfd_path {
	struct dst_entry *dst; /* NULL if the peer is taken to be on the link */
	u32 cookie;
	int genid;
	union sbfd_addr source; /* written under the session's lock */
	bool resolved;
	bool by_gateway; /* though it is single-hop */
	bool on_trial; /* this source has been sent from while not Up */
	bool proven; /* and the session then came Up */
	unsigned long packets;
	unsigned long errors;
	unsigned long echoes;
};

struct sbfd_stats {
	u64 rx_slow;
	u64 rx_xdp;
	u64 rx_discards;
	u64 echo_rx;
	u64 max_gap;
	u32 up_count;
	u32 down_count;
};

struct sbfd_session {
	/* Constant, but for key.ifname, which changes under both locks */
	struct sbfd_net *sn;
	struct sbfd_lane *lane;
	struct sbfd_key key;
	u32 id;
	u32 echo_nonce;
	struct socket *sock; /* of an initiator */

	spinlock_t lock; /* protects from here to "armed" */
	struct bfd_fsm fsm;
	struct bfd_gate gate;
	struct sbfd_stats stats;

	/* These change under sbfd_net::lock too, so either lock lets one read. */
	struct bfd_keychain *chain;
	union sbfd_addr local;
	union sbfd_addr echo_source;
	struct sbfd_link *link;
	struct sock *link_sk; /* bound to the device; freed by RCU */
	int ifindex; /* of key.ifname, 0 while there is no such device */
	int vrf; /* that the device is, or is in */
	u8 min_ttl;
	u8 dscp;
	bool trace;
	bool zero_checksum;
	bool gated;
	bool closing;
	bool dead;

	bool reroute;
	bool traced;
	bool reported_admin;
	u8 reported_state;
	u8 down_diag;
	u8 trace_ttl;
	union sbfd_addr trace_hop;
	u32 echo_sent; /* sequence numbers */
	u32 echo_seen;
	u16 rx_cpu; /* of the last Control packet */
	u16 echo_cpu;
	int slot_genid;
	u32 slot_path;
	u8 slot_firewall;
	struct sbfd_slot *slot;
	u64 slot_heard; /* as last read */
	u64 slot_packets;
	u64 seq;
	u64 gate_seq;
	ktime_t slot_until; /* 0 while it is closed */
	ktime_t changed_at;
	ktime_t down_at;
	ktime_t traced_at;
	ktime_t quiet_at; /* when a closing session stops sending */
	ktime_t armed;

	struct timerqueue_node timer; /* under the lane's lock */
	struct sbfd_path path;

	/* Under sbfd_net::lock */
	struct rhash_head key_node;
	struct hlist_node link_node;
	struct list_head claims;
	union {
		struct list_head closing_node;
		struct rcu_head rcu;
	};
};

/* The first three are the values of enum sbfd_type. */
enum {
	SBFD_LISTEN_ECHO = SBFD_TYPE_SBFD + 1,
	SBFD_NR_LISTENERS
};

enum sbfd_counter {
	SBFD_BAD_PACKET,
	SBFD_NO_SESSION,
	SBFD_BAD_TTL,
	SBFD_BAD_AUTH,
	SBFD_ECHO_LOOPED,
	SBFD_ZERO_CHECKSUM,
	SBFD_LATE_TIMER,
	SBFD_NR_COUNTERS
};

struct sbfd_counters {
	unsigned long n[SBFD_NR_COUNTERS];
};

struct sbfd_net {
	struct net *net;
	struct sbfd_counters __percpu *counters;
	struct ratelimit_state trace_limit;

	struct kthread_work event_work;
	unsigned long events_lost; /* a bit for each group */
	struct sk_buff_head events; /* its lock covers their numbers too */
	u64 seq;
	u64 gate_seq;

	struct mutex lock; /* protects the rest; lookups need only RCU */
	struct xarray by_slot;
	struct rhashtable by_key;
	unsigned int nr_sessions; /* not counting the closing ones */
	struct list_head closing;
	struct delayed_work reaper;
	struct delayed_work follower;
	u32 followed_genid;
	bool follow_anew;
	bool follows_routes;
	struct xarray sockets; /* port id to a list of bound claims */
	struct sbfd_slots *slots;
	unsigned int listeners[SBFD_NR_LISTENERS][2]; /* claims, by family */
	struct xarray ports; /* the sockets of each VRF, and at 0 of the rest */
	u64 refused; /* at sockets that are now closed */
	DECLARE_HASHTABLE(links, 8);
	DECLARE_BITMAP(used_slots, SBFD_SLOT_COUNT);
	DECLARE_BITMAP(initiator_ports, BFD_SPORT_COUNT);
};

/* A UDP datagram, as received */
struct sbfd_datagram {
	union sbfd_addr saddr;
	union sbfd_addr daddr;
	struct udphdr udp;
	int ifindex; /* never a VRF's, unless it is looped */
	int vrf;
	u8 family;
	u8 ttl;
	bool looped; /* it may be from this machine */
};

/* What transmission needs of a session, copied under its lock */
struct sbfd_tx {
	union sbfd_addr local;
	struct sock *sk; /* NULL if it names no device */
	int ifindex;
	u16 sport;
	u8 dscp;
	bool up;
	bool reroute;
};

/* A UDP datagram to send. A NULL address is the session's own. */
struct sbfd_message {
	const union sbfd_addr *saddr;
	const union sbfd_addr *daddr;
	const void *data;
	unsigned int len;
	u16 dport;
	u8 ttl;
};

struct sbfd_echo {
	__be32 discr;
	u32 nonce;
	u32 seq;
};

extern unsigned int sbfd_net_id;

static inline struct sbfd_net *sbfd_net(const struct net *net)
{
	return net_generic(net, sbfd_net_id);
}

static inline void sbfd_count(struct sbfd_net *sn, enum sbfd_counter counter)
{
	this_cpu_inc(sn->counters->n[counter]);
}

static inline bool sbfd_addr_any(const union sbfd_addr *a)
{
	return ipv6_addr_any(&a->ip6);
}

static inline unsigned int sbfd_addr_len(u8 family)
{
	return family == AF_INET ? sizeof(__be32) : sizeof(struct in6_addr);
}

/* Changes when an address or a route may have. */
static inline int sbfd_genid(const struct sbfd_session *s)
{
	return s->key.family == AF_INET ? rt_genid_ipv4(s->sn->net) :
					  rt_genid_ipv6(s->sn->net);
}

static inline u16 sbfd_sport(const struct sbfd_session *s)
{
	return BFD_SPORT_MIN + s->id % BFD_SPORT_COUNT;
}

static inline u16 sbfd_dport(enum sbfd_type type)
{
	if (type == SBFD_TYPE_SBFD)
		return BFD_PORT_SBFD;
	return type == SBFD_TYPE_MULTIHOP ? BFD_PORT_MULTIHOP :
					    BFD_PORT_SINGLE_HOP;
}

/* A session's chain is allocated only as far as its last key. */
static inline size_t sbfd_chain_size(const struct bfd_keychain *chain)
{
	return offsetof(struct bfd_keychain, keys) +
	       chain->count * sizeof(chain->keys[0]);
}

/* claim.c */
int sbfd_claims_init(void);
void sbfd_claims_exit(void);
struct sbfd_claim *sbfd_claim_find(struct sbfd_session *s,
				   const struct sbfd_owner *owner);
struct sbfd_session *sbfd_claim_apply(struct sbfd_net *sn,
				      const struct sbfd_request *req);
void sbfd_claim_drop(struct sbfd_claim *c);
void sbfd_claims_drop_socket(struct sbfd_net *sn, u32 portid);

/* digest.c */
int sbfd_digest_prepare(u8 auth_type);
void sbfd_digest_exit(void);

/* echo.c */
extern const struct nf_hook_ops sbfd_echo_hooks[2];

/* event.c */
int sbfd_events_init(void);
void sbfd_events_stop(void);
void sbfd_events_exit(void);
void sbfd_events_send(struct kthread_work *work);
void sbfd_notify(struct sbfd_session *s, u8 cmd, ktime_t now);

/* follow.c */
int sbfd_place_resolve(struct net *net, const struct sbfd_place *place,
		       struct sbfd_key *key);
void sbfd_follow(struct work_struct *work);
void sbfd_follow_soon(struct sbfd_net *sn);

/* lane.c */
int sbfd_lanes_init(void);
void sbfd_lanes_exit(void);
void sbfd_lane_join(struct sbfd_session *s);
void sbfd_lane_arm(struct sbfd_session *s, ktime_t when);
void sbfd_lane_leave(struct sbfd_session *s);
ktime_t sbfd_lane_ran_at(unsigned int cpu);
void sbfd_lane_rouse(unsigned int cpu);
void sbfd_set_priority(struct task_struct *task, int priority);

/* link.c */
struct sbfd_link *sbfd_link_get(struct sbfd_net *sn,
				const struct sbfd_key *key);
void sbfd_link_put(struct sbfd_net *sn, struct sbfd_link *link);
void sbfd_link_set(struct sbfd_session *s, struct sbfd_link *link);
struct sbfd_session *sbfd_link_only_session(struct sbfd_net *sn,
					    const char *name, u8 family);
int sbfd_link_event(struct notifier_block *nb, unsigned long event, void *ptr);

/* netlink.c */
int sbfd_netlink_init(void);
void sbfd_netlink_exit(void);

/* path.c */
bool sbfd_is_local(struct net *net, u8 family, const union sbfd_addr *addr,
		   const struct net_device *dev);
int sbfd_path_resolve(struct sbfd_session *s, struct sbfd_tx *tx,
		      struct net_device *dev);
struct dst_entry *sbfd_path_on_link(const struct sbfd_session *s,
				    const struct sbfd_tx *tx,
				    struct net_device *dev);
u32 sbfd_path_fingerprint(const struct sbfd_session *s,
			  const struct sbfd_slot *slot, int ifindex);
int sbfd_path_find_link(struct net *net, struct sbfd_key *key);
void sbfd_path_default_source(struct net *net, const struct sbfd_key *key,
			      union sbfd_addr *source);

/* receive.c */
int sbfd_receive(struct sock *sk, struct sk_buff *skb);
void sbfd_read_ip(const struct sk_buff *skb, struct sbfd_datagram *d);
bool sbfd_is_same_link(struct net *net, int ifindex, int other);
struct sbfd_session *sbfd_lookup_peer(struct sbfd_net *sn,
				      const struct net_device *dev, u8 family,
				      const union sbfd_addr *peer);

/* session.c */
int sbfd_sessions_init(void);
void sbfd_sessions_exit(void);
struct sbfd_session *sbfd_session_create(struct sbfd_net *sn,
					 const struct sbfd_request *req);
void sbfd_session_configure(struct sbfd_session *s,
			    const struct sbfd_params *params,
			    const union sbfd_addr *local,
			    struct bfd_keychain *chain);
int sbfd_session_exclude_twin(struct sbfd_net *sn,
			      const struct sbfd_request *req);
void sbfd_session_move(struct sbfd_session *s, const struct sbfd_key *key);
void sbfd_session_close(struct sbfd_session *s);
void sbfd_sessions_reap(struct work_struct *work);
void sbfd_sessions_flush(struct sbfd_net *sn);

/* slots.c */
int sbfd_slots_set(struct sbfd_net *sn, unsigned long addr,
		   struct netlink_ext_ack *extack);
void sbfd_slots_release(struct sbfd_slots *slots);
void sbfd_slot_bind(struct sbfd_session *s, struct sbfd_slots *slots);
ktime_t sbfd_slot_collect(struct sbfd_session *s);
void sbfd_slot_received(struct sbfd_session *s, const struct sbfd_datagram *d,
			const struct bfd_hdr *h, bool steady, ktime_t now);
void sbfd_slot_close(struct sbfd_session *s);

/* socket.c */
struct socket *sbfd_socket_open(struct net *net, u8 family, int ifindex);
struct socket *sbfd_socket_listen(struct net *net, u8 family, int vrf,
				  u16 port);
void sbfd_socket_close(struct sbfd_net *sn, struct socket **sock);
u64 sbfd_sockets_refused(struct sbfd_net *sn);
int sbfd_ports_add(struct sbfd_net *sn, int vrf);
void sbfd_ports_del(struct sbfd_net *sn, int vrf);
int sbfd_listener_get(struct sbfd_net *sn, unsigned int kind, u8 family,
		      struct netlink_ext_ack *extack);
void sbfd_listener_put(struct sbfd_net *sn, unsigned int kind, u8 family);

/* table.c */
int sbfd_table_init(struct sbfd_net *sn);
void sbfd_table_exit(struct sbfd_net *sn);
u32 sbfd_table_pick_id(struct sbfd_net *sn, enum sbfd_type type);
int sbfd_table_add(struct sbfd_session *s);
void sbfd_table_unhash(struct sbfd_session *s);
void sbfd_table_rehash(struct sbfd_session *s);
void sbfd_table_del(struct sbfd_session *s);
struct sbfd_session *sbfd_lookup_id(struct sbfd_net *sn, u32 id);
struct sbfd_session *sbfd_lookup_key(struct sbfd_net *sn,
				     const struct sbfd_key *key);

/* timer.c */
ktime_t sbfd_session_lock(struct sbfd_session *s) __acquires(&s->lock);
void sbfd_session_unlock(struct sbfd_session *s, ktime_t now)
	__releases(&s->lock);
void sbfd_timer_expired(struct sbfd_session *s, u32 random);
void sbfd_timer_farewell(struct sbfd_session *s);

/* transmit.c */
bool sbfd_transmit(struct sbfd_session *s, struct sbfd_tx *tx,
		   const struct sbfd_message *m);
struct neighbour *sbfd_neighbour(struct net_device *dev, u8 family,
				 const union sbfd_addr *addr);
int sbfd_transmit_direct(struct sk_buff *skb, struct net_device *dev, u8 family,
			 const union sbfd_addr *next_hop);

#endif /* _SBFD_H */
