// SPDX-License-Identifier: GPL-2.0
/* The life of a session: created closing, opened by a claim, closed, freed. */

#include <linux/random.h>
#include <net/dst.h>

#include "sbfd.h"

/* How long a closing session keeps sending AdminDown. The least is for a peer
 * that has never been heard, and lets one packet out.
 */
#define LINGER_MIN (100 * NSEC_PER_MSEC)
#define LINGER_MAX (10LL * NSEC_PER_SEC)

/* Tries for a source port that no other program has */
#define PORT_TRIES 64

static struct kmem_cache *session_cache __read_mostly;

int __init sbfd_sessions_init(void)
{
	session_cache = KMEM_CACHE(sbfd_session, SLAB_ACCOUNT);
	return session_cache ? 0 : -ENOMEM;
}

void sbfd_sessions_exit(void)
{
	rcu_barrier();
	kmem_cache_destroy(session_cache);
}

static void session_free_rcu(struct rcu_head *rcu)
{
	kmem_cache_free(session_cache,
			container_of(rcu, struct sbfd_session, rcu));
}

static void session_destroy(struct sbfd_session *s, bool farewell)
{
	struct sbfd_link *link = s->link;

	sbfd_table_del(s);
	list_del(&s->closing_node);

	spin_lock_bh(&s->lock);
	s->dead = true;
	sbfd_slot_bind(s, NULL);
	sbfd_link_set(s, NULL);
	spin_unlock_bh(&s->lock);

	sbfd_lane_leave(s);
	if (farewell)
		sbfd_timer_farewell(s);
	sbfd_link_put(s->sn, link);
	sbfd_socket_close(s->sn, &s->sock);
	dst_release(s->path.dst);
	/* Receivers leave a closing session's keys alone. */
	kfree_sensitive(s->chain);
	call_rcu(&s->rcu, session_free_rcu);
}

/* Closing sessions give way to new ones, oldest first. */
static u32 make_room(struct sbfd_net *sn, const struct sbfd_request *req)
{
	u32 id;

	while (!(id = sbfd_table_pick_id(sn, req->key.type))) {
		if (list_empty(&sn->closing))
			break;
		session_destroy(list_first_entry(&sn->closing,
						 struct sbfd_session,
						 closing_node),
				true);
	}
	if (id)
		return id;

	if (sn->nr_sessions < SBFD_MAX_SESSIONS)
		NL_SET_ERR_MSG(
			req->extack,
			"No source port is free: a namespace holds at most 16384 S-BFD sessions");
	else
		NL_SET_ERR_MSG(req->extack,
			       "A namespace holds at most 65536 sessions");
	return 0;
}

/* RFC 5883 4.1 allows one multihop session for a pair of addresses. A key with
 * no local address and one with the default source are the same pair, and the
 * two would keep taking the peer's one session Down.
 */
int sbfd_session_exclude_twin(struct sbfd_net *sn,
			      const struct sbfd_request *req)
{
	bool has_local = !sbfd_addr_any(&req->key.local);
	struct sbfd_session *twin;
	union sbfd_addr source;
	struct sbfd_key key;

	if (req->key.type != SBFD_TYPE_MULTIHOP)
		return 0;
	memcpy(&key, &req->key, sizeof(key));
	memset(&key.local, 0, sizeof(key.local));
	if (has_local && !sbfd_lookup_key(sn, &key))
		return 0;

	sbfd_path_default_source(sn->net, &key, &source);
	if (sbfd_addr_any(&source) ||
	    (has_local && !ipv6_addr_equal(&source.ip6, &req->key.local.ip6)))
		return 0;
	if (!has_local)
		key.local = source;
	twin = sbfd_lookup_key(sn, &key);
	if (twin && !twin->closing) {
		NL_SET_ERR_MSG(
			req->extack,
			"A multihop session already joins these addresses: give both the same local address, or neither");
		return -EBUSY;
	}
	if (twin)
		session_destroy(twin, true);
	return 0;
}

