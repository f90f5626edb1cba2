// SPDX-License-Identifier: GPL-2.0
/* The format is the same from FRR 8.4 to 10.7. Numbers are big-endian, and the
 * padding is what a 64-bit compiler gave FRR's structures.
 */
#include <assert.h>
#include <endian.h>
#include <string.h>
#include <sys/param.h>

#include "common/addr.h"
#include "sbfdd/frr/proto.h"

#define FRR_VERSION 1
/* bfdd shows no byte counts, and the kernel keeps none. */
#define PACKET_LEN 24

#define F_MULTIHOP 0x01
#define F_DEMAND 0x02
#define F_CPI 0x04
#define F_ECHO 0x08
#define F_IPV6 0x10
#define F_PASSIVE 0x20
#define F_SHUTDOWN 0x40

#define REMOTE_CPI 0x01
#define REMOTE_DEMAND 0x02

struct header {
	uint8_t version;
	uint8_t pad;
	uint16_t type;
	uint16_t tag;
	uint16_t len; /* with the header */
};

struct echo {
	struct header header;
	uint64_t times[2];
};

struct session {
	struct header header;
	uint32_t flags;
	uint8_t local[16];
	uint8_t peer[16];
	uint32_t id;
	uint32_t tx;
	uint32_t rx;
	uint32_t echo_tx;
	uint32_t echo_rx;
	uint32_t start_delay; /* never set */
	uint8_t min_ttl;
	uint8_t multiplier;
	uint8_t pad[2];
	uint32_t ifindex;
	char ifname[64];
};

/* All but @id and @state describe the peer. */
struct state {
	struct header header;
	uint32_t id;
	uint32_t discriminator;
	uint32_t flags;
	uint32_t tx;
	uint32_t rx;
	uint32_t echo_rx;
	uint8_t state;
	uint8_t diag;
	uint8_t multiplier;
	uint8_t pad;
};

struct counters_request {
	struct header header;
	uint32_t id;
};

struct traffic {
	uint64_t bytes;
	uint64_t packets;
};

struct counters {
	struct header header;
	uint32_t id;
	uint32_t pad;
	struct traffic rx, tx, echo_rx, echo_tx;
};

union message {
	struct header header;
	struct echo echo;
	struct session session;
	struct counters_request request;
};

static_assert(sizeof(struct session) == FRR_SESSION_LEN, "layout");
static_assert(sizeof(struct counters) + 2 * sizeof(struct echo) <= FRR_PUT_MAX,
	      "room");

static bool parse_key(const struct session *s, struct sbfd_key *key)
{
	uint32_t flags = be32toh(s->flags);
	int family = flags & F_IPV6 ? AF_INET6 : AF_INET;
	size_t name_len = strnlen(s->ifname, sizeof(s->ifname));
	struct sbfd_addr local = addr_make(family, s->local);

	key->peer = addr_make(family, s->peer);
	if (!addr_equal(&local, &(struct sbfd_addr){ .family = family }))
		key->local = local;
	/* It follows its route, whatever interface bfdd names. */
	if (flags & F_MULTIHOP) {
		key->type = SBFD_TYPE_MULTIHOP;
		return true;
	}
	if (name_len >= sizeof(key->ifname))
		return false;
	memcpy(key->ifname, s->ifname, name_len);
	return true;
}

static struct sbfd_params parse_params(const struct session *s)
{
	uint32_t flags = be32toh(s->flags);
	struct sbfd_params params = {
		/* Even a 0, so that it is refused and not taken for a default */
		.present = SBFD_PARAM(TX) | SBFD_PARAM(RX) |
			   SBFD_PARAM(MULTIPLIER) | SBFD_PARAM(CPI),
		.tx = be32toh(s->tx),
		.rx = be32toh(s->rx),
		.multiplier = s->multiplier,
		.passive = flags & F_PASSIVE,
		.demand = flags & F_DEMAND,
		.cpi = flags & F_CPI,
		.admin_down = flags & F_SHUTDOWN,
	};

	/* bfdd fills in the echo intervals even where RFC 5883 3 forbids echo. */
	if (flags & F_MULTIHOP) {
		params.min_ttl = s->min_ttl;
	} else {
		params.echo_rx = be32toh(s->echo_rx);
		params.echo_tx = flags & F_ECHO ? be32toh(s->echo_tx) : 0;
	}
	return params;
}

