# SPDX-License-Identifier: GPL-2.0
# The fuzzers, briefly

include ../suites.mk
