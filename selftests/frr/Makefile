# SPDX-License-Identifier: GPL-2.0
# FRR's data plane

include ../suites.mk
