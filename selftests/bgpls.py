#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The BGP-LS speaker and its table, against a scripted neighbour and itself.

    sbfdd  eth0 ------------------ eth0  the script, or another sbfdd
           10.0.0.1           10.0.0.2, and 10.0.0.3 for a second neighbour
"""

import glob
import json
import os
import random
import signal
import socket
import struct
import time

from lib import (Agent, Link, Netns, Skip, bgp, captures, case, eq, holds, log,
                 main, run, scratch, wait_until)
from lib.bgp import (Peer, announce, neighbor, node, node_tlvs, nodes, tlv,
                     u32, wait_equal, withdraw)
from lib.system import write

US = "local-as 65000 router-id 10.0.0.1"
LINE = f"bgp-ls neighbor 10.0.0.2 remote-as 65000 {US}"
PASSWORD = "c0rrect-h0rse"
TCP_REPAIR = 19


def link():
    made = Link(Netns("a"), Netns("b"))
    made.b.ns.ip("addr add 10.0.0.3/24 dev eth0")
    return made


def connect(net, local="10.0.0.2", **options):
    return Peer.connect(net.b.ns, local, "10.0.0.1", **options)


def session(more=""):
    """An agent with a neighbour that is established; more continues its line."""
    net = link()
    agent = Agent(net.a.ns, f"{LINE} passive {more}\n")
    return net, agent, connect(net).establish()


def advertised(update):
    return bgp.tlvs(update[bgp.LINK_STATE])


def has(text, part):
    assert part in text, f"{part!r} is not in {text!r}"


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


@case
def advertises():
    identity = "\nbgp-ls node name r1 router-id 2001:db8::1 router-id 10.9.0.1"
    net, agent, peer = session(identity)
    fixed = [(1026, b"r1"), (1028, bgp.packed("10.9.0.1")),
             (1029, bgp.packed("2001:db8::1"))]
    eq(advertised(peer.node), fixed, "TLVs with no discriminator")
    for command, want in (("add 456", [456]), ("add 7", [7, 456]),
                          ("del 456", [7]), ("del 7", [])):
        agent.ctl(f"discriminator {command}")
        eq(advertised(peer.update()),
           fixed + ([(1032, u32(*want))] if want else []))

    # A reload that changes nothing sends nothing: next comes the withdrawal.
    agent.reload(f"{LINE} passive {identity}\n")
    agent.reload(f"{LINE} passive {identity} protocol isis-l2 as 7 bgp-ls-id 8 "
                 "area 0.0.0.9 instance 0x100000002 "
                 "igp-router-id 1921.6800.00ab\n")
    eq(peer.update(), {bgp.MP_UNREACH: bgp.FAMILY + node("10.0.0.1", 4)})
    eq(peer.update()[bgp.MP_REACH][9:],
       tlv(1, b"\2" + u32(1, 2) +
           tlv(256, tlv(512, u32(7)) + tlv(513, u32(8)) + tlv(514, u32(9)) +
               tlv(515, bytes.fromhex("1921680000ab")))))
    eq(neighbor(agent)["up-count"], 1)

    agent.reload(f"{LINE} passive hold-time 60s\n")
    eq(peer.notification(), (6, 6))
    peer = connect(net).establish()
    agent.reload("")
    eq(peer.notification(), (6, 3))
    eq(net.a.ns.run("ss -Hltn").stdout, "", "listening sockets")


@case
def more_discriminators_than_fit():
    ids = "".join(f" router-id 2001:db8::{i + 1}" for i in range(8))
    _, agent, peer = session(f"\nbgp-ls node name {'n' * 255}{ids}\n" + "".join(
        f"discriminator {i}\n" for i in range(1100, 0, -1)))
    eq(dict(advertised(peer.node))[1032], u32(*range(1, 801)))
    has(agent.log(), "1100 discriminators do not fit in a message: "
                     "advertising the lowest 800")
    eq(agent.json("bgp-ls node")["discriminators-left-out"], 300)


@case
def learns():
    net, agent, one = session("\nbgp-ls neighbor 10.0.0.3 remote-as 65000 passive")
    two = connect(net, "10.0.0.3").establish(router_id="10.255.0.3")
    isis = node(bytes.fromhex("000000000005"), protocol=2)
    others = tlv(2, b"link") + tlv(3, b"prefix") + tlv(999, b"")
    one.send(announce(others + node("10.1.0.1") + others,
                      tlv(60000, b"?") + node_tlvs(11, 12, name=b"r1")),
             announce(isis, node_tlvs(5, ids=["2001:db8::5", "10.1.0.5"])),
             announce(node("10.1.0.9"), node_tlvs(9), bgp.attribute(
                 0x80, bgp.ORIGINATOR_ID, bgp.packed("10.0.0.1"))))
    one.sync()
    eq(agent.json("node show"), [
        {"router-id": "10.1.0.1", "name": "r1", "discriminators": [11, 12],
         "addresses": ["10.1.0.1"], "protocol": "ospfv2", "as": 65000,
         "igp-router-id": "10.1.0.1", "neighbors": ["10.0.0.2"]},
        {"router-id": "10.1.0.5", "discriminators": [5],
         "addresses": ["10.1.0.5", "2001:db8::5"], "protocol": "isis-l2",
         "as": 65000, "igp-router-id": "0000.0000.0005",
         "neighbors": ["10.0.0.2"]}])
    eq(len(agent.json("node show 0000.0000.0005")), 1)

    for peer, sent, want in (
            (one, withdraw(isis), [11, 12]),
            (one, announce(node("10.1.0.1"), node_tlvs(13)), [13]),
            # As from a reflector that drops the TLV
            (two, announce(node("10.1.0.1"), b""), [13]),
            (two, announce(node("10.1.0.1"), node_tlvs(14)), [14]),
            (two, withdraw(node("10.1.0.1")), [13]),
            (two, withdraw(node("10.1.0.1")), [13]),
            (two, announce(node("10.1.0.1"), node_tlvs(15)), [15])):
        peer.send(sent)
        peer.sync()
        eq(nodes(agent), {"10.1.0.1": want})
    eq(advertised(two.sync()), advertised(two.node), "all that is relayed")
    eq(neighbor(agent)["malformed"], 0)
    eq([r["dst"] for r in net.a.ns.ip_json("route")], ["10.0.0.0/24"])

    two.close()
    wait_equal(lambda: nodes(agent), {"10.1.0.1": [13]})
    one.close()
    wait_equal(lambda: nodes(agent), {})


@case
def malformed_tlv():
    """Field case 20"""
    _, agent, peer = session()
    good = tlv(1032, u32(7, 8))
    for bad in (tlv(1032, b""), tlv(1032, bytes(range(1, 7))), good[:-1],
                struct.pack("!HH", 1032, 12) + u32(7, 8)):
        for data, want in (good, [7, 8]), (bad, []):
            peer.send(announce(node("10.1.0.1"), tlv(1026, b"r1") + data))
            peer.sync()
            found, = agent.json("node show")
            eq((found["discriminators"], "name" in found), (want, bool(want)))
    state = neighbor(agent)
    eq((state["state"], state["up-count"], state["malformed"]),
       ("established", 1, 4))
    eq(agent.log().count("discarded: TLV 1032 has a bad length"), 1)


@case
def updates_in_pieces():
    _, agent, peer = session()
    peer.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in announce(node("10.1.0.1"), node_tlvs(7)):
        peer.send(bytes([byte]))
        time.sleep(0.001)
    many = range(1, 1000)
    peer.send(*[announce(node("10.1.0.2"), node_tlvs(*many))] * 5)
    peer.sync()
    eq(nodes(agent), {"10.1.0.1": [7], "10.1.0.2": list(many)})


@case
def conflicts():
    _, agent, peer = session("\ndiscriminator 9")
    peer.send(announce(node("10.1.0.1"), node_tlvs(1, 7)),
              announce(node("10.1.0.1", protocol=6), node_tlvs(1)),
              announce(node("10.1.0.2"), node_tlvs(7)),
              announce(node("10.1.0.3"), node_tlvs(9)))
    peer.sync()
    eq(agent.ctl("node show").stderr.splitlines(), [
        f"sbfdctl: warning: discriminator {d} is claimed by both {a} and {b}"
        for d, a, b in ((7, "10.1.0.1", "10.1.0.2"), (9, "10.0.0.1", "10.1.0.3"))])
    eq([n.get("conflicts") for n in agent.json("node show")],
       [[7], [7], [9], None])


@case
def names_stay_text():
    _, agent, peer = session()
    peer.send(announce(node("10.1.0.1"),
                       node_tlvs(1, name=b'a"\\%n\x1b[2J\n\0\xff\xc2\x9bz')))
    peer.sync()
    want = 'a"\\%n?[2J?????z'
    eq(agent.json("node show")[0]["name"], want)
    has(agent.ctl("node show").stdout.splitlines()[1], want)


@case
def exabgp_captures():
    _, agent, peer = session()
    want = {}
    for path in glob.glob(captures("exabgp-hex") + "/bgp-ls-*"):
        with open(path) as file:
            kind, data, decoded = file.read().splitlines()[:3]
        data = bytes.fromhex(data)
        if kind.startswith("nlri"):
            peer.send(announce(data, b""))
            continue
        peer.send(data if data[0] == 0xff else bgp.message(bgp.UPDATE, data))
        update = json.loads(decoded)["neighbor"]["message"]["update"]
        (nlri, *_), = update["announce"]["bgp-ls bgp-ls"].values()
        if nlri["ls-nlri-type"] == "bgpls-node":
            tlvs = update["attribute"]["bgp-ls"]
            want[tlvs["node-name"]] = (
                tlvs["local-router-ids"], nlri["l3-routing-topology"],
                nlri["node-descriptors"][-1]["router-id"], [])
    peer.sync()
    eq(len(want), 2, "nodes in the captures")
    eq({n["name"]: (n["addresses"], n["instance"],
                    n["igp-router-id"].replace(".", ""), n["discriminators"])
        for n in agent.json("node show")}, want)
    eq(neighbor(agent)["malformed"], 0)


@case
def limit():
    _, agent, peer = session("max-nodes 2")
    peer.send(*(announce(node(f"10.1.0.{i}"), node_tlvs(i)) for i in (1, 2, 3, 4)),
              announce(node("10.1.0.1"), node_tlvs(11)),
              withdraw(node("10.1.0.2")),
              announce(node("10.1.0.5"), node_tlvs(5)))
    peer.sync()
    eq(nodes(agent), {"10.1.0.1": [11], "10.1.0.5": [5]})
    eq(neighbor(agent)["refused"], 2)
    eq(agent.log().count("refusing nodes past max-nodes 2"), 1)


def cpu_seconds(pid):
    """By the clock that clock_getcpuclockid(3) gives."""
    return time.clock_gettime(~pid << 3 | 2)


def resident_bytes(pid):
    with open(f"/proc/{pid}/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE")


@case
def hundred_thousand_nodes():
    count = 100000
    _, agent, peer = session("\nmesh 11.0.0.0/8 max-sessions 10")
    pid = agent.process.pid
    data = b"".join(announce(node(u32(0x0b000000 + i)),
                             node_tlvs(i + 1, name=b"node-%d" % i))
                    for i in range(count))
    memory, cpu = resident_bytes(pid), cpu_seconds(pid)
    peer.send(data)
    peer.sync()
    memory, cpu = resident_bytes(pid) - memory, cpu_seconds(pid) - cpu
    log(f"{count} nodes took {cpu:.2f} s of CPU and {memory >> 20} MiB")
    assert cpu < 10 and memory < 1000 * count, (cpu, memory)
    wait_equal(lambda: agent.stats()["mesh"],
               {"members": 10, "left-out": count - 10})
    eq(sorted(d for d, in nodes(agent).values()), list(range(1, count + 1)))
    eq(agent.json("node show node-99999")[0]["router-id"], "11.1.134.159")
    peer.close()
    wait_equal(lambda: agent.json("node show node-0"), [])


@case
def no_long_turns():
    """One request is one turn of the loop, and takes a sliver of a load's time.

    Noise only adds CPU time, so the least of three rounds counts.
    """
    def cost(function, *args):
        start = cpu_seconds(agent.process.pid)
        function(*args)
        return cpu_seconds(agent.process.pid) - start

    def request(words):
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(f"{agent.run_dir}/sbfdd.sock")
            control.sendall(json.dumps(words.split()).encode() + b"\n")
            control.makefile().read()

    def feed(data):
        peer.send(data)
        peer.sync()

    _, agent, peer = session("hold-time 0")
    table = [node(u32(0x0b000000 + i)) for i in range(100000)]
    random.Random(1).shuffle(table)
    load = b"".join(announce(n, node_tlvs(1, name=b"r")) for n in table)
    table.sort()
    drop = b"".join(withdraw(b"".join(table[i::1000])) for i in range(1000))
    shares = {"page": [], "find": [], "after a withdrawal": []}
    for _ in range(3):
        whole = cost(feed, load)
        shares["page"].append(cost(request, "node page") / whole)
        shares["find"].append(cost(request, "node find nobody") / whole)
        feed(drop)
        shares["after a withdrawal"].append(cost(request, "stats") / whole)
    log(f"{shares}")
    eq([name for name in shares if min(shares[name]) > 0.025], [], "long turns")


@case
def long_lists_come_whole():
    count = 3000
    _, agent, peer = session(f"\nmesh 11.0.0.0/8 max-sessions {count}")
    peer.send(*(announce(node(u32(0x0b000000 + i)), node_tlvs(i + 1, name=b"r"))
                for i in range(count)))
    want = list(range(1, count + 1))
    wait_equal(lambda: [m["discriminator"] for m in agent.json("mesh show")], want)
    eq(len(agent.json("node show r")), count, "nodes of that name")


@case
def a_flood_waits_its_turn():
    """With updates and a command both waiting, the command is not kept last."""
    _, agent, peer = session()
    agent.process.signal(signal.SIGSTOP)
    peer.send(*(announce(node(u32(i + 1)), node_tlvs(1)) for i in range(600)))
    with socket.socket(socket.AF_UNIX) as control:
        control.connect(f"{agent.run_dir}/sbfdd.sock")
        control.sendall(b'["bgp-ls", "show"]\n')
        agent.process.signal(signal.SIGCONT)
        seen = json.load(control.makefile())["result"][0]["nodes"]
    assert seen < 400, f"{seen} nodes went ahead of the command"
    peer.sync()
    eq(neighbor(agent)["nodes"], 600)


@case
def mesh_members():
    """Who is in the mesh; bgpls_mesh.py has the sessions."""
    def members():
        return {m["peer"]: (m["discriminator"], m["stale"])
                for m in agent.json("mesh show")}

    def put(host, *discriminators):
        peer.send(announce(node(host), node_tlvs(*discriminators)))

    six = "\nmesh 2001:db8::/32"
    _, agent, peer = session(f"\nmesh 10.0.0.0/15 max-sessions 3 {six}")
    put("10.0.0.1", 99)  # ourselves
    put("10.2.0.1", 98)  # outside
    put("10.1.0.7")
    put("10.1.0.1", 1)
    peer.send(announce(node("10.1.0.2"), node_tlvs(
        2, ids=["10.1.0.2", "10.1.0.22", "2001:db8::2"])))
    want = {"10.1.0.1": (1, False), "10.1.0.2": (2, False),
            "2001:db8::2": (2, False)}
    wait_equal(members, want)

    put("10.1.0.1", 5, 1)  # no reason to change
    put("10.1.0.3", 3)
    put("10.1.0.4", 4)
    want["10.1.0.3"] = 3, False
    wait_equal(lambda: (members(), agent.stats()["mesh"]["left-out"]), (want, 1))
    has(agent.log(), "leaving out nodes past max-sessions 3")

    put("10.1.0.1", 5, 6)
    put("10.1.0.3")
    peer.send(withdraw(node("10.1.0.2")))
    want = {"10.1.0.1": (5, False), "10.1.0.2": (2, True),
            "10.1.0.4": (4, False), "2001:db8::2": (2, True)}
    wait_equal(members, want)

    peer.close()
    want = {host: (discr, True) for host, (discr, _) in want.items()}
    wait_equal(members, want)
    holds(lambda: members() == want, 0.3)
    agent.reload(f"{LINE} passive\nmesh 10.0.0.0/15 stale-time 1.5s {six}\n")
    wait_equal(members, {"2001:db8::2": (2, True)})


@case
def mesh_leaves_us_out():
    """The IGP's own export of this router may have nothing but its ID."""
    _, agent, peer = session("\nbgp-ls node router-id 2001:db8::1\nmesh 10.0.0.0/8")
    peer.send(announce(node("10.0.0.1"), node_tlvs(1)),
              announce(node("10.0.0.5"), node_tlvs(5)))
    wait_equal(lambda: [m["peer"] for m in agent.json("mesh show")], ["10.0.0.5"])


