#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The netlink family against include/sbfd.yaml, through the kernel's YNL client.

YNL fails on any attribute or value that the spec lacks, in this suite and in
all that use lib/family.py. Here the reverse is checked too.
"""

import ctypes
import errno
import mmap
import os
import re
import socket

from lib import TOP, Link, Netns, bfd, case, eq, linux, main, wait_until
from lib.family import MS, SECOND, Events, Family, Refusal, kernel_tools, preload, spec, ynl
from lib.scripted import Listener, Wire, has

PEER, PEER6 = "10.0.0.2", "2001:db8:1::2"
NOBODY = 65534
SLOT_VERSION, SLOTS_SIZE = 1, 128 * 65536


def module():
    return Family(Link(Netns("a"), Netns("b")).a.ns)


def key(number=1, secret=b"secret"):
    return {"id": number, "secret": secret}


@case
def spec_fits_the_schema():
    import jsonschema
    import yaml

    with open(f"{kernel_tools()}/Documentation/netlink/genetlink.yaml") as file:
        schema = yaml.safe_load(file)
    jsonschema.Draft7Validator(schema).validate(spec().yaml)


@case
def header_agrees_with_the_spec():
    def c_name(*words):
        return "_".join(("sbfd", *words)).replace("-", "_").upper()

    want = {"SBFD_FAMILY_NAME": '"sbfd"', "SBFD_FAMILY_VERSION": spec().yaml.get("version", 1)}
    for item in spec().yaml["definitions"]:
        if item["type"] == "const":
            want[c_name(item["name"])] = item["value"]
        else:
            for name, entry in spec().consts[item["name"]].entries.items():
                want[c_name(item["name"], name)] = entry.value
    for set_name, attributes in spec().attr_sets.items():
        prefix = ("a",) if set_name == "sbfd" else ("a", set_name)
        want.update({c_name(*prefix, name): a.value for name, a in attributes.items()})
    want.update({c_name("cmd", name): op.value for name, op in spec().msgs.items()})
    want.update({c_name("mcgrp", name): f'"{name}"' for name in spec().mcast_groups})

    with open(f"{TOP}/include/uapi/linux/sbfd.h") as file:
        text = re.sub(r"/\*.*?\*/", "", file.read(), flags=re.S)
    got = {name: int(value) if value.isdigit() else value
           for name, value in re.findall(r"#define (SBFD_\w+) (\S+)", text)}
    for body in re.findall(r"enum[^{]*{(.*?)}", text, re.S):
        value = -1
        for name, given in re.findall(r"(\w+)(?: = (\d+))?,", body.split("__SBFD")[0]):
            got[name] = value = int(given) if given else value + 1
    eq(set(got.items()) ^ set(want.items()), set(), "in only one of the two")


def names(message, attribute_set="sbfd"):
    """Every (set, attribute) in a message."""
    for name, value in message.items():
        if name == "event":
            continue
        yield attribute_set, name
        nested = spec().attr_sets[attribute_set][name].yaml.get("nested-attributes")
        for item in (value if isinstance(value, list) else [value]) if nested else ():
            yield from names(item, nested)


@case
def kernel_sends_all_that_the_spec_has():
    w = Wire(echo_tx=SECOND, multiplier=255, echo_source="192.0.2.1")
    m, ns = w.family, w.link.a.ns
    events, gates = Events(ns), Events(ns, "gate")
    m.add(peer=PEER, owner="ospf", bound=True, gate={"hold_down": 600 * SECOND},
          params={"multiplier": 255})
    w.up(min_echo_rx=MS)
    seen = m.dump()
    w.peer.sync(state=bfd.ADMIN_DOWN)
    m.add(type="multihop", peer=PEER, local=w.ours, vrf="red",
          auth={"type": "simple", "key": [key()]})
    m.add(type="sbfd", peer="192.0.2.9", target=1, ifname="eth0", label=[16, 17], via=PEER).delete()

    # An initiator that fails, and whose trace is answered.
    reflector = Listener(w.link.b.ns, PEER, bfd.SBFD_PORT)
    traced = m.add(type="sbfd", peer=PEER, target=1, params={"trace": 1})
    for fields, reply in ({}, {"my_disc": 1}), ({"diag": 30}, {"my_disc": 0}):
        probe = reflector.expect(**fields)
        reflector.sock.sendto(
            bytes(probe.packet.replace(state=bfd.UP, demand=False, your_disc=traced.id, **reply)),
            (probe.src, probe.sport))
    traced.wait(trace_hop=PEER)

    seen += m.dump() + m.dump("gate-get") + events.all() + gates.all()
    got = {name for message in seen for name in names(message)}
    got |= set(names(m.info(), "info"))
    want = {(set_name, name) for set_name, attributes in spec().attr_sets.items()
            for name, _ in attributes.items() if name != "pad" and set_name != "slots"}
    # Three are only for requests, and slots_are_pinned() sees the last.
    eq(want - got, {("sbfd", "owner"), ("sbfd", "bound"), ("key", "secret"), ("info", "slots")})
    eq({name for where, name in got if where == "sbfd"},
       set(spec().ops["session-get"]["do"]["reply"]["attributes"]), "the reply's attributes")
    eq({event["event"] for event in events.all() + gates.all()}, set(spec().ntfs), "events")


@case
def defaults_and_round_trip():
    m = module()
    made = m.do("session-new", peer=PEER)
    has(made, type="single-hop", ifname="eth0", ifindex=m.ns.ifindex("eth0"), state="down",
        detect_time=0, params={
            "tx": 300 * MS, "rx": 300 * MS, "multiplier": 3, "echo-tx": 0, "echo-rx": 0,
            "poll-interval": 0, "min-ttl": 0, "dscp": 48, "passive": 0, "demand": 0, "cpi": 1,
            "admin-down": 0, "trace": 0, "zero-checksum": 0})
    eq([claim["owner"] for claim in made["claim"]], ["default"])

    params = made["params"]
    for name, value in {"tx": MS, "rx": 2**32 - 1, "multiplier": 255, "echo-tx": 2 * MS,
                        "echo-rx": 3 * MS, "echo-source": "192.0.2.1", "poll-interval": 4 * MS,
                        "min-ttl": 255, "dscp": 63, "passive": 1, "demand": 1, "cpi": 0,
                        "admin-down": 1, "zero-checksum": 1}.items():
        m.do("session-set", peer=PEER, params={name: value})
        params[name] = value
        eq(m.do("session-get", id=made["id"])["params"], params, f"after setting {name}")

    # Unlike session-set, session-new starts from the defaults again.
    again = m.do("session-new", peer=PEER, params={"tx": 5 * MS})
    has(again, id=made["id"])
    has(again["params"], tx=5 * MS, multiplier=3, admin_down=0)


@case
def a_dump_refuses_a_key():
    m = module()
    m.add(peer=PEER, gate={})
    sentence = "A dump selects only by owner"
    for operation in "session-get", "gate-get":
        eq(len(m.dump(operation, owner="default")), 1)
        for key in {"type": "multihop"}, {"ifname": "eth1"}, {"id": 1}:
            try:
                found = m.dump(operation, **key)
            except ynl().NlError as error:
                # 6.1 drops the sentence of a dump that does not start.
                found = error.error, Refusal(error).sentence or sentence
            eq(found, (errno.EINVAL, sentence), key)


@case
def every_part_of_the_key_counts():
    m = module()
    sbfd = {"type": "sbfd", "peer": PEER, "target": 1}
    lsp = {**sbfd, "ifname": "eth0", "label": [16, 17], "via": PEER}
    keys = [{"peer": PEER}, {"peer": PEER6}, {"peer": PEER, "ifname": "eth1"},
            {"type": "multihop", "peer": PEER},
            {"type": "multihop", "peer": PEER, "local": "10.0.0.7"},
            {"type": "multihop", "peer": PEER, "vrf": "red"},
            sbfd, {**sbfd, "target": 2}, {**sbfd, "local": "10.0.0.1"}, {**sbfd, "vrf": "red"},
            {**sbfd, "ifname": "red"}, lsp, {**lsp, "label": [17, 16]}, {**lsp, "via": PEER6}]
    ids = [m.add(**attributes).id for attributes in keys]
    eq(sorted(session["id"] for session in m.dump()), sorted(set(ids)))
    eq(m.info()["sessions"], len(keys))
    for same in {"ifname": "eth0"}, {"ifindex": m.ns.ifindex("eth0")}, {"local": "10.0.0.1"}:
        eq(m.do("session-get", peer=PEER, **same)["id"], ids[0], same)
    for attributes, discriminator in zip(keys, ids):
        has(m.do("session-get", **attributes), id=discriminator, **attributes)
        m.do("session-poll", **attributes)
        m.do("session-del", **attributes)
    eq(m.dump(), [])


@case
def refusals_say_why():
    m = module()
    m.ns.ip("route add 192.0.2.0/24 via 10.0.0.2")
    multihop, sbfd = {"type": "multihop"}, {"type": "sbfd", "target": 1}
    lsp = {**sbfd, "ifname": "eth0", "via": PEER}

    def auth(*keys, kind="keyed-md5", **more):
        return {"auth": {"type": kind, "key": list(keys), **more}}

    for attributes, words in (
            ({"id": 5}, "kernel chooses the discriminator"),
            *(({"peer": peer}, "peer must be a unicast") for peer in (
                "0.0.0.0", "224.0.0.5", "255.255.255.255", "::", "ff02::1", "::ffff:10.0.0.2",
                b"", bytes(5))),
            ({"peer": "192.0.2.1"}, "on no connected network"),
            ({"peer": "10.0.0.1"}, "on no connected network"),
            ({"vrf": "red"}, "on no connected network"),
            ({"peer": "fe80::2"}, "link-local address needs an interface"),
            ({**multihop, "peer": PEER6, "local": "fe80::1"}, "link-local address needs"),
            ({"local": PEER6}, "of the peer's family"),
            ({"ifname": "a/b"}, "not a valid interface name"),
            ({"ifindex": 999}, "no interface with that index"),
            ({**multihop, "ifname": "eth0"}, "takes a VRF, but no interface"),
            ({"target": 1}, "Only an S-BFD session takes a target"),
            ({"type": "sbfd"}, "needs a target discriminator"),
            ({**sbfd, "label": [16]}, "go together"),
            (lsp, "go together"),
            ({**lsp, "label": [16] * 9}, "at most 8 labels"),
            ({**lsp, "label": [1 << 20]}, "0 to 1048575"),
            ({**lsp, "label": [3]}, "implicit null"),
            ({**lsp, "label": [16], "via": "224.0.0.1"}, "next hop must be a unicast"),
            ({"owner": ""}, "name cannot be empty"),
            *(({"params": {name: 999}}, "at least 1 ms")
              for name in ("tx", "rx", "echo-tx", "echo-rx", "poll-interval")),
            ({"params": {"tx": 0}}, "at least 1 ms"),
            ({"params": {"multiplier": 0}}, "1 to 255"),
            ({"params": {"multiplier": 256}}, "1 to 255"),
            ({"params": {"dscp": 64}}, "0 to 63"),
            ({**multihop, "params": {"min-ttl": 256}}, "0 to 255"),
            ({"params": {"min-ttl": 254}}, "only TTL 255"),
            ({"params": {"echo-source": PEER6}}, "echo source must be unicast"),
            ({**multihop, "params": {"echo-tx": MS}}, "needs a single-hop session"),
            ({**sbfd, "params": {"echo-rx": MS}}, "needs a single-hop session"),
            ({**sbfd, "params": {"passive": 1}}, "cannot be passive"),
            ({**sbfd, "params": {"demand": 1}}, "or in Demand mode"),
            ({"params": {"trace": 1}}, "Only an S-BFD session can trace"),
            (auth(), "type and keys go together"),
            (auth(key(), kind="none"), "type and keys go together"),
            (auth({"id": 1}), "needs an id and a secret"),
            (auth(key(secret=b"")), "1 to 16 bytes"),
            (auth(key(secret=bytes(17))), "1 to 16 bytes"),
            (auth(key(secret=bytes(21)), kind="keyed-sha1"), "up to 20 for SHA1"),
            (auth(key(), key()), "same id"),
            (auth(*map(key, range(9))), "at most 8 keys"),
            (auth(key(), send_id=2), "not among the keys")):
        refusal = m.refusal("session-new", **{"peer": PEER, **attributes})
        assert words in (refusal.sentence or ""), f"{attributes}: {refusal}"

    # The policy's own refusals point at the attribute.
    for attributes, path in (({"type": 3}, ".type"), ({"owner": "x" * 16}, ".owner"),
                             ({"ifname": "x" * 16}, ".ifname"), ({"state": "up"}, ".state"),
                             ({"params": {"cpi": 2}}, ".params.cpi"),
                             (auth(key(256)), ".auth.key.id")):
        refusal = m.refusal("session-new", peer=PEER, **attributes)
        assert refusal.sentence and refusal.attribute == path, f"{attributes}: {refusal}"
    eq(m.refusal("session-new").sentence, "A session needs a peer")
    has(m.info(), sessions=0, seq=0)
    m.ns.udp("0.0.0.0", bfd.PORT)


@case
def refusals_about_existing_sessions():
    m = module()
    before = m.do("session-new", peer=PEER)
    for operation, attributes, number, words in (
            *((op, {"peer": "10.0.0.3"}, errno.ENOENT, "no such session")
              for op in ("session-get", "session-set", "session-del", "session-poll", "gate-get")),
            ("session-get", {"id": before["id"] ^ 1 << 31}, errno.ENOENT, "no such session"),
            ("session-set", {"owner": "other"}, errno.ENOENT, "belongs to other owners"),
            ("session-del", {"bound": True}, errno.ENOENT, "belongs to other owners"),
            ("gate-get", {}, errno.ENOENT, "has no gate"),
            ("session-set", {"params": {"tx": MS, "dscp": 64}}, errno.EINVAL, "0 to 63")):
        refusal = m.refusal(operation, **{"peer": PEER, **attributes})
        assert refusal.errno == number and words in refusal.sentence, f"{operation}: {refusal}"
    has(m.do("session-get", peer=PEER), params=before["params"], claim=before["claim"])


@case
def one_multihop_session_for_a_pair_of_addresses():
    """RFC 5883 4.1, where one key leaves the source to the kernel."""
    m = module()
    keys = [{"type": "multihop", "peer": PEER, **more} for more in ({}, {"local": "10.0.0.1"})]
    for first, second in keys, reversed(keys):
        session = m.add(**first)
        refusal = m.refusal("session-new", **second)
        assert refusal.errno == errno.EBUSY and "already joins" in refusal.sentence, refusal
        session.delete()


@case
def slots_are_pinned():
    w = Wire().up()
    m, memory = w.family, mmap.mmap(-1, SLOTS_SIZE)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    for attributes, words in (({"addr": address}, "another slot layout"),
                              ({"addr": address, "version": 99}, "another slot layout"),
                              ({"addr": address + 8, "version": SLOT_VERSION}, "begin at a page"),
                              ({"addr": 4096, "version": SLOT_VERSION}, "not all mapped")):
        assert words in m.refusal("slots-set", **attributes).sentence, attributes
    has(m.info(), slots=None)

    m.do("slots-set", addr=address, version=SLOT_VERSION)
    has(m.info(), slots=True)
    eq(w.verdict(), "accepted")
    assert memory.find(bytes(w.peer.packet)) > 0, "the steady packet is not published"

    # The pages outlive the mapping.
    memory.close()
    eq(w.verdict(diag=1), "accepted")
    m.do("slots-set")
    has(m.info(), slots=None)


def in_child(function):
    """Run function() in a process that it may strip of its privileges."""
    pid = os.fork()
    if not pid:
        try:
            function()
            os._exit(0)
        except Exception as error:
            print(f"# {error!r}")
        finally:
            os._exit(1)
    eq(os.waitpid(pid, 0)[1], 0, "the child's status")


class Here:
    """The namespace that this process is in, for a Family."""

    socket = staticmethod(socket.socket)


@case(who=("nobody", "container-root"))
def changes_need_privilege(who):
    m = module()
    before = m.do("session-new", peer=PEER)

    def attempt():
        m.ns.__enter__()
        os.setuid(NOBODY)
        if who == "container-root":
            # With a network namespace that it owns, and so every capability there
            linux.unshare(linux.CLONE_NEWUSER | linux.CLONE_NEWNET)
        user = Family(Here)
        changes = [name for name, op in spec().ops.items() if "admin-perm" in op.get("flags", [])]
        eq(set(spec().ops) - set(changes), {"session-get", "gate-get", "info-get"})
        for name in changes:
            attributes = {} if name == "slots-set" else {"peer": PEER}
            eq(user.refusal(name, **attributes).errno, errno.EPERM, name)
        eq([session["id"] for session in user.dump()], [before["id"]] if who == "nobody" else [],
           "what anyone may read")

    in_child(attempt)
    has(m.do("session-get", peer=PEER), claim=before["claim"], seq=before["seq"])


@case(kind=("simple", "keyed-sha1"))
def secrets_never_come_back(kind):
    m, secret = module(), b"not-for-reading"
    heard = []

    class Tap:
        def __init__(self, sock):
            self.send, self._recv = sock.send, sock.recv

        def recv(self, *args):
            heard.append(self._recv(*args))
            return heard[-1]

    listeners = Events(m.ns), Events(m.ns, "gate")
    for family in m, *listeners:
        family.client.sock = Tap(family.sock)
    session = m.add(peer=PEER, gate={},
                    auth={"type": kind, "send_id": 9, "key": [key(4, secret), key(9, secret)]})
    eq(session["auth"], {"type": kind, "send-id": 9, "key": [{"id": 4}, {"id": 9}]})
    session.set(admin_down=1)
    assert m.dump() and m.dump("gate-get") and m.do("gate-get", id=session.id)
    session.delete()
    for listener in listeners:
        wait_until(listener.all, "events")
    everything = b"".join(heard)
    assert b"eth0" in everything and secret[:4] not in everything


preload()
main(jobs=4)
