// SPDX-License-Identifier: GPL-2.0
/* Giving up privilege before the first packet or command is read. */
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sbfdd/core.h"

#define CAP(name) (1ULL << CAP_##name)

/* A reload can turn on any feature, so this does not depend on the config.
 * CAP_SYS_ADMIN only finds the program of an earlier agent, which is done by now.
 */
static uint64_t needed =
	CAP(NET_ADMIN) | /* sessions, attaching XDP, nftables */
	CAP(BPF) | CAP(PERFMON) | /* loading XDP */
	CAP(NET_RAW) | /* OSPF, and probes that IP does not deliver */
	CAP(NET_BIND_SERVICE) | /* BGP's port */
	CAP(CHOWN) | CAP(DAC_OVERRIDE); /* a socket in FRR's directory */

void agent_keep_capability(unsigned int capability)
{
	needed |= 1ULL << capability;
}

bool agent_has_capability(unsigned int capability)
{
	struct __user_cap_header_struct head = {
		.version = _LINUX_CAPABILITY_VERSION_3,
	};
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	return !syscall(SYS_capget, &head, sets) &&
	       sets[CAP_TO_INDEX(capability)].effective &
		       CAP_TO_MASK(capability);
}

int privilege_drop(void)
{
	struct __user_cap_header_struct head = {
		.version = _LINUX_CAPABILITY_VERSION_3,
	};
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	/* Without this, root would get all of them back from an exec. */
	if (prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) ||
	    syscall(SYS_capget, &head, sets))
		return -1;
	for (size_t i = 0; i < ARRAY_SIZE(sets); i++) {
		sets[i].permitted &= needed >> 32 * i;
		sets[i].effective &= sets[i].permitted;
		sets[i].inheritable = 0;
	}
	return syscall(SYS_capset, &head, sets) ? -1 : 0;
}
