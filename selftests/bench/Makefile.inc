# SPDX-License-Identifier: GPL-2.0
#
# The programs that scripts/bench drives, in build/bench.

BENCH_PROGS := $(patsubst selftests/%.c,$(BUILD)/%, \
	$(filter-out %.bpf.c,$(wildcard selftests/bench/*.c)))
FLOOR_USERS := $(BUILD)/selftests/bench/racer.o $(BUILD)/selftests/bench/flooder.o

$(BUILD)/bench/floor.bpf.o: selftests/bench/floor.bpf.c
	$(call msg,BPF,$<)
	$(Q)mkdir -p $(@D)
	$(Q)$(CLANG) $(BPF_CFLAGS) $(DEPFLAGS) -c -o $@ $<

$(BUILD)/bench/floor.skel.h: $(BUILD)/bench/floor.bpf.o
	$(call msg,SKEL,$@)
	$(Q)$(BPFTOOL) gen skeleton $< name floor_bpf >$@

$(FLOOR_USERS): $(BUILD)/bench/floor.skel.h

$(BENCH_PROGS): $(BUILD)/%: $(BUILD)/selftests/%.o $(BUILD)/libsbfd.a
	$(call msg,LINK,$@)
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ \
		$(shell $(PKG_CONFIG) --libs $(LIB_PKGS) libbpf)

.PHONY: bench-build
bench-build: $(BENCH_PROGS)
