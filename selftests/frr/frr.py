#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""FRR's sessions in the kernel.

    a: bfdd (stock or scripted) -- sbfdd  eth0 -------- eth0  b: BIRD, or sbfdd
"""

import re
import signal
import time

from lib import Bird, case, eq, holds, log, main, wait_until
from lib import dplane
from lib.dplane import Bfdd, session
from lib.frr_setup import TIMERS, Setup, undisturbed, wait_shown
from lib.guest import Module
from lib.manager import Service

DETECTION_TIME = 3
SEATING = "10.0.0.11", {1: "frr", 2: "frr-2"}
PROFILE = """bfd
 profile p
  transmit-interval 100
  receive-interval 100
  detect-multiplier 30"""
OSPFD = """interface eth0
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 120
 ip ospf retransmit-interval 1
 ip ospf bfd
 ip ospf bfd profile p
router ospf
 ospf router-id 10.255.0.1"""


@case
def peer_lines():
    t = Setup()
    a, b = t.a, t.b
    t.b.ns.ip("addr add 10.9.9.9/32 dev lo")
    t.a.ns.ip(f"route add 10.9.9.9 via {b.ip4}")
    far = t.far_agent(
        f"session peer {a.ip4} tx 110ms rx 120ms multiplier 40 echo-rx 130ms",
        f"session peer {a.link_local} dev eth0 {TIMERS} admin-down",
        f"session peer {a.ip4} local 10.9.9.9 multihop {TIMERS}")
    single = f"peer {b.ip4}"
    passive = f"peer {b.link_local} interface eth0"
    multihop = f"peer 10.9.9.9 multihop local-address {a.ip4}"
    frr = t.stock(bfdd="bfd\n" + "".join(
        f" {peer}\n  detect-multiplier 50\n  {option}\n exit\n" for peer, option in (
            (single, "transmit-interval 200"), (passive, "passive-mode"),
            (multihop, "minimum-ttl 200"))))
    at_far = {"peer": a.ip4, "type": "single-hop"}

    wait_shown(frr, b.ip4, {
        "status": "up", "remote-id": far.session(**at_far)["local-discriminator"],
        "remote-transmit-interval": 110, "remote-receive-interval": 120,
        "remote-echo-receive-interval": 130, "remote-detect-multiplier": 40})
    wait_shown(frr, "10.9.9.9", {"status": "up"})
    eq(t.agent.session(peer="10.9.9.9")["params"]["min-ttl"], 200)
    eq(t.agent.session(peer=b.link_local)["params"]["passive"], True)
    far.ctl(f"session set peer {a.link_local} dev eth0 admin-down off owner config")
    wait_shown(frr, b.link_local, {"status": "up"})

    # Timers change at either end with no change of state.
    frr.configure("bfdd", "bfd", single, "receive-interval 400")
    wait_until(lambda: far.session(**at_far)["tx-interval-us"] == 400000, "400 ms")
    far.ctl(f"session set peer {a.ip4} tx 150ms owner config")
    wait_shown(frr, b.ip4, {"remote-transmit-interval": 150})

    def counters():
        return frr.json("bfdd", f"show bfd {single} counters")

    frr.configure("bfdd", "bfd", single, "echo-mode")
    wait_until(lambda: counters()["echo-packet-input"] > 3, "echoes")
    before = t.agent.session(peer=b.ip4)["counters"]
    wait_until(lambda: counters()["echo-packet-input"] > before["echo-rx"], "more")
    shown, after = counters(), t.agent.session(peer=b.ip4)["counters"]
    for ours, theirs in (("rx-packets", "control-packet-input"),
                         ("tx-packets", "control-packet-output"),
                         ("echo-rx", "echo-packet-input"),
                         ("echo-tx", "echo-packet-output")):
        assert 0 < before[ours] <= shown[theirs] <= after[ours], (ours, shown)
    assert undisturbed(far)

    frr.configure("bfdd", "bfd", single, "shutdown")
    eq(far.wait_state("down", **at_far)["remote"]["state"], "admin-down")
    wait_shown(frr, b.ip4, {"status": "shutdown"})
    frr.configure("bfdd", "bfd", single, "no shutdown")
    wait_shown(frr, b.ip4, {"status": "up"})

    frr.configure("bfdd", "bfd", f"no {multihop}")
    eq(far.wait_state("down", type="multihop")["remote"]["state"], "admin-down")


def bird_config(a, b):
    return f"""
        protocol static {{ ipv4; route 10.2.0.0/24 blackhole; }}
        protocol bfd {{ interface "*" {{ interval 100 ms; multiplier 30; }}; }}
        protocol ospf {{ area 0 {{
            stubnet 10.3.0.0/24;
            interface "eth0" {{ type ptp; hello 1; dead 120; bfd yes; }};
        }}; }}
        protocol bgp {{
            local {b.ip4} as 2; neighbor {a.ip4} as 1; bfd yes;
            connect delay time 1; error wait time 1, 1;
            ipv4 {{ import none; export where source = RTS_STATIC; }};
        }}"""


def disguise(ns, state):
    """BIRD has no AdminDown: its packets show this state, and it hears Up."""
    ns.nft("flush ruleset\ntable ip t {\n" + "".join(
        f"chain {hook} {{ type filter hook {hook} priority 0; udp dport 3784 "
        f"@th,72,2 set {dplane.STATES.index(shown)} udp checksum set 0; }}\n"
        for hook, shown in (("output", state), ("input", "up"))) + "}")


@case
def ospf_and_bgp():
    t = Setup(kind=Service)
    bird = Bird(t.b.ns, bird_config(t.a, t.b))
    frr = t.stock(
        bfdd=PROFILE, ospfd=OSPFD,
        bgpd=f"""router bgp 1
             bgp router-id 10.255.0.1
             no bgp ebgp-requires-policy
             neighbor {t.b.ip4} remote-as 2
             neighbor {t.b.ip4} timers connect 1
             neighbor {t.b.ip4} bfd profile p""")

    def routes():
        with t.a.ns, open("/proc/thread-self/net/route") as table:
            found = [line.split()[1] for line in table]
        return {name for name, net in (("bgp", "0000020A"), ("ospf", "0000030A"))
                if net in found}

    def routed():
        return routes() == {"bgp", "ospf"}

    def wait_up():
        wait_until(lambda: routed() and bird.bfd_state(t.a.ip4) == "up" and
                   {s["status"] for s in frr.json("bfdd", "show bfd peers")} == {"up"},
                   "routes and BFD", 90, interval=0.3)

    def history():
        neighbor = frr.json("bgpd", f"show bgp neighbors {t.b.ip4}")[t.b.ip4]
        ospf = frr.json("ospfd", "show ip ospf neighbor detail")["neighbors"]
        return (neighbor["connectionsEstablished"], neighbor["connectionsDropped"],
                [n[0]["stateChangeCounter"] for n in ospf.values()])

    wait_up()
    ours = t.agent.session()
    before = history()

    log("bfdd and the agent are stopped")
    for number, seconds in (signal.SIGSTOP, 10), (signal.SIGCONT, 1):
        frr.processes["bfdd"].signal(number)
        t.agent.process.signal(number)
        holds(lambda: routed() and bird.bfd_state(t.a.ip4) == "up", seconds,
              "routes and BFD", interval=0.3)

    log("the agent is restarted")
    t.agent.stop()
    holds(routed, DETECTION_TIME + 1, "the routes")
    t.agent.start()
    wait_until(lambda: frr.json("bfdd", "show bfd peers counters")[0]
               ["control-packet-input"], "counters")
    assert undisturbed(t.agent)
    eq(t.agent.session()["local-discriminator"], ours["local-discriminator"])

    log("the peer goes AdminDown")
    disguise(t.b.ns, "admin-down")
    wait_shown(frr, t.b.ip4, {"status": "shutdown"})
    eq(t.agent.session()["remote"]["state"], "admin-down")
    holds(routed, 2, "the routes")
    eq(history(), before)
    disguise(t.b.ns, "init")
    wait_up()
    t.b.ns.nft("flush ruleset")

    log("bfdd is restarted")
    downs = t.agent.session()["down-count"]
    frr.stop("bfdd")
    frr.start("bfdd")
    # BGP has failed and come back, so nothing of the restart is still to come.
    wait_until(lambda: history()[0] > before[0], "BGP to start again", 60)
    wait_up()
    now = t.agent.session()
    eq((now["local-discriminator"], now["down-count"]),
       (ours["local-discriminator"], downs))

    log("the link is cut")
    t.link.cut()
    cut_at = time.monotonic()
    wait_until(lambda: not routes(), "the routes to go")
    # The margin is for FRR in an emulated guest; its own timers take minutes.
    assert time.monotonic() - cut_at < DETECTION_TIME + 5
    eq(t.agent.session()["diag"], "detection-expired")


@case
def thousand_peers():
    """They come Up, and stay so at the far end while bfdd restarts."""
    t = Setup()
    addresses = [f"10.1.{i // 250}.{i % 250 + 1}" for i in range(1000)]
    t.b.ns.ip("route add local 10.1.0.0/16 dev lo")
    t.a.ns.ip(f"route add 10.1.0.0/16 via {t.b.ip4}")
    far = t.far_agent(*(f"session peer {t.a.ip4} local {address} multihop "
                        "tx 5s rx 5s multiplier 5" for address in addresses))
    # As one transaction: at one for each peer, bfdd takes minutes over the file.
    frr = t.stock(bfdd="\n".join([
        "XFRR_start_configuration", "bfd",
        *(f" peer {address} multihop local-address {t.a.ip4}" for address in addresses),
        "XFRR_end_configuration"]))

    def all_up():
        t.wait_stat("sessions", 1000, 90)
        wait_until(lambda: frr.cmd("bfdd", "show bfd peers").count("Status: up") == 1000,
                   "1000 sessions to be Up", 60, interval=1)

    all_up()

    def counted():
        shown = frr.cmd("bfdd", "show bfd peers counters")
        return [int(n) for n in re.findall(r"Control packet output: (\d+)", shown)]

    # bfdd can show old counters for a session whose state it is still reading.
    first = wait_until(lambda: all(found := counted()) and found, "counters", 60)
    eq(len(first), 1000)
    wait_until(lambda: all(new > old for new, old in zip(counted(), first)),
               "every counter to go up", 60)
    stats = t.agent.stats()["frr"]
    eq(stats["connects"], stats["connections"], "connections made")

    frr.stop("bfdd", signal.SIGKILL)
    t.wait_stat("stale", 1000)
    frr.start("bfdd")
    all_up()
    eq(t.agent.stats()["frr"]["stale"], 0)
    assert undisturbed(far)


@case
def bfdd_alone_is_silent():
    """With no agent to connect to, it sends Down packets of its own."""
    t = Setup()
    far = t.far_agent(f"session peer {t.a.ip4} {TIMERS}")
    frr = t.stock(bfdd=f"bfd\n peer {t.b.ip4}\n  detect-multiplier 50\n")
    far.wait_state("up")
    wait_until(t.filtered, "the filter")
    t.agent.stop()
    frr.stop("bfdd")
    frr.start("bfdd")
    wait_until(lambda: "packets 0" not in t.a.ns.run("nft list ruleset").stdout,
               "bfdd to send", interval=0.5)
    t.agent.start()
    wait_shown(frr, t.b.ip4, {"status": "up"})
    assert undisturbed(far)

    t.agent.reload("")
    eq(far.wait_state("down")["remote"]["state"], "admin-down")
    assert not t.filtered()


@case
def stale_and_adopted():
    t = Setup()
    bfdd = t.scripted()
    # Later versions delete their sessions as they exit.
    bfdd.send(session(1, t.b.ip4, dev="eth0", kind=dplane.DELETE))
    bfdd.close()
    holds(lambda: undisturbed(t.far), 1.5, "the session")
    assert t.agent.json("frr show")[0]["ends-in-us"] > 30e6

    bfdd = Bfdd.connect(t.path)
    # ospfd deletes its session when bfdd restarts, and then asks again.
    bfdd.send(session(2, t.b.ip4) + session(2, t.b.ip4, kind=dplane.DELETE))
    holds(lambda: undisturbed(t.far), 1.5, "the session")
    bfdd.send(session(3, t.b.ip4, dev="eth0"))
    bfdd.wait_state(3, "up")
    eq(bfdd.states[3], ["up"])
    holds(lambda: undisturbed(t.far), 2, "the session")

    bfdd.send(session(3, t.b.ip4, kind=dplane.DELETE))
    eq(t.far.wait_state("down")["remote"]["state"], "admin-down")


@case
def stale_time_ends():
    t = Setup("stale-time 2s")
    bfdd = t.scripted()
    closed_at = time.monotonic()
    bfdd.close()
    eq(t.far.wait_state("down")["remote"]["state"], "admin-down")
    assert time.monotonic() - closed_at >= 2
    wait_until(lambda: not t.filtered(), "the filter to go")


def owners(agent):
    return sorted(claim["owner"] for claim in agent.session()["claims"])


@case
def shared_with_the_gate():
    t = Setup()
    gate = f"ospf eth0 strict-only {TIMERS}"
    t.agent.reload(f"frr {t.path}\n{gate}")
    far = t.far_agent(gate)
    Bird(t.b.ns, """protocol ospf { area 0 {
        interface "eth0" { type ptp; hello 1; dead 120; }; }; }""")
    frr = t.stock(bfdd=PROFILE, ospfd=OSPFD)
    wait_shown(frr, t.b.ip4, {"status": "up"})
    eq(owners(t.agent), ["frr", "ospf"])
    frr.configure("ospfd", "interface eth0", "no ip ospf bfd")
    wait_until(lambda: owners(t.agent) == ["ospf"], "FRR to let go")
    assert undisturbed(far)


@case
def two_of_bfdd_are_one():
    t = Setup()
    bfdd = t.scripted()
    t.agent.reload(f"frr {t.path}\nsession peer {t.b.ip4} dev eth0 {TIMERS}")
    bfdd.send(session(2, t.b.ip4, local=t.a.ip4, tx=80))
    bfdd.wait_state(2, "up")
    eq(owners(t.agent), ["config", "frr", "frr-2"])
    eq(t.agent.session()["params"]["tx-us"], 80000)
    for lid, left in (1, ["config", "frr-2"]), (2, ["config"]):
        bfdd.send(session(lid, t.b.ip4, kind=dplane.DELETE))
        wait_until(lambda: owners(t.agent) == left, f"only {left}")
    assert undisturbed(t.far)


def two_sources(t):
    """Sessions 1 and 2 share one in the kernel. The far end knows 1's source only."""
    sources = {1: "10.0.0.11", 2: "10.0.0.12"}
    wishes = {lid: session(lid, t.b.ip4, local=sources[lid], dev="eth0")
              for lid in sources}
    for source in sources.values():
        t.a.ns.ip(f"addr add {source}/24 dev eth0")
    t.far_agent(f"session peer {sources[1]} {TIMERS}")
    bfdd = Bfdd.connect(t.path)
    bfdd.send(wishes[1] + wishes[2])
    for lid in wishes:
        bfdd.wait_state(lid, "up")
    t.far.wait_state("up")
    eq(seating(t.agent), SEATING)
    return bfdd, wishes


