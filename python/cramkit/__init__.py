"""Writes and reads CRAM 3.0 and 3.1: standard files, with nothing lost.

    import cramkit

    cramkit.convert("in.bam", "out.cram", reference="ref.fa", write_index=True)
    frame = cramkit.Reader("out.cram", region="chr1:1-50000", columns=["position", "cigar"]).to_pandas()

Inputs and outputs are paths or binary file objects, and an input may be an HTTP or HTTPS URL. Work runs without the
GIL, and Ctrl-C stops it. For many machines, see `cramkit.dask`.
"""

from ._analysis import depth, modifications, pileup
from ._errors import (
    BadReferenceError,
    DataWarning,
    Error,
    InvalidDataError,
    LimitError,
    OptionsError,
    UnsupportedError,
)
from ._fastq import Summary, pack, unpack
from ._files import Info, StreamInfo, Verified, convert, index, info, sort, verify
from ._native import VERSION as _VERSION
from ._polars import scan
from ._reader import Reader
from ._record import Record, Tags
from ._writer import Writer

__version__: str = _VERSION

__all__ = [
    "BadReferenceError",
    "DataWarning",
    "Error",
    "Info",
    "InvalidDataError",
    "LimitError",
    "OptionsError",
    "Reader",
    "Record",
    "StreamInfo",
    "Summary",
    "Tags",
    "UnsupportedError",
    "Verified",
    "Writer",
    "convert",
    "depth",
    "index",
    "info",
    "modifications",
    "pack",
    "pileup",
    "scan",
    "sort",
    "unpack",
    "verify",
]

# Tracebacks and pickles then use the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
