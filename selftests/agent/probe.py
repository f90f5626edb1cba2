#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""sbfdctl ping, discover and trace over IP. No case needs the module.

    a eth0 ---- eth0 r1 eth1 ---- eth1 r2 eth2 ---- eth2 b
    10.0.0.1   10.0.0.2          10.0.1.2          10.0.2.2
"""

import json
import re
import signal
import threading

from lib import (Agent, Capture, Link, Netns, bfd, case, defer, eq, main, run,
                 scratch)
from lib.system import write

ALERTS = ("alert 10.0.0.0/16 codes discover,trace\n"
          "alert 2001:db8::/32 codes discover,trace\n")
# For a busy machine. Only a probe that gets no answer waits this long.
PATIENT = "timeout 20s"


def tool(ns, words, status=0):
    result = run(f"sbfdctl {words}", ns, check=False)
    eq(result.returncode, status, f"exit status, with {result.stderr!r}")
    return result


def query(ns, words, status=0):
    return json.loads(tool(ns, f"-j {words}", status).stdout)


def connect(left, right, subnet):
    link = Link(left, right, subnet)
    link.accept_xdp_tx(link.a)
    for ns in left, right:
        ns.sysctl("net.ipv4.icmp_ratelimit", 0)
        ns.sysctl("net.ipv6.icmp.ratelimit", 0)
    return link


def route(end, prefix4, prefix6, via):
    end.ns.ip(f"route add {prefix4} via {via.ip4}",
              f"route add {prefix6} via {via.ip6}")


def chain():
    """The three links; everything is routed to the right but a's subnet."""
    nodes = [Netns("a"), Netns("r1", forwarding=True),
             Netns("r2", forwarding=True), Netns("b")]
    links = [connect(nodes[i], nodes[i + 1], i) for i in range(3)]
    for link in links[:2]:
        route(link.a, "10.0.0.0/16", "2001:db8::/32", link.b)
    for link in links[1:]:
        route(link.b, "10.0.0.0/24", "2001:db8:1::/64", link.a)
    return links


def reflector(end, config):
    return Agent(end.ns, f"interface {end.dev}\n{config}")


def path(trace):
    return [(hop.get("from"), hop.get("answer")) for hop in trace["hops"]]


def scripted(end, answer):
    """A reflector that sends the packets in answer(probe, proper reply)."""
    sock = end.ns.udp(end.ip4, bfd.SBFD_PORT)
    sock.settimeout(0.05)
    done = threading.Event()

    def serve():
        while not done.is_set():
            try:
                data, source = sock.recvfrom(100)
            except TimeoutError:
                continue
            probe = bfd.parse(data)
            reply = probe.replace(state=bfd.UP, demand=False,
                                  my_disc=probe.your_disc,
                                  your_disc=probe.my_disc)
            for packet in answer(probe, reply):
                sock.sendto(bytes(packet), source)

    thread = threading.Thread(target=serve)
    thread.start()
    defer(thread.join)
    defer(done.set)


@case(family=(4, 6))
def ping_and_discover(family):
    link = connect(Netns("a"), Netns("b"), 0)
    a, peer = link.a.ns, link.b.addr[family]
    reflector(link.b, "discriminator 10.0.0.9\n" + ALERTS)

    eq(query(a, f"discover {peer} {PATIENT}")["discriminator"], 0x0a000009)
    assert "167772169 (10.0.0.9), up" in tool(
        a, f"discover {peer} {PATIENT}").stdout
    result = query(a, f"ping {peer} count 3 interval 10ms {PATIENT}")
    eq([result[key] for key in ("discriminator", "sent", "received",
                                "loss-percent")], [0x0a000009, 3, 3, 0])
    eq(sorted(answer["seq"] for answer in result["answers"]), [1, 2, 3])
    assert 0 < result["rtt-min-ns"] <= result["rtt-avg-ns"] \
        <= result["rtt-max-ns"], result

    text = tool(a, f"ping -c2 -i0.01 -W 20 {peer} sbfd 10.0.0.9").stdout
    assert re.search(f"^from {peer}: seq=2 up time=.*s$", text, re.M), text
    assert "2 sent, 2 received, 0% loss, time min/avg/max " in text, text
    result = query(a, f"ping {peer} sbfd 1 -c 2 -i 10ms -W 0.1", status=1)
    eq(result["loss-percent"], 100)


