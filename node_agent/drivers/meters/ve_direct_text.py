"""Victron's VE.Direct text protocol, without I/O.

A block is a run of fields, each CR LF, label, TAB, value. The last is `Checksum`, whose value is
one byte of any kind that brings the block's sum to 0. A HEX message, from a colon to LF, may
interrupt anywhere else and is no part of the sum.
"""

import re

Block = dict[str, str]

LONGEST_BLOCK_BYTES = 22 * (2 + 9 + 1 + 33)  # the protocol's limits on fields, labels and values
_LONGEST_HEX_BYTES = 512
_HEX_BYTES = frozenset(b"0123456789ABCDEFabcdef\r")
_LAST_LABEL = b"\r\nChecksum\t"
_WELL_FORMED = re.compile(rb"(\r\n[!-~]{1,9}\t[ -~]{0,33})+")
_COLON, _CR, _LF = b":\r\n"


class Parser:
    """Takes bytes in chunks of any size, and counts what it leaves out."""

    def __init__(self) -> None:
        self._block = bytearray()
        self._hex_bytes: int | None = None
        self.failed_blocks = 0
        self.hex_messages = 0

    def feed(self, data: bytes) -> list[Block]:
        blocks = []
        block = self._block
        for byte in data:
            if block.endswith(_LAST_LABEL):
                if fields := self._finish(byte):
                    blocks.append(fields)
            elif (byte == _COLON or self._hex_bytes is not None) and self._in_hex(byte):
                pass
            elif len(block) >= LONGEST_BLOCK_BYTES:
                self.failed_blocks += 1
                block.clear()
            elif block or byte == _CR:
                block.append(byte)
        return blocks

    def _in_hex(self, byte: int) -> bool:
        length, self._hex_bytes = self._hex_bytes or 0, None
        if byte == _COLON:
            self._hex_bytes = 0
        elif byte == _LF:
            self.hex_messages += 1
        elif byte in _HEX_BYTES and length < _LONGEST_HEX_BYTES:
            self._hex_bytes = length + 1
        else:
            return False  # the colon was noise
        return True

    def _finish(self, checksum: int) -> Block | None:
        raw = bytes(self._block)
        self._block.clear()
        # A sum of one byte passes one damaged block in 256, so the form is checked too.
        if (sum(raw) + checksum) % 256 or not _WELL_FORMED.fullmatch(raw):
            self.failed_blocks += 1
            return None
        return dict(line.split("\t") for line in raw.decode().split("\r\n")[1:-1])
