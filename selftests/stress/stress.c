// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <sbfd/slot.h>
#include <sys/mman.h>

#include "stress.h"

#define DISCRIMINATOR 456
#define LINKS 2
#define MS 1000

unsigned long number(const char *text)
{
	char *end;
	unsigned long value = strtoul(text, &end, 0);

	if (!*text || *end)
		errx(2, "%s is not a number", text);
	return value;
}

static struct sbfd_addr address(bool v6, int subnet, int host)
{
	struct sbfd_addr addr = { .family = v6 ? AF_INET6 : AF_INET };
	char text[INET6_ADDRSTRLEN];

	snprintf(text, sizeof(text), v6 ? "2001:db8:%d::%d" : "10.0.%d.%d",
		 subnet + v6, host);
	inet_pton(addr.family, text, addr.bytes);
	return addr;
}

static void random_key(struct sbfd_key *key, int host)
{
	int subnet = pick(LINKS);
	bool v6 = one_in(2);

	/* Each key costs packets, and initiators have the most kinds. */
	key->type = pick(SBFD_TYPE_SBFD + subnet);
	key->peer = address(v6, subnet, 3 - host);
	if (key->type != SBFD_TYPE_SBFD && !one_in(4))
		key->local = address(v6, subnet, host);
	if (key->type != SBFD_TYPE_MULTIHOP && one_in(2))
		snprintf(key->ifname, sizeof(key->ifname), "eth%d", subnet);
	else if (subnet && one_in(2))
		strcpy(key->vrf, "red");
	if (key->type != SBFD_TYPE_SBFD)
		return;

	key->target = !key->ifname[0] && !v6 ? 0 : DISCRIMINATOR;
	if (key->ifname[0] && one_in(3)) {
		key->labels[key->label_count++] = v6 ? 2 : 0;
		key->via = key->peer;
	}
}

static void random_params(struct sbfd_params *p, const struct sbfd_key *key)
{
	/* Any faster, and an emulated debug kernel does nothing but send. */
	static const uint32_t intervals[] = { 500 * MS, 1000 * MS, 2000 * MS };

	p->present = SBFD_PARAM(ADMIN_DOWN);
	p->admin_down = one_in(32);
	p->tx = ANY(intervals);
	p->rx = ANY(intervals);
	p->multiplier = one_in(8) ? 1 : 20;
	p->dscp = pick(64);
	if (key->type == SBFD_TYPE_SBFD) {
		p->trace = one_in(8);
		return;
	}
	p->passive = one_in(4);
	p->demand = one_in(4);
	p->poll_interval = ANY(intervals);
	if (key->type == SBFD_TYPE_SINGLE_HOP && one_in(3)) {
		p->echo_tx = ANY(intervals);
		p->echo_rx = ANY(intervals);
	}
}

static void random_auth(struct sbfd_auth *auth)
{
	auth->type = 1 + pick(SBFD_AUTH_TYPE_METICULOUS_SHA1);
	auth->key_count = 1 + pick(SBFD_MAX_KEYS);
	for (uint32_t i = 0; i < auth->key_count; i++) {
		auth->keys[i].id = i;
		auth->keys[i].len = 16;
		memset(auth->keys[i].secret, i, 16);
	}
}

static int check_session(const struct sbfd_session *s, void *arg)
{
	long slot = sbfd_slot_index(s->id), *last = arg;

	if (slot <= *last || !s->claim_count)
		errx(1, "a dump has slot %ld, with %u claims, after slot %ld",
		     slot, s->claim_count, *last);
	*last = slot;
	return 0;
}

/* The pages outlive the mapping. */
static int replace_slots(struct sbfd *h)
{
	const size_t size = SBFD_SLOT_COUNT * sizeof(struct sbfd_slot);
	void *slots;
	int result;

	if (one_in(2))
		return sbfd_slots_set(h, NULL, 0);
	slots = mmap(NULL, size, PROT_READ | PROT_WRITE,
		     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (slots == MAP_FAILED)
		err(1, "mmap");
	result = sbfd_slots_set(h, slots, SBFD_SLOT_VERSION);
	munmap(slots, size);
	return result;
}

int random_request(struct sbfd *h, int host)
{
	static const char *const owners[] = { "one", "two" };
	struct sbfd_gate gate = { .hold_down = pick(3) * 50 * MS,
				  .dampening = pick(2) * 50 * MS };
	struct sbfd_request req = { .owner = ANY(owners) };
	struct sbfd_session session;
	struct sbfd_auth auth = {};
	unsigned int dice = pick(100);
	long last = -1;

	random_key(&req.key, host);
	random_params(&req.params, &req.key);
	req.flags = one_in(4) ? 0 : SBFD_REQ_BOUND;
	req.gate = one_in(4) ? &gate : NULL;
	if (one_in(12)) {
		random_auth(&auth);
		req.auth = &auth;
	}

	if (dice < 25)
		return sbfd_session_add(h, &req, &session);
	if (dice < 70)
		return sbfd_session_del(h, &req);
	if (dice < 85)
		return sbfd_session_set(h, &req);
	if (dice < 90)
		return sbfd_session_poll(h, &req);
	if (dice < 95)
		return sbfd_session_get(h, &req, &session);
	if (dice < 97)
		return sbfd_session_dump(h, one_in(2) ? req.owner : NULL,
					 check_session, &last);
	if (dice < 99 || !one_in(4))
		return sbfd_gate_dump(h, NULL, check_session, &last);
	return replace_slots(h);
}
