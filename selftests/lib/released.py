# SPDX-License-Identifier: GPL-2.0
"""The lists in selftests/released: the names that users may rely on."""

import re

from .ktap import eq
from .system import TOP


def text(name):
    with open(f"{TOP}/selftests/released/{name}", encoding="utf-8") as file:
        return re.sub(r"^(#.*)?\n", "", file.read(), flags=re.M)


def rows(name):
    return [line.split() for line in text(name).splitlines()]


def json_keys():
    """As in {"capture": {"capture"}}"""
    return {title: set(keys.split()) for title, keys in
            re.findall(r"^(\S.*):\n((?:\t.*\n)+)", text("json"), re.M)}


def _paths(value):
    if isinstance(value, list):
        return {path for item in value for path in _paths(item)}
    if not isinstance(value, dict):
        return set()
    return set(value) | {f"{key}.{path}" for key in value for path in _paths(value[key])}


def has_keys(title, value):
    eq(json_keys()[title] - _paths(value), set(), f"keys that {title} has lost")


def has_no_new_labels(page):
    """A label added to a metric would make new series of all its old ones."""
    allowed = {name: set(labels) for name, *labels in rows("metrics")}
    for name, labels in re.findall(r"^(\w+)\{(.*)\}", page, re.M):
        used = set(re.findall(r'(\w+)="(?:[^"\\]|\\.)*"', labels))
        eq(used - allowed.get(name, used), set(), f"new labels of {name}")