@case
def two_agents_and_ping():
    net = link()
    a = Agent(net.a.ns, f"{LINE}\n")
    b = Agent(net.b.ns, "bgp-ls neighbor 10.0.0.1 remote-as 65000 local-as 65000 "
                        "router-id 10.0.0.2\ndiscriminator 456\n"
                        "bgp-ls node name far router-id 10.0.0.2 "
                        "router-id 2001:db8:1::2\n")
    wait_equal(lambda: nodes(a), {"10.0.0.2": [456]})
    wait_equal(lambda: nodes(b), {"10.0.0.1": []})
    for target, peer in (("far", "10.0.0.2"), ("FAR", "10.0.0.2"),
                         ("10.0.0.2", "10.0.0.2"),
                         ("2001:db8:1::2", "2001:db8:1::2"),
                         ("far local 2001:db8:1::1", "2001:db8:1::2")):
        result = a.json(f"ping {target} -c 1 -W 20")
        eq((result["peer"], result["discriminator"], result["received"]),
           (peer, 456, 1), target)
    eq(a.json("ping far sbfd 7 -c 1 -W 0.01", check=False)["discriminator"], 7)
    has(a.ctl("ping near", check=False).stderr, "or a learnt node")
    a.stop()
    has(a.ctl("ping far", check=False).stderr, "sbfdd is not running")


@case
def ping_refuses_to_guess():
    _, agent, peer = session()
    peer.send(announce(node("10.1.0.1"), node_tlvs(1, name=b"twin")),
              announce(node("10.1.0.2"), node_tlvs(2, name=b"twin")),
              announce(node("10.1.0.3"), node_tlvs(3, name=b"10.1.0.1")),
              announce(node(bytes(6), 1), node_tlvs(4, name=b"lost")))
    peer.sync()
    has(agent.ctl("ping twin", check=False).stderr, "several nodes are named")
    has(agent.ctl("ping lost", check=False).stderr, "advertises no address")
    eq([n["name"] for n in agent.json("node show 10.1.0.1")], ["twin"])


main()
