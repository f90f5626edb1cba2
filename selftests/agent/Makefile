# SPDX-License-Identifier: GPL-2.0
# The config file, the command line, metrics and probing tools

include ../suites.mk