@case
def failures_say_why():
    link = connect(Netns("a"), Netns("b"), 0)

    def fails(words, cause):
        error = tool(link.a.ns, words, status=1).stderr
        assert cause in error, error

    fails("ping 10.9.9.9", "Network is unreachable")
    fails("ping fe80::2", 'needs "dev NAME"')
    fails("ping 10.0.0.2 port 7784", "RFC 7881")
    fails("ping 10.0.0.2 -c", 'a value is missing after "-c"')
    fails("trace 10.0.0.2 -m0", '"0" is not a number from 1 to 255')
    fails(f"discover 10.0.0.2 {PATIENT}", "port-unreachable from 10.0.0.2")
    fails(f"trace 10.0.0.2 {PATIENT}", "port-unreachable from 10.0.0.2")

    b = reflector(link.b, "discriminator 7\n")
    fails("ping 10.0.0.2 timeout 50ms", 'give its discriminator with "sbfd N"')
    tool(link.a.ns, f"ping fe80::2 dev eth0 sbfd 7 count 1 {PATIENT}")
    b.reload("discriminator 7\nalert 10.0.0.0/24 codes trace\n")
    fails(f"discover 10.0.0.2 {PATIENT}", "does not allow discovery")


@case
def probes_on_the_wire():
    link = connect(Netns("a"), Netns("b"), 0)
    scripted(link.b, lambda probe, reply: [
        reply.replace(my_disc=7, min_rx=300000)])
    wire = Capture(link.b.ns, "eth0")
    tool(link.a.ns, f"ping 10.0.0.2 count 1 port 50000 {PATIENT}")

    alert, probe = wire.wait(2, dport=bfd.SBFD_PORT)
    for frame in alert, probe:
        eq((frame.ttl, frame.tos, frame.sport), (255, 48 << 2, 50000))
        packet = frame.bfd
        eq((packet.demand, packet.min_rx, packet.min_echo_rx), (True, 0, 0))
    eq((alert.bfd.your_disc, alert.bfd.diag), (0, 29))
    eq((probe.bfd.your_disc, probe.bfd.diag), (7, 0))


@case(fields=("min-rx", "admin-down"))
def ping_slows_down_when_asked(fields):
    change, pause = {"min-rx": ({"min_rx": 300000}, 0.3),
                     "admin-down": ({"state": bfd.ADMIN_DOWN}, 1)}[fields]
    link = connect(Netns("a"), Netns("b"), 0)
    scripted(link.b, lambda probe, reply: [reply.replace(**change)])
    wire = Capture(link.b.ns, "eth0")
    ping = link.a.ns.spawn("sbfdctl ping 10.0.0.2 sbfd 7 count 0 interval 50ms")
    ping.wait_for("seq=1 ")
    wire.clear()
    first, second = wire.wait(2, dport=bfd.SBFD_PORT)[:2]
    assert second.time - first.time > 0.95 * pause
    eq(ping.stop(signal.SIGINT), 0, "exit status")
    assert " received, " in ping.output()


@case
def ping_counts_only_true_replies():
    link = connect(Netns("a"), Netns("b"), 0)
    seen = []

    def answer(probe, reply):
        seen.append(probe)
        if len(seen) == 1:
            return [probe, reply.replace(demand=True), bytes(reply)[:23],
                    reply.replace(my_disc=8), reply.replace(state=bfd.INIT),
                    reply.replace(your_disc=reply.your_disc - 1),
                    reply.replace(version=0), reply.replace(length=200),
                    reply.signed(bfd.SIMPLE, b"key")]
        return [reply] * (2 if len(seen) == 2 else 1)

    scripted(link.b, answer)
    ping = link.a.ns.spawn("sbfdctl ping 10.0.0.2 sbfd 7 -c 3 -i 0.01 -W 60")
    ping.wait_for("seq=3 up")
    ping.stop(signal.SIGINT)
    assert "3 sent, 2 received, 34% loss" in ping.output()
    eq(re.findall(r"seq=(\d).*(duplicate)", ping.output()), [("2", "duplicate")])


