# SPDX-License-Identifier: GPL-2.0
"""Stock BIRD and FRR, asked through their sockets: the clients start slowly.

They are the host's, or those in the tree that $SBFD_PEERS names.
"""

import functools
import json
import os
import re
import signal
import socket

from . import linux
from .ktap import Failure, log
from .system import Process, need, scratch, write

TREE = os.environ.get("SBFD_PEERS", "")


def enter_tree():
    """In a child: see the peers' /usr, in a mount namespace of its own."""
    linux.unshare(linux.CLONE_NEWNS)
    if TREE:
        linux.mount(f"{TREE}/usr", "/usr", flags=linux.MS_BIND)


def spawn(command, ns=None, prepare=enter_tree):
    need(TREE + command[0])
    # The kernel's runner preloads a library that the tree lacks.
    return Process(command, ns, {"LD_PRELOAD": ""} if TREE else None, prepare)


def output(command, ns=None):
    process = spawn(command, ns)
    if process.wait():
        raise Failure(f"{command}: {process.output()}")
    return process.output()


@functools.cache
def version(program):
    """As a tuple. The first use in a process also prints it."""
    number = re.search(r"version ([\d.]*\d)", output([program, "--version"]))[1]
    print(f"# {os.path.basename(program)} {number}")
    return tuple(map(int, number.split(".")))


def frr_version():
    return version("/usr/lib/frr/zebra")


def _connect(path):
    sock = socket.socket(socket.AF_UNIX)
    sock.settimeout(60)
    if sock.connect_ex(path) == 0:
        return sock
    sock.close()
    return None


def _read_until(sock, end):
    data = b""
    while not re.search(end, data[-4096:]):
        more = sock.recv(65536)
        if not more:
            raise Failure(f"the daemon hung up after {data!r}")
        data += more
    return data


class Bird:
    """BIRD 2 or 3; the router ID, logging and the device protocol are supplied."""

    _LAST_LINE = rb"(^|\n)\d{4} .*\n\Z"

    def __init__(self, ns, config, router_id="10.255.0.2"):
        if TREE:
            version("/usr/sbin/bird")
        self.ns = ns
        self.dir = scratch()
        self._preamble = (f"router id {router_id};\nlog stderr all;\n"
                          "protocol device {}\n")
        self._config = write(f"{self.dir}/bird.conf", self._preamble + config)
        self.start()

    def start(self, *args):
        path = f"{self.dir}/bird.ctl"
        self.process = spawn(
            ["/usr/sbin/bird", "-f", "-c", self._config, "-s", path, *args], self.ns)
        self.process.wait_until(lambda: _connect(path), "BIRD to start").close()

    def stop(self, number=signal.SIGTERM):
        return self.process.stop(number)

    def cmd(self, command):
        """What birdc would print."""
        with _connect(f"{self.dir}/bird.ctl") as sock:
            _read_until(sock, self._LAST_LINE)
            sock.sendall(command.encode() + b"\n")
            reply = _read_until(sock, self._LAST_LINE).decode()
        if re.search(r"^[89]\d{3} ", reply, re.M):
            raise Failure(f"birdc {command}: {reply}")
        return re.sub(r"^(\d{4}[ -]| )", "", reply, flags=re.M)

    def configure(self, config):
        write(self._config, self._preamble + config)
        self.cmd("configure")

    def bfd_sessions(self):
        """{address: {"dev", "state", "since", "interval", "timeout"}}"""
        rows = re.findall(r"^([\da-f.:]+) +(\S+) +(\w+) +(.+?) +([\d.]+) +"
                          r"([\d.]+)$", self.cmd("show bfd sessions"), re.M)
        return {address: {"dev": dev, "since": since,
                          "state": state.lower().replace("admin", "admin-"),
                          "interval": float(interval),
                          "timeout": float(timeout)}
                for address, dev, state, since, interval, timeout in rows}

    def bfd_state(self, address):
        return self.bfd_sessions().get(address, {}).get("state")


class Frr:
    """zebra and further FRR daemons: Frr(ns, bfdd="bfd\\n peer ...").

    Each keyword is a daemon and its config; args={"bfdd": [...]} adds to a
    daemon's command line. The daemons can write to self.dir.
    """

    def __init__(self, ns, args=None, **configs):
        self.ns = ns
        self.dir = scratch()
        self.processes = {}
        self._args = args or {}
        self._configs = {}
        # From version 9, a daemon need not read a file of its own.
        self._typed = frr_version() >= (9,)
        os.mkdir(f"{self.dir}/state")
        os.chmod(f"{self.dir}/state", 0o777)
        for daemon, config in {"zebra": "", **configs}.items():
            self.start(daemon, config)

    def _private_directories(self):
        """FRR's compiled-in paths must not be shared with another instance."""
        enter_tree()
        os.makedirs("/run/frr", exist_ok=True)
        linux.mount(f"{self.dir}/state", "/run/frr", flags=linux.MS_BIND)
        linux.tmpfs("/var/tmp")
        linux.tmpfs("/var/lib")
        os.mkdir("/var/lib/frr")
        os.chmod("/var/lib/frr", 0o777)

    def start(self, daemon, config=None):
        """Start a daemon; with no config, on the one it had before."""
        base = f"{self.dir}/{daemon}"
        config = self._configs[daemon] = self._configs[daemon] if config is None else config
        file = [] if self._typed else ["-f", write(f"{base}.conf", config + "\n")]
        self.processes[daemon] = process = spawn(
            [f"/usr/lib/frr/{daemon}", *file, "-i", f"{base}.pid",
             "-P", 0, "--vty_socket", self.dir, "-z", f"{self.dir}/zserv",
             "--log", "stdout", *self._args.get(daemon, ())],
            self.ns, self._private_directories)
        process.wait_until(lambda: _connect(f"{base}.vty"),
                           f"{daemon} to start", timeout=90).close()
        lines = [line for line in map(str.strip, config.splitlines())
                 if line and not line.startswith("XFRR_")]
        if daemon == "mgmtd":
            process.wait_until(lambda: self._commits(lines), "mgmtd to take its config")
        elif self._typed and lines:
            self.configure(daemon, "XFRR_start_configuration", *lines, "XFRR_end_configuration")

    def _commits(self, lines):
        """mgmtd locks its config while a daemon that has just started is reading it."""
        try:
            self.configure("mgmtd", *lines)
        except Failure as failure:
            if "could not lock" not in str(failure):
                raise
            return False
        return True

    def stop(self, daemon, number=signal.SIGTERM):
        return self.processes[daemon].stop(number)

    def cmd(self, daemon, *commands):
        """What vtysh would print for the last of these commands."""
        with _connect(f"{self.dir}/{daemon}.vty") as sock:
            for command in "enable", *commands:
                sock.sendall(command.encode() + b"\0")
                reply = _read_until(sock, rb"(?s)\0\0\0.\Z")
                if reply[-1]:
                    raise Failure(f"{daemon}: {command}: {reply!r}")
        return reply[:-4].decode()

    def json(self, daemon, command):
        return json.loads(self.cmd(daemon, f"{command} json"))

    def configure(self, daemon, *lines):
        log(f"{daemon}# {'; '.join(lines)}")
        self.cmd(daemon, "configure terminal", *lines, "end")

    def bfd_sessions(self):
        """{address: FRR's description of the session}"""
        return {s["peer"]: s for s in self.json("bfdd", "show bfd peers")}

    def bfd_state(self, address):
        state = self.bfd_sessions().get(address, {}).get("status")
        return "admin-down" if state == "shutdown" else state
