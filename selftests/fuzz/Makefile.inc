# SPDX-License-Identifier: GPL-2.0
#
# Each NAME_fuzz.c is a libFuzzer target with ASan and UBSan, build/fuzz/NAME. It
# takes what it needs from one archive of the agent and the state machines. To
# stand in for a function that does I/O, it defines __wrap_FUNCTION().
#
# FUZZ_COVERAGE=1 builds for llvm-cov instead, in build/fuzz-coverage.

ifdef FUZZ_COVERAGE
FUZZ := $(BUILD)/fuzz-coverage
FUZZ_CFLAGS := -O0 -g0 -fprofile-instr-generate -fcoverage-mapping
else
FUZZ := $(BUILD)/fuzz
FUZZ_CFLAGS := -O1 -gline-tables-only -fno-sanitize-recover=all \
	-fsanitize=fuzzer-no-link,address,undefined
endif

FUZZ_TARGETS := $(patsubst selftests/fuzz/%_fuzz.c,%, \
	$(wildcard selftests/fuzz/*_fuzz.c))
FUZZ_PROGS := $(addprefix $(FUZZ)/,$(FUZZ_TARGETS))
FUZZ_OBJS := $(patsubst %.c,$(FUZZ)/obj/%.o,$(wildcard kmod/proto/*.c)) \
	$(patsubst $(BUILD)/%,$(FUZZ)/obj/%,$(LIB_OBJS) $(COMMON_OBJS) \
	$(filter-out %/main.o,$(SBFDD_OBJS)))

$(FUZZ)/obj/%.o: %.c | generated
	$(call msg,CC,$< (fuzzing))
	$(Q)mkdir -p $(@D)
	$(Q)$(CLANG) $(CPPFLAGS) -I. -std=gnu11 -Wall $(WERROR) $(FUZZ_CFLAGS) \
		$(DEPFLAGS) -c -o $@ $<

# The XDP program reads a frame by words, wherever they lie.
$(FUZZ)/obj/selftests/fuzz/xdp_fuzz.o: FUZZ_CFLAGS += -fno-strict-aliasing \
	-fno-sanitize=alignment

$(FUZZ)/libagent.a: $(FUZZ_OBJS)
	$(call msg,AR,$@)
	$(Q)rm -f $@ && $(AR) rcsT $@ $^

# Not PIE: clang 14's ASan can find such a program loaded over its own heap.
$(FUZZ_PROGS): $(FUZZ)/%: $(FUZZ)/obj/selftests/fuzz/%_fuzz.o $(FUZZ)/libagent.a
	$(call msg,LINK,$@)
	$(Q)$(CLANG) $(FUZZ_CFLAGS) -fsanitize=fuzzer -no-pie -o $@ $^ -Wl,--as-needed \
		$(patsubst __wrap_%,-Xlinker --wrap=%, \
			$(shell grep -ow '__wrap_\w*' selftests/fuzz/$*_fuzz.c)) \
		$(shell $(PKG_CONFIG) --libs $(SBFDD_PKGS))

.PHONY: fuzz-build
fuzz-build: $(FUZZ_PROGS)
