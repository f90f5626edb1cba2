# SPDX-License-Identifier: GPL-2.0
#
# What is installed beside the programs.

DOCDIR ?= $(DATADIR)/doc/sbfd
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
# Whatever the prefix, this is the file that sbfdd reads.
CONFIG := $(DESTDIR)/etc/sbfd/sbfd.conf
DKMSDIR := $(DESTDIR)/usr/src/sbfd-$(VERSION)

.PHONY: install-data dkms-install
install: install-data
install-data:
	$(INSTALL) -d $(DESTDIR)$(UNITDIR)
	sed 's|@SBINDIR@|$(SBINDIR)|; s|@BINDIR@|$(BINDIR)|' \
		user/data/sbfd.service.in >$(DESTDIR)$(UNITDIR)/sbfd.service
	chmod 644 $(DESTDIR)$(UNITDIR)/sbfd.service
	test -e $(CONFIG) || $(INSTALL) -Dm644 user/data/sbfd.conf $(CONFIG)
	$(INSTALL) -Dm644 user/data/sbfdctl.bash \
		$(DESTDIR)$(DATADIR)/bash-completion/completions/sbfdctl
	$(INSTALL) -Dm644 -t $(DESTDIR)$(MANDIR)/man5 docs/man/*.5
	$(INSTALL) -Dm644 -t $(DESTDIR)$(MANDIR)/man8 docs/man/*.8
	$(INSTALL) -Dm644 -t $(DESTDIR)$(DOCDIR) docs/*.md
	$(INSTALL) -Dm644 -t $(DESTDIR)$(DOCDIR)/examples \
		user/data/sbfd.conf user/data/alerts.yml

# The module's source, where DKMS looks for it
dkms-install:
	$(INSTALL) -d $(DKMSDIR)
	cp -r --parents Kbuild kmod include/sbfd include/uapi $(DKMSDIR)
	sed 's|@VERSION@|$(VERSION)|' user/data/dkms.conf.in >$(DKMSDIR)/dkms.conf
