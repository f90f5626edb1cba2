# SPDX-License-Identifier: GPL-2.0
#
# The XDP program, and the skeleton that embeds it in the agent.

BPFTOOL ?= $(or $(shell command -v bpftool),/usr/sbin/bpftool)

# The BPF target has no system directory of its own for <asm/types.h>.
BPF_CFLAGS = -target bpf -mcpu=v3 -O2 -g -std=gnu11 -fno-strict-aliasing \
	-ffreestanding -Wall -Wextra -Wshadow -Wno-unused-parameter $(WERROR) \
	-Iinclude -Iinclude/uapi -ffile-prefix-map=$(CURDIR)=. \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch)

$(BUILD)/bpf/sbfd.bpf.o: bpf/sbfd.bpf.c
	$(call msg,BPF,$<)
	$(Q)mkdir -p $(@D)
	$(Q)$(CLANG) $(BPF_CFLAGS) $(DEPFLAGS) -c -o $@ $<

# Linking leaves out the DWARF, and keeps the BTF.
$(BUILD)/bpf/sbfd.linked.o: $(BUILD)/bpf/sbfd.bpf.o
	$(Q)$(BPFTOOL) gen object $@ $<

# clang-tidy cannot see that libbpf frees the skeleton.
$(BUILD)/bpf/sbfd.skel.h: $(BUILD)/bpf/sbfd.linked.o
	$(call msg,SKEL,$@)
	$(Q)(echo '/* NOLINTBEGIN */' && $(BPFTOOL) gen skeleton $< name sbfd_bpf && \
		echo '/* NOLINTEND */') >$@

generated: $(BUILD)/bpf/sbfd.skel.h
