"""Writes records and tables."""

from __future__ import annotations

from collections.abc import Mapping
from types import TracebackType
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import Format, Options, Path, Target, destination, resources
from ._errors import OptionsError
from ._reader import Reader
from ._record import Record, Tags
from ._tables import ArrowStream, table

if TYPE_CHECKING:
    import polars
    from typing_extensions import Unpack


class Writer:
    """Writes CRAM, BAM or SAM. A path appears only when the writer is closed, and never after an error.

        reads = cramkit.Reader("in.bam", columns="all")
        with cramkit.Writer("out.cram", reads.header, reference="ref.fa") as writer:
            writer.write(polars.DataFrame(reads).filter(polars.col("mapping_quality") >= 30))

    Rows that were read with `columns="all"` and not changed are written as they were, byte for byte.

    Args:
        header: SAM header text, as `Reader.header` gives it. The other arguments are `convert`'s.
    """

    def __init__(
        self,
        dst: Target,
        header: str,
        *,
        reference: Path | None = None,
        format: Format | None = None,
        write_index: bool = False,
        add_pg: bool = True,
        threads: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        if not isinstance(header, str):
            raise TypeError(f"the header is text, not {type(header).__name__}; of a pysam file, give str(file.header)")
        output = destination("Writer", dst, format, write_index, add_pg, options)
        self._native = _native.Writer(output, header.encode(errors="surrogateescape"), resources(reference, threads))
        self._has_failed = False

    def write(self, rows: Record | ArrowStream | polars.LazyFrame) -> None:
        """Writes a record, or the rows of a `Reader` or of a table of pyarrow, Polars, DuckDB or pandas.

        The columns are a reader's. Only `flag` must be there; `end` is passed over. A tag's own column, such as `NM`
        or `XA:A`, wins over `tags`, and a null in it removes the tag. An error names the column and the row, which
        counts from 0 in its table, or among the single records.
        """
        self._check()
        try:
            if isinstance(rows, Record):
                self._native.write_row(_attributes(rows))
            elif isinstance(rows, Reader):
                self._native.write_batches(rows._scan.batches())
            else:
                self._native.write_stream(table(rows, "a cramkit.Record"))
        except BaseException:
            self._discard()
            raise

    def close(self) -> None:
        """Ends the file and gives it its name. A file object is flushed and left open."""
        self._check()
        self._has_failed = True
        self._native.finish()
        self._has_failed = False

    def _check(self) -> None:
        if self._has_failed:
            raise OptionsError("writing has already failed, so there is no file")

    def _discard(self) -> None:
        self._has_failed = True
        self._native.discard()

    def __enter__(self) -> Writer:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()
        else:
            self._discard()


def _attributes(record: Record) -> dict[str, Any]:
    row = vars(record)
    tags = row.get("tags")
    if isinstance(tags, Tags):
        return {**row, "tags": bytes(tags)}
    if isinstance(tags, Mapping):
        return {**tags, **{name: value for name, value in row.items() if name != "tags"}}
    return row
