// SPDX-License-Identifier: GPL-2.0
// unit-sources: user/libsbfd/request.c user/libsbfd/attr.c user/libsbfd/lls.c
// unit-sources: user/libsbfd/netlink.c user/libsbfd/mirror.c
// unit-libs: -lmnl
/* A caller built for a later library is refused, not half obeyed. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <cmocka.h>
#include <libsbfd-ospf.h>

#define LAST(array) ((array)[sizeof(array) / sizeof((array)[0]) - 1])

#define REFUSED_WITH(member, value, call)            \
	do {                                         \
		(member) = (value);                  \
		assert_int_equal(call, -EOPNOTSUPP); \
		(member) = 0;                        \
	} while (0)

static void requests(void **state)
{
	struct sbfd_auth auth = { .key_count = 2 };
	struct sbfd_gate gate = {};
	/* Too many labels, so that it never gets as far as a kernel */
	struct sbfd_request req = { .key.label_count = SBFD_MAX_LABELS + 1,
				    .auth = &auth,
				    .gate = &gate };
	struct sbfd *h = sbfd_open();

	assert_non_null(h);
	REFUSED_WITH(req.flags, 1U << 31, sbfd_session_set(h, &req));
	REFUSED_WITH(req.params.present, 1U << 31, sbfd_session_set(h, &req));
	REFUSED_WITH(LAST(req.reserved), 1, sbfd_session_set(h, &req));
	REFUSED_WITH(LAST(req.key.reserved), 1, sbfd_session_set(h, &req));
	REFUSED_WITH(LAST(req.params.reserved), 1, sbfd_session_set(h, &req));
	REFUSED_WITH(LAST(auth.reserved), 1, sbfd_session_set(h, &req));
	REFUSED_WITH(LAST(auth.keys[1].reserved), 1, sbfd_session_set(h, &req));
	REFUSED_WITH(LAST(gate.reserved), 1, sbfd_session_set(h, &req));
	assert_int_equal(sbfd_session_set(h, &req), -EINVAL);
	sbfd_close(h);
}

static void lls_blocks(void **state)
{
	struct sbfd_lls_auth auth = {};
	uint8_t block[SBFD_LLS_MAX_LEN];
	struct sbfd_lls lls = {};
	int len = sbfd_lls_encode(block, sizeof(block), &lls, &auth);

	assert_int_equal(len, 12);
	REFUSED_WITH(LAST(lls.reserved), 1,
		     sbfd_lls_encode(block, len, &lls, &auth));
	REFUSED_WITH(LAST(auth.reserved), 1,
		     sbfd_lls_encode(block, len, &lls, &auth));
	REFUSED_WITH(LAST(auth.reserved), 1,
		     sbfd_lls_decode(block, len, &lls, &auth));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(requests),
		cmocka_unit_test(lls_blocks),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
