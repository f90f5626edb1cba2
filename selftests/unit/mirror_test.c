// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/libsbfd/mirror.c user/libsbfd/attr.c user/libsbfd/netlink.c
// unit-libs: -lmnl
/* The orders of events and dumps that a real overrun gives only by luck. The
 * dump is this file's; the events are netlink messages as the module's are.
 */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <cmocka.h>

#include "libsbfd/internal.h"

#define NEW SBFD_CMD_SESSION_NEW_NTF
#define STATE SBFD_CMD_SESSION_STATE_NTF
#define DEL SBFD_CMD_SESSION_DEL_NTF
#define DOWN SBFD_STATE_DOWN
#define UP SBFD_STATE_UP

/* Sessions whose ids differ by this have the same key. */
#define KEYS 100

struct fact {
	uint32_t id, state, seq;
};

static struct sbfd h;
static const struct fact *kernel;
static int dump_error;
static bool moved; /* all that are dumped are on another interface */
static char heard[256];

int sbfd_session_dump(struct sbfd *handle, const char *owner,
		      sbfd_session_fn *fn, void *arg)
{
	for (const struct fact *f = kernel; f->id; f++)
		fn(&(struct sbfd_session){ .id = f->id,
					   .key = { .type = SBFD_TYPE_SBFD,
						    .ifname = { moved ? 'x' :
									0 },
						    .target = f->id % KEYS },
					   .state = f->state,
					   .seq = f->seq,
					   .gate.state = f->state,
					   .gate.seq = f->seq },
		   arg);
	return dump_error;
}

int sbfd_gate_dump(struct sbfd *handle, const char *owner, sbfd_session_fn *fn,
		   void *arg)
{
	return sbfd_session_dump(handle, owner, fn, arg);
}

/* "state 7 1>3 ", with a * if it came from a dump */
static void on_event(const struct sbfd_event *e, void *arg)
{
	static const char *const names[] = { "new", "state", "del", "gate" };
	const struct sbfd_session *s = e->session;
	bool gate = e->type == SBFD_EVENT_GATE;
	size_t len = strlen(heard);

	snprintf(heard + len, sizeof(heard) - len, "%s %u %u>%u%s ",
		 gate && s->gate.reason == SBFD_GATE_REASON_REMOVED ?
			 "ungate" :
			 names[e->type - SBFD_EVENT_SESSION_NEW],
		 s->id, e->old_state, gate ? s->gate.state : s->state,
		 e->resync ? "*" : "");
}

static void event(uint8_t cmd, uint32_t id, uint32_t state, uint64_t seq)
{
	union request_buf buf;
	struct nlmsghdr *nlh = libsbfd_start(&buf, cmd, 0);

	mnl_attr_put_u32(nlh, SBFD_A_ID, id);
	mnl_attr_put_u32(nlh, SBFD_A_TYPE, SBFD_TYPE_SBFD);
	mnl_attr_put_u32(nlh, SBFD_A_TARGET, id % KEYS);
	mnl_attr_put_u32(nlh, SBFD_A_STATE, state);
	mnl_attr_put_u64(nlh, SBFD_A_SEQ, seq);
	/* As from a later kernel */
	mnl_attr_put_u64(nlh, SBFD_A_MAX + 1, 0);
	assert_int_equal(libsbfd_mirror_event(&h, nlh), 0);
}

#define dump(group, ...)                                                      \
	do {                                                                  \
		const struct fact facts[] = { __VA_ARGS__, {} };              \
                                                                              \
		kernel = facts;                                               \
		assert_int_equal(libsbfd_mirror_sync(&h, group), dump_error); \
	} while (0)

static void expect(const char *events)
{
	assert_string_equal(heard, events);
	*heard = 0;
}

static void a_move_that_an_overrun_hid(void **state)
{
	dump(GROUP_SESSION, { 7, UP, 1 });
	expect("new 7 1>3* ");
	moved = true;
	dump(GROUP_SESSION, { 7, UP, 3 });
	expect("del 7 3>0* new 7 1>3* ");
	moved = false;
	dump(GROUP_SESSION, { 107, UP, 5 });
	expect("new 107 1>3* del 7 3>0* ");
}

