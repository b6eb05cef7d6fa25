"""Records as Python objects and as Arrow tables."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from types import TracebackType
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import Names, Path, Source, names, resources
from ._errors import OptionsError
from ._record import Record, Tags

if TYPE_CHECKING:
    import pandas
    import pyarrow


class Reader:
    """The records of a CRAM, BAM or SAM file, to iterate over or to give to any library that reads Arrow.

        reads = cramkit.Reader("in.cram", columns=["contig", "position", "mapping_quality"])
        polars.DataFrame(reads)
        duckdb.sql("select contig, count(*) from reads group by contig")

    Each use starts from the first record, so an input that cannot seek can be used only once. A reader of a
    path or URL can be pickled, and then opens it again.

    Args:
        columns: What to decode: attributes of `Record`, and tags such as `"NM"`, `"XS:i"` or `"ip:B:C"`. The default
            is SAM's eleven fields and `end`. `"all"` adds `tags`, and so is what a `Writer` needs to lose nothing.
        region: Only records that overlap one of these, written as for samtools: `"chr1:100-200"`, counted from 1.
            Each record comes once, in the order of the file.
        reference: The FASTA file that the reads were aligned to. Only `sequence`, `MD` and `NM` can need it.
        index: The CRAI, BAI or CSI index. The default is the one beside a path or URL; with none, all is read.
        threads: The default is one for each core.
        trusted: As for `convert`.
    """

    def __init__(
        self,
        src: Source,
        *,
        columns: Names | None = None,
        region: Names | None = None,
        reference: Path | None = None,
        index: Source | None = None,
        threads: int | None = None,
        trusted: bool = False,
    ) -> None:
        columns, region = names(columns), names(region)
        self._schema = _native.Schema(columns)
        shared = resources(reference, threads, trusted)
        self._open_scan: _native.Scan | None = _native.Scan(src, self._schema, shared, region, index)
        files = {"src": _absolute(src), "reference": _absolute(reference), "index": _absolute(index)}
        self._arguments: dict[str, Any] = dict(files, columns=columns, region=region, threads=threads, trusted=trusted)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._open_scan is None:
            raise OptionsError("the reader is closed")
        if not all(isinstance(self._arguments[name], str | None) for name in ("src", "index")):
            raise TypeError("a reader of a file object cannot be pickled; give it a path")
        return partial(type(self), **self._arguments), ()

    def fetch(
        self, contig: str | None = None, start: int | None = None, end: int | None = None, *, stop: int | None = None
    ) -> Reader:
        """A reader of the same columns of the records that overlap a stretch, whatever this one's `region` is.

        As in pysam, `start` counts from 0, `end` (or `stop`) is not included, and `"*"` is the unplaced reads. Fetches
        share the open file, its index and the slices last decoded, so many small ones are cheap.
        """
        end, region = stop if end is None else end, None
        if contig in (None, "*") and (start, end) != (None, None):
            raise OptionsError("a start or an end needs a contig")
        if contig not in (None, "*") and not self._scan.has_contig(contig):
            raise OptionsError(f"contig {contig} is not in the header")
        if (start or 0) < 0 or (end is not None and end < (start or 0)):
            raise OptionsError(f"start {start} and end {end} are not in order from 0")
        if contig is not None:
            region = ["*" if contig == "*" else (contig, start or 0, end)]
        fetched = object.__new__(Reader)
        fetched._schema, fetched._open_scan = self._schema, self._scan.fetch(region)
        fetched._arguments = {**self._arguments, "region": region}
        return fetched

    @property
    def _scan(self) -> _native.Scan:
        if self._open_scan is None:
            raise OptionsError("the reader is closed")
        return self._open_scan

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._schema.names

    @property
    def header(self) -> str:
        """The SAM header. Bytes that are not UTF-8 are kept as `surrogateescape` keeps them."""
        return self._scan.header.decode(errors="surrogateescape")

    @property
    def contigs(self) -> dict[str, int]:
        """The length of each contig, in the order of the header."""
        return {name.decode(errors="surrogateescape"): length for name, length in self._scan.contigs}

    def __iter__(self) -> Iterator[Record]:
        columns = self.columns
        for batch in self._scan.batches():
            lists = batch.lists()
            if "tags" in columns:
                lists[columns.index("tags")] = list(map(Tags, lists[columns.index("tags")]))
            for row in zip(*lists, strict=True) if columns else repeat((), len(batch)):
                yield Record(**dict(zip(columns, row, strict=True)))

    def __arrow_c_schema__(self) -> object:
        """The schema, for the Arrow PyCapsule interface."""
        return self._schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The records, for the Arrow PyCapsule interface. They keep their own schema, whatever is requested."""
        return self._scan.stream()

    def batches(self) -> Iterator[pyarrow.RecordBatch]:
        """The records a few thousand at a time, in bounded memory. It needs pyarrow."""
        import pyarrow

        return map(pyarrow.record_batch, self._scan.batches())

    def to_arrow(self) -> pyarrow.Table:
        """All the records as a table. It needs pyarrow."""
        return table(self._scan.batches(), self._schema)

    def to_pandas(self) -> pandas.DataFrame:
        """All the records as a dataframe whose columns are backed by Arrow. It needs pandas and pyarrow."""
        return frame(self.to_arrow())

    def close(self) -> None:
        """Lets go of the files and threads. A file object that was given stays open."""
        self._open_scan = None

    def __enter__(self) -> Reader:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()


def _absolute(file: Source | None) -> Source | None:
    """A path that does not depend on the working folder. Anything else is left as it is."""
    if not isinstance(file, str | os.PathLike) or hasattr(file, "closed"):
        return file
    paths = filter(None, _native.split_index(file))
    return "##idx##".join(path if "://" in path else os.path.join(os.getcwd(), path) for path in paths)


def table(batches: Iterator[_native.Batch], schema: _native.Schema | _native.Analysis) -> pyarrow.Table:
    import pyarrow

    # Batch by batch, since the stream interface would turn our exceptions into pyarrow's.
    return pyarrow.Table.from_batches(map(pyarrow.record_batch, batches), pyarrow.schema(schema))


def frame(records: pyarrow.Table) -> pandas.DataFrame:
    import pandas

    # NumPy's types would copy each column, and make floats of the positions of a file with one unplaced read.
    return records.to_pandas(types_mapper=pandas.ArrowDtype)
