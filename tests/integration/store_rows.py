"""Reads and writes a store's rows behind the server's back, with checksums that it accepts."""

import contextlib
import ctypes
import sqlite3
import struct

from graalopt._wire import _payload

_xxhash = ctypes.CDLL("libxxhash.so.0")
_xxh3 = _xxhash.XXH3_64bits_withSeed
_xxh3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_int64]
_xxh3.restype = ctypes.c_int64

# The key of the field Tell.point_checksum: number 2, eight bytes.
_POINT_CHECKSUM_KEY = 0x11


def checksum(data, *place):
    packed = struct.pack(f"<{len(place)}q", *place)
    return _xxh3(data, len(data), _xxh3(packed, len(packed), 0))


def reseal(sealed, *place):
    """Replaces the checksum at the end of a stored message."""
    return sealed[:-8] + struct.pack("<q", checksum(sealed[:-8], *place))


@contextlib.contextmanager
def open_file(path):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        yield database


def change_point_checksums(path):
    """Makes the tells after each snapshot look like those of a solver with other numerics."""
    select = """SELECT uid, records.sequence, number, gradient_attempt, record
        FROM records JOIN sessions USING (uid)
        WHERE number > 0 AND records.sequence > snapshot_sequence"""
    with open_file(path) as database:
        for *place, sealed in database.execute(select).fetchall():
            record = bytearray(sealed)
            # A Record holds a Tell, which opens with its evaluation.
            evaluation, _ = _payload(record, 0)
            _, key = _payload(record, evaluation)
            assert record[key] == _POINT_CHECKSUM_KEY
            record[key + 1] ^= 1
            database.execute(
                "UPDATE records SET record = ? WHERE uid = ? AND sequence = ?",
                (reseal(bytes(record), *place), *place[:2]),
            )


def copies(session, piece, count):
    """Returns the rows of `count` older copies, oldest first, of a new session with one piece."""
    original, owner, _, sequence, *state, definition, summary = session
    _, *place, _, data = piece
    owner_key = checksum(owner, 0)
    sessions, pieces = [], []
    for uid in range(original - count, original):
        name = b"copy-%d" % (original - uid)
        sealed = reseal(definition, uid, checksum(name, owner_key)), reseal(summary, uid, sequence)
        sessions.append((uid, owner, name, sequence, *state, *sealed))
        pieces.append((uid, *place, checksum(data, uid, *place), data))
    return sessions, pieces
