# SPDX-License-Identifier: GPL-2.0
#
# For each folder of suites, which are its executables. With selftests/ put in the
# kernel's tools/testing/selftests as sbfd/, each is a target such as sbfd/ospf.

TEST_PROGS := $(sort $(shell find . -maxdepth 1 -name '*.py' -perm -u+x -printf '%f\n'))
TEST_FILES := lib settings $(filter-out $(TEST_PROGS),$(wildcard *.py))

-include ../../lib.mk
