# SPDX-License-Identifier: GPL-2.0
#
# Each NAME_test.c is a cmocka program, built with ASan and UBSan. It names what
# it needs in comments of its own, which may be repeated:
#
#   // unit-sources: user/common/parse.c user/sbfdd/ospf/lls*.c
#   // unit-libs: -ljson-c
#
# "make unit" runs them all; "make build/unit/NAME_test" builds one.

UNIT_TESTS := $(patsubst selftests/unit/%.c,$(BUILD)/unit/%, \
	$(wildcard selftests/unit/*_test.c))
UNIT_CFLAGS := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all \
	-fno-omit-frame-pointer

unit_says = $(shell sed -n 's|^// unit-$(2):||p' selftests/unit/$(1).c)
unit_objs = $(patsubst %.c,$(BUILD)/unit/obj/%.o,selftests/unit/$(1).c \
	$(foreach s,$(call unit_says,$(1),sources),$(or $(wildcard $(s)),$(s))))

$(BUILD)/unit/obj/%.o: %.c | generated
	$(call msg,CC,$< (sanitized))
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(CPPFLAGS) -I. $(CFLAGS) $(UNIT_CFLAGS) $(DEPFLAGS) -c -o $@ $<

$(foreach t,$(UNIT_TESTS),$(eval $(t): $(call unit_objs,$(notdir $(t)))))

$(UNIT_TESTS):
	$(call msg,LINK,$@)
	$(Q)$(CC) $(UNIT_CFLAGS) $(LDFLAGS) -o $@ $^ -lcmocka \
		$(call unit_says,$(@F),libs)

.PHONY: unit unit-build
unit-build: $(UNIT_TESTS)
unit: unit-build
	$(Q)rc=0; for t in $(UNIT_TESTS); do $$t || rc=1; done; exit $$rc
