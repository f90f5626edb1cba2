// SPDX-License-Identifier: MIT
#include <libsbfd.h>

#define NAME(names, i) \
	((i) < sizeof(names) / sizeof((names)[0]) ? (names)[i] : "unknown")

const char *sbfd_type_name(uint32_t type)
{
	static const char *const names[] = { "single-hop", "multihop", "sbfd" };

	return NAME(names, type);
}

const char *sbfd_state_name(uint32_t state)
{
	static const char *const names[] = { "admin-down", "down", "init",
					     "up" };

	return NAME(names, state);
}

const char *sbfd_diag_name(uint32_t diag)
{
	static const char *const names[] = {
		"none",
		"detection-expired",
		"echo-failed",
		"neighbor-down",
		"forwarding-reset",
		"path-down",
		"concatenated-path-down",
		"admin-down",
		"reverse-concatenated-path-down",
	};

	return NAME(names, diag);
}

const char *sbfd_auth_type_name(uint32_t type)
{
	static const char *const names[] = {
		"none",		  "simple",	"keyed-md5",
		"meticulous-md5", "keyed-sha1", "meticulous-sha1",
	};

	return NAME(names, type);
}

const char *sbfd_gate_state_name(uint32_t state)
{
	static const char *const names[] = { "held", "open" };

	return NAME(names, state);
}

const char *sbfd_gate_reason_name(uint32_t reason)
{
	static const char *const names[] = {
		"waiting", "hold-down",	 "dampened", "bfd-down",
		"bfd-up",  "admin-down", "removed",
	};

	return NAME(names, reason);
}