static int reset(void **state)
{
	libsbfd_mirror_clear(&h, GROUP_SESSION);
	libsbfd_mirror_clear(&h, GROUP_GATE);
	h.fn = on_event;
	dump_error = 0;
	*heard = 0;
	return 0;
}

static void a_dump_gives_only_the_difference(void **state)
{
	dump(GROUP_SESSION, { 1, UP, 1 }, { 2, UP, 2 }, { 3, UP, 3 },
	     { 4, UP, 4 });
	*heard = 0;
	dump(GROUP_SESSION, { 1, UP, 1 }, { 2, DOWN, 5 }, { 3, UP, 7 },
	     { 5, DOWN, 9 });
	expect("state 2 3>1* state 3 3>3* new 5 1>1* del 4 3>0* ");
}

static void events_that_a_dump_overtook(void **state)
{
	dump(GROUP_SESSION, { 1, UP, 2 });
	expect("new 1 1>3* ");
	event(NEW, 1, DOWN, 1);
	event(STATE, 1, UP, 2);
	expect("");
	event(STATE, 1, DOWN, 3);
	event(DEL, 1, 0, 4);
	expect("state 1 3>1 del 1 1>0 ");
}

static void a_session_that_ended_before_the_dump(void **state)
{
	event(NEW, 1, DOWN, 1);
	dump(GROUP_SESSION, { 9, UP, 2 });
	expect("new 1 1>1 new 9 1>3* del 1 1>0* ");
	event(STATE, 1, UP, 3);
	event(DEL, 1, 0, 4);
	expect("");
	event(NEW, 2, DOWN, 5);
	event(DEL, 2, 0, 6);
	expect("new 2 1>1 del 2 1>0 ");
}

static void a_key_has_one_session_at_a_time(void **state)
{
	dump(GROUP_SESSION, { 1, UP, 1 });
	*heard = 0;
	dump(GROUP_SESSION, { 201, UP, 6 });
	expect("del 1 3>0* new 201 1>3* ");
	event(DEL, 1, 0, 2);
	event(NEW, 101, DOWN, 3);
	event(DEL, 101, 0, 4);
	expect("");
}

static void half_a_dump_deletes_nothing(void **state)
{
	dump(GROUP_SESSION, { 1, UP, 1 }, { 2, UP, 2 });
	*heard = 0;
	dump_error = -ENOMEM;
	dump(GROUP_SESSION, { 1, UP, 1 });
	expect("");
}

static void gates(void **state)
{
	dump(GROUP_GATE, { 1, SBFD_GATE_STATE_HELD, 1 },
	     { 2, SBFD_GATE_STATE_OPEN, 2 });
	expect("gate 1 0>0* gate 2 0>1* ");
	dump(GROUP_GATE, { 1, SBFD_GATE_STATE_OPEN, 3 });
	expect("gate 1 0>1* ungate 2 1>1* ");
}

/* Programs built against libsbfd.so.0 depend on these. */
static void structures_keep_their_size(void **state)
{
	if (sizeof(long) != 8)
		skip();
	assert_int_equal(sizeof(struct sbfd_request), 320);
	assert_int_equal(sizeof(struct sbfd_session), 4184);
	assert_int_equal(sizeof(struct sbfd_info), 128);
	assert_int_equal(sizeof(struct sbfd_event), 56);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(a_dump_gives_only_the_difference, reset),
		cmocka_unit_test_setup(a_move_that_an_overrun_hid, reset),
		cmocka_unit_test_setup(events_that_a_dump_overtook, reset),
		cmocka_unit_test_setup(a_session_that_ended_before_the_dump,
				       reset),
		cmocka_unit_test_setup(a_key_has_one_session_at_a_time, reset),
		cmocka_unit_test_setup(half_a_dump_deletes_nothing, reset),
		cmocka_unit_test_setup(gates, reset),
		cmocka_unit_test(structures_keep_their_size),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
