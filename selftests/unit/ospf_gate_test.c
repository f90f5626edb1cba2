// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/sbfdd/ospf/input.c user/sbfdd/ospf/output.c user/sbfdd/ospf/table.c
// unit-sources: user/sbfdd/ospf/neighbor.c user/sbfdd/ospf/claim.c
// unit-sources: user/sbfdd/ospf/report.c user/sbfdd/ospf/config.c user/sbfdd/ospf/packet.c
// unit-sources: user/sbfdd/ospf/auth.c user/sbfdd/ospf/reassembly.c user/libsbfd/lls.c
// unit-sources: user/libsbfd/ospf.c user/libsbfd/names.c user/common/json.c
// unit-sources: user/common/words.c user/common/lines.c user/common/util.c
// unit-sources: user/common/addr.c user/common/keychain.c
// unit-sources: user/common/session.c user/common/module.c user/sbfdd/want.c
// unit-libs: -lcrypto -ljson-c -levent_core
/* The gate of router 1, under a virtual clock, with a kernel of one session. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <time.h>
#include <cmocka.h>

#include "sbfdd/links.h"
#include "sbfdd/ospf/gate.h"
#include "common/log.h"
#include "ospf_packets.h"

#define US 1

static struct ospf_gate g;
static struct ospf_link link;
static struct sbfd_session session;
static int claimed, carriers, copies;
static bool loaded;
static struct event_base *base;
static struct ospf_buffer buffer, copy;
static struct ospf_packet p; /* the last that the gate let through */
static struct words w;

void log_info(const char *fmt, ...)
{
}

void log_warn(const char *fmt, ...)
{
}

struct sbfd *kernel_handle(void)
{
	return loaded ? (struct sbfd *)&session : NULL;
}

void kernel_watch(struct kernel_watch *watch, sbfd_event_fn *fn, void *arg)
{
	*watch = (struct kernel_watch){ .fn = fn, .arg = arg };
}

void kernel_unwatch(struct kernel_watch *watch)
{
}

static void kernel_says(uint32_t type, const struct sbfd_session *s)
{
	g.wants.watch.fn(&(struct sbfd_event){ .type = type, .session = s },
			 g.wants.watch.arg);
}

const struct link *links_named(const char *name)
{
	return NULL;
}

const struct link *links_vrf(const struct link *of)
{
	return NULL;
}

void links_resolve(char name[IF_NAMESIZE])
{
}

const char *sbfd_error(const struct sbfd *h)
{
	return "";
}

int sbfd_session_add(struct sbfd *h, const struct sbfd_request *req,
		     struct sbfd_session *reply)
{
	session.key = req->key;
	session.gate.strict_only = req->gate->strict_only;
	session.claim_count = 1;
	strcpy(session.claims[0].owner, req->owner);
	*reply = session;
	claimed = true;
	return 0;
}

int sbfd_session_get(struct sbfd *h, const struct sbfd_request *req,
		     struct sbfd_session *reply)
{
	*reply = session;
	return !claimed;
}

int sbfd_session_del(struct sbfd *h, const struct sbfd_request *req)
{
	session.gate.state = SBFD_GATE_STATE_HELD;
	session.gate.reason = SBFD_GATE_REASON_WAITING;
	claimed = false;
	return 0;
}

int sbfd_session_dump(struct sbfd *h, const char *owner, sbfd_session_fn *fn,
		      void *arg)
{
	return claimed ? fn(&session, arg) : 0;
}

int sbfd_gate_dump(struct sbfd *h, const char *owner, sbfd_session_fn *fn,
		   void *arg)
{
	return sbfd_session_dump(h, owner, fn, arg);
}

void ospf_send(struct ospf_gate *gate, const struct ospf_link *on,
	       const uint8_t *ip, size_t len)
{
	copy.len = len;
	memcpy(copy.data, ip, len);
	copies++;
}

void ospf_send_carrier(struct ospf_gate *gate, const struct ospf_link *on,
		       const struct sbfd_addr *source)
{
	carriers++;
}

struct in_addr ospf_link_ipv4(struct ospf_gate *gate,
			      const struct ospf_link *on)
{
	return (struct in_addr){ htonl(0x0a000001) };
}

