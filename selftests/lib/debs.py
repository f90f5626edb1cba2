# SPDX-License-Identifier: GPL-2.0
"""What package_build.py leaves for package_install.py."""

import glob
import os

from .system import TOP

DIR = f"{TOP}/build/packages"
NAMES = "sbfd", "sbfd-dkms", "libsbfd0", "libsbfd-dev"
# The same files under a higher version
UPGRADES = f"{DIR}/upgrades"
# DKMS's build of the module, for the kernel in $KERNEL_DIR
BUILT = f"{DIR}/dkms"


def find(name, directory=DIR):
    found, = glob.glob(f"{directory}/{name}_*.deb")
    return found


def version():
    return os.path.basename(find("sbfd")).split("_")[1]
