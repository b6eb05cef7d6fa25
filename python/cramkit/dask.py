"""CRAM on many machines, with Dask. It needs the extra: `pip install 'cramkit[dask]'`.

Paths are anything that fsspec opens, and every worker must reach them. A task runs on one thread without the GIL, so
workers may be processes or threads. The tasks run wherever Dask is set to run them: on the current `Client`, if any.
"""

from __future__ import annotations

import os
import posixpath
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import dask
import dask.dataframe
import pandas
import pyarrow
from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._arguments import Names, Path, Profile, ReferenceUse, Version, names
from ._errors import OptionsError, warn
from ._parts import Job
from ._reader import frame, table
from ._splits import File, Split, check_split_bytes, plan, task_resources

__all__ = ["read_cram", "recompress"]


def read_cram(
    paths: Path | Iterable[Path],
    *,
    columns: Names | None = None,
    region: Names | None = None,
    reference: Path | None = None,
    include_path_column: bool = False,
    split_bytes: int = 16 << 20,
    storage_options: Mapping[str, Any] | None = None,
) -> dask.dataframe.DataFrame:
    """The records of CRAM files, in order, as a dataframe with a partition for each split.

    Only the files' headers and indexes are read now. Columns that a computation does not use are not decoded.

    Args:
        paths: Paths or URLs. One that holds `*` is a pattern, whose matches are taken in sorted order.
        columns: As for `cramkit.Reader`.
        region: As for `cramkit.Reader`. Only containers that may hold such records are fetched.
        reference: The FASTA file, as a local path that is the same on every worker.
        include_path_column: Add the column `path`, with each record's file.
        split_bytes: The most bytes of CRAM in a partition, unless one container is larger.
        storage_options: Passed to fsspec.
    """
    check_split_bytes(split_bytes)
    regions, asked = names(region), names(columns)
    found = _native.Schema(asked).names
    files = _expand(paths, storage_options)
    plans = dask.compute(*(dask.delayed(plan)(file, regions, split_bytes) for file in files))
    splits = [split for _, file_splits in plans for split in file_splits]
    read = _ReadSplit(dict(zip(found, asked or found, strict=True)), regions, _local(reference), uuid.uuid4().hex)
    meta = read(None, [*found, "path"] if include_path_column else found)
    return dask.dataframe.from_map(read, splits or [None], meta=meta, label="read-cram", enforce_metadata=False)


@dataclass(frozen=True)
class _ReadSplit:
    specifications: dict[str, str]
    """Each column's name, and how it was asked for: a tag's has its type."""
    regions: list[str] | None
    reference: str | None
    token: str
    """Keeps Dask from reusing the results of an earlier call, since the files may have changed."""

    # Dask passes the columns that are in use to a function that has a parameter of this name.
    def __call__(self, split: Split | None, columns: list[str]) -> pandas.DataFrame:
        schema = _native.Schema([self.specifications[name] for name in columns if name != "path"])
        if split is None:
            records = table(iter(()), schema)
        else:
            with split.open() as source:
                shared = task_resources(self.reference)
                scan = _native.Scan(source, schema, shared, self.regions, None, split.header_bytes)
                records = table(scan.batches(), schema)
        if "path" in columns:
            path = pyarrow.scalar(split.file.path if split else "", pyarrow.large_string())
            records = records.add_column(columns.index("path"), "path", pyarrow.repeat(path, records.num_rows))
        return frame(records)


def recompress(
    src: Path,
    dst: Path,
    *,
    profile: Profile = "normal",
    reference: Path | None = None,
    cram_version: Version | None = None,
    level: int | None = None,
    records_per_slice: int | None = None,
    reference_use: ReferenceUse = "external",
    verify: bool = False,
    write_index: bool = True,
    add_pg: bool = True,
    split_bytes: int = 64 << 20,
    src_storage_options: Mapping[str, Any] | None = None,
    dst_storage_options: Mapping[str, Any] | None = None,
) -> int:
    """Encodes a CRAM file again, a split in each task, and joins the parts. It returns the number of records.

    `dst` has the same records in the same order, and appears only when it is complete. Until then the parts are in a
    hidden folder beside it, which needs room for `dst` twice over. The options not listed are `cramkit.convert`'s.

    Args:
        reference: The FASTA file, as a local path that is the same on every worker.
        write_index: Also write `dst` + `.crai`. Turn it off for records that are not sorted.
        split_bytes: The most bytes of `src` in a task, unless one container is larger.
        src_storage_options: Passed to fsspec for `src`.
        dst_storage_options: Passed to fsspec for `dst`.
    """
    check_split_bytes(split_bytes)
    encoding = (profile, cram_version, level, records_per_slice, reference_use, verify)
    # A wrong option fails here, and not on a worker.
    _native.Encoding(*encoding)
    source, target = File.at(src, src_storage_options), File.at(dst, dst_storage_options)
    _check_target(target, [source] if reference is None else [source, File.at(reference, None)])
    folder, name = posixpath.split(target.path)
    scratch = posixpath.join(folder, f".{name[:40]}.{uuid.uuid4().hex}.parts")
    job = Job(target, scratch, _local(reference), encoding, write_index)

    header_bytes, splits = plan(source, None, split_bytes)
    command = f"cramkit.dask.recompress(profile={profile!r})" if add_pg else None
    start = dask.delayed(job.start, name=f"start-{uuid.uuid4().hex}")(header_bytes, command)
    encode = dask.delayed(job.encode)
    joined = dask.delayed(job.join)(start, [encode(split, start) for split in splits])

    target.fs.makedirs(job.scratch, exist_ok=True)
    try:
        path, records, warnings = joined.compute()
        job.publish(path)
    finally:
        job.clean_up()
    for message in warnings:
        warn(message)
    return int(records)


def _check_target(target: File, inputs: list[File]) -> None:
    if target.fs.isdir(target.path):
        raise IsADirectoryError(f"{target.path}: it is a folder; name the file to write")
    is_local = isinstance(target.fs, LocalFileSystem) and os.path.exists(target.path)
    if is_local and not os.path.isfile(target.path):
        raise OptionsError(f"{target.path} is a pipe or device; name a file")
    for file in inputs:
        is_linked = is_local and isinstance(file.fs, LocalFileSystem) and os.path.samefile(file.path, target.path)
        if is_linked or (file.fs.protocol, file.path) == (target.fs.protocol, target.path):
            raise OptionsError(f"the output {target.path} is also the input {file.path}; write to another file")


def _expand(paths: Path | Iterable[Path], storage_options: Mapping[str, Any] | None) -> list[File]:
    files = []
    for url in [paths] if isinstance(paths, str | os.PathLike) else paths:
        file = File.at(url, storage_options)
        matches = sorted(file.fs.glob(file.path)) if "*" in file.path else [file.path]
        if not matches:
            raise FileNotFoundError(f"{file.path}: no file matches")
        files += [File(file.fs, path) for path in matches]
    if not files:
        raise OptionsError("no paths were given")
    return files


def _local(reference: Path | None) -> str | None:
    """Workers have other working folders."""
    if reference is not None and "://" in os.fspath(reference):
        raise OptionsError(f"the reference {reference} must be a local path on the workers, not a URL")
    return None if reference is None else os.path.abspath(reference)