static int configure(const char *text)
{
	FILE *stream = fmemopen((void *)text, strlen(text), "r");
	struct ospf_config config = {};
	int err;

	w = (struct words){ .file = "f" };
	err = words_read_stream(&w, stream, ospf_config_parse, &config);
	if (!err)
		link.line = config.lines[0];
	ospf_config_free(&config);
	fclose(stream);
	ospf_update_all(&g);
	return err;
}

/* A packet of router @from */
struct say {
	int from;
	int lists;
	bool b, no_address, dd, unicast, has_dr;
	uint32_t seq; /* for HMAC-SHA-256 with key 0 */
};

static int version, instance;

static void build(struct say s)
{
	const char *type = s.dd ? "02" : "01";
	struct sbfd_lls lls = { .options = SBFD_LLS_OPTION_B };
	struct text list = text_printf(s.lists ? "%08x" : "%.0x", s.lists);
	struct ospf_signer signer;
	struct text body, head;
	static struct ospf_buffer plain;

	if (version == 2) {
		body = text_printf("%s%s",
				   s.dd ? "05dc020700000001" : HELLO2_BODY,
				   list.s);
		head = text_printf("02%s%04zx%08x00000000000000%s%08x%s%s",
				   type, 24 + strlen(body.s) / 2, s.from,
				   s.seq ? "0200000020" : "0000000000", s.seq,
				   body.s, s.seq ? ZERO16 ZERO16 : "");
		packet_make(
			&plain, head.s,
			text_printf("10.0.%d.%d", s.from >> 8, s.from & 255).s,
			"224.0.0.5");
	} else {
		head = text_printf("03%s0000%08x000000000000%02x00%s%s", type,
				   s.from, instance,
				   s.dd ? "0000011305dc000700000001" :
					  HELLO3_BODY("01"),
				   list.s);
		packet_make(&plain, head.s, text_printf("fe80::%x", s.from).s,
			    s.unicast ? "fe80::1" : "ff02::5");
	}
	if (s.has_dr)
		plain.data[20 + 39] = 9;
	if (instance && !s.no_address)
		lls.ipv4.s_addr = htonl(0x0a000000 + s.from);
	assert_true(ospf_parse(&p, plain.data, plain.len));
	signer = (struct ospf_signer){ link.line.keys.key, 0, p.auth, p.src };
	assert_true(
		ospf_rewrite(&buffer, &p, &signer,
			     &(struct ospf_edit){ .lls = s.b ? &lls : NULL }));
}

static bool passes(enum ospf_verdict verdict)
{
	struct ospf_signer signer;

	if (verdict == OSPF_REPLACE)
		buffer = g.out;
	ospf_send_copies(&g);
	if (verdict == OSPF_DROP)
		return false;
	assert_true(ospf_parse(&p, buffer.data, buffer.len));
	assert_int_equal(ospf_verify(&p, &link.line.keys, &signer),
			 OSPF_GENUINE);
	return true;
}

static bool say(struct say s)
{
	build(s);
	return passes((s.from == US ? ospf_output : ospf_input)(
		&g, &link, buffer.data, buffer.len));
}

#define WE(...) assert_true(say((struct say){ .from = US, __VA_ARGS__ }))
#define HEARD(...) \
	assert_true(say((struct say){ .from = __VA_ARGS__ }) && !p.l_bit)
#define HELD(...) assert_false(say((struct say){ .from = __VA_ARGS__ }))

/* Takes the next carrier. */
static void assert_told(enum ospf_type type, bool lists_us)
{
	assert_true(carriers-- > 0);
	assert_true(passes(ospf_carrier(&g, &link, version)));
	assert_int_equal(p.type, type);
	assert_false(p.l_bit);
	assert_int_equal(type == OSPF_HELLO && ospf_hello_lists(&p, US),
			 lists_us);
}

