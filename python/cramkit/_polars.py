"""A lazy Polars frame, which decodes only the columns and regions that a query needs."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from ._arguments import Names, Path
from ._reader import Reader

if TYPE_CHECKING:
    import polars

# Past this many alternatives, the filter is left to Polars alone.
_MOST_BOUNDS = 100_000
_MIRRORED = {"Eq": "Eq", "Lt": "Gt", "LtEq": "GtEq", "Gt": "Lt", "GtEq": "LtEq"}


def scan(
    path: Path,
    *,
    columns: Names | None = None,
    reference: Path | None = None,
    index: Path | None = None,
    threads: int | None = None,
    trusted: bool = False,
) -> polars.LazyFrame:
    """The records of a file as a lazy frame. It needs Polars. The arguments are `Reader`'s.

    Only the columns that a query uses are decoded. A filter that names contigs, with `==` or `is_in`, is read as
    regions, which comparisons and `is_between` on `position` and `end` narrow.
    """
    import polars
    from polars.io.plugins import register_io_source

    with Reader(path, columns=columns, reference=reference, index=index, threads=threads, trusted=trusted) as reader:
        arguments, contigs = reader._arguments, reader.contigs
        schema = polars.Schema(reader._schema)
    typed = {name[:2]: name for name in arguments["columns"] or [] if ":" in name}

    def read(
        wanted: list[str] | None, predicate: polars.Expr | None, most_rows: int | None, batch_size: int | None
    ) -> Iterator[polars.DataFrame]:
        wanted = schema.names() if wanted is None else wanted
        used = dict.fromkeys([*wanted, *([] if predicate is None else predicate.meta.root_names())])
        # A limit counts rows before the filter, so it needs all of them.
        region = _regions(predicate, contigs) if predicate is not None and most_rows is None else None
        reader = Reader(**{**arguments, "columns": [typed.get(name, name) for name in used], "region": region})
        for batch in reader._scan.batches():
            frame = polars.DataFrame(batch)
            if most_rows is not None:
                frame, most_rows = frame.head(most_rows), most_rows - len(frame)
            yield (frame if predicate is None else frame.filter(predicate)).select(wanted)
            if most_rows is not None and most_rows <= 0:
                return

    return register_io_source(read, schema=schema)


class _Bounds(NamedTuple):
    """The records on `contig` that end after one position and start before another. `None` is any contig."""

    contig: str | None = None
    end_after: float = 0
    start_before: float = math.inf


def _regions(predicate: polars.Expr, contigs: dict[str, int]) -> list[tuple[str, int, int | None]] | None:
    """Regions that every record that passes overlaps, if the filter shows any. Polars still applies it in full."""
    import polars

    try:
        alternatives = _alternatives(json.loads(predicate.meta.serialize(format="json")))
    except (polars.exceptions.PolarsError, KeyError, TypeError, ValueError):
        # The form is Polars' own, and may change.
        return None
    regions: list[tuple[str, int, int | None]] = []
    for contig, end_after, start_before in alternatives:
        if contig is None:
            return None
        if contig in contigs and start_before > 0:
            start = int(min(end_after, start_before - 1))
            regions.append((contig, start, None if start_before == math.inf else int(start_before)))
    return regions


def _alternatives(node: dict[str, Any]) -> list[_Bounds]:
    """Each record that passes `node` is within one of these. What is not understood bounds nothing."""
    import polars

    match node:
        case {"BinaryExpr": {"left": left, "op": "And" | "LogicalAnd", "right": right}}:
            return _both(_alternatives(left), _alternatives(right))
        case {"BinaryExpr": {"left": left, "op": "Or" | "LogicalOr", "right": right}}:
            return _alternatives(left) + _alternatives(right)
        case {"BinaryExpr": {"left": {"Column": column}, "op": op, "right": {"Literal": value}}}:
            return [_compared(column, op, value)]
        case {"BinaryExpr": {"left": {"Literal": value}, "op": op, "right": {"Column": column}}}:
            return [_compared(column, _MIRRORED.get(op, ""), value)]
        case {
            "Function": {
                "input": [{"Column": column}, {"Literal": low}, {"Literal": high}],
                "function": {"Boolean": {"IsBetween": _}},
            }
        }:
            return _both([_compared(column, "GtEq", low)], [_compared(column, "LtEq", high)])
        case {
            "Function": {
                "input": [{"Column": "contig"}, {"Literal": {"Scalar": {"List": list(stream)}}}],
                "function": {"Boolean": {"IsIn": _}},
            }
        }:
            return [_Bounds(name) for name in polars.read_ipc_stream(io.BytesIO(bytes(stream))).to_series()]
    return [_Bounds()]


def _compared(column: str, op: str, literal: dict[str, Any]) -> _Bounds:
    match column, op, literal:
        case "contig", "Eq", {"Scalar": {"String": str(name)}}:
            return _Bounds(name)
        case "position" | "end", _, {"Scalar": {"Int64": int(value)}} | {"Dyn": {"Int": int(value)}} if op in _MIRRORED:
            # Every record has `position < end`, so a bound on one is a bound on the other.
            least = value + (op == "Gt") if op in ("Eq", "Gt", "GtEq") else 0
            most = value - (op == "Lt") if op in ("Eq", "Lt", "LtEq") else math.inf
            return _Bounds(None, max(0, least - (column == "end")), most + (column == "position"))
    return _Bounds()


def _both(left: list[_Bounds], right: list[_Bounds]) -> list[_Bounds]:
    if len(left) * len(right) > _MOST_BOUNDS:
        return min(left, right, key=len)
    return [
        _Bounds(
            other.contig if one.contig is None else one.contig,
            max(one.end_after, other.end_after),
            min(one.start_before, other.start_before),
        )
        for one in left
        for other in right
        if None in (one.contig, other.contig) or one.contig == other.contig
    ]
