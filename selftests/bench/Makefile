# SPDX-License-Identifier: GPL-2.0
# The benchmarks run

include ../suites.mk
