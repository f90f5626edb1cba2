#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The life of the packages that package_build.py made, under a real systemd.

    peer  eth0 ------------ eth0  router
          10.0.0.1      10.0.0.2

The router is a container in the guest, whose root is a writable overlay of the
host's files. Both ends run only what the packages installed there.

Compiling is slow under emulation, so DKMS installs the module that it built on
the host.
"""

import glob
import json
import os
import shutil
import time

from lib import (Link, Netns, Skip, case, debs, defer, eq, holds, ktap, linux,
                 log, main, need, run, scratch, wait_until)
from lib.prometheus import page, samples
from lib.system import write

RELEASE = os.uname().release
ktap.CASE_TIMEOUT = 800

TIMERS = "tx 300ms rx 300ms multiplier 30"
CONFIG = f"""
interface eth0
discriminator 456
session peer 10.0.0.1 {TIMERS}
metrics
ospf eth0 strict
frr /run/frr/bfdd_dplane.sock
"""
BOOT = """
mount --rbind /dev dev; mount -t proc proc proc
mount -t sysfs sysfs sys; mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t bpf bpf sys/fs/bpf; mount -t tmpfs -o mode=755 run run
mount --move . /
exec chroot . env -i container=test /lib/systemd/systemd --unit=sysinit.target
"""


class Router:
    def __init__(self, ns):
        self.ns = ns
        work = scratch()
        self.root, self.upper = f"{work}/root", f"{work}/upper"
        for name in "root", "upper", "work":
            os.mkdir(f"{work}/{name}")
        run(f"mount -t overlay -o lowerdir=/,upperdir={work}/upper,"
            f"workdir={work}/work overlay {self.root}")
        self.strip()
        self.forget_files()
        self.add_kernel()

        boot = ns.spawn(["unshare", "--mount", "--pid", "--cgroup", "--uts",
                         "--kill-child", "--wd", self.root, "sh", "-ec", BOOT])
        self.pid = boot.wait_until(lambda: self.read(
            f"/proc/{boot.pid}/task/{boot.pid}/children").strip(), "init")
        self.inside = f"/proc/{self.pid}/root"
        boot.wait_until(lambda: os.path.exists(f"{self.inside}/run/systemd/private"),
                        "systemd", timeout=120)
        self.run("systemctl start systemd-journald")
        defer(lambda: log(self.journal()))

        # The kernel runs its helper in the guest's first root, which has busybox.
        helper = write(f"/var/tmp/modprobe-{self.pid}", "#!/bin/sh\n"
                       f'exec /bin/chroot {self.inside} /sbin/modprobe "$@"\n')
        os.chmod(helper, 0o755)
        setting = "/proc/sys/kernel/modprobe"
        defer(write, setting, self.read(setting))
        write(setting, f"/proc/1/cwd{helper}")

    @staticmethod
    def read(path):
        with open(path, encoding="utf-8") as file:
            return file.read()

    def strip(self):
        """Start none of the host's services, and forbid none of ours."""
        for pattern in ("etc/systemd/system/*", "lib/systemd/system/*.wants",
                        "lib/systemd/system-generators", "usr/sbin/policy-rc.d",
                        "var/lib/man-db/auto-update", "var/lib/dkms/*",
                        "etc/dpkg/dpkg.cfg.d/*", "lib/modules/*"):
            for path in glob.glob(f"{self.root}/{pattern}"):
                if os.path.isdir(path) and not os.path.islink(path):
                    shutil.rmtree(path)
                else:
                    os.unlink(path)

    def forget_files(self):
        """Each dpkg would spend half a minute on the lists of the host's files."""
        info = "/var/lib/dpkg/info"
        linux.tmpfs(f"{self.root}/var/lib/dpkg")
        shutil.copytree("/var/lib/dpkg", f"{self.root}/var/lib/dpkg", dirs_exist_ok=True,
                        ignore=shutil.ignore_patterns("info", "alternatives", "*-old"))
        os.mkdir(self.root + info)
        for name in os.listdir(info):
            if name in ("format", "base-files.list"):
                shutil.copy(f"{info}/{name}", self.root + info)
            elif name.endswith(".list"):
                write(f"{self.root}{info}/{name}", "")

    def add_kernel(self):
        """Only the modules that ours needs, or depmod would take minutes."""
        kernel = os.environ["KERNEL_DIR"]
        modules = f"{self.root}/lib/modules/{RELEASE}"
        os.makedirs(f"{modules}/kernel")
        for pattern in "modules.builtin*", "modules.order":
            for path in glob.glob(f"{kernel}/lib/modules/{RELEASE}/{pattern}"):
                shutil.copy(path, modules)
        for path in glob.glob(f"{kernel}/lib/modules/{RELEASE}/kernel/net/ipv?/*udp_tunnel.ko*"):
            shutil.copy(path, f"{modules}/kernel")

    def command(self, words, net=True):
        return (f"nsenter -t {self.pid} -m -p -C -r -w {'-n' * net} env -i "
                "PATH=/usr/sbin:/usr/bin:/sbin:/bin DEBIAN_FRONTEND=noninteractive "
                + words)

    def run(self, words, **options):
        start = time.monotonic()
        result = run(self.command(words), **{"timeout": ktap.CASE_TIMEOUT, **options})
        log(f"{result.stdout[-2000:]}{result.stderr}({time.monotonic() - start:.0f} s)")
        return result

    def json(self, words):
        return json.loads(self.run(f"sbfdctl -j {words}").stdout)

    def journal(self):
        return self.run("journalctl -u sbfd -o cat", check=False).stdout

    def unit(self, name):
        return self.run(f"systemctl show --value -p {name} sbfd").stdout.strip()

    def install(self, directory, *names):
        self.run("dpkg --force-unsafe-io -i " +
                 " ".join(debs.find(name, directory) for name in names))

    def install_module(self):
        self.install(debs.DIR, "sbfd-dkms")
        shutil.copytree(f"{debs.BUILT}/{RELEASE}",
                        f"{self.root}/var/lib/dkms/sbfd/{debs.version()}/{RELEASE}")
        self.run(f"dkms install sbfd/{debs.version()}")


