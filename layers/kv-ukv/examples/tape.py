"""Writes a batch through ctypes, and views the tape that a read returns without copying it.

Usage: python3 tape.py [PATH/TO/libukv.so [CONFIG]]
"""

import ctypes
import sys
from ctypes import addressof, c_char_p, c_int64, c_uint8, c_uint32, c_uint64, c_void_p, sizeof


def pointers(*names: str) -> list[tuple[str, type]]:
    return [(name, c_void_p) for name in names]


def strided(*names: str) -> list[tuple[str, type]]:
    return [field for name in names for field in [*pointers(name), (f"{name}_stride", c_uint64)]]


BATCH = [("options", c_uint32), ("tasks_count", c_uint64), *strided("collections", "keys")]


class Init(ctypes.Structure):
    _fields_ = (("config", c_char_p), *pointers("db", "error"))


class Write(ctypes.Structure):
    _fields_ = (
        *pointers("db", "error", "transaction", "arena"),
        *BATCH,
        *pointers("presences"),
        *strided("offsets", "lengths", "values"),
    )


class Read(ctypes.Structure):
    _fields_ = (
        *pointers("db", "error", "transaction"),
        ("snapshot", c_uint64),
        *pointers("arena"),
        *BATCH,
        *pointers("presences", "offsets", "lengths", "values"),
    )


def call(library: ctypes.CDLL, name: str, task: ctypes.Structure) -> None:
    error = c_char_p()
    task.error = addressof(error)
    library[name](ctypes.byref(task))
    if error.value is not None:
        raise RuntimeError(error.value.decode())


def main(path: str = "libukv.so", config: str = "{}") -> None:
    ukv = ctypes.CDLL(path)
    db, arena, offsets_at, tape_at = c_void_p(), c_void_p(), c_void_p(), c_void_p()
    call(ukv, "ukv_database_init", Init(config=config.encode(), db=addressof(db)))

    words = [b"fig", b"", b"quince"]
    count = len(words)
    keys, values = (c_int64 * count)(1, 2, 3), (c_char_p * count)(*words)
    batch = {"db": db, "tasks_count": count, "keys": addressof(keys), "keys_stride": 8}
    write = Write(**batch, values=addressof(values), values_stride=sizeof(c_char_p))
    call(ukv, "ukv_write", write)

    outputs = {"offsets": addressof(offsets_at), "values": addressof(tape_at)}
    call(ukv, "ukv_read", Read(**batch, **outputs, arena=addressof(arena)))
    assert offsets_at.value and tape_at.value

    # These are views of the arena, good until its next call. numpy.frombuffer takes them too.
    offsets = (c_uint32 * (count + 1)).from_address(offsets_at.value)
    tape = memoryview((c_uint8 * offsets[count]).from_address(tape_at.value)).cast("B")
    assert [tape[offsets[i] : offsets[i + 1]] for i in range(count)] == words

    ctypes.memset(tape_at, ord("b"), 1)
    assert bytes(tape[:3]) == b"big", "a copy would not have changed"
    print(f"{count} values on a tape of {len(tape)} bytes")

    ukv.ukv_arena_free(arena)
    ukv.ukv_database_free(db)


if __name__ == "__main__":
    main(*sys.argv[1:])