/* Its discriminator, and for an initiator the socket on the port that goes with it */
static int name_session(struct sbfd_session *s, const struct sbfd_request *req)
{
	struct socket *sock = ERR_PTR(-EADDRINUSE);

	for (int i = 0; i < PORT_TRIES && sock == ERR_PTR(-EADDRINUSE); i++) {
		s->id = make_room(s->sn, req);
		if (!s->id)
			return -ENOSPC;
		if (s->key.type != SBFD_TYPE_SBFD)
			return 0;
		sock = sbfd_socket_listen(s->sn->net, s->key.family, 0,
					  sbfd_sport(s));
	}
	if (sock == ERR_PTR(-EADDRINUSE))
		NL_SET_ERR_MSG(
			req->extack,
			"Other programs hold the source ports from 49152 up");
	if (!IS_ERR(sock))
		s->sock = sock;
	return PTR_ERR_OR_ZERO(sock);
}

/* The session stays silent until sbfd_session_configure(). */
struct sbfd_session *sbfd_session_create(struct sbfd_net *sn,
					 const struct sbfd_request *req)
{
	struct sbfd_session *s = kmem_cache_zalloc(session_cache, GFP_KERNEL);
	struct sbfd_link *link;
	int err;

	if (!s)
		return ERR_PTR(-ENOMEM);
	s->sn = sn;
	memcpy(&s->key, &req->key, sizeof(s->key));
	s->echo_nonce = get_random_u32();
	s->closing = true;
	s->armed = KTIME_MAX;
	spin_lock_init(&s->lock);
	INIT_LIST_HEAD(&s->claims);
	sbfd_lane_join(s);
	s->fsm.xmit_seq = get_random_u32();

	err = name_session(s, req);
	if (err)
		goto err_free;
	link = sbfd_link_get(sn, &s->key);
	err = PTR_ERR_OR_ZERO(link);
	if (err)
		goto err_free;
	err = sbfd_table_add(s);
	if (err)
		goto err_link;
	list_add_tail(&s->closing_node, &sn->closing);

	spin_lock_bh(&s->lock);
	sbfd_link_set(s, link);
	sbfd_slot_bind(s, sn->slots);
	spin_unlock_bh(&s->lock);
	return s;

err_link:
	sbfd_link_put(sn, link);
err_free:
	sbfd_socket_close(sn, &s->sock);
	sbfd_lane_leave(s);
	call_rcu(&s->rcu, session_free_rcu);
	return ERR_PTR(err);
}

/* A revived session starts afresh, as it has not listened while closing. Only
 * its sequence number goes on, since the peer still has a window for that.
 */
static void session_open(struct sbfd_session *s,
			 const struct bfd_params *params, ktime_t now)
{
	bfd_fsm_init(&s->fsm, s->id, s->fsm.xmit_seq, params);
	if (s->key.type == SBFD_TYPE_SBFD)
		bfd_fsm_make_initiator(&s->fsm, s->key.target);

	list_del(&s->closing_node);
	s->sn->nr_sessions++;
	s->closing = false;
	s->changed_at = now;
	s->reported_state = s->fsm.state;
	s->reported_admin = bfd_fsm_is_admin(&s->fsm);
	memset(&s->stats, 0, sizeof(s->stats));
	sbfd_notify(s, SBFD_CMD_SESSION_NEW_NTF, now);
}

static void gate_add(struct sbfd_session *s, ktime_t now)
{
	s->gated = true;
	bfd_gate_reset(&s->gate, now);
	bfd_gate_update(&s->gate, &s->fsm, s->changed_at, now);
	sbfd_notify(s, SBFD_CMD_GATE_NTF, now);
}

static void gate_remove(struct sbfd_session *s, ktime_t now)
{
	s->gate.reason = SBFD_GATE_REASON_REMOVED;
	s->gate.opens_at = BFD_NEVER;
	sbfd_notify(s, SBFD_CMD_GATE_NTF, now);
	s->gated = false;
}

/* Gives it another interface. Subscribers may go by the key, so to them it ends and
 * begins again, with the same discriminator and state. The peer notices nothing.
 */
void sbfd_session_move(struct sbfd_session *s, const struct sbfd_key *key)
{
	struct sbfd_session *other = sbfd_lookup_key(s->sn, key);
	struct sbfd_link *link, *old = s->link;
	struct bfd_gate gate;
	bool gated = s->gated;
	ktime_t now;

	if (other && !other->closing)
		return;
	if (other)
		session_destroy(other, false);
	link = sbfd_link_get(s->sn, key);
	if (IS_ERR(link))
		return;

	sbfd_table_unhash(s);
	now = sbfd_session_lock(s);
	gate = s->gate;
	if (gated)
		gate_remove(s, now);
	sbfd_notify(s, SBFD_CMD_SESSION_DEL_NTF, now);
	memcpy(s->key.ifname, key->ifname, sizeof(key->ifname));
	sbfd_link_set(s, link);
	sbfd_notify(s, SBFD_CMD_SESSION_NEW_NTF, now);
	s->gate = gate;
	s->gated = gated;
	if (gated)
		sbfd_notify(s, SBFD_CMD_GATE_NTF, now);
	sbfd_session_unlock(s, now);
	sbfd_table_rehash(s);
	sbfd_link_put(s->sn, old);
}

