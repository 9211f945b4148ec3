"""A client of the protocol in docs/protocol.md."""

import socket
import ssl
import struct
from dataclasses import dataclass, replace

HELLO, BEGIN, END, GET, SCAN, COUNT, ESTIMATE, BUCKETS, PING = range(1, 10)
ABSENT = 0xFFFFFFFF


class ServerError(Exception):
    def __init__(self, code, message):
        super().__init__(f"error {code}: {message}")
        self.code = code


def _bytes(data):
    return struct.pack(">H", len(data)) + data


def _optional(data):
    return b"\0" if data is None else b"\1" + _bytes(data)


def _page(fields, no_values):
    """Returns whether more may follow, and the rows."""
    at, rows = 1, []
    while at < len(fields):
        key_len = struct.unpack_from(">H", fields, at)[0]
        key, value_len = struct.unpack_from(f">{key_len}sI", fields, at + 2)
        at += 6 + key_len
        rows.append((key, value_len if no_values else fields[at : at + value_len]))
        at += 0 if no_values else value_len
    return fields[0] == 1, rows


@dataclass(frozen=True)
class Selection:
    bucket: bytes
    prefix: bytes = b""
    start: bytes = b""
    stop: bytes | None = None
    match_bits: int = 0

    def encode(self):
        bounds = _bytes(self.prefix) + _bytes(self.start) + _optional(self.stop)
        return _optional(self.bucket) + bounds + struct.pack(">H", self.match_bits)


class Client:
    def __init__(self, host, port, token=b"", ca_file=None):
        self._socket = socket.create_connection((host, port), timeout=30)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if ca_file:
            context = ssl.create_default_context(cafile=ca_file)
            self._socket = context.wrap_socket(self._socket, server_hostname=host)
        self._reader = self._socket.makefile("rb")
        welcome = self._call(HELLO, b"KVRP" + struct.pack(">H", 1) + _bytes(token))
        self.version, self.idle_ms = struct.unpack_from(">HI", welcome)

    def begin(self):
        return struct.unpack(">Q", self._call(BEGIN))[0]

    def end(self):
        self._send(END)

    def ping(self):
        self._call(PING)

    def get(self, bucket, *keys):
        self._send(GET, _optional(bucket) + b"".join(map(_bytes, keys)))
        values = []
        while len(values) < len(keys):
            fields, at = self._receive(), 0
            while at < len(fields):
                length = struct.unpack_from(">I", fields, at)[0]
                at += 4
                values.append(None if length == ABSENT else fields[at : at + length])
                at += 0 if length == ABSENT else length
        return values

    def scan(self, selection, reverse=False, no_values=False, page_rows=1000):
        more = True
        while more:
            paging = struct.pack(">??I", reverse, no_values, page_rows)
            more, rows = _page(self._call(SCAN, selection.encode() + paging), no_values)
            yield from rows
            if more and reverse:
                selection = replace(selection, stop=rows[-1][0])
            elif more:
                selection = replace(selection, start=rows[-1][0] + b"\0")

    def count(self, selection, limit=2**64 - 1):
        answer = self._call(COUNT, selection.encode() + struct.pack(">Q", limit))
        return struct.unpack(">Q", answer)[0]

    def estimate(self, selection):
        return struct.unpack(">QQ?", self._call(ESTIMATE, selection.encode()))

    def buckets(self):
        more, names = True, []
        while more:
            start = names[-1] + b"\0" if names else b""
            more, rows = _page(self._call(BUCKETS, _bytes(start)), no_values=True)
            names += [name for name, _ in rows]
        return names

    def _call(self, request, fields=b""):
        self._send(request, fields)
        return self._receive()

    def _send(self, request, fields=b""):
        self._socket.sendall(struct.pack(">IB", 1 + len(fields), request) + fields)

    def _receive(self):
        body = self._read(struct.unpack(">I", self._read(4))[0])
        if body[0] != 0:
            raise ServerError(body[0], body[1:].decode())
        return body[1:]

    def _read(self, length):
        data = self._reader.read(length)
        if len(data) < length:
            raise ConnectionError("the server closed the connection")
        return data
