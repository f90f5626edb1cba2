#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Allocations that fail. This needs the debug kernel, which also finds the leaks.

Faults strike only below the module's code, so the rest of the guest is spared.
"""

import ctypes
import errno
import functools
import itertools
import mmap
import os
import socket

from lib import Link, Netns, Skip, case, defer, eq, linux, log, main, wait_until
from lib.duo import PATIENT, Duo
from lib.family import MS, Events, Family, Refusal, module_reloaded
from lib.guest import Module, need_guest
from lib.stress import Client, check_released
from lib.system import write

KINDS = ("/sys/kernel/debug/failslab", "/sys/kernel/debug/fail_page_alloc")
ALL_MODULES = 0xffffffffa0000000, 0xffffffffff000000
# The kernel has these ways to say that it could not make a socket.
NO_MEMORY = errno.ENOMEM, errno.ENOBUFS, errno.ENFILE
SLOTS_SIZE = 8 << 20
KEYS = {"type": "keyed-md5", "key": [{"id": 1, "secret": b"secret"}]}
ECHO = {"echo_tx": 100 * MS, "echo_rx": 100 * MS}


def tune(**settings):
    for kind, (name, value) in itertools.product(KINDS, settings.items()):
        write(f"{kind}/{name.replace('_', '-')}", str(value))


@functools.cache
def function_text(name):
    with open("/proc/kallsyms") as symbols:
        rest = itertools.dropwhile(lambda line: not line.endswith(f" {name}\n"), symbols)
        return [int(line[:16], 16) for line in itertools.islice(rest, 2)]


def module_text():
    with open("/proc/modules") as modules:
        fields = next(line for line in modules if line.startswith("sbfd ")).split()
    return int(fields[5], 16), int(fields[5], 16) + int(fields[1])


def aim(text=None, spare="__create_object"):
    """Strike below this text, but not below that function: by default, kmemleak."""
    need_guest()
    if not os.path.isdir(KINDS[0]):
        raise Skip("the kernel injects no faults; use scripts/vm --kernel debug")
    text, spared = text or module_text(), function_text(spare)
    tune(verbose=0, ignore_gfp_wait="N", times=-1, stacktrace_depth=32, require_start=text[0],
         require_end=text[1], reject_start=spared[0], reject_end=spared[1])
    write(f"{KINDS[1]}/min-order", "0")
    write(f"{KINDS[1]}/ignore-gfp-highmem", "N")
    defer(lambda: tune(probability=0))


def fail_each(attempt):
    """Call attempt(n, run), where run(f) calls f with its nth allocation failing.

    It returns whether f succeeded, as it may if there is a way round.
    """
    control = os.open("/proc/thread-self/fail-nth", os.O_RDWR)
    defer(os.close, control)
    outcomes = []

    def run(function):
        os.write(control, str(len(outcomes) + 1).encode())
        try:
            function()
            error = 0
        except (Refusal, OSError) as refusal:
            error = refusal.errno
        finally:
            struck = not int(os.pread(control, 32, 0))
            os.write(control, b"0")
        outcomes.append((struck, error))
        assert not error or struck and error in NO_MEMORY, outcomes
        return not error

    while not outcomes or outcomes[-1][0]:
        attempt(len(outcomes) + 1, run)
    log(f"{len(outcomes) - 1} allocations: {[error for _, error in outcomes]}")
    assert len(outcomes) > 1, "no fault struck"


def wishes(family):
    return [(s["id"], s["params"], s["claim"], s.get("auth")) for s in family.dump()]


def lonely():
    """A family in a namespace with routes, but no peers."""
    ns = Netns()
    ns.ip("link add eth0 up type dummy", "addr add 10.0.0.1/16 dev eth0",
          "addr add 2001:db8::1/64 dev eth0 nodad")
    return Family(ns)


@case
def loading():
    # The kernel prints a backtrace when it cannot make a cache.
    aim(ALL_MODULES, spare="__kmem_cache_create_args")
    module = Module()

    def attempt(_, run):
        if os.path.isdir("/sys/module/sbfd"):
            module.unload()
        eq(run(module.insert), os.path.isdir("/sys/module/sbfd"), "whether it is loaded")

    fail_each(attempt)
    module_reloaded()
    lonely().add(peer="10.0.0.2")


# A new peer each time, since a closing session would be revived, not allocated.
NEW = {
    "plain": lambda n: {"peer": f"10.0.1.{n}"},
    "everything": lambda n: {"peer": f"2001:db8::1:{n}", "ifname": f"new{n}", "bound": True,
                             "params": ECHO, "auth": KEYS, "gate": {}},
    "multihop": lambda n: {"type": "multihop", "peer": f"2001:db8::1:{n}"},
    "initiator": lambda n: {"type": "sbfd", "peer": f"10.0.1.{n}", "target": 1,
                            "auth": {**KEYS, "type": "keyed-sha1"}},
}


@case(kind=NEW)
def new_session(kind):
    aim()
    family = lonely()
    Events(family.ns)

    def attempt(n, run):
        request = NEW[kind](n)
        if run(lambda: family.add(**request)):
            session, = family.dump()
            family.do("session-del", id=session["id"],
                      **({"bound": True} if "bound" in request else {}))
        check_released(family.ns)

    fail_each(attempt)


@case(operation=("session-new", "session-set"))
def a_failed_change_changes_nothing(operation):
    aim()
    family = lonely()
    session = family.add(peer="10.0.0.2")
    before = wishes(family)
    joins = {"owner": "second", "bound": True} if operation == "session-new" else {}

    def attempt(_, run):
        if run(lambda: family.do(operation, peer="10.0.0.2", params=ECHO, auth=KEYS, **joins)):
            assert wishes(family) != before
            if joins:
                family.do("session-del", id=session.id, **joins)
            else:
                family.add(peer="10.0.0.2")
        eq(wishes(family), before)

    fail_each(attempt)


@case
def deleting_cannot_fail():
    aim()
    family = lonely()
    family.add(type="multihop", peer="10.0.0.2")
    events = Events(family.ns)

    def attempt(n, run):
        assert run(family.add(peer=f"10.0.1.{n}", params=ECHO).delete)
        eq(len(family.dump()), 1, "sessions")

    fail_each(attempt)
    eq(events.sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR), errno.ENOBUFS,
       "what a subscriber is told of a lost event")


@case(operation=("session-get", "info-get"))
def reading(operation):
    aim()
    family = lonely()
    name = {"id": family.add(peer="10.0.0.2").id} if operation == "session-get" else {}
    fail_each(lambda _, run: run(lambda: family.do(operation, **name)))


@case
def slots():
    aim()
    family = lonely()
    family.add(peer="10.0.0.2")
    memory = mmap.mmap(-1, SLOTS_SIZE, mmap.MAP_PRIVATE)
    memory.write(bytes(SLOTS_SIZE))
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))

    def attempt(_, run):
        taken = run(lambda: family.do("slots-set", addr=address, version=1))
        eq("slots" in family.info(), taken, "whether there are slots")
        family.do("slots-set")

    fail_each(attempt)


@case
def new_namespace():
    aim()

    def attempt(_, run):
        with Netns():
            run(lambda: linux.unshare(linux.CLONE_NEWNET))

    fail_each(attempt)


@case
def no_memory_for_packets():
    aim()
    link = Link(Netns("a"), Netns("b"))
    duos = [Duo.over(link, 6, {**PATIENT, **ECHO}).up(), Duo.multihop(link.a, link.b).up()]
    before = [duo.a.count("tx-errors") for duo in duos]

    def lost_some():
        try:
            return all(duo.a.count("tx-errors") > count for duo, count in zip(duos, before))
        except Refusal:
            return False

    tune(probability=30)
    wait_until(lost_some, "packets to be lost")
    tune(probability=0)
    for duo in duos:
        duo.never_fell()


def at_random():
    """Several in one request, and those of timers, among racing clients."""
    aim()
    a, b = Netns("a"), Netns("b")
    links = [Link(a, b, subnet) for subnet in (0, 1)]
    clients = [Client(a, 1), Client(a, 1), Client(b, 2)]
    tune(probability=25)
    wait_until(lambda: all(client.totals()[0] >= 150 for client in clients), "requests", 200)
    tune(probability=0)
    for client in clients:
        client.kill()
    for ns in a, b:
        check_released(ns)
    Duo.over(links[0], params=PATIENT).up()


# It takes the rest of the kernel down paths that nobody has chosen.
if "SBFD_SEED" in os.environ:
    case(at_random)
main()
