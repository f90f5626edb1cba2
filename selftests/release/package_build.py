#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The Debian packages, built from a clone of what is committed.

Nothing is installed here: package_install.py does that, in a guest. The cases
after the first use its packages.
"""

import glob
import os
import re
import shutil

from lib import TOP, Skip, case, debs, defer, eq, linux, main, need, run, scratch
from lib.system import write


def need_packages():
    if not glob.glob(f"{debs.DIR}/*.deb"):
        raise Skip("the packages were not built")
    # We are root, and the checkout's owner has to be able to clean it.
    defer(run, f"chown -R --reference={TOP}/build {debs.DIR}")


def unpack(*names):
    root = scratch()
    for name in names:
        run(f"dpkg -x {debs.find(name)} {root}")
    return root


def files(root):
    return {os.path.relpath(f"{path}/{name}", root)
            for path, _, names in os.walk(root) for name in names}


def make_upgrade(name):
    tree = scratch() + "/tree"
    run(f"dpkg-deb -R {debs.find(name)} {tree}")
    with open(f"{tree}/DEBIAN/control", encoding="utf-8") as file:
        control = file.read()
    write(f"{tree}/DEBIAN/control", control.replace(
        f" {debs.version()}", f" {debs.version()}+1"))
    run(f"dpkg-deb -Znone -b {tree} {debs.UPGRADES}")


@case
def build():
    need("dpkg-buildpackage", "dh", "dh_dkms", "lintian", "git")
    shutil.rmtree(debs.DIR, ignore_errors=True)
    work = scratch()
    run(f"git clone -q {TOP} {work}/sbfd")
    run(f"env -C {work}/sbfd dpkg-buildpackage -us -uc", timeout=280,
        env={"DEB_BUILD_OPTIONS": "noautodbgsym"})
    eq(run(f"git -C {work}/sbfd status --short").stdout, "", "litter")

    os.makedirs(debs.UPGRADES)
    for path in glob.glob(f"{work}/*_*"):
        shutil.copy(path, debs.DIR)
    need_packages()
    for name in debs.NAMES:
        make_upgrade(name)

    # Any prefix will do, and a config that exists is kept.
    root = scratch()
    os.makedirs(f"{root}/etc/sbfd")
    write(f"{root}/etc/sbfd/sbfd.conf", "mine")
    run(f"make -C {work}/sbfd BUILD=build/debian DESTDIR={root} PREFIX=/opt/x install")
    eq({path for path in files(root) if not path.startswith("opt/x/")},
       {"etc/sbfd/sbfd.conf"})
    eq(os.path.getsize(f"{root}/etc/sbfd/sbfd.conf"), len("mine"))
    run(f"grep -x ExecStart=/opt/x/sbin/sbfdd {root}/opt/x/lib/systemd/system/sbfd.service")
    run(f"grep -x libdir=/opt/x/lib {root}/opt/x/lib/pkgconfig/libsbfd.pc")


@case
def lintian():
    need_packages()
    run(["lintian", "--fail-on", "error", *glob.glob(f"{debs.DIR}/*.changes")],
        timeout=280)


@case
def the_library_serves_a_program():
    need_packages()
    root = unpack("libsbfd0", "libsbfd-dev")
    libdir, = map(os.path.dirname, glob.glob(f"{root}/usr/lib/*/libsbfd.so"))
    flags = run("pkg-config --cflags --libs libsbfd", env={
        "PKG_CONFIG_PATH": f"{libdir}/pkgconfig", "PKG_CONFIG_SYSROOT_DIR": root}).stdout
    examples = glob.glob(f"{root}/usr/share/doc/libsbfd-dev/examples/*.c")
    assert examples
    for example in examples:
        run(f"cc -o {root}/program {example} {flags}")
        needs = run(f"objdump -p {root}/program").stdout
        assert re.search(r"from libsbfd\.so\.0:\n.* LIBSBFD_0\.1", needs), needs


@case
def the_unit_is_sound():
    need("systemd-analyze")
    need_packages()
    root = unpack("sbfd")
    unit = "/lib/systemd/system/sbfd.service"
    write(f"{root}/lib/systemd/system/sysinit.target", "[Unit]\n")
    result = run(f"systemd-analyze --root={root} verify --man=no {root}{unit}")
    eq(result.stdout + result.stderr, "")
    run(f"systemd-analyze security --offline=yes --threshold=40 {root}{unit}")


@case
def dkms_builds_the_module():
    need("dkms")
    need_packages()
    kernel = os.environ.get("KERNEL_DIR")
    if not kernel:
        raise Skip("KERNEL_DIR is not set; use scripts/test")
    release, = os.listdir(f"{kernel}/lib/modules")
    source = unpack("sbfd-dkms") + "/usr/src"
    # DKMS keeps its work and its key here, which our mounts keep from the host.
    linux.tmpfs("/var/lib/dkms")
    defer(linux.umount, "/var/lib/dkms")
    result = run(f"dkms build sbfd/{debs.version()} -k {release} --sourcetree "
                 f"{source} --kernelsourcedir {kernel}/build", timeout=280, check=False)
    assert not result.returncode, (result, run(
        f"cat /var/lib/dkms/sbfd/{debs.version()}/build/make.log", check=False).stdout)
    shutil.copytree(f"/var/lib/dkms/sbfd/{debs.version()}/{release}",
                    f"{debs.BUILT}/{release}", dirs_exist_ok=True)
    module, = glob.glob(f"{debs.BUILT}/{release}/*/module/sbfd.ko*")
    eq(run(f"modinfo -F alias {module}").stdout, "net-pf-16-proto-16-family-sbfd\n")


main()