def loaded():
    return os.path.isdir("/sys/module/sbfd")


def xdp_program(ns):
    return ns.ip_json("link show eth0")[0].get("xdp", {}).get("prog", {}).get("id")


@case
def install_run_upgrade_purge():
    if not os.path.isdir("/run/vm"):
        raise Skip("this changes the kernel's settings for good; use scripts/vm")
    need("systemctl", "dkms")
    if not os.path.isdir(f"{debs.BUILT}/{RELEASE}"):
        raise Skip("run package_build first, for this kernel")
    run("rmmod sbfd")
    run("modprobe -a nft_queue nfnetlink_queue")
    link = Link(Netns("peer"), Netns("router", forwarding=True))
    router = Router(link.b.ns)

    def peer(words):
        return link.a.ns.run(router.command(f"sbfdctl -j {words}", net=False)).stdout

    def reflects():
        peer("ping 10.0.0.2 sbfd 456 count 3 timeout 20s")

    def session():
        return json.loads(peer("session show"))[0]

    # With no module, the service reflects and says what is missing.
    router.run("install -d -o frr /run/frr")
    router.install(debs.DIR, "sbfd", "libsbfd0", "libsbfd-dev")
    eq(router.unit("ActiveState"), "active")
    with open(f"{router.root}/etc/sbfd/sbfd.conf", "a", encoding="utf-8") as file:
        file.write(CONFIG)
    router.run("systemctl reload sbfd")
    reflects()
    assert samples(page(router.ns))['reflector_replies_total{path="xdp"}']
    wait_until(lambda: f"install sbfd-dkms and linux-headers-{RELEASE}" in
               router.journal(), "advice")

    # The sandbox lets the gate and FRR's data plane start.
    stats = router.json("stats")
    assert "ospf" in stats and stats["frr"]["listening"], stats

    # The first request loads the module, and the agent notices.
    router.install_module()
    peer(f"session add peer 10.0.0.2 {TIMERS}")
    wait_until(lambda: session()["state"] == "up", "the session", 60)

    # A bad file fails the reload, and changes nothing.
    pid = router.unit("MainPID")
    os.rename(f"{router.root}/etc/sbfd/sbfd.conf", f"{router.root}/etc/good")
    write(f"{router.root}/etc/sbfd/sbfd.conf", "nonsense\n")
    assert router.run("systemctl reload sbfd", check=False).returncode
    os.rename(f"{router.root}/etc/good", f"{router.root}/etc/sbfd/sbfd.conf")
    fed = router.unit("WatchdogTimestampMonotonic")
    router.run("sbfdctl discriminator add 77")
    eq(router.unit("MainPID"), pid)
    wait_until(lambda: router.unit("WatchdogTimestampMonotonic") != fed,
               "the watchdog to be fed", 60, interval=1)

    # An upgrade replaces the agent, and the peer notices nothing.
    program = xdp_program(router.ns)
    router.install(debs.UPGRADES, *debs.NAMES)
    assert router.unit("MainPID") not in (pid, "0")
    assert program and xdp_program(router.ns) == program
    eq([d["discriminator"] for d in router.json("discriminator")], [77, 456])
    reflects()
    holds(lambda: session()["state"] == "up", 1, "the session")
    eq(session()["down-count"], 0)

    # A purge leaves no program, no session and no file.
    shutil.copy(f"{router.root}/usr/bin/sbfdctl", f"{router.root}/usr/bin/kept")
    router.run("dpkg --force-unsafe-io -P " + " ".join(debs.NAMES))
    eq(run(f"env -C {router.upper} find etc usr var/lib -name *sbfd* ! -type c").stdout, "")
    assert not os.path.exists(f"{router.inside}/run/sbfd")
    os.rename(f"{router.root}/usr/bin/kept", f"{router.root}/usr/bin/sbfdctl")
    eq(xdp_program(router.ns), None)
    eq(router.json("session show"), [])
    eq(session()["last-down-diag"], "neighbor-down")

    # As under Secure Boot: this kernel does not know the key of DKMS.
    run("rmmod sbfd")
    write("/sys/module/module/parameters/sig_enforce", "1")
    shutil.copy(glob.glob(f"{debs.BUILT}/{RELEASE}/*/module/sbfd.ko*")[0],
                f"{router.root}/lib/modules/{RELEASE}/kernel")
    router.run("depmod")
    assert "mokutil --import" in router.run("sbfdctl session show", check=False).stderr
    assert not loaded()


main()
