#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sessions as the metrics, "sbfdctl top" and "sbfdctl check" show them.

    a  eth0 ------------ eth0  b: a reflector, and one session
       10.0.0.1      10.0.0.2
"""

from lib import Agent, Link, Netns, case, eq, main, need, need_module, run
from lib.prometheus import page, samples

TIMERS = "tx 100ms rx 100ms multiplier 50"
SESSIONS = f"""
session peer 10.0.0.2 {TIMERS} gate
session peer 10.0.0.2 sbfd 456 tx 100ms multiplier 50
session peer 10.0.0.9 gate
"""


@case
def sessions_gates_and_flaps():
    need_module()
    need("promtool")
    link = Link(Netns("a"), Netns("b"))
    b = Agent(link.b.ns, f"discriminator 456\nsession peer 10.0.0.1 {TIMERS}")
    a = Agent(link.a.ns, "metrics" + SESSIONS)
    a.wait_state("up", 2)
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

    down, *up = a.json("top interval 3s count 1")["sessions"]
    eq((down["peer"], down["rx-per-s"], len(up)), ("10.0.0.9", 0, 2))
    assert all(0 < s[key] < 20 for s in up for key in ("rx-per-s", "tx-per-s")), up

    a.reload("metrics max-sessions 1" + SESSIONS)
    got = samples(page(a.ns))
    eq((sum(name.startswith("session_state") for name in got),
        got["sessions_omitted"], got['sessions{state="up"}']), (1, 2, 2))

    a.ns.udp("0.0.0.0", 4784)
    a.reload(SESSIONS + "session peer 10.0.0.2 multihop")
    findings = {f["subject"] + " " + f["level"]: f["finding"]
                for f in a.json("check interval 0", check=False)}
    assert "10.0.0.9 dev eth0 is down" in findings["session warning"], findings
    assert "multihop sessions cannot" in findings["port 4784 error"], findings
    eq([key for key in findings if "3784" in key], [])


main()
