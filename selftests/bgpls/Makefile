# SPDX-License-Identifier: GPL-2.0
# BGP-LS and the mesh

include ../suites.mk
