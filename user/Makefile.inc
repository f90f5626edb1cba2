# SPDX-License-Identifier: GPL-2.0
#
# Each folder in sbfdd/ is a feature of the agent.

VERSION := 0.1.0
SONAME := libsbfd.so.0

LIB_PKGS := libmnl
SBFDCTL_PKGS := $(LIB_PKGS) json-c libcrypto
SBFDD_PKGS := $(LIB_PKGS) json-c libcrypto libevent_core libbpf libxdp \
	libnetfilter_queue libnftables libsystemd

user_objs = $(patsubst %.c,$(BUILD)/%.o,$(wildcard user/$(1)/*.c))
LIB_OBJS := $(call user_objs,libsbfd)
COMMON_OBJS := $(call user_objs,common)
SBFDCTL_OBJS := $(call user_objs,sbfdctl)
EXAMPLE_OBJS := $(call user_objs,examples)
SBFDD_OBJS := $(call user_objs,sbfdd) $(call user_objs,sbfdd/*)
EXAMPLES := $(patsubst $(BUILD)/user/%.o,$(BUILD)/%,$(EXAMPLE_OBJS))

override CPPFLAGS += -DSBFD_VERSION=\"$(VERSION)\"
$(LIB_OBJS): override CFLAGS += -fPIC

all: $(BUILD)/sbfdd $(BUILD)/sbfdctl $(BUILD)/libsbfd.so $(EXAMPLES)

$(BUILD)/libsbfd.a: $(LIB_OBJS)
$(BUILD)/libcommon.a: $(COMMON_OBJS)
$(BUILD)/libsbfd.a $(BUILD)/libcommon.a:
	$(call msg,AR,$@)
	$(Q)rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/$(SONAME): $(LIB_OBJS) user/libsbfd/libsbfd.map
	$(call msg,LINK,$@)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $(LIB_OBJS) \
		-Wl,-soname,$(SONAME),--no-undefined \
		-Wl,--version-script,user/libsbfd/libsbfd.map \
		$(shell $(PKG_CONFIG) --libs $(LIB_PKGS))

$(BUILD)/libsbfd.so: $(BUILD)/$(SONAME)
	$(Q)ln -sf $(SONAME) $@

$(BUILD)/sbfdd: PKGS = $(SBFDD_PKGS)
$(BUILD)/sbfdd: $(SBFDD_OBJS) $(BUILD)/libcommon.a $(BUILD)/libsbfd.a
$(BUILD)/sbfdctl: PKGS = $(SBFDCTL_PKGS)
$(BUILD)/sbfdctl: $(SBFDCTL_OBJS) $(BUILD)/libcommon.a $(BUILD)/libsbfd.a
$(BUILD)/sbfdd $(BUILD)/sbfdctl:
	$(call msg,LINK,$@)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ \
		$(shell $(PKG_CONFIG) --libs $(PKGS)) -lm

# Against the shared library, so that a symbol left out of its map is noticed.
$(EXAMPLES): $(BUILD)/%: $(BUILD)/user/%.o $(BUILD)/libsbfd.so
	$(call msg,LINK,$@)
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< -L$(BUILD) -lsbfd \
		-Wl,-rpath,'$$ORIGIN/..'

.PHONY: install-user
install: install-user
install-user: all
	$(INSTALL) -D -t $(DESTDIR)$(SBINDIR) $(BUILD)/sbfdd
	$(INSTALL) -D -t $(DESTDIR)$(BINDIR) $(BUILD)/sbfdctl
	$(INSTALL) -Dm644 -t $(DESTDIR)$(LIBDIR) $(BUILD)/libsbfd.a $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $(DESTDIR)$(LIBDIR)/libsbfd.so
	$(INSTALL) -Dm644 -t $(DESTDIR)$(INCLUDEDIR) $(wildcard include/libsbfd*.h)
	$(INSTALL) -Dm644 -t $(DESTDIR)$(INCLUDEDIR)/linux include/uapi/linux/sbfd.h
	$(INSTALL) -d $(DESTDIR)$(LIBDIR)/pkgconfig
	sed -e 's|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|; s|@PKGS@|$(LIB_PKGS)|' \
		user/libsbfd/libsbfd.pc.in >$(DESTDIR)$(LIBDIR)/pkgconfig/libsbfd.pc
