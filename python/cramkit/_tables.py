"""Hands other libraries' tables and columns to the compiled module."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    import polars


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class ArrayLike(Protocol):
    def __array__(self) -> Any: ...


Mask: TypeAlias = "ArrowStream | ArrayLike | polars.LazyFrame | Sequence[bool | None]"


class Exported:
    """A table's stream, asked for before the compiled module is entered.

    Exporting may run a query that lets go of the GIL and pulls from a `Reader`. Inside a call of the compiled module,
    that reader would take the GIL to be still held, and crash.
    """

    def __init__(self, table: ArrowStream) -> None:
        self._stream = table.__arrow_c_stream__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._stream


def table(rows: Any, expected: str) -> Exported:
    """The stream of a table. Anything else is an error that says what was `expected`."""
    if type(rows).__module__.startswith("polars.") and hasattr(rows, "lazy"):
        import polars

        # Polars exports a column of nothing but nulls in a form that Arrow's Rust library refuses.
        frame = rows.cast({polars.Null: polars.Int8})
        return Exported(frame.collect_batches() if isinstance(frame, polars.LazyFrame) else frame)
    if not hasattr(rows, "__arrow_c_stream__"):
        raise TypeError(f"expected {expected} or a table that Arrow can read, not {type(rows).__name__}")
    return Exported(rows)


def column(values: Any) -> Exported:
    """The stream of a series, an array or a list, as a table of one column, or else that of a table."""
    library = type(values).__module__.partition(".")[0]
    if library == "polars" and hasattr(values, "to_frame"):
        values = values.to_frame()
    elif library == "pandas":
        # Its index would be a column too.
        values = (values.to_frame("mask") if values.ndim == 1 else values).reset_index(drop=True)
    elif isinstance(values, Sequence) or library == "numpy" or (library == "pyarrow" and hasattr(values, "type")):
        import pyarrow

        values = pyarrow.table({"mask": values if len(values) else pyarrow.array([], pyarrow.bool_())})
    return table(values, "a series, an array, a list")
