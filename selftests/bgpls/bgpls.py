#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The BGP-LS speaker's connections and config, against a scripted neighbour.

    sbfdd  eth0 ------------------ eth0  the script
           10.0.0.1           10.0.0.2, and 10.0.0.3 for a stranger
"""

import socket
import struct
import time

from lib import Agent, Netns, Skip, bgp, case, eq, main, run, scratch, wait_until
from lib.bgp import Peer, announce, neighbor, node, node_tlvs, nodes, u32, wait_equal
from lib.speaker import LINE, US, connect, has, link, session
from lib.system import write

PASSWORD = "c0rrect-h0rse"
TCP_REPAIR = 19


@case(family=(4, 6), mode=("active", "passive"))
def transport(family, mode):
    net = link()
    net.a.ns.ip("addr add 10.0.0.7/24 dev eth0",
                "addr add 2001:db8:1::7/64 dev eth0 nodad preferred_lft 0")
    local, remote = {4: "10.0.0.7", 6: "2001:db8:1::7"}[family], net.b.addr[family]
    # The router's own daemon has the usual port.
    bgp.listen(net.a.ns, local)
    listener = bgp.listen(net.b.ns, remote, 1790)
    agent = Agent(net.a.ns, f"bgp-ls neighbor {remote} remote-as 65000 {US} "
                            f"{mode} port 1790 local {local}\n")
    peer = (Peer.accept(listener) if mode == "active" else
            Peer.connect(net.b.ns, remote, local, 1790)).establish()
    eq(peer.sock.getpeername()[0], local)
    hop = bgp.packed(local)
    eq(peer.node[bgp.MP_REACH], bgp.FAMILY + bytes([len(hop)]) + hop + b"\0" +
       node("10.0.0.1", protocol=4))
    eq((peer.node[bgp.AS_PATH], peer.node[bgp.LOCAL_PREF]), (b"", u32(100)))
    eq(neighbor(agent)["state"], "established")
    eq(agent.stop(), 0)
    eq(peer.notification(), (6, 2))


@case
def leaves_the_local_daemon_its_port():
    ns = Netns("a")
    agent = Agent(ns, f"bgp-ls neighbor 127.0.0.1 remote-as 65000 {US}\n")
    Peer.accept(bgp.listen(ns, "0.0.0.0")).establish()
    eq(neighbor(agent)["state"], "established")


@case
def waits_for_its_address():
    net = link()
    agent = Agent(net.a.ns, f"{LINE} passive local 10.0.0.7\n")
    has(agent.log(), "cannot listen on 10.0.0.7 port 179")
    net.a.ns.ip("addr add 10.0.0.7/24 dev eth0")
    wait_until(lambda: "10.0.0.7:179" in net.a.ns.run("ss -ltn").stdout)
    Peer.connect(net.b.ns, "10.0.0.2", "10.0.0.7").establish()


@case(as4=(True, False))
def ebgp(as4):
    net = link()
    ours, theirs = 4200000001, 4200000002 if as4 else 65002
    agent = Agent(net.a.ns, f"bgp-ls neighbor 10.0.0.2 remote-as {theirs} "
                            f"local-as {ours} router-id 10.0.0.1 passive\n")
    peer = connect(net).establish(asn=theirs, as4=as4)
    eq(peer.open[1:3], struct.pack("!H", 23456))
    has(peer.open, b"\x41\x04" + u32(ours))
    long_path = b"\2\1" + u32(ours)
    eq((peer.node[bgp.AS_PATH], peer.node.get(bgp.AS4_PATH)),
       (long_path, None) if as4 else (b"\2\1\x5b\xa0", long_path))
    eq(bgp.LOCAL_PREF in peer.node, False)

    first = u32(theirs)[0 if as4 else 2:]
    peer.send(announce(node("10.1.0.1"), node_tlvs(1), path=b"\2\1" + first),
              announce(node("10.1.0.2"), node_tlvs(2),
                       bgp.attribute(0xc0, bgp.AS4_PATH, long_path),
                       path=b"\2\2" + first +
                       (u32(ours) if as4 else b"\x5b\xa0")))
    peer.sync()
    eq(nodes(agent), {"10.1.0.1": [1]}, "nodes but for the one that looped")


@case
def refusals():
    net = link()
    agent = Agent(net.a.ns, f"{LINE} passive\n")
    eq(connect(net, "10.0.0.3").sock.recv(1), b"", "what a stranger gets")
    eq(agent.stats()["bgp-ls"]["refused-connections"], 1)
    for sent, want in ((bgp.open_message(asn=65001), (2, 2)),
                       (bgp.open_message(router_id="10.0.0.1"), (2, 3)),
                       (bgp.open_message(hold=2), (2, 6)),
                       (bgp.open_message(family=(1, 1)), (2, 7)),
                       (bgp.message(bgp.KEEPALIVE), (5, 1)),
                       (bytes(19), (1, 1))):
        peer = connect(net)
        peer.expect(bgp.OPEN)
        peer.send(sent)
        eq(peer.notification(), want)
        has(neighbor(agent)["last-error"], "sent notification %d/%d" % want)

    peer = connect(net).establish()
    eq(connect(net).notification(), (6, 7), "what a second connection gets")
    eq(peer.update(), peer.node, "what tries the first")
    peer.sync()


@case
def extended_parameters_and_what_a_neighbor_says():
    net = link()
    agent = Agent(net.a.ns, f"{LINE} passive\n")
    for subcode, data, want in ((2, b"\x0cticket\n4711", '(administrative shutdown)\n'),
                                (2, b"\x0bticket\n4711", 'shutdown): "ticket?4711"'),
                                (4, "\x05\u00e9t\u00e9".encode(), 'reset): "\u00e9t\u00e9"')):
        connect(net).establish(extended=True).send(
            bgp.message(bgp.NOTIFICATION, bytes((6, subcode)) + data))
        agent.process.wait_for(want)

    peer = connect(net)
    peer.send(bgp.open_message(asn=4200000007))
    agent.process.wait_for("it is AS 4200000007, and remote-as is 65000")


@case(winner=("agent", "script"))
def collision(winner):
    net = link()
    listener = bgp.listen(net.b.ns, "10.0.0.2")
    agent = Agent(net.a.ns, f"{LINE}\n")
    peers = {"agent": Peer.accept(listener), "script": connect(net)}
    for peer in peers.values():
        peer.expect(bgp.OPEN)
        peer.send(bgp.open_message(
            router_id="9.0.0.0" if winner == "agent" else "11.0.0.0"))
    kept = peers.pop(winner)
    eq(peers.popitem()[1].notification(), (6, 7))
    kept.confirm()
    eq(neighbor(agent).get("last-error"), None)


@case
def timers():
    net = link()
    agent = Agent(net.a.ns, f"{LINE} passive hold-time 30s keepalive 10s\n")
    peer = connect(net)
    start = time.monotonic()
    peer.establish(hold=3)
    eq(peer.open[3:5], b"\0\x1e")
    eq(peer.receive()[0], bgp.KEEPALIVE, "what comes within the lower hold time")
    eq(peer.notification(), (4, 0))
    assert time.monotonic() - start > 2.9, "the hold timer fired early"
    has(neighbor(agent)["last-error"], "hold timer expired")


@case
def neighbor_reboots():
    """With no hold time, no KEEPALIVE finds out that the session is gone."""
    net, agent, peer = session("hold-time 0")
    # In repair mode a socket closes without a word.
    peer.sock.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
    peer.close()
    eq(connect(net).notification(), (6, 7))
    wait_equal(lambda: neighbor(agent)["state"], "active")
    connect(net).establish()


@case
def backs_off():
    net = link()
    listener = bgp.listen(net.b.ns, "10.0.0.2")
    agent = Agent(net.a.ns, f"{LINE} active\n")
    peer = Peer.accept(listener)
    for least in 0.7, 1.4:
        start = time.monotonic()
        peer.close()
        peer = Peer.accept(listener)
        assert time.monotonic() - start > least, "it came back too soon"
    peer.establish()
    eq(neighbor(agent)["up-count"], 1)


@case(family=(4, 6))
def md5(family):
    net = link()
    here, there, key = net.a.addr[family], net.b.addr[family], PASSWORD.encode()
    try:
        listener = bgp.listen(net.b.ns, there, peer=here, password=key)
    except OSError as error:
        raise Skip(f"this kernel has no TCP-MD5: {error}")
    line = (f"bgp-ls neighbor {there} remote-as 65000 {US} "
            f"password ascii {PASSWORD}")
    agent = Agent(net.a.ns, f"{line} active\n")
    Peer.accept(listener).establish()

    agent.reload(f"{line} passive\n")
    for wrong in None, b"wrong":
        try:
            Peer.connect(net.b.ns, there, here, password=wrong, timeout=0.3)
        except socket.timeout:
            continue
        raise AssertionError(f"got in with the password {wrong}")
    Peer.connect(net.b.ns, there, here, password=key).establish()
    shown = "".join(agent.ctl(command).stdout for command in
                    ("bgp-ls show", "-j bgp-ls show", "bgp-ls node", "stats"))
    eq(PASSWORD in shown + agent.log(), False, "the password is shown")


@case
def config_errors():
    path = scratch() + "/sbfd.conf"
    for text, want in (
            (f"bgp-ls neighbor 10.0.0.2 {US}", '"remote-as N" is missing'),
            ("bgp-ls neighbor 10.0.0.2 remote-as 1", '"local-as N" is missing'),
            (f"{LINE} remote-as 23456", "not a real AS number"),
            (f"{LINE} router-id 0.0.0.0", "not an ID"),
            (f"{LINE} hold-time 2s", "whole seconds from 3s"),
            (f"{LINE} keepalive 90s", "less than hold-time"),
            (f"{LINE} active passive", "not both"),
            (f"{LINE} local 2001:db8::1", "different families"),
            (f"bgp-ls neighbor fe80::2 remote-as 1 {US}", "link-local"),
            (f"{LINE}\n{LINE}", ":2: neighbor 10.0.0.2 is given twice"),
            (f"{LINE} password {PASSWORD}", '"ascii TEXT"'),
            (f"{LINE} password ascii a {PASSWORD}", "word 13"),
            (f"{LINE} password hex {PASSWORD}", "hex digits"),
            (f"{LINE} password ascii {PASSWORD * 7}", "1 to 80 bytes"),
            (f"{LINE}\nbgp-ls node protocol isis-l2", "IS-IS needs"),
            (f"{LINE}\nbgp-ls node name caf\u00e9", "printable ASCII"),
            (f"{LINE}\nbgp-ls node instance -1", "64 bits"),
            (f"{LINE}\nmesh 10.0.0.0/8 demand", "not for sbfd"),
            (f"{LINE}\nmesh 10.0.0.0/8 local ::1", "different families"),
            ("\nmesh 10.0.0.0/8", ':2: this needs a "bgp-ls neighbor" line')):
        result = run(["sbfdd", "-t", "-c", write(path, text)], check=False)
        eq(result.returncode, 1, text)
        has(result.stderr, want)
        eq(PASSWORD in result.stderr, False, "the password is shown")


main()
