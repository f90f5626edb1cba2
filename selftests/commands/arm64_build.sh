#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The module and userspace build for arm64, with warnings as errors.

set -euo pipefail
# shellcheck source=scripts/lib/common.sh
. "$(dirname "$(realpath "$0")")/../../scripts/lib/common.sh"
# shellcheck source=scripts/lib/kernel.sh
. "$TOP/scripts/lib/kernel.sh"
# shellcheck source=scripts/lib/arm64.sh
. "$TOP/scripts/lib/arm64.sh"

DEB_ARCH=arm64 need_kernel 6.12
build_arm64
build_module "${ARM64_KBUILD[@]}" KCFLAGS=-Werror
for file in "$SBFD_KO" "$SBFD_BUILD"/{sbfdd,sbfdctl,libsbfd.so}; do
	readelf -h "$file" | grep -q 'Machine: *AArch64' || die "$file is not for arm64"
done
