#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions and OSPF gates as the metrics, "sbfdctl top" and "sbfdctl check" show them.

    a  eth0 ------------ eth0  b: a reflector, and one session
       10.0.0.1      10.0.0.2
"""

from lib import (Agent, Link, Netns, case, eq, main, need, need_module, ospf,
                 released, run)
from lib.inet import datagram
from lib.prometheus import page, samples
from lib.scripted import Injector

TIMERS = "tx 100ms rx 100ms multiplier 50"
SESSIONS = f"""
session peer 10.0.0.2 {TIMERS} gate
session peer 10.0.0.2 sbfd 456 tx 100ms multiplier 50
session peer 10.0.0.9 gate auth simple key 1 ascii secret
"""


@case
def sessions_gates_and_flaps():
    need_module()
    need("promtool")
    link = Link(Netns("a"), Netns("b"))
    b = Agent(link.b.ns, f"discriminator 456\nsession peer 10.0.0.1 {TIMERS}")
    a = Agent(link.a.ns, "metrics" + SESSIONS)
    a.wait_state("up", 2)
    monitor = a.monitor()
    b.ctl("session set peer 10.0.0.1 admin-down")
    a.wait_state("down", type="single-hop", peer="10.0.0.2")
    classic = '{peer="10.0.0.2",type="single-hop",dev="eth0"}'
    got = samples(page(a.ns))
    eq([got[name + classic] for name in ("session_state", "session_admin_down",
                                         "session_downs_total")], [1, 1, 1])

    b.ctl("session set peer 10.0.0.1 admin-down off")
    a.wait_state("up", 2, detect_time_us=5000000)
    text = page(a.ns)
    run("promtool check metrics", input=text)
    got = samples(text)
    for name, want in {
        "module_up": 1, 'sessions{state="up"}': 2, 'sessions{state="down"}': 1,
        'gates{state="open"}': 1, 'gates{state="held"}': 1,
        "gate_open" + classic: 1, "session_state" + classic: 3,
        "session_detect_time_seconds" + classic: 5, "sessions_omitted": 0,
    }.items():
        eq(got[name], want, name)
    assert 0 < got['session_rtt_seconds{peer="10.0.0.2",type="sbfd",target="456"}'] < 5

    monitor.expect(state="up")
    monitor.process.wait_for('"gate":')
    released.has_keys("module monitor", monitor.events())
    released.has_keys("module session show", a.sessions())
    released.has_keys("module stats", a.stats())

    frame = a.json("top interval 3s count 1")
    released.has_keys("module top", frame)
    down, *up = frame["sessions"]
    eq((down["peer"], down["rx-per-s"], len(up)), ("10.0.0.9", 0, 2))
    assert all(0 < s[key] < 20 for s in up for key in ("rx-per-s", "tx-per-s")), up

    a.reload("metrics max-sessions 1" + SESSIONS)
    got = samples(page(a.ns))
    eq((sum(name.startswith("session_state") for name in got),
        got["sessions_omitted"], got['sessions{state="up"}']), (1, 2, 2))

    a.ns.udp("0.0.0.0", 4784)
    a.reload("metrics" + SESSIONS + "session peer 10.0.0.2 multihop")
    Injector(link).send(datagram(link.b.ip4, link.a.ip4, b"damaged", check=1))
    b.ns.udp(link.b.ip4).sendto(b"no BFD", (link.a.ip4, 3784))
    a.wait_until(lambda: samples(page(a.ns))['module_discards_total{reason="bad-packet"}'] == 1,
                 "the discard")
    findings = "\n".join("{level} {subject}: {finding}".format(**f)
                         for f in a.json("check interval 0", check=False))
    for finding in ("ok module: loaded; 2 of 3 sessions are Up",
                    "warning session: peer 10.0.0.9 dev eth0 is down: the peer has never",
                    f"error session: {a.config}:5: UDP port 4784 is in use",
                    "so multihop sessions cannot", "error port 4784",
                    "note packets: 1 earlier: wrong UDP checksum",
                    "note packets: 1 earlier: bad-packet"):
        assert finding in findings, f"no {finding!r} in:\n{findings}"
    assert "3784" not in findings, findings


@case
def an_ospf_neighbor_held_and_admitted():
    need("promtool")
    a, b = ospf.pair("bird-bird", ("v2",), (ospf.STRICT + "\nmetrics", ospf.STRICT),
                     blocked=True)
    neighbor = ('ospf_neighbor_held{interface="eth0",router_id="10.255.0.2",'
                'address="10.0.0.2",protocol="ospfv2",ospf_instance=""}')
    gate = 'gate_open{peer="10.0.0.2",type="single-hop",local="10.0.0.1",dev="eth0"}'
    a.wait_neighbors(held=True, bfd="down")
    ospf.wait_hellos(a, 2)
    before = a.ask("stats")["ospf"]
    text = page(a.ns)
    got, after = samples(text), a.ask("stats")["ospf"]
    eq((got[neighbor], got[gate]), (1, 0))
    for name in "held", "unchecked":
        assert before[name] <= got[f"ospf_{name}_packets_total"] <= after[name], (got, after)
    assert before["held"], before
    run("promtool check metrics", input=text)
    released.has_keys("module ospf show", a.neighbors())
    released.has_keys("module ospf stats", after)

    a.mend_bfd()
    a.wait_neighbors(held=False, bfd="up")
    got = samples(page(a.ns))
    eq((got[neighbor], got[gate]), (0, 1))


main()
