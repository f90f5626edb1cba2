// SPDX-License-Identifier: GPL-2.0
/* Owners' claims, and how several of them make one session. */

#include <crypto/algapi.h>

#include "sbfd.h"

static struct kmem_cache *claim_cache __read_mostly;

int __init sbfd_claims_init(void)
{
	claim_cache = KMEM_CACHE(sbfd_claim, SLAB_ACCOUNT);
	return claim_cache ? 0 : -ENOMEM;
}

void sbfd_claims_exit(void)
{
	kmem_cache_destroy(claim_cache);
}

struct sbfd_claim *sbfd_claim_find(struct sbfd_session *s,
				   const struct sbfd_owner *owner)
{
	struct sbfd_claim *c;

	lockdep_assert_held(&s->sn->lock);

	list_for_each_entry(c, &s->claims, session_node)
		if (c->owner.portid == owner->portid &&
		    !strcmp(c->owner.name, owner->name))
			return c;
	return NULL;
}

/* RFC 5882 4.1: the shortest Detection Time serves every client. */
static void merge(struct sbfd_params *all, const struct sbfd_params *one)
{
	const struct bfd_params *b = &one->bfd;
	struct bfd_params *a = &all->bfd;

	a->tx = min(a->tx, b->tx);
	a->rx = min(a->rx, b->rx);
	a->mult = min(a->mult, b->mult);
	a->echo_tx = min_not_zero(a->echo_tx, b->echo_tx);
	a->echo_rx = min_not_zero(a->echo_rx, b->echo_rx);
	a->poll_interval = min_not_zero(a->poll_interval, b->poll_interval);
	a->passive &= b->passive;
	a->demand &= b->demand;
	a->cpi &= b->cpi;
	a->admin_down |= b->admin_down;

	if (sbfd_addr_any(&all->echo_source))
		all->echo_source = one->echo_source;
	all->min_ttl = max(all->min_ttl, one->min_ttl);
	all->dscp = max(all->dscp, one->dscp);
	all->trace |= one->trace;
	all->zero_checksum |= one->zero_checksum;

	all->gated |= one->gated;
	all->gate.hold_down = max(all->gate.hold_down, one->gate.hold_down);
	all->gate.dampening = max(all->gate.dampening, one->gate.dampening);
	all->gate.strict_only |= one->gate.strict_only;
}

/* @local and @chain stand for as long as an owner that gave them does. */
static void reconfigure(struct sbfd_session *s, union sbfd_addr local,
			struct bfd_keychain *chain)
{
	bool has_local = false, has_keys = false;
	struct sbfd_params params;
	struct sbfd_claim *c;

	params = list_first_entry(&s->claims, typeof(*c), session_node)->params;
	list_for_each_entry(c, &s->claims, session_node) {
		merge(&params, &c->params);
		has_local |= c->gave_local;
		has_keys |= c->gave_keys;
	}
	if (!has_local)
		memset(&local, 0, sizeof(local));
	sbfd_session_configure(s, &params, &local, has_keys ? chain : NULL);
}

/* Owners share keys that are the same. Any of them may then change the keys for
 * all, or they could never be rolled over.
 */
static bool keys_conflict(const struct sbfd_session *s,
			  const struct sbfd_claim *own,
			  const struct bfd_keychain *chain)
{
	if (!chain->type || (own && own->gave_keys))
		return false;
	return chain->count != s->chain->count ||
	       crypto_memneq(chain, s->chain, sbfd_chain_size(chain));
}

static int check_others(struct sbfd_session *s, const struct sbfd_claim *own,
			const struct sbfd_request *req)
{
	unsigned int others = 0;
	struct sbfd_claim *c;

	list_for_each_entry(c, &s->claims, session_node) {
		if (c == own)
			continue;
		others++;
		if (c->gave_local && !sbfd_addr_any(&req->local) &&
		    !ipv6_addr_equal(&req->local.ip6, &s->local.ip6)) {
			NL_SET_ERR_MSG(
				req->extack,
				"Another owner runs this session from a different local address");
			return -EBUSY;
		}
		if (c->gave_keys && keys_conflict(s, own, &req->chain)) {
			NL_SET_ERR_MSG(
				req->extack,
				"Another owner has set other keys for this session");
			return -EBUSY;
		}
	}
	if (others >= SBFD_MAX_CLAIMS) {
		NL_SET_ERR_MSG(req->extack, "A session has at most 16 owners");
		return -ENOSPC;
	}
	return 0;
}

static bool uses_echo(const struct sbfd_params *params)
{
	return params->bfd.echo_tx || params->bfd.echo_rx;
}

static int listeners_get(struct sbfd_net *sn, const struct sbfd_request *req)
{
	const struct sbfd_key *key = &req->key;
	int err;

	err = sbfd_listener_get(sn, key->type, key->family, req->extack);
	if (err || !uses_echo(&req->params))
		return err;
	err = sbfd_listener_get(sn, SBFD_LISTEN_ECHO, key->family, req->extack);
	if (err)
		sbfd_listener_put(sn, key->type, key->family);
	return err;
}