def seating(agent):
    return (agent.session().get("local"),
            {s["frr-id"]: s["owner"] for s in agent.json("frr show")})


@case(of=("agent", "bfdd"))
def restart_keeps_the_source(of):
    t = Setup(kind=Service)
    bfdd, wishes = two_sources(t)
    if of == "agent":
        t.agent.stop()
        t.agent.start()
    else:
        bfdd.close()
        t.wait_stat("connections", 0)
        bfdd = Bfdd.connect(t.path)
        bfdd.send(wishes[2] + wishes[1])
    bfdd.sync()
    eq(seating(t.agent), SEATING)
    assert undisturbed(t.far)


@case
def restart_without_a_store_keeps_the_source():
    """The new agent is not told which of the two gave the source."""
    t = Setup()
    _, wishes = two_sources(t)
    t.agent.stop()
    t.agent.start()
    t.wait_stat("listening", True)
    bfdd = Bfdd.connect(t.path)
    for lid in 2, 1:
        bfdd.send(wishes[lid])
        bfdd.sync()
        eq(t.agent.session().get("local"), SEATING[0], f"the source after {lid}")
    eq(owners(t.agent), ["frr", "frr-2"])
    assert undisturbed(t.far)


@case(agent=("running", "stopped", "stalled"))
def module_reload(agent):
    """It is no failure of the path, so no session may step from Up to Down."""
    t = Setup(kind=Service)
    module = Module()
    bfdd, wishes = two_sources(t)
    bfdd.states = {lid: ["up"] for lid in wishes}
    if agent == "stopped":
        t.agent.stop()
    elif agent == "stalled":
        # It will find this update ahead of the news of the module.
        t.agent.process.signal(signal.SIGSTOP)
        bfdd.send(wishes[1])
    module.unload()
    module.load()
    if agent == "stopped":
        t.agent.start()
    elif agent == "stalled":
        t.agent.process.signal(signal.SIGCONT)

    for lid in wishes:
        while len(bfdd.states[lid]) < 2:
            bfdd.receive()
        eq(bfdd.states[lid][1], "admin-down", f"session {lid}'s step from Up")
    for lid in wishes:
        bfdd.wait_state(lid, "up")
    eq(seating(t.agent), SEATING)


