# SPDX-License-Identifier: GPL-2.0
#
# Each suite is on one of these lists, which tell scripts/test where to run it.

# On the host, in namespaces: needs no module.
NATIVE_PROGS :=
NATIVE_PROGS += config.py probe.py
NATIVE_PROGS += benchmark_reflector.py
NATIVE_PROGS += reflector.py
NATIVE_PROGS += fuzzing.py
NATIVE_PROGS += frr_socket.py
NATIVE_PROGS += bgpls.py bgpls_advertise.py bgpls_learn.py bgpls_peers.py
NATIVE_PROGS += reflector_agent.py
NATIVE_PROGS += metrics.py prompt.py docs.py released.py package_build.py

# In a guest, on Debian's kernels: tests the module.
MODULE_PROGS :=
MODULE_PROGS += interop.py
MODULE_PROGS += reflector_slots.py sharing.py
MODULE_PROGS += rfc5880.py rfc5881.py sequence.py initiator.py fastpath.py
MODULE_PROGS += topology.py teardown.py netlink.py owners.py scale.py starvation.py
MODULE_PROGS += garbage.py races.py lanes.py

# On the debug kernel, in place of 6.12. A suite takes several times as long there,
# so those of the state machines are left to the sanitizers of the unit tests.
DEBUG_PROGS := faults.py garbage.py owners.py races.py
DEBUG_PROGS += rfc5881.py fastpath.py topology.py teardown.py netlink.py
# That kernel has one CPU, but for these.
SMP_PROGS := races.py lanes.py starvation.py

# In a guest, on one kernel: needs the module, but tests the daemons above or beside it.
GUEST_PROGS :=
GUEST_PROGS += ospf_gates.py ospf_networks.py ospf_strict.py ospf_wire.py
GUEST_PROGS += frr.py interop_auth.py
GUEST_PROGS += cli.py config_sessions.py library.py probe_sessions.py
GUEST_PROGS += benchmark_sessions.py
GUEST_PROGS += bgpls_mesh.py
GUEST_PROGS += reflector_links.py
GUEST_PROGS += floods.py privilege.py restarts.py
GUEST_PROGS += watching.py package_install.py

# Of all those, the ones to start first.
LONG_PROGS := faults.py frr.py ospf_networks.py ospf_strict.py races.py topology.py
LONG_PROGS += fastpath.py rfc5881.py fuzzing.py package_build.py package_install.py
# SUITE:OTHER starts only when OTHER has ended.
AFTER := package_install.py:package_build.py

TEST_PROGS := $(sort $(NATIVE_PROGS) $(MODULE_PROGS) $(DEBUG_PROGS) $(GUEST_PROGS))
TEST_FILES := fuzz lib released settings

# Present when this directory is put in the kernel's tools/testing/selftests.
-include ../lib.mk

print-%:
	@echo $($*)
