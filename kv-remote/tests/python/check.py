"""Reads the database that tests/it/python.rs serves: check.py PORT CA_FILE."""

import sys
import unittest

from kv_client import Client, Selection, ServerError

port, ca_file = int(sys.argv[1]), sys.argv[2]
test = unittest.TestCase()
same = test.assertEqual

with test.assertRaises(ServerError) as refusal:
    Client("127.0.0.1", port, b"wrong", ca_file)
same(refusal.exception.code, 3)

client = Client("127.0.0.1", port, b"sesame", ca_file)
same((client.version, client.idle_ms), (1, 60_000))
same(client.get(b"fruit", b"kiwi", b"lime", b"filbert", b""), [b"hard", None, b"", b"none"])

client.begin()
client.ping()
same(client.buckets(), [b"%0255d" % n for n in range(4100)] + [b"b", b"fruit"])
same(list(client.scan(Selection(b"fruit", prefix=b"fi"))), [(b"fig", b"ripe"), (b"filbert", b"")])
same(list(client.scan(Selection(b"fruit", stop=b"fil"), no_values=True)), [(b"", 4), (b"fig", 4)])
same(list(client.scan(Selection(b"missing"))), [])

rows = [(n.to_bytes(4, "big"), bytes([n % 256]) * 2000) for n in range(1000)]
same(client.get(b"b", *(key for key, _ in rows)), [value for _, value in rows])
block = Selection(b"b", start=rows[260][0], match_bits=27)
for selection, expected in [(Selection(b"b"), rows), (block, rows[260:288])]:
    for page_rows in (7, 1000):
        same(list(client.scan(selection, page_rows=page_rows)), expected)
        same(list(client.scan(selection, reverse=True, page_rows=page_rows)), expected[::-1])
    same((client.count(selection), client.count(selection, limit=5)), (len(expected), 5))
    same(client.estimate(selection), (len(expected), 2004 * len(expected), True))

with test.assertRaises(ServerError) as refusal:
    client.count(Selection(b"b", match_bits=8))
same(refusal.exception.code, 5)
client.end()
same(client.count(Selection(b"fruit")), 4)
print("checked")