static void listeners_put(struct sbfd_net *sn, const struct sbfd_key *key,
			  const struct sbfd_params *params)
{
	if (uses_echo(params))
		sbfd_listener_put(sn, SBFD_LISTEN_ECHO, key->family);
	sbfd_listener_put(sn, key->type, key->family);
}

static struct list_head *socket_claims(struct sbfd_net *sn, u32 portid)
{
	struct list_head *claims = xa_load(&sn->sockets, portid);

	if (claims)
		return claims;
	claims = kmalloc(sizeof(*claims), GFP_KERNEL_ACCOUNT);
	if (!claims)
		return NULL;
	INIT_LIST_HEAD(claims);
	if (xa_insert(&sn->sockets, portid, claims, GFP_KERNEL_ACCOUNT)) {
		kfree(claims);
		return NULL;
	}
	return claims;
}

static struct sbfd_claim *claim_alloc(struct sbfd_net *sn,
				      const struct sbfd_owner *owner)
{
	struct sbfd_claim *c = kmem_cache_zalloc(claim_cache, GFP_KERNEL);
	struct list_head *claims;

	if (!c)
		return NULL;
	c->owner = *owner;
	if (!owner->portid)
		return c;

	claims = socket_claims(sn, owner->portid);
	if (!claims) {
		kmem_cache_free(claim_cache, c);
		return NULL;
	}
	list_add_tail(&c->socket_node, claims);
	return c;
}

static void claim_free(struct sbfd_net *sn, struct sbfd_claim *c)
{
	if (c->owner.portid) {
		if (list_is_singular(&c->socket_node))
			kfree(xa_erase(&sn->sockets, c->owner.portid));
		else
			list_del(&c->socket_node);
	}
	kmem_cache_free(claim_cache, c);
}

/* Adds the owner's claim or replaces it. A failure changes nothing. */
struct sbfd_session *sbfd_claim_apply(struct sbfd_net *sn,
				      const struct sbfd_request *req)
{
	struct sbfd_session *s = sbfd_lookup_key(sn, &req->key);
	struct sbfd_claim *old = s ? sbfd_claim_find(s, &req->owner) : NULL;
	struct bfd_keychain *chain = NULL;
	struct sbfd_claim *c = old;
	int err;

	if (s && !s->closing)
		err = check_others(s, old, req);
	else
		err = sbfd_session_exclude_twin(sn, req);
	if (!err)
		err = listeners_get(sn, req);
	if (err)
		return ERR_PTR(err);

	err = -ENOMEM;
	if (req->chain.type) {
		chain = kmemdup(&req->chain, sbfd_chain_size(&req->chain),
				GFP_KERNEL_ACCOUNT);
		if (!chain)
			goto err_listeners;
	}
	if (!c)
		c = claim_alloc(sn, &req->owner);
	if (!c)
		goto err_chain;
	if (!s)
		s = sbfd_session_create(sn, req);
	if (IS_ERR(s)) {
		err = PTR_ERR(s);
		goto err_claim;
	}

	if (old)
		listeners_put(sn, &s->key, &old->params);
	else
		list_add_tail(&c->session_node, &s->claims);
	c->session = s;
	c->params = req->params;
	c->place = req->place;
	c->gave_local = !sbfd_addr_any(&req->local);
	c->gave_keys = chain;
	reconfigure(s, c->gave_local ? req->local : s->local,
		    chain ?: s->chain);
	if (c->place.by_route && !sn->follows_routes)
		sbfd_follow_soon(sn);
	return s;

err_claim:
	claim_free(sn, c);
err_chain:
	kfree_sensitive(chain);
err_listeners:
	listeners_put(sn, &req->key, &req->params);
	return ERR_PTR(err);
}

void sbfd_claim_drop(struct sbfd_claim *c)
{
	struct sbfd_session *s = c->session;

	lockdep_assert_held(&s->sn->lock);

	list_del(&c->session_node);
	if (list_empty(&s->claims))
		sbfd_session_close(s);
	else
		reconfigure(s, s->local, s->chain);
	listeners_put(s->sn, &s->key, &c->params);
	/* Another owner's wish may count now, or another session be free to move. */
	if (s->link)
		sbfd_follow_soon(s->sn);
	claim_free(s->sn, c);
}

void sbfd_claims_drop_socket(struct sbfd_net *sn, u32 portid)
{
	struct list_head *claims;

	/* Every generic netlink socket comes by here; few have claims. */
	if (!xa_load(&sn->sockets, portid))
		return;

	mutex_lock(&sn->lock);
	while ((claims = xa_load(&sn->sockets, portid))) {
		sbfd_claim_drop(list_first_entry(claims, struct sbfd_claim,
						 socket_node));
		cond_resched();
	}
	mutex_unlock(&sn->lock);
}
