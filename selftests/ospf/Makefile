# SPDX-License-Identifier: GPL-2.0
# OSPF strict mode

include ../suites.mk
