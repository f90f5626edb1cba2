# SPDX-License-Identifier: GPL-2.0
#
# The programs that scripts/bench drives, in build/bench.

BENCH_PROGS := $(patsubst selftests/%.c,$(BUILD)/%, \
	$(filter-out %.bpf.c,$(wildcard selftests/bench/*.c)))

$(BENCH_PROGS): $(BUILD)/%: $(BUILD)/selftests/%.o $(BUILD)/libsbfd.a
	$(call msg,LINK,$@)
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ \
		$(shell $(PKG_CONFIG) --libs $(LIB_PKGS) $(BENCH_PKGS))

.PHONY: bench-build
bench-build: $(BENCH_PROGS)
