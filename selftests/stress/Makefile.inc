# SPDX-License-Identifier: GPL-2.0
#
# The programs that the suites of races, bad requests and floods drive, in
# build/stress.

STRESS_PROGS := $(addprefix $(BUILD)/stress/,churn flood mangle)

$(STRESS_PROGS): $(BUILD)/%: $(BUILD)/selftests/%.o \
		$(BUILD)/selftests/stress/stress.o $(BUILD)/libsbfd.a
	$(call msg,LINK,$@)
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ \
		$(shell $(PKG_CONFIG) --libs $(LIB_PKGS))

$(BUILD)/stress/mangle: override LDFLAGS += -Wl,--wrap=mnl_socket_sendto

$(BUILD)/stress/stall.bpf.o: selftests/stress/stall.bpf.c
	$(call msg,BPF,$<)
	$(Q)mkdir -p $(@D)
	$(Q)$(CLANG) $(BPF_CFLAGS) $(DEPFLAGS) -c -o $@ $<

.PHONY: stress-build
stress-build: $(STRESS_PROGS) $(BUILD)/stress/stall.bpf.o
