// SPDX-License-Identifier: GPL-2.0
/* The kernel does not tell whoever asked for a module why it was not loaded. */
#include <errno.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "common/module.h"

static bool signature_needed(void)
{
	const char *lockdown = "/sys/kernel/security/lockdown";

	return file_has("/sys/module/module/parameters/sig_enforce", "Y") ||
	       file_has(lockdown, "[integrity]") ||
	       file_has(lockdown, "[confidentiality]");
}

struct text module_advice(void)
{
	struct utsname uts = {};

	uname(&uts);
	if (access("/proc/modules", F_OK) && errno == ENOENT)
		return text_printf("This kernel cannot load modules.");
	if (!file_has(text_printf("/lib/modules/%s/modules.dep", uts.release).s,
		      "/sbfd.ko"))
		return text_printf(
			"It is not installed for this kernel: install sbfd-dkms and linux-headers-%s.",
			uts.release);
	if (file_has("/proc/sys/kernel/modules_disabled", "1"))
		return text_printf(
			"kernel.modules_disabled is set: name sbfd in /etc/modules, and reboot.");
	if (signature_needed())
		return text_printf(
			"This kernel takes only signed modules, as under Secure Boot. DKMS signs with a key of its own: enrol it with \"mokutil --import /var/lib/dkms/mok.pub\", and reboot.");
	return text_printf("It is installed: \"modprobe sbfd\" will say more.");
}
