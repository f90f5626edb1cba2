# SPDX-License-Identifier: GPL-2.0

ccflags-y := -I$(src)/include -I$(src)/include/uapi

obj-m := sbfd.o
sbfd-y := $(addprefix kmod/, \
	main.o netlink.o request.o report.o claim.o session.o table.o timer.o \
	lane.o link.o listener.o receive.o echo.o path.o transmit.o slots.o \
	digest.o nudge.o proto/fsm.o proto/classic.o proto/initiator.o \
	proto/auth.o proto/gate.o)