#define GATE(state, reason) \
	gate_is(SBFD_GATE_STATE_##state, SBFD_GATE_REASON_##reason)

static void gate_is(uint32_t state, uint32_t reason)
{
	session.admin = reason == SBFD_GATE_REASON_ADMIN_DOWN;
	session.state = reason == SBFD_GATE_REASON_BFD_UP ? SBFD_STATE_UP :
							    SBFD_STATE_DOWN;
	session.gate.state = state;
	session.gate.reason = reason;
	session.gate.changed_at = ++g.now;
	session.gate.seq++;
	kernel_says(SBFD_EVENT_GATE, &session);
}

static void wait_s(int seconds)
{
	g.now += seconds * NSEC_PER_SEC;
	ospf_expire(&g);
}

static void agent_start(void)
{
	g = (struct ospf_gate){ .now = g.now + 1 };
	ospf_gate_init(&g, base);
	TAILQ_INSERT_TAIL(&g.links, &link, list);
}

static void agent_restart(void)
{
	wants_close(&g.wants);
	ospf_link_clear(&g, &link);
	agent_start();
}

static int setup(void **state)
{
	session = (struct sbfd_session){ .id = 1, .gate.present = true };
	claimed = carriers = copies = instance = 0;
	version = 2;
	loaded = true;
	base = event_base_new();
	link = (struct ospf_link){};
	agent_start();
	return configure("eth0 strict auth hmac-sha256 key 0 ascii k");
}

static int teardown(void **state)
{
	ospf_link_clear(&g, &link);
	wants_close(&g.wants);
	event_base_free(base);
	return carriers || claimed;
}

static void adjacency(void)
{
	WE();
	HELD(2, .b = true);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
	WE(.lists = 2);
	HEARD(2, .b = true, .lists = US);
}

static void a_strict_neighbor_waits(void **state)
{
	WE();
	assert_true(p.l_bit);
	HELD(2, .b = true, .lists = US);
	assert_true(claimed);
	GATE(HELD, HOLD_DOWN);
	HELD(2, .b = true, .dd = true);
	assert_int_equal(carriers, 0);

	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
	assert_int_equal(carriers, 0);
	WE(.dd = true);
	assert_true(p.l_bit);
	assert_told(OSPF_DD, false);

	GATE(HELD, BFD_DOWN);
	assert_told(OSPF_HELLO, false);
	HELD(2, .b = true, .lists = US);
	WE(.lists = 2);
	assert_false(ospf_hello_lists(&p, 2));
	wait_s(61);
	assert_false(claimed);
}

static void a_dd_packet_waits_but_not_for_long(void **state)
{
	WE();
	HELD(2, .b = true);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
	HELD(2, .b = true, .dd = true);
	wait_s(2);
	assert_told(OSPF_DD, false);
	HEARD(2, .b = true, .dd = true);
}

static void no_short_cut_where_there_is_a_dr(void **state)
{
	WE();
	HELD(2, .b = true, .has_dr = true);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, false);
}

static void others_get_bfd_from_two_way(void **state)
{
	WE();
	HEARD(2);
	assert_false(claimed);
	HEARD(2, .lists = US);
	assert_true(claimed);
	GATE(HELD, HOLD_DOWN);
	GATE(HELD, BFD_DOWN);
	assert_told(OSPF_HELLO, false);
	HEARD(2, .lists = US);
}

static void the_b_bit_counts_only_in_init(void **state)
{
	WE();
	HEARD(2, .lists = US);
	HEARD(2, .lists = US, .b = true);
	HELD(2, .b = true);
	assert_told(OSPF_HELLO, false);
	HEARD(2);
}

static void admin_down(void **state)
{
	adjacency();
	GATE(OPEN, ADMIN_DOWN);
	HEARD(2, .b = true, .lists = US);
	HEARD(2, .b = true);

	/* The gate stays open when the AdminDown ends, but BFD is not Up. */
	GATE(OPEN, WAITING);
	assert_told(OSPF_HELLO, false);
	HELD(2, .b = true, .lists = US);
}

static void an_old_admin_down_admits_nobody(void **state)
{
	adjacency();
	GATE(OPEN, ADMIN_DOWN);
	GATE(OPEN, WAITING);
	HEARD(2, .b = true, .lists = US);

	HELD(2, .b = true);
	assert_told(OSPF_HELLO, false);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
}

