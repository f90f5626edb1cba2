# SPDX-License-Identifier: GPL-2.0
"""What the suites are built from; docs/testing.md has an example."""

from . import bfd
from .agent import Agent, need_module
from .capture import Capture, read_pcap
from .ktap import (Failure, Skip, case, defer, eq, holds, log, main,
                   wait_until)
from .net import Link, Netns
from .peers import Bird, Frr
from .system import TOP, Process, captures, need, run, scratch

__all__ = [
    "Agent", "Bird", "Capture", "Failure", "Frr", "Link", "Netns", "Process",
    "Skip", "TOP", "bfd", "captures", "case", "defer", "eq", "holds", "log",
    "main", "need", "need_module", "read_pcap", "run", "scratch", "wait_until",
]
