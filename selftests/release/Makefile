# SPDX-License-Identifier: GPL-2.0
# What is shipped: packages, docs and promised names

include ../suites.mk