static void a_flap_in_an_overrun(void **state)
{
	struct sbfd_session old;

	adjacency();
	old = session;
	GATE(HELD, HOLD_DOWN);
	assert_told(OSPF_HELLO, false);
	kernel_says(SBFD_EVENT_GATE, &old);
	HELD(2, .b = true);
}

static void ipv4_instance(void **state)
{
	struct ospf_signer signer = {};
	struct sbfd_lls lls;

	version = 3;
	instance = 64;
	WE();
	assert_true(ospf_lls(&p, &signer, &lls));
	assert_int_equal(ntohl(lls.ipv4.s_addr), 0x0a000001);
	HEARD(3, .b = true, .no_address = true, .lists = US);
	assert_false(claimed);
	HELD(2, .b = true);
	assert_string_equal(addr_text(&session.key.peer).s, "10.0.0.2");
}

static void stock_ospfv3_gets_plain_copies(void **state)
{
	version = 3;
	WE();
	HELD(2, .b = true);
	assert_int_equal(copies, 0);
	HEARD(3);
	assert_int_equal(copies, 2);
	WE(.lists = 3);
	assert_true(p.l_bit);
	assert_int_equal(copies, 3);
	assert_true(ospf_parse(&p, copy.data, copy.len) && !p.l_bit);
	assert_string_equal(addr_text(&p.dst).s, "fe80::3");
	WE(.dd = true);
	assert_false(p.l_bit);

	/* Another gate's copy releases nobody; a second plain Hello does. */
	HELD(2, .unicast = true);
	HEARD(2, .unicast = true);
}

static uint64_t cpu_ns(void)
{
	struct timespec ts;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &ts);
	return ts.tv_sec * NSEC_PER_SEC + ts.tv_nsec;
}

/* The CPU time of our Hello that lists routers 2 to @last, with its copies. Noise
 * only adds to it, so the least of five rounds counts.
 */
static uint64_t hello_cost(int last)
{
	static struct ospf_buffer hello;
	struct ospf_signer signer = {};
	uint64_t least = UINT64_MAX;

	build((struct say){ .from = US });
	hello = buffer;
	for (int id = 2; id <= last; id++) {
		assert_true(ospf_parse(&p, hello.data, hello.len) &&
			    ospf_rewrite(&buffer, &p, &signer,
					 &(struct ospf_edit){ .add = id }));
		hello = buffer;
	}
	for (int round = 0; round < 5; round++) {
		uint64_t start = cpu_ns(), cost;

		copies = 0;
		ospf_output(&g, &link, hello.data, hello.len);
		ospf_send_copies(&g);
		cost = cpu_ns() - start;
		least = cost < least ? cost : least;
	}
	return least;
}

static void plain_copies_cost_little(void **state)
{
	const int last = OSPF_MAX_NEIGHBORS + 1;
	uint64_t with_copies, without;

	version = 3;
	WE();
	HELD(2, .b = true);
	for (int id = 3; id <= last; id++)
		HEARD(id);
	with_copies = hello_cost(last);
	assert_int_equal(copies, OSPF_MAX_NEIGHBORS - 1);
	assert_true(ospf_parse(&p, copy.data, copy.len) && !p.l_bit);
	assert_true(!ospf_hello_lists(&p, 2) && ospf_hello_lists(&p, last));

	configure("eth0 plain");
	assert_told(OSPF_HELLO, false);
	without = hello_cost(last);
	assert_int_equal(copies, 0);
	assert_in_range(with_copies / without, 0, 100);
}

static void authentication(void **state)
{
	WE(.seq = 1);
	HELD(2, .b = true, .seq = 5);
	/* Neither a replay nor a Hello with no digest takes the B-bit away. */
	HELD(2, .seq = 4);
	HELD(2);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
	WE(.dd = true, .seq = 2);
	HEARD(2, .dd = true, .seq = 9);
	GATE(HELD, BFD_DOWN);
	assert_told(OSPF_HELLO, false);
	assert_int_equal(p.seq, 10);

	build((struct say){ 2, .b = true, .seq = 10 });
	configure("eth0 strict");
	assert_int_equal(ospf_input(&g, &link, buffer.data, buffer.len),
			 OSPF_PASS);
	assert_non_null(strstr(link.received.text.s, "no key 0"));
}

