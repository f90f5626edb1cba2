# SPDX-License-Identifier: GPL-2.0
"""The netlink family, through the kernel's own YNL client and sbfd.yaml.

Keywords stand for attributes, with _ for -, and addresses are given as text.
"""

import copy
import functools
import os
import socket
import sys

from .agent import matches, need_module
from .capture import SO_RCVBUFFORCE
from .inet import packed
from .ktap import Failure, Skip, wait_until
from .system import TOP

MS, SECOND = 1000, 1000000

SPEC = f"{TOP}/include/sbfd.yaml"
NETLINK_GENERIC = 16
SOL_NETLINK = 270
NETLINK_ADD_MEMBERSHIP, NETLINK_CAP_ACK, NETLINK_EXT_ACK = 1, 10, 11

_ADDRESSES = {"peer", "local", "via", "echo-source", "source", "trace-hop"}


def kernel_tools():
    if "KERNEL_TOOLS" not in os.environ:
        raise Skip("KERNEL_TOOLS does not name a kernel tree; use scripts/test")
    return os.environ["KERNEL_TOOLS"]


@functools.cache
def ynl():
    # Its package is called lib too, so reach it from one level up.
    sys.path.append(f"{kernel_tools()}/tools/net")
    import yaml
    from ynl.lib import ynl as module
    # Under emulation, the parser in Python takes seconds.
    yaml.safe_load = functools.partial(yaml.load, Loader=yaml.CSafeLoader)
    return module


@functools.cache
def spec():
    """Reading the spec is slow, so every Family is a copy of this one."""
    need_module()
    return ynl().YnlFamily(SPEC, schema="")


def preload():
    """Read the spec before cases are forked, or leave it to them to skip."""
    try:
        spec()
    except Skip:
        pass


def module_reloaded():
    ynl().genl_family_name_to_id = None
    spec().nlproto = ynl().GenlProtocol("sbfd")


def encode(value, name=None):
    if isinstance(value, dict):
        named = {key.replace("_", "-"): item for key, item in value.items()}
        return {key: encode(item, key) for key, item in named.items()}
    if isinstance(value, list):
        return [encode(item) for item in value]
    return packed(value) if name in _ADDRESSES and isinstance(value, str) else value


def _decode(message):
    for part in message, message.get("params", {}):
        for name in _ADDRESSES & part.keys():
            family = socket.AF_INET if len(part[name]) == 4 else socket.AF_INET6
            part[name] = socket.inet_ntop(family, part[name])
    return message


class Refusal(Failure):
    def __init__(self, error):
        extack = error.nl_msg.extack or {}
        self.errno = error.error
        self.sentence = extack.get("msg")
        self.attribute = extack.get("bad-attr")
        super().__init__(f"{os.strerror(self.errno)}: {extack}")


class Family:
    """One netlink socket in a namespace."""

    def __init__(self, ns):
        self.ns = ns
        self.client = copy.copy(spec())
        self.client.async_msg_queue = []
        self.sock = ns.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self.sock.settimeout(None)
        for option in NETLINK_CAP_ACK, NETLINK_EXT_ACK:
            self.sock.setsockopt(SOL_NETLINK, option, 1)
        self.sock.bind((0, 0))
        self.client.sock = self.sock

    def do(self, operation, **attributes):
        try:
            reply = self.client.do(operation, encode(attributes))
        except ynl().NlError as error:
            raise Refusal(error) from None
        return reply and _decode(reply)

    def refusal(self, operation, **attributes):
        try:
            self.do(operation, **attributes)
        except Refusal as refusal:
            return refusal
        raise Failure(f"{operation} {attributes} was not refused")

    def dump(self, operation="session-get", **attributes):
        return [_decode(m) for m in self.client.dump(operation, attributes)]

    def info(self):
        return self.do("info-get")

    def add(self, **attributes):
        return Session(self, self.do("session-new", **attributes)["id"])


class Events(Family):
    """A subscriber. An event is its attributes, and its name under "event"."""

    def __init__(self, ns, group="session", buffer=16 << 20):
        super().__init__(ns)
        self.sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, buffer)
        self.sock.setsockopt(SOL_NETLINK, NETLINK_ADD_MEMBERSHIP,
                             self.client.nlproto.get_mcast_id(group, None))
        self._events = []
        self._next = 0

    def all(self):
        self.client.check_ntf()
        queue = self.client.async_msg_queue
        self._events += [{"event": e["name"], **_decode(e["msg"])} for e in queue]
        queue.clear()
        return self._events

    def expect(self, **fields):
        """The first event with these fields since the last one expected."""
        def find():
            for event in self.all()[self._next:]:
                self._next += 1
                if matches(event, fields):
                    return event
            return None
        return wait_until(find, f"an event with {fields}")


class Session:
    """A session of the module; session["state"] asks the kernel."""

    def __init__(self, family, discriminator):
        self.family = family
        self.id = discriminator

    def get(self):
        return self.family.do("session-get", id=self.id)

    def __getitem__(self, name):
        return self.get()[name]

    def count(self, name):
        return self["stats"][name]

    def set(self, **params):
        self.family.do("session-set", id=self.id, params=params)

    def poll(self):
        self.family.do("session-poll", id=self.id)

    def delete(self):
        self.family.do("session-del", id=self.id)

    def wait(self, **fields):
        """Wait until the session has these attributes, and return them all."""
        return self._wait(lambda now: matches(now, fields), fields)

    def wait_more(self, name, more=3):
        """Wait until a counter has gone up by this much."""
        goal = self.count(name) + more
        return self._wait(lambda now: now["stats"][name] >= goal, f"{name} {goal}")

    def _wait(self, condition, what):
        seen = {}

        def reached():
            seen.clear()
            seen.update(self.get())
            return condition(seen) and seen

        try:
            return wait_until(reached, what, interval=0.2)
        except Failure as failure:
            raise Failure(f"{failure}; last saw {seen}") from None

    def never_fell(self):
        """Fail unless it is Up, as it has been since it first came Up."""
        now = self.get()
        if now["state"] != "up" or now["stats"]["down-count"]:
            raise Failure(f"the session did not stay Up: {now}")
