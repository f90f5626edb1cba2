# SPDX-License-Identifier: GPL-2.0
"""BFD control packets, from RFC 5880 section 4; nothing is shared with C."""

import struct

PORT, ECHO_PORT, MULTIHOP_PORT, SBFD_PORT = 3784, 3785, 4784, 7784

ADMIN_DOWN, DOWN, INIT, UP = range(4)

(DIAG_NONE, DIAG_EXPIRED, DIAG_ECHO_FAILED, DIAG_NEIGHBOR_DOWN,
 DIAG_FORWARDING_RESET, DIAG_PATH_DOWN, DIAG_CONCATENATED_DOWN,
 DIAG_ADMIN_DOWN, DIAG_REVERSE_CONCATENATED_DOWN) = range(9)

SIMPLE, KEYED_MD5, METICULOUS_MD5, KEYED_SHA1, METICULOUS_SHA1 = range(1, 6)

_HEADER = struct.Struct("!BBBBIIIII")
_FLAGS = {"poll": 0x20, "final": 0x10, "cpi": 0x08, "auth": 0x04,
          "demand": 0x02, "multipoint": 0x01}
_DEFAULTS = {
    "version": 1, "diag": DIAG_NONE, "state": DOWN,
    **dict.fromkeys(_FLAGS, False),
    "multiplier": 3, "length": None, "my_disc": 1, "your_disc": 0,
    "min_tx": 1000000, "min_rx": 1000000, "min_echo_rx": 0, "trailer": b"",
}


class Packet:
    """The fields of _DEFAULTS; bytes(packet) is its wire form.

    Intervals are in microseconds. The trailer is what follows the mandatory
    section, and a length of None is the true one. Nothing is validated, so
    that tests can build bad packets.
    """

    def __init__(self, **fields):
        unknown = fields.keys() - _DEFAULTS.keys()
        assert not unknown, f"no such field: {unknown}"
        vars(self).update(_DEFAULTS, **fields)

    def replace(self, **fields):
        return Packet(**{**vars(self), **fields})

    def __bytes__(self):
        flags = sum(bit for name, bit in _FLAGS.items() if getattr(self, name))
        length = self.length
        if length is None:
            length = _HEADER.size + len(self.trailer)
        return _HEADER.pack(self.version << 5 | self.diag,
                            self.state << 6 | flags, self.multiplier, length,
                            self.my_disc, self.your_disc, self.min_tx,
                            self.min_rx, self.min_echo_rx) + self.trailer

    def __eq__(self, other):
        return isinstance(other, Packet) and bytes(self) == bytes(other)

    def __repr__(self):
        return "Packet(%s)" % ", ".join(
            f"{name}={value!r}" for name, value in vars(self).items()
            if name == "state" or value != _DEFAULTS[name])

    def signed(self, kind, key, key_id=1, sequence=0):
        """A copy with an authentication section (sections 4.2-4.4, 6.7)."""
        import hashlib

        def with_section(body):
            return self.replace(auth=True, length=None, trailer=bytes(
                [kind, 3 + len(body), key_id]) + body)

        if kind == SIMPLE:
            return with_section(key)
        md5 = kind in (KEYED_MD5, METICULOUS_MD5)
        head = struct.pack("!xI", sequence)
        # The key stands in for the digest while hashing: this is no HMAC.
        keyed = bytes(with_section(head + key.ljust(16 if md5 else 20, b"\0")))
        return with_section(
            head + hashlib.new("md5" if md5 else "sha1", keyed).digest())

    @property
    def auth_type(self):
        return self.trailer[0]

    @property
    def key_id(self):
        return self.trailer[2]

    @property
    def sequence(self):
        return int.from_bytes(self.trailer[4:8], "big")


def parse(data):
    (first, second, multiplier, length, my_disc, your_disc, min_tx, min_rx,
     min_echo_rx) = _HEADER.unpack_from(data)
    return Packet(version=first >> 5, diag=first & 0x1f, state=second >> 6,
                  **{name: bool(second & bit) for name, bit in _FLAGS.items()},
                  multiplier=multiplier, length=length, my_disc=my_disc,
                  your_disc=your_disc, min_tx=min_tx, min_rx=min_rx,
                  min_echo_rx=min_echo_rx, trailer=bytes(data[_HEADER.size:]))


def probe(discriminator, **fields):
    """An S-BFD initiator's packet (RFC 7880 section 7.3.2)."""
    return Packet(**{"state": UP, "demand": True, "min_rx": 0,
                     "your_disc": discriminator, **fields})