/* Field case 43 */
static void the_daemon_sees_numbers_that_rise(void **state)
{
	/* From the wire, and as the daemon gets it: a repeat stays one. */
	static const uint32_t seqs[][2] = {
		{ 7, 8 }, { 7, 8 }, { 8, 9 }, { 6, 6 }, { 10, 10 }
	};

	WE(.seq = 1);
	HELD(2, .b = true, .seq = 5);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
	assert_int_equal(p.seq, 5);
	HELD(2, .dd = true, .seq = 6);
	WE(.dd = true, .seq = 2);
	assert_told(OSPF_DD, false);
	assert_int_equal(p.seq, 6);

	configure("eth0 plain auth hmac-sha256 key 0 ascii k");
	GATE(HELD, BFD_DOWN);
	assert_told(OSPF_HELLO, false);
	assert_int_equal(p.seq, 7);
	for (size_t i = 0; i < ARRAY_SIZE(seqs); i++) {
		HEARD(2, .seq = seqs[i][0]);
		assert_int_equal(p.seq, seqs[i][1]);
	}
}

static void an_old_offer_gets_no_new_number(void **state)
{
	WE(.seq = 1);
	HELD(2, .b = true, .seq = 5);
	HELD(2, .dd = true, .seq = 3);
	GATE(OPEN, BFD_UP);
	assert_told(OSPF_HELLO, true);
	WE(.dd = true, .seq = 2);
	assert_int_equal(ospf_carrier(&g, &link, version), OSPF_DROP);
}

/* The next agent will not know by how much the daemon is ahead. */
static void the_neighbours_numbers_catch_up(void **state)
{
	uint32_t seq = 5;
	int since_held = 1;

	configure("eth0 plain auth hmac-sha256 key 0 ascii k");
	WE(.seq = 1);
	HEARD(2, .lists = US, .seq = seq);
	for (int i = 0; i < 10; i++) {
		GATE(OPEN, BFD_UP);
		GATE(HELD, BFD_DOWN);
		for (; carriers; carriers--)
			ospf_carrier(&g, &link, version);
		GATE(OPEN, BFD_UP);
		for (; carriers; carriers--)
			ospf_carrier(&g, &link, version);
	}
	HEARD(2, .lists = US, .seq = ++seq);
	assert_in_range(p.seq - seq, 10, 30);
	for (int i = 0; i < 100; i++) {
		if (say((struct say){ 2, .lists = US, .seq = ++seq })) {
			since_held++;
		} else {
			assert_in_range(since_held, 3, 100);
			since_held = 0;
		}
	}
	assert_in_range(p.seq - seq, 0, 2);
}

static void a_new_agent_adopts(void **state)
{
	configure("eth0 strict-only");
	HELD(2, .lists = US);
	HELD(3, .lists = US);
	WE(.lists = 2);
	assert_true(ospf_hello_lists(&p, 2) && claimed);
	assert_told(OSPF_HELLO, true);
	HELD(3, .lists = US);
	GATE(OPEN, BFD_UP);

	/* BFD fails before the next agent has seen both Hellos. */
	agent_restart();
	WE(.lists = 2);
	GATE(HELD, BFD_DOWN);
	HELD(2, .lists = US);
	assert_told(OSPF_HELLO, false);
}

static void leftovers_are_swept(void **state)
{
	static const char *const owners[] = { "ospfd", "ospf-0a000002" };

	adjacency();
	ospf_claims_sweep(&g);
	agent_restart();
	ospf_claims_sweep(&g);
	for (size_t i = 0; i < ARRAY_SIZE(owners); i++) {
		assert_true(claimed);
		strcpy(session.claims[0].owner, owners[i]);
		agent_restart();
		TAILQ_INIT(&g.links);
		ospf_claims_sweep(&g);
	}
	assert_false(claimed);
}

static void graceful_restart(void **state)
{
	adjacency();
	for (int i = 0; i < 12; i++) {
		wait_s(10);
		WE(.lists = 2);
	}
	HEARD(2, .b = true);
	for (int i = 0; i < 12; i++) {
		wait_s(10);
		HEARD(2, .b = true, .lists = US);
	}
	WE();
	HEARD(2, .b = true, .lists = US);

	/* Our daemon stops for good, and the neighbour notices. */
	for (int i = 0; i < 5; i++) {
		HEARD(2, .b = true);
		wait_s(10);
	}
	assert_false(claimed);
}

