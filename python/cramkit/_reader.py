"""Records as Python objects and as Arrow tables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import repeat
from types import SimpleNamespace, TracebackType
from typing import TYPE_CHECKING

from . import _native
from ._arguments import Names, Path, Source, names, resources
from ._errors import OptionsError

if TYPE_CHECKING:
    import pandas
    import pyarrow


class Record(SimpleNamespace):
    """One record, with an attribute for each column that was asked for, tags too. Positions count from 0."""

    name: str | None
    flag: int
    contig: str | None
    position: int | None
    end: int | None
    mapping_quality: int
    cigar: str | None
    mate_contig: str | None
    mate_position: int | None
    template_length: int
    sequence: str | None
    qualities: str | None
    scores: list[int] | None


class Reader:
    """The records of a CRAM, BAM or SAM file, to iterate over or to give to any library that reads Arrow.

        reads = cramkit.Reader("in.cram", columns=["contig", "position", "mapping_quality"])
        polars.DataFrame(reads)
        duckdb.sql("select contig, count(*) from reads group by contig")

    Each use starts from the first record, so an input that cannot seek can be used only once.

    Args:
        columns: What to decode: attributes of `Record`, and tags such as `"NM"`, `"XS:i"` or `"ip:B:C"`. The default
            is every attribute but `scores`, and no tags.
        region: Only records that overlap one of these, written as for samtools: `"chr1:100-200"`, counted from 1.
            Each record comes once, in the order of the file.
        reference: The FASTA file that the reads were aligned to. Only `sequence`, `MD` and `NM` can need it.
        index: The CRAI index. The default is the one beside a path; with none, a region is found by reading through.
        threads: The default is one for each core.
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
    ) -> None:
        self._schema = _native.Schema(names(columns))
        shared = resources(reference, threads)
        self._open_scan: _native.Scan | None = _native.Scan(src, self._schema, shared, names(region), index, None)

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
            for row in zip(*batch.lists(), strict=True) if columns else repeat((), len(batch)):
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


def table(batches: Iterator[_native.Batch], schema: _native.Schema) -> pyarrow.Table:
    import pyarrow

    # Batch by batch, since the stream interface would turn our exceptions into pyarrow's.
    return pyarrow.Table.from_batches(map(pyarrow.record_batch, batches), pyarrow.schema(schema))


def frame(records: pyarrow.Table) -> pandas.DataFrame:
    import pandas

    # NumPy's types would copy each column, and make floats of the positions of a file with one unplaced read.
    return records.to_pandas(types_mapper=pandas.ArrowDtype)
