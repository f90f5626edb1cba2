# SPDX-License-Identifier: GPL-2.0
"""An agent's metrics endpoint, as a client sees it."""

import glob
import re
import socket

from . import released
from .ktap import eq
from .system import TOP

PORT = 9784


def connect(ns, address="127.0.0.1", port=PORT):
    sock = ns.socket(socket.AF_INET6 if ":" in address else socket.AF_INET,
                     socket.SOCK_STREAM)
    sock.connect((address, port))
    return sock


def http(ns, line="GET /metrics HTTP/1.0", **where):
    """The status and the body"""
    with connect(ns, **where) as sock:
        sock.sendall(f"{line}\r\n\r\n".encode())
        head, body = sock.makefile("rb").read().decode().split("\r\n\r\n", 1)
    return int(head.split()[1]), body


def page(ns, **where):
    status, body = http(ns, **where)
    eq(status, 200, "status")
    released.has_no_new_labels(body)
    return body


def metrics_in_source():
    """Every name, as no one page has them all"""
    names = set()
    for path in glob.glob(f"{TOP}/user/sbfdd/metrics/*.c"):
        with open(path, encoding="utf-8") as file:
            names.update(re.findall(r'"([a-z_]+)",\s+"[A-Z0-9][^"]*\."', file.read()))
    return {f"sbfd_{name}" for name in names}


def samples(text):
    """As in {'sessions{state="up"}': 1.0}. No series may come twice."""
    pairs = [line.removeprefix("sbfd_").rsplit(" ", 1)
             for line in text.splitlines() if not line.startswith("#")]
    eq(len(dict(pairs)), len(pairs), "distinct series")
    return {series: float(value) for series, value in pairs}
