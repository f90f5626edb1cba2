# SPDX-License-Identifier: GPL-2.0
#
#   make                   sbfdd, sbfdctl and libsbfd, in build/
#   make install           the same, under $(DESTDIR)$(PREFIX)
#   make module [KDIR=..]  build/kmod-<release>/sbfd.ko
#   make module-install    the same, under $(DESTDIR)/lib/modules
#   make dkms-install      its source, under $(DESTDIR)/usr/src
#   make unit              build and run the unit tests
#
# V=1 shows the commands.

BUILD := build
PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
KDIR ?= /lib/modules/$(shell uname -r)/build

CLANG ?= clang
PKG_CONFIG ?= pkg-config
INSTALL ?= install
WERROR ?= -Werror

# The caller's flags add to ours; they never replace them.
CFLAGS ?= -O2 -g
override CFLAGS += -std=gnu11 -Wall -Wextra -Wshadow -Wformat=2 -Wundef \
	-Wmissing-prototypes -Wstrict-prototypes -Wno-unused-parameter $(WERROR)
override CPPFLAGS += -D_GNU_SOURCE -Iinclude -Iinclude/uapi -Iuser -I$(BUILD)
DEPFLAGS := -MMD -MP

ifneq ($(V),1)
Q := @
msg = @printf '  %-8s%s\n' '$(1)' '$(2)'
endif

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.PHONY: all install generated module module-install clean

# The fragments add prerequisites to these. "generated" is the headers that
# have to exist before any C file is compiled or linted.
all:
install: all
generated:

include bpf/Makefile.inc
include user/Makefile.inc
include user/data/Makefile.inc
include selftests/unit/Makefile.inc
include selftests/bench/Makefile.inc
include selftests/fuzz/Makefile.inc
include selftests/stress/Makefile.inc

$(BUILD)/%.o: %.c | generated
	$(call msg,CC,$<)
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(CPPFLAGS) $(CFLAGS) $(DEPFLAGS) -c -o $@ $<

# Debian's kernel.release lacks the ABI suffix; utsrelease.h is what uname says.
KRELEASE = $(shell cut -sd'"' -f2 $(KDIR)/include/generated/utsrelease.h)
KBUILD = $(BUILD)/kmod-$(KRELEASE)
# Debian's headers ask for BTF without depending on pahole. We need none.
KFLAGS ?= $(if $(shell command -v pahole),,CONFIG_DEBUG_INFO_BTF_MODULES=)

# Before 6.13, kbuild puts objects beside their sources: give it a tree of links.
module:
	@test -e $(KDIR)/Makefile || { echo "No kernel headers in $(KDIR):" \
		"install linux-headers-$$(uname -r), or set KDIR." >&2; exit 1; }
	$(Q)mkdir -p $(KBUILD)
	$(Q)find $(KBUILD) -xtype l -delete
	$(Q)ln -sfr Kbuild include $(KBUILD)/
	$(Q)cp -rsf $(abspath kmod) $(KBUILD)/
	$(Q)$(MAKE) -C $(KDIR) M=$(abspath $(KBUILD)) $(KFLAGS) modules

module-install: module
	$(Q)$(MAKE) -C $(KDIR) M=$(abspath $(KBUILD)) \
		INSTALL_MOD_PATH=$(DESTDIR) modules_install
	$(Q)test -n "$(DESTDIR)" || depmod $(KRELEASE)

# For scripts: make -s print-CFLAGS
print-%:
	@echo '$($*)'

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -name '*.d' -not -path '*/kmod-*' 2>/dev/null)
