#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The agent's "session" lines, against the module.

    a  eth0 ------------ eth0  b
       10.0.0.1      10.0.0.2
"""

import signal

from lib import (Agent, Capture, Link, Netns, bfd, case, eq, main, need_module,
                 run, wait_until)
from lib.guest import Module
from lib.system import write

# A detection time that outlasts any stall of an emulated guest
TIMERS = "tx 100ms rx 100ms multiplier 100"


def setup(config, peer_config=None):
    need_module()
    link = Link(Netns("a"), Netns("b"))
    if peer_config:
        Agent(link.b.ns, peer_config)
    return link, Agent(link.a.ns, config)


def ids(agent):
    return {s["peer"]: s["local-discriminator"] for s in agent.sessions()}


@case
def every_word_reaches_the_kernel():
    _, a = setup("""
        session peer 10.0.0.2 local 10.0.0.1 tx 0.5s rx 20 ms multiplier 7 \
                echo-tx 30ms echo-rx 40ms echo-source 10.0.0.9 dscp 0 cpi off \
                passive demand poll-interval 2s admin-down \
                auth keyed-md5 key 3 ascii hunter2 key 4 hex 0102 send-id 4 \
                gate hold-down 3s dampening 9s strict-only
        session peer 2001:db8:9::1 multihop vrf red min-ttl 250
        session peer 10.9.9.9 sbfd 0.0.1.200 labels 16/17 via fe80::2 dev eth0 \
                trace
        session peer 2001:db8:1::2 echo-source none echo-tx off auth none
    """)
    shown = a.ctl("-j session show").stdout
    assert "hunter2" not in shown + a.ctl("session show detail").stdout + a.log()

    s = a.session(peer="10.0.0.2", local="10.0.0.1", dev="eth0",
                  state="admin-down", owners=["config"])
    eq(s["params"], {
        "tx-us": 500000, "rx-us": 20000, "multiplier": 7, "echo-tx-us": 30000,
        "echo-rx-us": 40000, "echo-source": "10.0.0.9", "dscp": 0,
        "cpi": False, "passive": True, "demand": True,
        "poll-interval-us": 2000000, "admin-down": True})
    eq(s["auth"], {"type": "keyed-md5", "send-id": 4, "key-ids": [3, 4]})
    eq([s["gate"][k] for k in ("hold-down-us", "dampening-us", "strict-only")],
       [3000000, 9000000, True])
    eq(a.session(type="multihop", vrf="red")["params"]["min-ttl"], 250)
    assert a.session(target=456, labels=[16, 17],
                     via="fe80::2")["params"]["trace"]
    a.session(peer="2001:db8:1::2", dev="eth0")


@case
def reload_and_restart_apply_only_the_difference():
    auth = "auth meticulous-sha1 key 1 ascii secret"
    kept = f"session peer 10.0.0.2 {TIMERS} {auth}\n"
    link, a = setup(kept + "session peer 10.0.0.3\nsession peer 10.0.0.4\n",
                    f"session peer 10.0.0.1 {TIMERS} {auth}")
    a.wait_state("up", peer="10.0.0.2", tx_interval_us=100000)
    a.process.wait_for("session peer 10.0.0.2 dev eth0: ")
    a.ctl("session add peer 10.0.0.9")
    before = ids(a)
    wire = Capture(link.b.ns, "eth0")

    def sent(count):
        return wire.wait(count, src="10.0.0.1", dst="10.0.0.2", dport=bfd.PORT)

    wait_until(lambda: not sent(1)[-1].bfd.poll, "the first Poll to end")
    wire.clear()

    a.reload("session peer 10.0.0.4 tx 2s\nsession peer 10.0.0.5\n" + kept)
    after = ids(a)
    eq(after.keys() ^ before.keys(), {"10.0.0.3", "10.0.0.5"})
    eq(a.session(local_discriminator=before["10.0.0.4"])["params"]["tx-us"],
       2000000)

    a.stop(signal.SIGKILL)
    write(a.config, kept)
    a.start()
    eq(ids(a), {peer: before[peer] for peer in ("10.0.0.2", "10.0.0.9")})
    a.stop()

    packets = [frame.bfd for frame in sent(len(sent(1)) + 3)]
    eq({(p.state, p.poll) for p in packets}, {(bfd.UP, False)})
    eq({(q.sequence - p.sequence) % 2**32
        for p, q in zip(packets, packets[1:])}, {1}, "steps of the sequence")
    a.session(peer="10.0.0.2", state="up", down_count=0)

    run("sbfdd --purge", a.ns, a.env)
    eq(a.sessions(), [])


@case
def waits_for_a_route_and_outlasts_its_loss():
    link, a = setup("session peer 10.7.0.2\n")
    assert "sbfd.conf:1: The peer is on no connected network" in a.log()
    eq(a.stats()["config"]["pending"], 1)
    link.a.ns.ip("addr add 10.7.0.1/24 dev eth0")
    before = wait_until(lambda: ids(a), "the session")

    a.stop()
    link.a.ns.ip("link set eth0 down")
    a.start()
    eq(a.stats()["config"]["pending"], 1)
    eq(ids(a), before)


@case
def two_lines_that_are_one_session():
    """Field case 50"""
    first = "session peer 10.0.0.2 auth simple key 1 ascii secret\n"
    link, a = setup(first + "session peer 10.0.0.2 dev eth0\n")
    for _ in "start", "reload":
        eq(a.session()["auth"]["type"], "simple")
        assert f"{a.config}:2: {a.config}:1 is the same session" in a.log(), a.log()
        assert ":1 is the same session" in a.ctl("check interval 0", check=False).stdout
        a.ctl("reload")

    # The first stands even if its route comes later.
    a.reload((first + "session peer 10.0.0.2 dev eth0\n").replace(".0.0.", ".7.0."))
    assert "auth" not in a.session()
    link.a.ns.ip("addr add 10.7.0.1/24 dev eth0")
    wait_until(lambda: "auth" in a.session(), "the first line's keys")
    eq(a.stats()["config"]["pending"], 1)


@case
def a_change_stands_until_its_line_changes():
    """Field case 51"""
    module = Module()
    _, a = setup("session peer 10.0.0.2 multiplier 7\nsession peer 10.0.0.3 dev eth0\n")
    keys = write(f"{a.dir}/keys", "key 1 ascii hunter2\n")

    def settings():
        return {s["peer"]: (s["state"], s["params"]["multiplier"], "auth" in s)
                for s in a.sessions()}

    a.ctl("session set peer 10.0.0.2 admin-down")
    a.stop()
    a.ctl(f"sess set peer 10.0.0.3 multip 9 auth keyed-sha key-file {keys}")
    want = {"10.0.0.2": ("admin-down", 7, False), "10.0.0.3": ("down", 9, True)}
    a.start()
    eq(settings(), want, "after a restart")
    a.ctl("reload")
    eq(settings(), want, "after a reload")

    a.ctl("session set peer 10.0.0.3 multiplier 8")
    want["10.0.0.3"] = "down", 8, True
    module.unload()
    module.load()
    wait_until(lambda: settings() == want, "the same in a new module")
    with open(f"{a.run_dir}/session.journal") as journal:
        assert "hunter2" not in journal.read()

    a.reload(a.text().replace("multiplier 7", "multiplier 5"))
    eq(settings(), {**want, "10.0.0.2": ("down", 5, False)}, "after its line has changed")
    a.ctl("session del peer 10.0.0.2")
    wait_until(lambda: "was deleted" in str(a.stats().get("refused")), "the agent to notice")
    a.ctl("reload")
    eq(len(a.sessions()), 2)


@case
def a_change_stays_with_its_own_line_through_new_keys():
    link, a = setup("")
    Link(link.a.ns, Netns(), dev="eth1")
    keys = write(f"{a.dir}/keys", "key 1 ascii old\n")
    a.reload("session peer 10.0.0.2\n"
             f"session peer 10.0.0.2 dev eth1 auth keyed-sha1 key-file {keys}\n")
    a.ctl("session set peer 10.0.0.2 dev eth1 admin-down")
    for more in "", "key 2 ascii new\n":
        write(keys, f"key 1 ascii old\n{more}")
        a.ctl("reload")
        eq({s["dev"]: s["state"] for s in a.sessions()}, {"eth0": "down", "eth1": "admin-down"})


@case
def a_change_can_take_the_echo_source_away():
    _, a = setup("session peer 10.0.0.2 echo-tx 1s echo-source 10.0.0.1\n")
    a.ctl("session set peer 10.0.0.2 echo-source none")
    a.ctl("reload")
    assert "echo-source" not in a.session()["params"]


@case
def waits_for_a_port():
    need_module()
    ns = Netns()
    other_daemon = ns.udp("0.0.0.0", bfd.MULTIHOP_PORT)
    a = Agent(ns, "session peer 10.7.0.2 multihop\n")
    assert "4784" in a.log(), a.log()
    other_daemon.close()
    a.process.wait_for("sbfd.conf:1: the session is running now")
    a.session(peer="10.7.0.2")


@case
def a_file_longer_than_a_slice():
    def lines(first):
        return "".join(f"session peer 2001:db8::1:{i:x} dev absent passive\n"
                       for i in range(first, first + 2200))

    def settled():
        stats = a.stats()
        return (not stats["config"]["pending"] and
                stats["module"]["sessions"] == 2200)

    need_module()
    a = Agent(Netns(), lines(0))
    wait_until(settled, "the first file", timeout=120)
    a.reload(lines(2100))
    wait_until(settled, "the second file", timeout=120)
    eq(a.json("session show peer 2001:db8::1:0"), [])


main()
