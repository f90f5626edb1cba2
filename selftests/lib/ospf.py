# SPDX-License-Identifier: GPL-2.0
"""Routers that run stock BIRD or FRR, with or without the OSPF gate.

Router N has the ID 10.255.0.N, and announces a prefix of its own in each of its
protocols: "v2", "v3", and with BIRD "v3ipv4", an OSPFv3 IPv4 instance.
"""

import ipaddress
import json
import re
import socket

from .agent import Agent, matches, need_module
from .ktap import Failure, eq, wait_until
from .net import Link, Netns
from .peers import Bird, Frr

# Detection takes 3 s, which outlasts a stall of the guest. The dead interval is
# so long that a route withdrawn in time was withdrawn because of BFD.
TIMERS = "tx 300ms rx 300ms multiplier 10"
STRICT = f"strict {TIMERS}"
DEAD = 30
ALL = ("v2", "v3", "v3ipv4")


def prefix(protocol, number):
    return {"v2": f"10.2.0.{number}/32", "v3": f"2001:db8:f::{number}/128",
            "v3ipv4": f"10.4.0.{number}/32"}[protocol]


def _line(gate):
    return f"ospf eth0 {gate}\n" if gate else ""


def link():
    need_module()
    return Link(Netns("a"), Netns("b"))


def bird_ospf(protocol, areas, options=""):
    version, family = {"v2": (2, 4), "v3": (3, 6), "v3ipv4": (3, 4)}[protocol]
    return (f"protocol ospf v{version} o{protocol} {{ debug {{ events }};\n"
            f"ipv{family} {{ import all; export where source = RTS_STATIC; }};"
            f" {options}\n{areas} }}\n")


class Router:
    """gate is the rest of "ospf eth0 ...", "" for no such line, or None for
    no agent.

    options are further words for the interface, and instance for the protocol:
    a string, or one for each protocol. config is further top-level lines.
    """

    def __init__(self, ns, number, daemon, protocols=ALL, gate=STRICT,
                 kind="ptp", hello=1, retransmit=3, options="", instance="",
                 config="", area="0.0.0.0", start=True):
        self.ns, self.number, self.protocols = ns, number, protocols
        self.id = f"10.255.0.{number}"
        self.kind, self.config, self.area = kind, config, area
        self.hello, self.retransmit = hello, retransmit
        self.options, self.instance = (
            words if isinstance(words, dict) else dict.fromkeys(ALL, words)
            for words in (options, instance))
        self.is_bird = daemon == "bird"
        self.agent = None if gate is None else Agent(ns, _line(gate))
        if start:
            self.start()

    def start(self):
        if self.is_bird:
            self.daemon = Bird(self.ns, self.bird_config(), self.id)
            return
        self.ns.ip(*(f"addr add {prefix(p, self.number)} dev lo"
                     for p in self.protocols))
        self.daemon = Frr(self.ns, **{
            {"v2": "ospfd", "v3": "ospf6d"}[p]: self._frr_config(p)
            for p in self.protocols})

    def bird_areas(self, protocol):
        return (f"area 0 {{ stubnet {prefix(protocol, self.number)};\n"
                f'interface "eth0" {{ type {self.kind}; hello {self.hello};'
                f" dead {DEAD}; wait 3; retransmit {self.retransmit};"
                f" {self.options[protocol]} }}; }};")

    def bird_config(self):
        return self.config + "".join(
            f"protocol kernel {{ ipv{family} {{ export where source != "
            "RTS_STATIC; }; graceful restart; }\n"
            for family in (4, 6)) + "".join(
            bird_ospf(p, self.bird_areas(p), self.instance[p])
            for p in self.protocols)

    def _frr_config(self, protocol):
        ip, router = (("ip ospf", "ospf") if protocol == "v2" else
                      ("ipv6 ospf6", "ospf6"))
        kind = {"ptp": "point-to-point", "nbma": "non-broadcast"}
        return "\n".join([
            self.config, "interface lo", f"{ip} area 0.0.0.0",
            "interface eth0", f"{ip} network {kind.get(self.kind, self.kind)}",
            f"{ip} hello-interval {self.hello}", f"{ip} dead-interval {DEAD}",
            f"{ip} retransmit-interval {self.retransmit}",
            self.options[protocol], f"{ip} area {self.area}", f"router {router}",
            f"{router} router-id {self.id}", "log-adjacency-changes detail",
            self.instance[protocol]])

    def routes(self):
        """The prefixes that the kernel reaches through a gateway."""
        with self.ns, open("/proc/thread-self/net/route") as v4, \
                open("/proc/thread-self/net/ipv6_route") as v6:
            rows4 = [line.split() for line in list(v4)[1:]]
            rows6 = [line.split() for line in v6]
        return {f"{ipaddress.ip_address(bytes.fromhex(row[1])[::-1])}/"
                f"{int(row[7], 16).bit_count()}"
                for row in rows4 if int(row[2], 16)} | {
            f"{ipaddress.ip_address(bytes.fromhex(row[0]))}/{int(row[1], 16)}"
            for row in rows6 if int(row[4], 16)}

    def reaches(self, other):
        """The protocols in which the kernel has a route to that router."""
        routes = self.routes()
        return {p for p in ALL if prefix(p, other.number) in routes}

    def changes(self):
        """(old, new) for each change of a neighbour's state in the daemon."""
        if self.is_bird:
            return re.findall(r"Neighbor .* changed state from (\S+) to (\S+)",
                              self.daemon.process.output())
        return re.findall(r"AdjChg: .*?(\S+) -> (\S+)", "".join(
            process.output() for process in self.daemon.processes.values()))

    def got_past_init(self):
        """A Hello that comes ahead of the daemon's first takes it to Init."""
        return any(new not in ("Init", "Down", "Deleted")
                   for _, new in self.changes())

    def fulls(self):
        return sum(new == "Full" for _, new in self.changes())

    def losses(self):
        return sum(old == "Full" for old, _ in self.changes())

    def ask(self, *words):
        """Like sbfdctl -j, which is too slow to start for polling."""
        with socket.socket(socket.AF_UNIX) as sock:
            sock.settimeout(60)
            sock.connect(f"{self.agent.run_dir}/sbfdd.sock")
            sock.sendall(json.dumps(words).encode() + b"\n")
            with sock.makefile() as reply:
                return json.load(reply)["result"]

    def neighbors(self, **fields):
        return [n for n in self.ask("ospf", "show") if matches(n, fields)]

    def wait_neighbors(self, count=None, **fields):
        """Wait for "ospf show" to have so many; one in each protocol at first."""
        count = len(self.protocols) if count is None else count
        try:
            wait_until(lambda: len(self.neighbors(**fields)) == count,
                       f"{count} neighbours with {fields}", 60, interval=0.5)
        except Failure as failure:
            raise Failure(f"{failure}: {self.neighbors()}") from None

    def gate(self, words):
        self.agent.reload(_line(words))

    def block_bfd(self):
        self.ns.nft("table inet fault { chain input { type filter hook input "
                    "priority 0; udp dport { 3784, 4784 } drop; }; }")

    def mend_bfd(self):
        self.ns.nft("delete table inet fault")