@case
def ways_down():
    t = Setup(kind=Service)
    bfdd = t.scripted()

    def far_admin_down(on):
        t.far.ctl(f"session set peer {t.a.ip4} admin-down {on} owner config")

    def reports(*want):
        bfdd.states[1] = ["up"]
        bfdd.wait_state(1, want[-1])
        bfdd.sync()
        eq(tuple(bfdd.states[1][1:]), want)

    far_admin_down("on")
    reports("admin-down")
    far_admin_down("off")
    bfdd.wait_state(1, "up")

    log("the same while no agent runs")
    t.agent.stop(signal.SIGKILL)
    far_admin_down("on")
    t.agent.wait_state("down")
    t.agent.start()
    reports("admin-down")
    far_admin_down("off")
    bfdd.wait_state(1, "up")

    log("a failure that is over before bfdd reads again")
    bfdd.send(dplane.message(dplane.ASK_COUNTERS, bytes(4)))
    bfdd.send(session(1, t.b.ip4, dev="eth0", multiplier=5))
    wait_until(lambda: t.far.session()["remote"]["multiplier"] == 5, "the update")
    t.link.cut(t.a)
    wait_until(lambda: t.agent.session()["state"] != "up", "the failure")
    t.link.mend(t.a)
    t.agent.wait_state("up")
    bfdd.states[1] = ["up"]
    bfdd.wait_state(1, "down")
    bfdd.wait_state(1, "up")


@case
def refused_then_taken():
    t = Setup()
    bfdd = Bfdd.connect(t.path)
    bfdd.send(session(1, "10.0.7.2") + session(2, t.b.ip4, multiplier=0))
    bfdd.sync()
    errors = {s["frr-id"]: s["error"] for s in t.agent.json("frr show")}
    assert "connected" in errors[1] and "multiplier" in errors[2], errors
    t.a.ns.ip("addr add 10.0.7.1/24 dev eth0")
    t.wait_stat("pending", 1)

    t.agent.ctl("session del peer 10.0.7.2 owner frr")
    wait_until(lambda: t.agent.sessions(state="down"), "it to be claimed again")
    wait_until(t.filtered, "the filter")
    t.agent.stop()
    t.a.ns.run("sbfdd --purge", env=t.agent.env)
    assert not t.filtered() and not t.agent.sessions(state="down")


main()
