# SPDX-License-Identifier: GPL-2.0

ccflags-y := -I$(src)/include -I$(src)/include/uapi

# For kmod/compat.h: $(call sbfd-has,WORD,HEADER) defines HAVE_WORD if it is there.
sbfd-has = $(shell grep -qsw $(1) $(srctree)/include/$(2) && echo -DHAVE_$(1) | tr a-z A-Z)
ccflags-y += $(call sbfd-has,genl_info_dump,net/genetlink.h)
ccflags-y += $(call sbfd-has,hrtimer_setup,linux/hrtimer.h)
ccflags-y += $(call sbfd-has,udp_test_and_set_bit,linux/udp.h)
ccflags-y += $(call sbfd-has,sk_drops_read,net/sock.h)
ccflags-y += $(call sbfd-has,sockaddr_unsized,linux/socket.h)

obj-m := sbfd.o
sbfd-y := $(addprefix kmod/, \
	main.o netlink.o request.o report.o claim.o session.o table.o timer.o \
	lane.o link.o follow.o socket.o receive.o echo.o path.o transmit.o \
	slots.o digest.o event.o proto/fsm.o proto/silence.o proto/classic.o \
	proto/initiator.o proto/auth.o proto/gate.o)
