# SPDX-License-Identifier: GPL-2.0
# The reflector and the XDP program

include ../suites.mk
