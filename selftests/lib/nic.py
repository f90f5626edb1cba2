# SPDX-License-Identifier: GPL-2.0
"""The two NICs of "scripts/vm --nic", as a Link."""

import glob
import os

from .ktap import Skip, wait_until
from .net import Link
from .system import run, write

MODEL = os.environ.get("SBFD_NIC")
_DRIVERS = {"virtio": "virtio/drivers/virtio_net", "igb": "pci/drivers/igb",
            "e1000e": "pci/drivers/e1000e"}


def _probe_afresh():
    """Whatever an earlier case did, they are eth0 and eth1 again, with default settings."""
    driver = f"/sys/bus/{_DRIVERS[MODEL]}"
    devices = sorted(map(os.path.basename, glob.glob(f"{driver}/*[0-9]")))
    for action in "unbind", "bind":
        for device in devices:
            write(f"{driver}/{action}", device)


class Nics(Link):
    """With up=False, b's end is left down and without addresses."""

    def __init__(self, a, b, mtu=1500, up=True):
        if not MODEL:
            raise Skip("this needs NICs; use scripts/vm --nic")
        self.mtu, self._up = mtu, up
        super().__init__(a, b)

    def create(self):
        _probe_afresh()
        run("nsenter -t 1 -n ip -batch -", input="".join(
            f"link set eth{n} netns {end.ns} name {end.dev} mtu {self.mtu}\n"
            for n, end in enumerate((self.a, self.b))))
        for end in (self.a, self.b)[:1 + self._up]:
            end.ns.ip(*end.setup())

    def wait_carrier(self):
        wait_until(lambda: all(end.ns.ip_json(f"link show {end.dev}")[0]["operstate"] != "DOWN"
                               for end in (self.a, self.b)), "the carrier", interval=0.3)

    def resets(self):
        """How often b's end has lost its carrier"""
        link, = self.b.ns.ip_json(f"-s -s link show {self.b.dev}")
        return link["stats64"]["tx"]["carrier_changes"] // 2