static void without_the_module(void **state)
{
	WE();
	HELD(2, .b = true);
	claimed = loaded = false;
	kernel_says(SBFD_EVENT_GONE, NULL);
	WE();
	assert_false(p.l_bit);
	assert_told(OSPF_HELLO, false);
	HEARD(2, .b = true, .lists = US);
	loaded = true;
	kernel_says(SBFD_EVENT_READY, NULL);
	assert_true(claimed);
}

static void a_block_that_is_there_already(void **state)
{
	adjacency();
	WE(.lists = 2, .b = true);
	assert_true(claimed);
	assert_int_equal(g.stats.unchecked, 0);

	/* It was ours, queued twice. When no other kind comes, it is not. */
	wait_s(41);
	WE(.lists = 2, .b = true);
	assert_false(claimed);
	assert_true(say((struct say){ 2, .b = true }) && p.l_bit);
}

static void a_hello_with_other_timers_changes_nothing(void **state)
{
	adjacency();
	build((struct say){ .from = 2 });
	/* The dead interval, and the checksum to match */
	put_be32(buffer.data + 20 + 32, 41);
	put_be16(buffer.data + 20 + 12, get_be16(buffer.data + 20 + 12) - 1);
	assert_true(passes(ospf_input(&g, &link, buffer.data, buffer.len)));
	assert_true(claimed);
}

static void a_neighbor_changes_its_address(void **state)
{
	WE();
	HEARD(2, .lists = US);
	WE(.lists = 2);
	wait_s(10);
	build((struct say){ .from = 2 });
	buffer.data[15] = 9;
	assert_true(passes(ospf_input(&g, &link, buffer.data, buffer.len)));
	GATE(OPEN, BFD_UP);
	GATE(HELD, BFD_DOWN);
	assert_int_equal(carriers, 0);
	wait_s(35);
	assert_false(claimed);
}

static void the_table_is_bounded(void **state)
{
	version = 3;
	WE();
	for (int i = 0; i < OSPF_MAX_NEIGHBORS; i++)
		HEARD(2 + i);
	HELD(1000, .b = true);
	HEARD(1001);
	assert_int_equal(g.stats.no_room, 2);
	assert_false(claimed);
}

static void bad_lines(void **state)
{
	static const char *const lines[][2] = {
		{ "eth0", "needs strict" },
		{ "eth0 strict plain", "one mode" },
		{ "eth0 plain\neth0 strict", "already" },
		{ "eth* strict", "such a name" },
		{ "eth0 strict auth md5", "needs a key" },
		{ "eth0 strict auth simple key 1 ascii hush-hush", "8" },
		{ "eth0 strict auth md5 key 1 ascii a hush", "word" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		if (!configure(lines[i][0]) || !strstr(w.error, lines[i][1]) ||
		    strstr(w.error, "hush"))
			fail_msg("%s: %s", lines[i][0], w.error);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_strict_neighbor_waits),
		TEST(a_dd_packet_waits_but_not_for_long),
		TEST(no_short_cut_where_there_is_a_dr),
		TEST(others_get_bfd_from_two_way),
		TEST(the_b_bit_counts_only_in_init),
		TEST(admin_down),
		TEST(an_old_admin_down_admits_nobody),
		TEST(a_flap_in_an_overrun),
		TEST(ipv4_instance),
		TEST(stock_ospfv3_gets_plain_copies),
		TEST(plain_copies_cost_little),
		TEST(authentication),
		TEST(the_daemon_sees_numbers_that_rise),
		TEST(an_old_offer_gets_no_new_number),
		TEST(the_neighbours_numbers_catch_up),
		TEST(a_new_agent_adopts),
		TEST(leftovers_are_swept),
		TEST(graceful_restart),
		TEST(without_the_module),
		TEST(a_block_that_is_there_already),
		TEST(a_hello_with_other_timers_changes_nothing),
		TEST(a_neighbor_changes_its_address),
		TEST(the_table_is_bounded),
		TEST(bad_lines),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
