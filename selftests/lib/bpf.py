# SPDX-License-Identifier: GPL-2.0
"""The bpf system call, and the least XDP program."""

import ctypes
import os
import platform
import struct

from . import linux
from .ktap import defer
from .system import scratch

XDP_PASS = 2
HAS_FRAGS = 32


def call(command, layout, *fields):
    """Returns the result of bpf(2), and the fields as it left them."""
    libc = ctypes.CDLL(None, use_errno=True)
    attr = ctypes.create_string_buffer(struct.pack(layout, *fields), 128)
    number = {"x86_64": 321}.get(platform.machine(), 280)
    result = libc.syscall(number, command, attr, len(attr))
    if result < 0:
        raise OSError(ctypes.get_errno(), f"bpf command {command}")
    return result, struct.unpack_from(layout, attr)


def open_by_id(command, number):
    fd, _ = call(command, "I", number)
    defer(os.close, fd)
    return fd


def attach_passing_program(ns, dev):
    code = ctypes.create_string_buffer(
        struct.pack("BBhi" * 2, 0xb7, 0, 0, XDP_PASS, 0x95, 0, 0, 0))
    licence = ctypes.create_string_buffer(b"GPL")
    fd, _ = call(5, "IIQQ20xI", 6, 2, ctypes.addressof(code), ctypes.addressof(licence),
                 HAS_FRAGS)
    defer(os.close, fd)
    pins = scratch()
    linux.mount("bpf", pins, "bpf")
    defer(linux.umount, pins)
    path = ctypes.create_string_buffer(f"{pins}/other".encode())
    call(6, "QI", ctypes.addressof(path), fd)
    ns.ip(f"link set {dev} xdpdrv pinned {pins}/other")
