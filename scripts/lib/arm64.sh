# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Cross-building for arm64. One tree is both the sysroot and the guest's /usr.

# shellcheck disable=SC2034
ARM64_KBUILD=(ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-)

# Sets ARM64_ROOT, and SBFD_BUILD to where the programs are.
build_arm64()
{
	local libraries

	mapfile -t libraries < <(package_names build | grep '^lib.*-dev$')
	DEB_ARCH=arm64 need_tree arm64-root "$HOST_RELEASE" "${libraries[@]}" libc6-dev \
		bash dash coreutils busybox-static kmod iproute2 nftables python3 bird2
	ARM64_ROOT=$TREE
	need_add_on arm64-compiler "$HOST_RELEASE" gcc-aarch64-linux-gnu
	export LD_LIBRARY_PATH=$ADD_ON/usr/lib/x86_64-linux-gnu SBFD_BUILD=$TOP/build/arm64

	PKG_CONFIG_LIBDIR=$TREE/usr/lib/aarch64-linux-gnu/pkgconfig PKG_CONFIG_SYSROOT_DIR=$TREE \
		build BUILD=build/arm64 CC="aarch64-linux-gnu-gcc --sysroot=$TREE" \
		AR=aarch64-linux-gnu-ar all
}
