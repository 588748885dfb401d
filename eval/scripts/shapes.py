#!/usr/bin/env python3
"""Group the searches in a server's transcript by what the server could tell of them.

Searches of one shape should look alike, whatever their patterns. This prints each
shape with the client's silences between rounds, and looks for repeated queries.
"""

import argparse
import json
import statistics
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

FORMAT = 1
SEARCH_ROUTES = ("Lookup", "Search", "Download")


@dataclass(frozen=True)
class Shape:
    """What a call shows apart from its ciphertexts and its time."""

    route: str
    status: str
    tables: tuple[str, ...]
    batches: tuple[tuple[int, int], ...]
    """The number of queries and the block bits of each."""
    request_bytes: int
    response_bytes: int

    def __str__(self) -> str:
        """Describe the call in one line."""
        lookups = sum(queries for queries, _ in self.batches)
        return (
            f"{self.route} {self.status} in {', '.join(self.tables)}: "
            f"{lookups} lookups, {self.request_bytes} bytes up, "
            f"{self.response_bytes} down"
        )


@dataclass(frozen=True)
class Call:
    """One line of a transcript."""

    caller: tuple[str, str]
    """The collection and the member."""
    shape: Shape
    start_micros: int
    end_micros: int
    ciphertexts: tuple[str, ...]


def parse(line: str) -> Call:
    """Read one line, or raise ValueError, KeyError or TypeError."""
    record = json.loads(line)
    if record["format"] != FORMAT:
        message = f"format {record['format']} is unknown"
        raise ValueError(message)
    batches = record["batches"]
    tables = record["tables"] + [it for batch in batches for it in batch["tables"]]
    return Call(
        caller=(record["collection"], record["caller"]),
        shape=Shape(
            route=record["route"],
            status=record["status"],
            tables=tuple(f"{it['segment'][:8]}/{it['number']}" for it in tables),
            batches=tuple((it["queries"], it["block_bits"]) for it in batches),
            request_bytes=record["request_bytes"],
            response_bytes=record["response_bytes"],
        ),
        start_micros=record["start_micros"],
        end_micros=record["end_micros"],
        ciphertexts=tuple(it for each in batches for it in each.get("ciphertexts", [])),
    )


def read(path: Path) -> Iterator[Call]:
    """Yield the calls that belong to searches."""
    with path.open(encoding="utf-8") as lines:
        for number, line in enumerate(lines, start=1):
            try:
                call = parse(line)
            except (ValueError, KeyError, TypeError) as error:
                message = f"line {number} is not a transcript record: {error}"
                raise ValueError(message) from error
            if call.shape.route in SEARCH_ROUTES:
                yield call


def searches(calls: Iterable[Call], pause_micros: float) -> Iterator[list[Call]]:
    """Cut each caller's calls wherever the caller paused."""
    latest: dict[tuple[str, str], list[Call]] = {}
    for call in sorted(calls, key=lambda call: call.start_micros):
        search = latest.get(call.caller)
        if search and call.start_micros - search[-1].end_micros > pause_micros:
            yield latest.pop(call.caller)
        latest.setdefault(call.caller, []).append(call)
    yield from latest.values()


def describe(alike: list[list[Call]]) -> Iterator[str]:
    """Yield the rounds of searches that share a shape, and the silences between."""
    yield f"searches of this shape: {len(alike)}"
    rounds = list(zip(*alike, strict=True))
    yield f"  {rounds[0][0].shape}"
    for before, after in pairwise(rounds):
        gaps = [b.start_micros - a.end_micros for a, b in zip(before, after, strict=True)]
        median = statistics.median(gaps)
        yield f"    silent for {median:.0f} us ({min(gaps)} to {max(gaps)})"
        yield f"  {after[0].shape}"


def main() -> int:
    """Return 0, or 1 if a query was repeated, or 2 after an error."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("transcript", type=Path, help="from `serve --transcript`")
    parser.add_argument(
        "--pause",
        type=float,
        default=0.5,
        metavar="SECONDS",
        help="a longer silence starts a new search (default: %(default)s)",
    )
    args = parser.parse_args()
    try:
        calls = list(read(args.transcript))
    except (OSError, ValueError) as error:
        parser.exit(2, f"{args.transcript}: {error}\n")

    by_shape: dict[tuple[Shape, ...], list[list[Call]]] = defaultdict(list)
    for search in searches(calls, args.pause * 1e6):
        by_shape[tuple(call.shape for call in search)].append(search)
    for alike in sorted(by_shape.values(), key=len, reverse=True):
        print(*describe(alike), sep="\n")

    # A refused call is sent again as it was, so only answered ones count.
    answered = (call for call in calls if call.shape.status == "OK")
    uses = Counter(query for call in answered for query in call.ciphertexts)
    repeats = uses.total() - len(uses)
    print(f"shapes: {len(by_shape)}, recorded queries: {uses.total()}")
    print(f"repeated queries: {repeats}")
    return 1 if repeats else 0


if __name__ == "__main__":
    sys.exit(main())
