# SPDX-License-Identifier: GPL-2.0
# The module: its netlink family, interfaces, CPUs and slots

include ../suites.mk
