# SPDX-License-Identifier: GPL-2.0
"""Network namespaces and the links between them.

Starting a process is slow in an emulated guest, so what a system call can do
is done here, and ip takes its commands in batches.
"""

import ctypes
import fcntl
import json
import os
import socket
import struct

from . import bpf, linux
from .ktap import PATIENCE, defer
from .system import Process, run, write

IFF_UP = 1
SIOCSIFFLAGS = 0x8914
SIOCGIFHWADDR = 0x8927
SIOCETHTOOL = 0x8946
ETHTOOL_SET = {"rx": 0x15, "tx": 0x17, "tso": 0x1f, "gro": 0x2c}

_SELF = "/proc/thread-self/ns/net"


def set_ttl(sock, ttl):
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, ttl)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)


class Netns:
    """A namespace that lasts until the case ends; "with ns:" enters it.

    Loopback is up, and IPv6 addresses are usable at once.
    """

    def __init__(self, name="ns", forwarding=False):
        self.name = f"{name}-{os.urandom(3).hex()}"
        self._path = write(f"/run/netns/{self.name}", "")
        self._outer = [os.open(_SELF, os.O_RDONLY)]
        try:
            linux.unshare(linux.CLONE_NEWNET)
            linux.mount(_SELF, self._path, flags=linux.MS_BIND)
        finally:
            self.__exit__()
        defer(self.delete)

        # A new namespace inherits the host's IPv4 settings.
        for scope in "all", "default":
            self.sysctl(f"net.ipv6.conf.{scope}.accept_dad", 0)
            self.sysctl(f"net.ipv4.conf.{scope}.rp_filter", 0)
        self.sysctl("net.ipv4.ip_forward", int(forwarding))
        self.sysctl("net.ipv6.conf.all.forwarding", int(forwarding))
        self._ioctl(SIOCSIFFLAGS, "lo", struct.pack("H", IFF_UP))

    def __str__(self):
        return self.name

    def __enter__(self):
        with open(self._path) as target:
            self._outer.append(os.open(_SELF, os.O_RDONLY))
            linux.setns(target.fileno())
        return self

    def __exit__(self, *_):
        outer = self._outer.pop()
        linux.setns(outer)
        os.close(outer)

    def delete(self):
        """Drop the name; sockets and processes inside still keep it alive."""
        if os.path.exists(self._path):
            linux.umount(self._path)
            os.unlink(self._path)

    def run(self, command, **options):
        return run(command, self, **options)

    def spawn(self, command, **options):
        return Process(command, self, **options)

    def ip(self, *commands):
        """Run ip commands, given without the "ip", in one process."""
        return self.run("ip -batch -", input="\n".join(commands) + "\n").stdout

    def ip_json(self, command):
        return json.loads(self.run(f"ip -j -d {command}").stdout)

    def nft(self, rules):
        self.run("nft -f -", input=rules + "\n")

    def sysctl(self, key, value):
        """Use slashes in a key whose interface name has a dot."""
        with self:
            write("/proc/sys/" + (key if "/" in key else key.replace(".", "/")),
                  str(value))

    def sysfs(self, path, value):
        """Write under /sys/class/net, which shows the namespace that mounted it."""
        self.run(["unshare", "-m", "sh", "-ec",
                  f"mount -t sysfs sysfs /sys; echo {value} >/sys/class/net/{path}"])

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_DGRAM, proto=0):
        """A socket in this namespace, closed when the case ends."""
        with self:
            sock = socket.socket(family, kind, proto)
        defer(sock.close)
        sock.settimeout(PATIENCE)
        return sock

    def udp(self, address, port=0, ttl=255, dev=None):
        """A bound UDP socket."""
        if ":" in address:
            sock = self.socket(socket.AF_INET6)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        else:
            sock = self.socket(socket.AF_INET)
        set_ttl(sock, ttl)
        if dev:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE,
                            dev.encode())
        sock.bind((address, port))
        return sock

    def ifindex(self, dev):
        with self:
            return socket.if_nametoindex(dev)

    def mac(self, dev):
        return self._ioctl(SIOCGIFHWADDR, dev)[2:8].hex(":")

    def offload(self, dev, **features):
        """ethtool -K, for rx, tx, tso and gro."""
        for name, on in features.items():
            value = (ctypes.c_uint32 * 2)(ETHTOOL_SET[name], on)
            self._ioctl(SIOCETHTOOL, dev,
                        struct.pack("P", ctypes.addressof(value)))

    def _ioctl(self, request, dev, data=b""):
        with self, socket.socket(type=socket.SOCK_DGRAM) as sock:
            return fcntl.ioctl(sock, request,
                               struct.pack("16s24s", dev.encode(), data))[16:]


class End:
    """One end of a Link: ns, dev, ip4, ip6, link_local and addr[4 or 6]."""

    def __init__(self, ns, dev, subnet, host):
        self.ns = ns
        self.dev = dev
        self.ip4 = f"10.0.{subnet}.{host}"
        self.ip6 = f"2001:db8:{subnet + 1}::{host}"
        self.link_local = f"fe80::{host}"
        self.addr = {4: self.ip4, 6: self.ip6}

    def setup(self):
        """The ip commands that give this end its addresses."""
        return [f"link set {self.dev} addrgenmode none",
                f"addr add {self.ip4}/24 dev {self.dev}",
                f"addr add {self.ip6}/64 dev {self.dev} nodad",
                f"addr add {self.link_local}/64 dev {self.dev} nodad",
                f"link set {self.dev} up"]


class Link:
    """A veth pair that is up and addressed. Subnet 0 is:

        a  eth0 ------------------------ eth0  b
           10.0.0.1/24            10.0.0.2/24
           2001:db8:1::1/64  2001:db8:1::2/64
           fe80::1                    fe80::2

    and subnet 1 is eth1, 10.0.1.0/24 and 2001:db8:2::/64.
    """

    def __init__(self, a, b, subnet=0, dev=None):
        dev = dev or f"eth{subnet}"
        self.a = End(a, dev, subnet, 1)
        self.b = End(b, dev, subnet, 2)
        self.create()

    def create(self):
        """Make the pair, or make it again after it was deleted."""
        a, b = self.a, self.b
        a.ns.ip(f"link add {a.dev} type veth peer name {b.dev} netns {b.ns}",
                *a.setup())
        # Asking for the link makes the kernel act on the carrier at once.
        b.ns.ip(*b.setup(), f"link show {b.dev}")

    def accept_xdp_tx(self, end):
        """Let this end receive what native XDP at the other sends back."""
        end.ns.offload(end.dev, gro=True)
        if linux.VERSION > (6, 18):
            bpf.attach_passing_program(end.ns, end.dev)

    def cut(self, *ends):
        """Lose all that these ends (or both) send; the carrier stays up."""
        for end in ends or (self.a, self.b):
            end.ns.run(f"tc qdisc replace dev {end.dev} root pfifo limit 0")

    def mend(self, *ends):
        for end in ends or (self.a, self.b):
            end.ns.run(f"tc qdisc del dev {end.dev} root")
