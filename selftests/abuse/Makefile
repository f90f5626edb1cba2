# SPDX-License-Identifier: GPL-2.0
# The claims of docs/security.md

include ../suites.mk