def pair(daemons, protocols=None, gates=(STRICT, STRICT), blocked=False,
         start=True, **options):
    """Two routers on a link; daemons is like "bird-frr"."""
    wire = link()
    protocols = protocols or (ALL[:2] if "frr" in daemons else ALL)
    routers = [Router(end.ns, number, daemon, protocols, gate, start=False,
                      **options)
               for number, end, daemon, gate in
               zip((1, 2), (wire.a, wire.b), daemons.split("-"), gates)]
    if blocked:
        routers[0].block_bfd()
    for router in routers if start else ():
        router.start()
    return routers


def _wait_tables(routers, want, what, timeout):
    def wrong():
        return [(a.number, b.number, a.reaches(b)) for a in routers
                for b in routers if a is not b and a.reaches(b) != want(a, b)]
    try:
        wait_until(lambda: not wrong(), what, timeout, interval=0.5)
    except Failure as failure:
        raise Failure(f"{failure}; (from, to, has): {wrong()}") from None


def wait_routes(*routers):
    _wait_tables(routers, lambda a, b: set(a.protocols) & set(b.protocols),
                 "the routes", 90)


def wait_no_routes(*routers):
    _wait_tables(routers, lambda a, b: set(), "the routes to go", DEAD - 5)


def wait_hellos(router, count=3):
    """Wait until the gate has seen that many more packets in each protocol."""
    def received():
        return router.ask("stats")["ospf"]["received"]
    goal = received() + count * len(router.protocols)
    wait_until(lambda: received() >= goal, "Hellos", 60, interval=1)


def are_held(*routers):
    """Check that strict routers wait for BFD, Hello after Hello."""
    for router in routers:
        router.wait_neighbors(held=True, state="init", strict=True)
    wait_hellos(routers[0])
    for router in routers:
        eq([router.reaches(other) for other in routers], [set()] * len(routers),
           "routes")


def nothing_was_lost(*routers):
    wait_routes(*routers)
    eq([router.losses() for router in routers], [0] * len(routers),
       "adjacencies lost")


def start_held_until_bfd_is_up(a, b):
    a.block_bfd()
    a.start()
    b.start()
    are_held(a, b)
    a.mend_bfd()
    wait_routes(a, b)