@case
def authenticated_ping():
    link = connect(Netns("a"), Netns("b"), 0)
    secret = [b"right"]

    def answer(probe, reply):
        proper = probe.signed(bfd.KEYED_SHA1, b"right", 5, probe.sequence)
        if probe == proper:
            yield reply.signed(bfd.KEYED_SHA1, secret[0], 5, probe.sequence)

    scripted(link.b, answer)
    keys = write(scratch() + "/keys", "key 5 ascii right\n")
    words = f"ping 10.0.0.2 sbfd 7 count 1 auth keyed-sha1 key-file {keys}"
    tool(link.a.ns, f"{words} {PATIENT}")
    secret[0] = b"wrong"
    tool(link.a.ns, f"{words} timeout 200ms", status=1)


@case(family=(4, 6))
def trace(family):
    links = chain()
    a = links[0].a.ns
    r1, r2, b = (link.b.addr[family] for link in links)
    reflector(links[1].b, "discriminator 2\n" + ALERTS)
    target = reflector(links[2].b, "discriminator 3\n" + ALERTS)

    whole = [(r1, "time-exceeded"), (r2, "sbfd"), (b, "sbfd")]
    result = query(a, f"trace {b} {PATIENT}")
    eq((path(result), result["reached"]), (whole, True))
    text = tool(a, f"trace {b} sbfd 3 {PATIENT}").stdout
    assert re.search(f"^ 3  {b} +sbfd +\\d", text, re.M), text
    assert f"ends at {b}, which does not answer for 4" in tool(
        a, f"trace {b} sbfd 4 {PATIENT}", status=1).stderr
    eq(path(query(a, f"trace {b} sbfd 2 {PATIENT}", status=1)), whole)
    eq(path(query(a, f"trace {b} max-ttl 2 {PATIENT}", status=1)), whole[:2])

    # With its discriminator, a target need take no alerts.
    target.reload("discriminator 3\n")
    eq(path(query(a, f"trace {b} sbfd 3 {PATIENT}")), whole)

    links[2].cut()
    result = query(a, f"trace {b} max-ttl 3 timeout 3s", status=1)
    eq((path(result), result["reached"]), (whole[:2] + [(None, None)], False))


@case(family=(4, 6))
def trace_keeps_to_one_path(family):
    """r1 also reaches b through r3, on subnets 3 and 4."""
    links = chain()
    a, r1, b = links[0].a.ns, links[1].a.ns, links[2].b
    r3 = Netns("r3", forwarding=True)
    left, right = connect(r1, r3, 3), connect(r3, b.ns, 4)
    route(left.b, "10.0.0.0/24", "2001:db8:1::/64", left.a)
    route(right.a, b.ip4, b.ip6, right.b)
    middles = links[1].b, left.b
    r1.sysctl(f"net.ipv{family}.fib_multipath_hash_policy", 1)
    r1.ip(f"route add {b.addr[family]} " +
          " ".join(f"nexthop via {end.addr[family]}" for end in middles))
    Agent(b.ns, "discriminator 3\n" + ALERTS)
    wires = {end.addr[family]: Capture(end.ns, end.dev) for end in middles}

    taken = set()
    # The chance that 40 flows all hash alike is 2 in a million million.
    for port in range(50000, 50040):
        result = query(a, f"trace {b.addr[family]} port {port} {PATIENT}")
        middle = result["hops"][1]["from"]
        eq({name: len(wire.frames(sport=port)) for name, wire in wires.items()},
           {name: 6 * (name == middle) for name in wires}, "probes by path")
        taken.add(middle)
        if len(taken) == 2:
            break
    eq(taken, set(wires))


main()
