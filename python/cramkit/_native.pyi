from collections.abc import Iterator
from typing import Any

from ._arguments import Path, Source, Target

VERSION: str

class Reference:
    def __init__(self, path: Path) -> None: ...

class Resources:
    def __init__(self, reference: Reference | None, threads: int | None) -> None: ...

class Encoding:
    def __init__(
        self,
        profile: str,
        cram_version: str | None,
        level: int | None,
        records_per_slice: int | None,
        reference_use: str,
        verify: bool,
    ) -> None: ...

class Schema:
    def __init__(self, columns: list[str] | None) -> None: ...
    @property
    def names(self) -> list[str]: ...
    def __arrow_c_schema__(self) -> object: ...

class Batch:
    def __len__(self) -> int: ...
    def lists(self) -> list[list[Any]]: ...
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

class Scan:
    def __init__(
        self,
        source: Source,
        schema: Schema,
        resources: Resources,
        regions: list[str] | None,
        index: Source | None,
        header_bytes: bytes | None,
    ) -> None: ...
    @property
    def header(self) -> bytes: ...
    @property
    def contigs(self) -> list[tuple[bytes, int]]: ...
    def batches(self) -> Iterator[Batch]: ...
    def stream(self) -> object: ...

def convert(
    source: Source,
    target: Target,
    resources: Resources,
    encoding: Encoding,
    format: str | None,
    regions: list[str] | None,
    write_index: bool,
    command: str | None,
) -> int: ...
def verify(source: Source, against: list[Source], resources: Resources) -> tuple[int, int]: ...
def index(source: Source, target: Target | None, resources: Resources) -> None: ...
def info(source: Source, resources: Resources) -> dict[str, Any]: ...
def pack(
    first: Source, second: Source | None, target: Target, resources: Resources, options: dict[str, Any]
) -> dict[str, int]: ...
def unpack(
    source: Source,
    targets: list[Target],
    resources: Resources,
    gzip_level: int | None,
    memory: int | None,
    temp_dir: Path | None,
) -> dict[str, int]: ...
def plan(
    source: Source, index: Source | None, resources: Resources, regions: list[str] | None, split_bytes: int
) -> tuple[int, list[tuple[int, int]]]: ...
def encode_start(header_bytes: bytes, resources: Resources, encoding: Encoding, command: str | None) -> bytes: ...
def encode_part(
    split: Source,
    header_bytes: bytes,
    start: bytes,
    target: Target,
    resources: Resources,
    encoding: Encoding,
    must_be_sorted: bool,
) -> tuple[int, list[str]]: ...
def join(
    start: bytes, parts: Iterator[Source], target: Target, index_target: Target | None, resources: Resources
) -> None: ...
