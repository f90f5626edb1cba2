#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""sbfdctl session, monitor and stats against the module, with no agent.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

import re

from lib import (Agent, Capture, Link, Netns, case, eq, main, need_module, run,
                 scratch)
from lib.system import write


def setup():
    need_module()
    link = Link(Netns("a"), Netns("b"))
    return link, Agent(link.a.ns, start=False), Agent(link.b.ns, start=False)


def refused(agent, command, cause):
    result = agent.ctl(command, check=False)
    assert result.returncode == 1 and cause in result.stderr, result


@case
def a_session_from_add_to_del():
    link, a, b = setup()
    monitor = a.monitor()
    text = link.a.ns.spawn("sbfdctl monitor peer 10.0.0.2")
    text.wait_for("listening")
    key = write(scratch() + "/key", "key 1 ascii hunter2\r\n")
    options = f"tx 100ms rx 100ms multiplier 30 auth keyed-sha1 key-file {key}"

    added = a.json(f"session add peer 10.0.0.2 {options}")
    b.ctl(f"session add peer 10.0.0.1 {options}")
    monitor.expect(event="new", peer="10.0.0.2",
                   local_discriminator=added["local-discriminator"])
    monitor.expect(event="state", state="up")
    s = a.wait_state("up", detect_time_us=3000000, tx_interval_us=100000)
    eq(s["remote-discriminator"], b.session()["local-discriminator"])
    assert s["uptime-us"] and s["counters"]["rx-packets"], s
    eq(a.stats()["module"]["up"], 1)

    head, row = a.ctl("session show").stdout.splitlines()
    for name, value in (("PEER", "10.0.0.2"), ("STATE", "up"), ("TX", "100ms"),
                        ("DETECT", "3s"), ("OWNERS", "cli")):
        eq(row[head.index(name):].split()[0], value, name)

    wire = Capture(link.b.ns, "eth0")
    a.ctl("session poll peer 10.0.0.2")
    wire.wait(where=lambda frame: frame.bfd.poll, src="10.0.0.1", dport=3784)

    link.cut(link.b)
    down = monitor.expect(old_state="up", state="down", admin=False,
                          diag="detection-expired")
    assert 3000000 <= down["detection-us"] < 30000000, down
    text.wait_for("peer 10.0.0.2 dev eth0: up -> down (detection-expired after")
    detail = a.ctl("session show peer 10.0.0.2").stdout
    for line in ("down-count +1", "last-down-diag +detection-expired",
                 r"max-gap +\d.*s"):
        assert re.search(f"^{line}$", detail, re.M), detail

    a.ctl("session del peer 10.0.0.2")
    monitor.expect(event="del")
    eq(a.sessions(), [])
    eq(a.ctl("session show").stdout, "")


@case
def owners():
    _, a, _ = setup()

    def claims():
        return {c["owner"]: c["tx-us"] // 1000 for c in a.session()["claims"]}

    a.ctl("batch", input="""
        session add peer 10.0.0.2 tx 1s owner config
        session add peer 10.0.0.2 tx 2s owner other
        session set peer 10.0.0.2 tx 3s
        session add peer 10.0.0.2 tx 4s
        session set peer 10.0.0.2 tx 5s
        session set peer 10.0.0.2 tx 6s owner other
    """)
    eq(claims(), {"config": 3000, "cli": 5000, "other": 6000})
    refused(a, "session add peer 10.0.0.2", "already")
    a.ctl("session replace peer 10.0.0.2")
    eq(claims()["cli"], 300)

    assert "stays, for config, other" in a.ctl("sess d peer 10.0.0.2").stderr
    eq(a.json("session show owner cli"), [])
    a.ctl("session del peer 10.0.0.2")
    refused(a, "session del peer 10.0.0.2", "belongs to other")
    a.ctl(f"session del id {a.session()['local-discriminator']} owner other")
    refused(a, "session del peer 10.0.0.2", "no such session")


@case
def choosing_a_session():
    link, a, _ = setup()
    a.ctl("batch", input="""
        session add peer 10.0.0.2
        session add peer 10.0.0.2 multihop
        session add peer 10.0.0.2 sbfd discover
        session add peer 10.0.0.2 sbfd 7
        session set peer 10.0.0.2 sbfd discover admin-down
    """)
    eq([s.get("target") for s in a.json("session show state admin-down")],
       [None])
    a.ctl("session del peer 10.0.0.2")
    eq(sorted(s["type"] for s in a.sessions()), ["multihop", "sbfd", "sbfd"])
    refused(a, "session del peer 10.0.0.2", "3 sessions match")
    refused(a, "session set peer 10.0.0.2 multihop trace", "not for multihop")

    # With the link goes the route that would have named it.
    a.ctl("session add peer 10.0.0.3")
    link.a.ns.ip("link set eth0 down")
    a.ctl("session del peer 10.0.0.3")
    refused(a, "session add peer 10.0.0.3", "no connected network")

    result = run("setpriv --bounding-set -net_admin sbfdctl session del "
                 "peer 10.0.0.2 multihop", link.a.ns, check=False)
    assert "needs CAP_NET_ADMIN" in result.stderr, result
    eq(len(a.sessions()), 3)


@case
def gates():
    _, a, b = setup()
    monitor = a.monitor()
    a.ctl("session add peer 10.0.0.2 multiplier 30 gate hold-down 200ms")
    b.ctl("session add peer 10.0.0.1 multiplier 30")
    for want in ("held", "waiting"), ("held", "hold-down"), ("open", "bfd-up"):
        gate = monitor.expect(event="gate")["gate"]
        eq((gate["state"], gate["reason"]), want)
    a.ctl("session replace peer 10.0.0.2")
    eq(monitor.expect(event="gate")["gate"]["reason"], "removed")


main()