static bool parse(const union message *u, size_t len, struct frr_message *m)
{
	uint16_t type = be16toh(u->header.type);

	*m = (struct frr_message){ .type = type,
				   .tag = be16toh(u->header.tag) };
	if (u->header.version != FRR_VERSION)
		return false;

	switch (type) {
	case FRR_ECHO_REQUEST:
	case FRR_ECHO_REPLY:
		memcpy(m->echo, u->echo.times, sizeof(m->echo));
		return len >= sizeof(u->echo);
	case FRR_ADD:
		m->wish.id = be32toh(u->session.id);
		m->wish.params = parse_params(&u->session);
		return len >= sizeof(u->session) &&
		       parse_key(&u->session, &m->wish.key);
	case FRR_DELETE:
		m->wish.id = be32toh(u->session.id);
		return len >= sizeof(u->session);
	case FRR_COUNTERS_REQUEST:
		m->wish.id = be32toh(u->request.id);
		return len >= sizeof(u->request);
	}
	return false;
}

/* Returns whether the first @len bytes of the message have now been seen. */
static bool fill(struct frr_reader *r, struct span *in, size_t len)
{
	size_t n = r->have < len ? MIN(len - r->have, in->len) : 0;

	if (n && r->have < sizeof(r->bytes))
		memcpy(r->bytes + r->have, in->p,
		       MIN(n, sizeof(r->bytes) - r->have));
	r->have += n;
	span_take(in, n);
	return r->have >= len;
}

int frr_read(struct frr_reader *r, struct span *in, struct frr_message *m)
{
	union message u = {};
	size_t len;

	if (!fill(r, in, sizeof(u.header)))
		return 0;
	memcpy(&u.header, r->bytes, sizeof(u.header));
	len = be16toh(u.header.len);
	if (len < sizeof(u.header))
		return -1;
	if (!fill(r, in, len))
		return 0;

	memcpy(&u, r->bytes, MIN(len, sizeof(r->bytes)));
	r->have = 0;
	if (!parse(&u, len, m))
		*m = (struct frr_message){ .type = FRR_IGNORED };
	return 1;
}

static size_t put(uint8_t *buf, enum frr_type type, uint16_t tag,
		  const void *message, size_t len)
{
	struct header header = {
		.version = FRR_VERSION,
		.type = htobe16(type),
		.tag = htobe16(tag),
		.len = htobe16(len),
	};

	memcpy(buf, message, len);
	memcpy(buf, &header, sizeof(header));
	return len;
}

size_t frr_put_echo(uint8_t *buf, enum frr_type type, uint16_t tag,
		    const uint64_t echo[2])
{
	struct echo m = { .times = { echo[0], echo[1] } };

	return put(buf, type, tag, &m, sizeof(m));
}

size_t frr_put_state(uint8_t *buf, uint32_t id, enum sbfd_state state,
		     const struct sbfd_remote *remote)
{
	struct state m = {
		.id = htobe32(id),
		.discriminator = htobe32(remote->discriminator),
		.flags = htobe32((remote->cpi ? REMOTE_CPI : 0) |
				 (remote->demand ? REMOTE_DEMAND : 0)),
		.tx = htobe32(remote->tx),
		.rx = htobe32(remote->rx),
		.echo_rx = htobe32(remote->echo_rx),
		.state = state,
		.diag = remote->diag,
		.multiplier = remote->multiplier,
	};

	return put(buf, FRR_STATE, 0, &m, sizeof(m));
}

static struct traffic traffic(uint64_t packets, unsigned int packet_len)
{
	return (struct traffic){ htobe64(packets * packet_len),
				 htobe64(packets) };
}

size_t frr_put_counters(uint8_t *buf, uint16_t tag, uint32_t id,
			const struct sbfd_stats *stats)
{
	struct counters m = {
		.id = htobe32(id),
		.rx = traffic(stats->rx_packets, PACKET_LEN),
		.tx = traffic(stats->tx_packets, PACKET_LEN),
		.echo_rx = traffic(stats->echo_rx, PACKET_LEN),
		/* Up to 10.7, bfdd shows these bytes as the number of packets. */
		.echo_tx = traffic(stats->echo_tx, 1),
	};
	static const uint64_t zeros[2];
	size_t len = 0;

	/* While it waits for counters, bfdd reclaims its input buffer only at a
	 * third message, and takes a full buffer for a closed connection. It then
	 * checks the tag of whatever has moved to that message's place. So were a
	 * reply the third, one that came late would pass for the next, for ever.
	 */
	for (int i = 0; i < 3; i++)
		len += frr_put_echo(buf + len, FRR_ECHO_REPLY, 0, zeros);
	return len + put(buf + len, FRR_COUNTERS, tag, &m, sizeof(m));
}
