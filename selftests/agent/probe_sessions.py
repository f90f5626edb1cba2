#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""S-BFD sessions and the probing tools on one path: a Linux LSP, or IP.

    a eth0 ---- eth0 r1 eth1 ---- eth1 r2 eth2 ---- eth2 b
    10.0.0.1   10.0.0.2          10.0.1.2          10.0.2.2
      push 100 -> swap to 200 -> swap to 300 -> pop

Every node but a is a reflector.
"""

import json

from lib import (Agent, Capture, Link, Netns, bfd, case, eq, main, need_module,
                 run, wait_until)

ALERTS = ("alert 10.0.0.0/16 codes discover,trace\n"
          "alert 2001:db8::/32 codes discover,trace\n")
LSP = "labels 100 via 10.0.0.2 dev eth0"
TIMERS = "tx 200ms multiplier 15"
PATIENT = "timeout 20s"


class Path:
    def __init__(self, xdp):
        """xdp lists the hops that have it, as it is slow to load here."""
        need_module()
        run("modprobe mpls_router")
        nodes = [Netns("a")] + [Netns(name, forwarding=True)
                                for name in ("r1", "r2", "b")]
        self.links = [Link(nodes[i], nodes[i + 1], i) for i in range(3)]
        self.hops = [link.b for link in self.links]
        for i, link in enumerate(self.links):
            link.accept_xdp_tx(link.a)
            link.a.ns.ip(f"route add 10.0.0.0/16 via {link.b.ip4}",
                         f"route add 2001:db8::/32 via {link.b.ip6}")
            link.b.ns.sysctl("net.mpls.platform_labels", 1000)
            link.b.ns.sysctl(f"net.mpls.conf.{link.b.dev}.input", 1)
            if i:
                link.b.ns.ip(f"route add 10.0.0.0/24 via {link.a.ip4}",
                             f"route add 2001:db8:1::/64 via {link.a.ip6}")
        self.mpls(0, "add 100 as 200 via inet 10.0.1.2")
        self.mpls(1, "add 200 as 300 via inet 10.0.2.2")
        self.mpls(2, "add 300 dev lo")
        self.a = Agent(nodes[0], start=False)
        self.agents = [Agent(hop.ns, f"discriminator {i + 1}\n{ALERTS}" +
                             (f"interface {hop.dev}\n" if i in xdp else ""))
                       for i, hop in enumerate(self.hops)]

    def mpls(self, hop, command):
        self.hops[hop].ns.run(f"ip -f mpls route {command}")

    def trace(self, words, status=0):
        result = self.a.ctl(f"-j trace {words}", check=False)
        eq(result.returncode, status, f"exit status, with {result.stderr!r}")
        trace = json.loads(result.stdout)
        return trace, [hop.get("from") for hop in trace["hops"]]


@case(family=(4, 6))
def across_an_lsp(family):
    path = Path(xdp=(1, 2) if family == 4 else (2,))
    a = path.a
    r1, r2, b = (hop.addr[family] for hop in path.hops)
    labelled = f"peer {b} sbfd 3 {LSP}"

    eq(a.json(f"discover {b} {LSP} {PATIENT}")["discriminator"], 3)
    eq(a.json(f"ping {b} sbfd 3 {LSP} -c 2 -i 0.01 {PATIENT}")["received"], 2)
    eq(path.trace(f"{b} {LSP} {PATIENT}")[1], [r1, r2, b])

    a.ctl("batch", input=f"""
        session add {labelled} {TIMERS} trace
        session add peer {b} sbfd 3 {TIMERS}
    """)
    a.wait_state("up", count=2)
    s = a.session(labels=[100])

    # The trace's packets are the session's, down to the source port.
    wire = Capture(path.links[0].a.ns, "eth0")
    trace, hops = path.trace(f"session {labelled} {PATIENT}")
    eq((hops, trace["source-port"]), ([r1, r2, b], s["source-port"]))

    def headers():
        """By whether the session sent them: all but TTL and UDP checksum."""
        found = {False: set(), True: set()}
        for frame in wire.frames(lambda f: f.data[12:14] == b"\x88\x47"):
            mine = bfd.parse(frame.data[-24:]).my_disc == \
                s["local-discriminator"]
            found[mine].add(frame.data[:17] + frame.data[18:-26])
        return found[True] and found

    found = wait_until(headers, "a packet of the session")
    eq(found[False], found[True], "the headers of the trace")

    path.mpls(1, "del 200")
    s = a.wait_state("down", labels=[100], trace_hop=r2, trace_ttl=2)
    eq(s["last-down-diag"], "detection-expired")
    assert r2 in a.ctl("session show").stdout
    a.session(labels=None, state="up", down_count=0)
    eq(path.trace(f"session {labelled} max-ttl 3 timeout 3s", status=1)[1],
       [r1, r2, None])

    # Mended, now with the last label popped one hop early
    path.mpls(1, f"add 200 via inet{'6' * (family == 6)} {b}")
    a.wait_state("up", count=2)


@case
def discovery_and_a_routed_flow():
    path = Path(xdp=())
    a = path.a
    a.ctl(f"session add peer 10.0.2.2 sbfd discover {TIMERS}")
    s = a.wait_state("up", remote_discriminator=3)
    assert s["rtt-ns"], s

    trace, hops = path.trace(f"session peer 10.0.2.2 {PATIENT}")
    eq(hops, [hop.ip4 for hop in path.hops])
    eq((trace["source-port"], trace["discriminator"]), (s["source-port"], 3))
    result = a.ns.run("setpriv --reuid 65534 sbfdctl ping session peer 10.0.2.2 -c 1 " + PATIENT)
    assert "another path" in result.stderr, result
    a.session(state="up", down_count=0)

    path.agents[2].reload(f"discriminator 77\n{ALERTS}")
    a.wait_state("up", remote_discriminator=77, down_count=1,
                 local_discriminator=s["local-discriminator"])

    # The same LSP, from an interface in a VRF
    a.ns.ip("link add red type vrf table 10", "link set red up",
            "link set eth0 master red")
    eq(a.json(f"discover 10.0.2.2 {LSP} {PATIENT}")["discriminator"], 77)


main()
