# SPDX-License-Identifier: GPL-2.0
# The protocols on the wire

include ../suites.mk
