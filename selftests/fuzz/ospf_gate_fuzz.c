// SPDX-License-Identifier: GPL-2.0
/* The OSPF gate, fed the packets of the wire and of the daemon, over a kernel that
 * only keeps claims.
 *
 * Input: steps, each a byte for its kind and one of options. Those that take a
 * packet go on with a length of one byte and the IP packet.
 */
#include <errno.h>

#include "fuzz.h"
#include "sbfdd/ospf/gate.h"

#define MAX_SESSIONS 8
#define MAX_CLAIMS 8

enum step {
	STEP_RECEIVE,
	STEP_SEND,
	STEP_CARRIER,
	STEP_SESSION,
	STEP_WAIT,
	STEP_MODE,
	STEP_MODULE,
	STEPS
};

enum {
	SEAL = 0x01, /* mend the checksum or digest, and replace the LLS block */
	WITH_LLS = 0x02,
	WITH_B_BIT = 0x04,
	WITH_IPV4 = 0x08,
	OTHER_LINK = 0x10,
};

static struct ospf_gate gate;
static struct ospf_link links[2];
static struct {
	struct sbfd_session sessions[MAX_SESSIONS]; /* by id, from 1 */
	struct {
		uint32_t id; /* 0 if the place is free */
		struct text owner;
	} claims[MAX_CLAIMS];
} kernel;
static bool loaded;

struct sbfd *__wrap_kernel_handle(void)
{
	return loaded ? (struct sbfd *)&kernel : NULL;
}

void __wrap_links_resolve(char name[IF_NAMESIZE])
{
}

struct text __wrap_module_advice(void)
{
	return (struct text){};
}

static void kernel_says(uint32_t type, const struct sbfd_session *s)
{
	gate.wants.watch.fn(&(struct sbfd_event){ .type = type, .session = s },
			    gate.wants.watch.arg);
	wants_run(&gate.wants);
}

void __wrap_log_info(const char *fmt, ...)
{
}

void __wrap_log_warn(const char *fmt, ...)
{
}

const char *__wrap_sbfd_error(const struct sbfd *h)
{
	return "";
}

static int claim_find(uint32_t id, const char *owner)
{
	for (int i = 0; i < MAX_CLAIMS; i++)
		if (kernel.claims[i].id == id &&
		    (!id || !strcmp(kernel.claims[i].owner.s, owner)))
			return i;
	return -1;
}

int __wrap_sbfd_session_add(struct sbfd *h, const struct sbfd_request *req,
			    struct sbfd_session *reply)
{
	for (uint32_t id = 1; id <= MAX_SESSIONS; id++) {
		struct sbfd_session *s = &kernel.sessions[id - 1];
		int claim = claim_find(id, req->owner);

		if (s->id && session_key_cmp(&s->key, &req->key))
			continue;
		if (claim < 0)
			claim = claim_find(0, NULL);
		if (claim < 0)
			break;
		kernel.claims[claim].id = s->id = id;
		kernel.claims[claim].owner = text_printf("%s", req->owner);
		s->key = req->key;
		s->gate.present = true;
		*reply = *s;
		return 0;
	}
	return -ENOSPC;
}

int __wrap_sbfd_session_del(struct sbfd *h, const struct sbfd_request *req)
{
	int claim = claim_find(req->id, req->owner);

	if (claim < 0)
		return -ENOENT;
	kernel.claims[claim].id = 0;
	return 0;
}

int __wrap_sbfd_session_get(struct sbfd *h, const struct sbfd_request *req,
			    struct sbfd_session *reply)
{
	return -ENOENT;
}

int __wrap_sbfd_session_dump(struct sbfd *h, const char *owner,
			     sbfd_session_fn *fn, void *arg)
{
	return 0;
}

int __wrap_sbfd_gate_dump(struct sbfd *h, const char *owner,
			  sbfd_session_fn *fn, void *arg)
{
	return 0;
}

struct in_addr __wrap_ospf_link_ipv4(struct ospf_gate *g,
				     const struct ospf_link *link)
{
	return (struct in_addr){ htonl(0xc0000201) };
}

void __wrap_ospf_send_carrier(struct ospf_gate *g, const struct ospf_link *link,
			      const struct sbfd_addr *source)
{
}

/* All that the gate makes up is a packet that a daemon would take. */
void __wrap_ospf_send(struct ospf_gate *g, const struct ospf_link *link,
		      const uint8_t *ip, size_t len)
{
	struct ospf_signer signer;
	struct ospf_packet p;

	assert(ospf_parse(&p, ip, len));
	assert(ospf_verify(&p, &link->line.keys, &signer) == OSPF_GENUINE);
}

static void verdict_check(struct ospf_link *link, enum ospf_verdict verdict)
{
	if (verdict == OSPF_REPLACE)
		__wrap_ospf_send(&gate, link, gate.out.data, gate.out.len);
	ospf_send_copies(&gate);
}