/* @chain is the session's present one, or one that it takes over. */
void sbfd_session_configure(struct sbfd_session *s,
			    const struct sbfd_params *params,
			    const union sbfd_addr *local,
			    struct bfd_keychain *chain)
{
	struct bfd_keychain *old_chain = s->chain;
	ktime_t now;

	lockdep_assert_held(&s->sn->lock);

	now = sbfd_session_lock(s);
	/* What was acceptable may no longer be. */
	sbfd_slot_close(s);
	s->reroute = true;
	s->local = *local;
	s->echo_source = params->echo_source;
	s->min_ttl = params->min_ttl;
	s->dscp = params->dscp;
	s->trace = params->trace;
	s->zero_checksum = params->zero_checksum;
	s->chain = chain;
	if (!chain || !old_chain || chain->type != old_chain->type)
		s->fsm.seq_known = false;

	if (s->gated && !params->gated)
		gate_remove(s, now);
	if (s->closing)
		session_open(s, &params->bfd, now);
	else
		bfd_fsm_configure(&s->fsm, &params->bfd, now);
	if (params->gated) {
		s->gate.params = params->gate;
		if (!s->gated)
			gate_add(s, now);
	}
	sbfd_session_unlock(s, now);

	if (old_chain != chain)
		kfree_sensitive(old_chain);
}

/* RFC 5880 6.8.16: send AdminDown for the peer's Detection Time. */
void sbfd_session_close(struct sbfd_session *s)
{
	struct sbfd_net *sn = s->sn;
	struct bfd_params params;
	s64 linger = 0;
	ktime_t now;

	lockdep_assert_held(&sn->lock);

	now = sbfd_session_lock(s);
	if (s->gated)
		gate_remove(s, now);
	params = s->fsm.want;
	params.admin_down = true;
	bfd_fsm_configure(&s->fsm, &params, now);
	sbfd_notify(s, SBFD_CMD_SESSION_DEL_NTF, now);

	if (s->fsm.detecting && !s->fsm.is_initiator)
		linger = bfd_ns(bfd_fsm_tx_interval(&s->fsm)) * params.mult;
	s->quiet_at = now + clamp_t(s64, linger, LINGER_MIN, LINGER_MAX);
	s->closing = true;
	sbfd_session_unlock(s, now);

	sn->nr_sessions--;
	list_add_tail(&s->closing_node, &sn->closing);
	schedule_delayed_work(&sn->reaper, HZ);
}

void sbfd_sessions_reap(struct work_struct *work)
{
	struct sbfd_net *sn = container_of(work, struct sbfd_net, reaper.work);
	struct sbfd_session *s, *next;
	ktime_t now = ktime_get();

	mutex_lock(&sn->lock);
	list_for_each_entry_safe(s, next, &sn->closing, closing_node) {
		/* Neither time changes while a session is closing. */
		if (now > s->quiet_at && now > bfd_gate_forgets_at(&s->gate))
			session_destroy(s, true);
		cond_resched();
	}
	if (!list_empty(&sn->closing))
		schedule_delayed_work(&sn->reaper, HZ);
	mutex_unlock(&sn->lock);
}

/* The namespace or the module is going, and no request can arrive any more. */
void sbfd_sessions_flush(struct sbfd_net *sn)
{
	struct sbfd_session *s;
	unsigned long index;

	mutex_lock(&sn->lock);
	/* Closing sets a timer to now, so destroying at once would race with it. */
	xa_for_each(&sn->by_slot, index, s) {
		while (!list_empty(&s->claims))
			sbfd_claim_drop(list_first_entry(
				&s->claims, struct sbfd_claim, session_node));
		cond_resched();
	}
	xa_for_each(&sn->by_slot, index, s) {
		session_destroy(s, check_net(sn->net));
		cond_resched();
	}
	mutex_unlock(&sn->lock);
	cancel_delayed_work_sync(&sn->reaper);
	cancel_delayed_work_sync(&sn->follower);
}
