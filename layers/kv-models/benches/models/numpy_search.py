"""Reads a matrix and then queries as raw f32; prints each query's seconds and best ten rows."""

import json
import sys
import time

import numpy as np


def main() -> None:
    count, dimensions = int(sys.argv[1]), int(sys.argv[2])
    source = sys.stdin.buffer
    # The copy is NumPy's own allocation, which is aligned and may get huge pages.
    matrix = np.frombuffer(source.read(4 * count * dimensions), "<f4").copy()
    matrix = matrix.reshape(count, dimensions)
    while raw := source.read(4 * dimensions):
        query = np.frombuffer(raw, "<f4")
        start = time.perf_counter()
        scores = matrix @ query
        best = np.argpartition(scores, -10)[-10:]
        best = best[np.argsort(-scores[best])]
        print(json.dumps([time.perf_counter() - start, best.tolist()]), flush=True)


if __name__ == "__main__":
    main()