static struct span seal(struct span ip, const struct ospf_key *key,
			uint8_t options)
{
	static struct ospf_buffer out;
	struct sbfd_lls lls = {
		.options = options & WITH_B_BIT ? SBFD_LLS_OPTION_B : 0,
		.ipv4 = { options & WITH_IPV4 ? htonl(0xc0000202) : 0 },
	};
	struct ospf_edit edit = { .lls = options & WITH_LLS ? &lls : NULL };
	struct ospf_signer signer = { key };
	struct ospf_packet p;

	if (!ospf_parse(&p, ip.p, ip.len) || p.type > OSPF_DD ||
	    p.auth == OSPF_AUTH_UNKNOWN ||
	    (p.digest && p.digest_len != ospf_digest_len(key)))
		return ip;
	signer.type = p.auth;
	signer.source = p.src;
	assert(ospf_rewrite(&out, &p, &signer, &edit));
	return span_of(out.data, out.len);
}

static void packet_step(struct ospf_link *link, bool sent, uint8_t options,
			struct span ip)
{
	enum ospf_verdict verdict;

	/* What is only reassembled may be anything. ospf_fuzz.c covers that. */
	if (ospf_is_fragment(ip.p, ip.len))
		return;
	if (options & SEAL)
		ip = seal(ip, link->line.keys.key, options);
	ip.p = isolate(ip);
	verdict = (sent ? ospf_output : ospf_input)(&gate, link, ip.p, ip.len);
	free((void *)ip.p);
	assert(!sent || verdict != OSPF_DROP);
	verdict_check(link, verdict);
}

static void session_step(uint8_t options)
{
	struct sbfd_session *s = &kernel.sessions[options >> 5], event;

	if (!s->id)
		return;
	s->gate.state = options & 1 ? SBFD_GATE_STATE_OPEN :
				      SBFD_GATE_STATE_HELD;
	s->gate.reason = (options >> 1 & 7) % (SBFD_GATE_REASON_REMOVED + 1);
	s->gate.changed_at = gate.now;
	s->gate.seq++;
	s->admin = s->gate.reason == SBFD_GATE_REASON_ADMIN_DOWN;
	s->state = options & 0x10 ? SBFD_STATE_UP : SBFD_STATE_DOWN;
	for (int i = 0; i < MAX_CLAIMS; i++)
		if (s->gate.reason == SBFD_GATE_REASON_REMOVED &&
		    kernel.claims[i].id == s->id)
			kernel.claims[i].id = 0;
	event = *s;
	if (s->gate.reason == SBFD_GATE_REASON_REMOVED)
		s->gate.reason = SBFD_GATE_REASON_WAITING;
	kernel_says(SBFD_EVENT_GATE, &event);
}

static void step(struct span *in)
{
	enum step kind = span_uint(in, 1) % STEPS;
	uint8_t options = span_uint(in, 1);
	struct ospf_link *link = &links[!!(options & OTHER_LINK)];

	gate.now += NSEC_PER_MSEC;
	switch (kind) {
	case STEP_RECEIVE:
	case STEP_SEND:
		packet_step(link, kind == STEP_SEND, options,
			    span_counted(in, 1));
		break;
	case STEP_CARRIER:
		verdict_check(link, ospf_carrier(&gate, link, 2 + options % 2));
		break;
	case STEP_SESSION:
		session_step(options);
		break;
	case STEP_WAIT:
		gate.now += options * NSEC_PER_SEC;
		ospf_expire(&gate);
		break;
	case STEP_MODE:
		if (options % 4)
			link->line.mode = options % 4;
		else
			ospf_link_clear(&gate, link);
		ospf_update_all(&gate);
		break;
	default:
		memset(&kernel, 0, sizeof(kernel));
		loaded = !loaded;
		kernel_says(loaded ? SBFD_EVENT_READY : SBFD_EVENT_GONE, NULL);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span in = span_of(data, size);
	static struct event_base *base;

	memset(&kernel, 0, sizeof(kernel));
	memset(&gate, 0, offsetof(struct ospf_gate, whole));
	gate.now = gate.started_at = 1000 * NSEC_PER_SEC;
	base = base ?: event_base_new();
	loaded = true;
	ospf_gate_init(&gate, base);
	for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
		links[i] = (struct ospf_link){
			.line = { .ifname = { 'e', '0' + i },
				  .mode = SBFD_OSPF_STRICT,
				  .keys = { 1, { { 1, OSPF_HMAC_SHA1, 1 } } } },
		};
		TAILQ_INSERT_TAIL(&gate.links, &links[i], list);
	}

	while (in.len)
		step(&in);

	json_object_put(ospf_show(&gate, ""));
	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		ospf_link_clear(&gate, &links[i]);
	wants_close(&gate.wants);
	/* No session outlives its neighbour. */
	for (int i = 0; i < MAX_CLAIMS; i++)
		assert(!kernel.claims[i].id);
	return 0;
}
