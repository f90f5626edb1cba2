#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The connection with bfdd, and with the service manager. No session runs.

    bfdd (stock or scripted) ---- dplane.sock ---- sbfdd ---- notify ---- manager
"""

import contextlib
import os
import re
import signal
import stat
import struct
import time
from concurrent.futures import ThreadPoolExecutor

from lib import Agent, Netns, case, eq, holds, main, run, wait_until
from lib import dplane
from lib.dplane import Bfdd, message, session
from lib.manager import Service
from lib.system import write

NOBODY = 65534


def start(kind=Agent, options=""):
    path = dplane.socket_path()
    return kind(Netns(), f"frr {path} {options}"), path


def stats(agent):
    return agent.stats()["frr"]


def wait_stat(agent, key, value):
    wait_until(lambda: stats(agent)[key] == value, f"{key} to be {value}", 60)


def ids(agent):
    return sorted(s["frr-id"] for s in agent.json("frr show") if "frr-id" in s)


@contextlib.contextmanager
def user(uid):
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)


@case
def bad_lines():
    agent = Agent(Netns(), start=False)
    for line, cause in (("frr", "a path"), ("frr sock", "absolute"),
                        ("frr /" + "x" * 63, "63"),
                        ("frr /a\nfrr /b", "only one"),
                        ("frr /a stale-time 2", "unit"),
                        ("frr /a user no-such-user", "a user"),
                        ("frr /a fast", "fast")):
        result = run(["sbfdd", "-t", "-c", write(agent.config, line)], check=False)
        assert result.returncode == 1 and cause in result.stderr, result


@case(first=("agent", "bfdd"))
def bfdd_listens(first):
    ns, path = Netns(), dplane.socket_path()
    agent = Agent(ns, f"frr {path}", start=first == "agent")
    frr = dplane.stock_frr(ns, path, bfdd="bfd\n peer 10.0.0.2\n")
    if first == "bfdd":
        wait_until(lambda: os.path.exists(path), "bfdd's socket")
        agent.start()
    for _ in range(2):
        wait_stat(agent, "sessions", 1)
        eq(ids(agent), [frr.bfd_sessions()["10.0.0.2"]["id"]])
        frr.stop("bfdd")
        wait_stat(agent, "listening", True)
        frr.start("bfdd")


@case
def bfdd_connects():
    agent, path = start()
    for restart in None, signal.SIGTERM, signal.SIGKILL:
        if restart:
            agent.stop(restart)
            eq(os.path.exists(path), restart == signal.SIGKILL, "a socket is left")
            agent.start()
            wait_stat(agent, "listening", True)
        bfdd = Bfdd.connect(path)
        bfdd.send(session(7, "10.0.0.2"))
        bfdd.wait_state(7, "down")
        eq(ids(agent), [7])
        bfdd.send(session(7, "10.0.0.2", kind=dplane.DELETE))
        bfdd.sync()
        eq(ids(agent), [])


@case
def directory_comes_later():
    path = dplane.socket_path() + "/sock"
    agent = Agent(Netns(), f"frr {path}")
    os.mkdir(os.path.dirname(path))
    wait_stat(agent, "listening", True)
    Bfdd.connect(path).sync()


@case
def reload():
    agent, path = start()
    bfdd = Bfdd.connect(path)
    agent.reload(f"frr {path} stale-time 5s")
    bfdd.sync()
    agent.reload(f"frr {path}2")
    bfdd.wait_closed()
    bfdd = Bfdd.connect(path + "2")
    bfdd.sync()
    agent.reload("")
    bfdd.wait_closed()
    eq(os.listdir(os.path.dirname(path)), [])


@case
def only_root_and_frr():
    uid = dplane.frr_uid()
    agent, path = start()
    st = os.stat(path)
    eq((st.st_uid, stat.S_IMODE(st.st_mode)), (uid, 0o600))
    with user(uid):
        Bfdd.connect(path).sync()
    with user(NOBODY):
        eq(os.strerror(dplane.unix_socket().connect_ex(path)), "Permission denied")

    os.chmod(path, 0o666)
    with user(NOBODY):
        Bfdd.connect(path).wait_closed()
    eq(stats(agent)["refused-connections"], 1)


@case
def stranger_listens():
    path = dplane.socket_path()
    with user(NOBODY):
        listener = dplane.listen(path)
    agent = Agent(Netns(), f"frr {path}")
    eq(Bfdd.accept(listener).sock.recv(1), b"")
    agent.process.wait_for("neither root nor FRR")
    agent.reload(f"frr {path} user nobody")
    wait_stat(agent, "connections", 1)


@case(kind=("file", "link"))
def path_is_no_socket(kind):
    path = dplane.socket_path()
    if kind == "file":
        write(path, "")
    else:
        dplane.listen(path + ".other")
        os.symlink(path + ".other", path)
    before = os.lstat(path).st_ino
    agent = Agent(Netns(), f"frr {path}")
    agent.process.wait_for("non-socket")
    eq((os.lstat(path).st_ino, stats(agent)["connects"]), (before, 0))


@case
def bad_messages():
    agent, path = start()
    bfdd = Bfdd.connect(path)
    add = session(1, "10.0.0.2")
    bad = [message(99), message(99, add * 468), message(dplane.ADD, add[8:-1]),
           message(dplane.DELETE, add[8:48]), message(dplane.ADD, add[8:], version=2),
           message(dplane.STATE, bytes(28)), message(dplane.ASK_COUNTERS),
           session(1, "10.0.0.2", dev="x" * 64)]
    bfdd.send(b"".join(bad))
    for byte in session(2, "10.0.0.2"):
        bfdd.send(bytes([byte]))
        time.sleep(0.001)
    bfdd.send(message(dplane.ADD, session(3, "10.0.0.3")[8:] + bytes(40)) +
              session(9, "10.0.0.9", kind=dplane.DELETE))
    eq(bfdd.counters(9), (0, 0, 0, 0))
    eq((ids(agent), stats(agent)["ignored-messages"]), ([2, 3], len(bad)))

    bfdd.send(struct.pack("!BxHHH", 1, dplane.ADD, 0, 7))
    bfdd.wait_closed()
    bfdd = Bfdd.connect(path)
    bfdd.send(add[:100])
    bfdd.close()
    Bfdd.connect(path).sync()
    eq(ids(agent), [])


@case
def nothing_follows_an_unread_reply():
    """bfdd would leave it in its buffer."""
    agent, path = start()
    bfdd = Bfdd.connect(path)
    bfdd.send(message(dplane.ASK_COUNTERS, bytes(4), tag=1))
    eq(ids(agent), [])
    bfdd.send(session(1, "10.0.0.2"))
    wait_stat(agent, "sessions", 1)
    eq(len(bfdd.sock.recv(4096)), 3 * 24 + 80)
    bfdd.wait_state(1, "down")


def peers(count):
    return [line for i in range(count) for line in (
        f"peer 10.1.{i // 250}.{i % 250 + 1} multihop local-address 10.0.0.1",
        "transmit-interval 700", "detect-multiplier 9")]


@case
def burst_after_connecting():
    """As from "vtysh -b": bfdd drops what follows the 58th message."""
    agent, path = start()
    agent.ns.ip("addr add 10.0.0.1/32 dev lo")
    frr = dplane.stock_frr(agent.ns, path, bfdd="")
    wait_stat(agent, "connections", 1)
    frr.cmd("bfdd", "configure terminal", "XFRR_start_configuration", "bfd",
            *peers(200), "XFRR_end_configuration")
    wait_stat(agent, "sessions", 200)
    eq({(s["tx-us"], s["multiplier"]) for s in agent.json("frr show")},
       {(700000, 9)})
    for _ in range(3):
        eq(len(frr.json("bfdd", "show bfd peers counters")), 200)
    eq(stats(agent)["sessions"], 200)


@case
def interface_is_not_known_yet():
    agent, path = start()
    frr = dplane.stock_frr(agent.ns, path, bfdd="")
    agent.stop()
    frr.configure("bfdd", "bfd", "peer fe80::2 interface eth0")
    agent.start()
    wait_until(lambda: stats(agent)["connects"] > 1, "a second try")
    agent.ns.ip("link add eth0 type veth")
    wait_until(lambda: [s.get("dev") for s in agent.json("frr show")] == ["eth0"],
               "the session to name its interface")


@case
def counters_again_and_again():
    agent, path = start()
    frr = dplane.stock_frr(agent.ns, path, bfdd="bfd\n peer 10.0.0.2\n")
    wait_stat(agent, "sessions", 1)
    for _ in range(300):
        frr.cmd("bfdd", "show bfd peers counters")
    shown = frr.cmd("bfdd", "show bfd distributed")
    assert int(re.search(r"Input bytes: (\d+)", shown)[1]) >= 300 * 80, shown
    eq((stats(agent)["connects"], stats(agent)["connections"]), (1, 1))


@case
def counters_after_a_late_reply():
    """The test stands between the two, so that bfdd reads two replies at once."""
    agent, path = start()
    own_path = dplane.socket_path()
    frr = dplane.stock_frr(agent.ns, own_path, bfdd="bfd\n peer 10.0.0.2\n")
    wait_stat(agent, "listening", True)
    wait_until(lambda: os.path.exists(own_path), "bfdd to listen")
    to_agent, to_bfdd = Bfdd.connect(path), Bfdd.connect(own_path)
    to_bfdd.expect(dplane.ADD)

    def next_reply():
        while (request := to_bfdd.receive())[0] != dplane.ASK_COUNTERS:
            pass
        to_agent.send(message(dplane.ASK_COUNTERS, request[2], request[1]))
        data, kind = b"", None
        while kind != dplane.COUNTERS:
            kind, tag, body = to_agent.receive()
            data += message(kind, body, tag)
        return data

    def show(instead=None, before=b""):
        with ThreadPoolExecutor() as pool:
            shown = pool.submit(frr.cmd, "bfdd", "show bfd peers counters")
            reply = next_reply()
            to_bfdd.send(instead or before + reply)
            shown.result()
        return reply

    # Three messages leave its buffer at the start.
    show(before=show(instead=3 * message(dplane.ECHO_REPLY, bytes(16))))
    show()
    assert "Input current usage: 0" in frr.cmd("bfdd", "show bfd distributed")


@case
def notifications():
    agent = Service(Netns(), watchdog_us=200000)
    agent.wait_sent("WATCHDOG", 3)
    eq(agent.names(), [])

    before = time.monotonic()
    agent.process.signal(signal.SIGHUP)
    eq(agent.wait_sent("READY", 2)["STATUS"], "")
    at = int(agent.wait_sent("RELOADING")["MONOTONIC_USEC"]) / 1e6
    assert before <= at <= time.monotonic()

    write(agent.config, "nonsense")
    agent.process.signal(signal.SIGHUP)
    assert "nonsense" in agent.wait_sent("READY", 3)["STATUS"]
    eq(agent.stop(), 0)
    agent.wait_sent("STOPPING")


@case(how=("SIGTERM", "SIGKILL"))
def restart_in_mid_message(how):
    agent, path = start(Service)
    bfdd = Bfdd.connect(path)
    second = session(2, "10.0.0.3")
    bfdd.send(session(1, "10.0.0.2") + second[:50])
    bfdd.wait_state(1, "down")
    eq(ids(agent), [1])
    eq(agent.names(), ["frr-0", "frr-store"])

    agent.stop(signal.Signals[how])
    bfdd.send(second[50:])
    agent.start()
    bfdd.sync()
    eq(ids(agent), [1, 2])

    bfdd.close()
    wait_until(lambda: agent.names() == ["frr-store"], "the store to shrink")
    wait_stat(agent, "listening", True)
    Bfdd.connect(path).sync()


@case(change=("line", "path", "store", "version"))
def restart_cannot_resume(change):
    """The connection must end, or bfdd would wait on it for ever."""
    agent, path = start(Service)
    bfdd = Bfdd.connect(path)
    bfdd.send(session(1, "10.0.0.2"))
    bfdd.sync()
    agent.stop()
    agent.names()
    if change == "store":
        agent.drop("frr-store")
    elif change == "version":
        os.pwrite(dict(agent.store)["frr-store"], b"\xff" * 4, 0)
    else:
        write(agent.config, f"frr {path}2" * (change == "path"))
    agent.start()
    bfdd.wait_closed()
    eq(ids(agent), [])
    eq(agent.names(), ["frr-store"] * (change != "line"))


@case
def restart_loses_one_connection():
    agent, path = start(Service)
    agent.ns.ip("addr add 10.0.0.1/32 dev lo")
    dplane.stock_frr(agent.ns, path, bfdd="\n".join(["bfd", *peers(170)]))
    wait_stat(agent, "sessions", 170)
    before = ids(agent)
    agent.stop()
    agent.names()
    agent.drop("frr-0", "frr-1")
    agent.start()
    wait_until(lambda: ids(agent) == before, "all the sessions")
    holds(lambda: stats(agent)["connections"] <= 4, 0.5, "few connections")


main()
