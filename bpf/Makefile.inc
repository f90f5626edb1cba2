# SPDX-License-Identifier: GPL-2.0
#
# The XDP program, and the skeleton that embeds it in the agent.

# Ubuntu's bpftool on PATH is a wrapper that wants the running kernel's own tools.
BPFTOOL ?= $(or $(lastword $(wildcard /usr/lib/linux-tools/*/bpftool)), \
	$(shell command -v bpftool),/usr/sbin/bpftool)

# The BPF target has no system directory of its own for <asm/types.h>.
SYSROOT = $(shell $(CC) -print-sysroot 2>/dev/null)
BPF_CFLAGS = -target bpf -mcpu=v3 -O2 -g -std=gnu11 -fno-strict-aliasing \
	-ffreestanding -Wall -Wextra -Wshadow -Wno-unused-parameter $(WERROR) \
	-Iinclude -Iinclude/uapi -ffile-prefix-map=$(CURDIR)=. \
	-idirafter $(SYSROOT)/usr/include/$(shell $(CC) -print-multiarch)

# "member" is the build for libxdp's dispatcher: see probe.h.
BPF_BUILDS := $(BUILD)/bpf/sbfd $(BUILD)/bpf/member
$(BUILD)/bpf/member.bpf.o: BPF_CFLAGS += -DDISPATCHER_MEMBER
$(BUILD)/bpf/member.skel.h: SKELETON := sbfd_member
$(BUILD)/bpf/sbfd.skel.h: SKELETON := sbfd_bpf

$(BPF_BUILDS:=.bpf.o): bpf/sbfd.bpf.c
	$(call msg,BPF,$@)
	$(Q)mkdir -p $(@D)
	$(Q)$(CLANG) $(BPF_CFLAGS) $(DEPFLAGS) -c -o $@ $<

# Linking leaves out the DWARF, and keeps the BTF.
$(BPF_BUILDS:=.linked.o): %.linked.o: %.bpf.o
	$(Q)$(BPFTOOL) gen object $@ $<

# clang-tidy cannot see that libbpf frees the skeleton.
$(BPF_BUILDS:=.skel.h): %.skel.h: %.linked.o
	$(call msg,SKEL,$@)
	$(Q)(echo '/* NOLINTBEGIN */' && $(BPFTOOL) gen skeleton $< name $(SKELETON) && \
		echo '/* NOLINTEND */') >$@

$(BUILD)/bpf/build.h: $(BPF_BUILDS:=.linked.o)
	$(Q)echo "#define XDP_BUILD 0x$$(cat $^ | sha256sum | cut -c-16)ULL" >$@

generated: $(BPF_BUILDS:=.skel.h) $(BUILD)/bpf/build.h
