"""CRAM on many machines, with Dask. It needs the extra: `pip install 'cramkit[dask]'`.

Paths are anything that fsspec opens, and every worker must reach them. An input whose index is not beside it is named
`FILE##idx##INDEX`. A task runs on one thread without the GIL, so workers may be processes or threads. The tasks run
wherever Dask is set to run them: on the current `Client`, if any.
"""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import dask
import dask.dataframe
import pandas
import pyarrow
from fsspec.implementations.local import LocalFileSystem

from . import _archive, _native
from ._arguments import LosslessOptions, Names, Options, Path, command, names, plain, shown
from ._errors import OptionsError, warn
from ._manifest import Archived
from ._parts import Job
from ._reader import frame, table
from ._splits import Split, check_split_bytes, plan, task_resources
from ._storage import File

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Archived", "archive", "read_cram", "recompress"]


def read_cram(
    paths: Path | Iterable[Path],
    *,
    columns: Names | None = None,
    region: Names | None = None,
    reference: Path | None = None,
    include_path_column: bool = False,
    split_bytes: int = 16 << 20,
    storage_options: Mapping[str, Any] | None = None,
    trusted: bool = False,
) -> dask.dataframe.DataFrame:
    """The records of CRAM or BAM files, in order, as a dataframe with a partition for each split.

    Only the files' headers and indexes are read now. Columns that a computation does not use are not decoded.

    Args:
        paths: Paths or URLs. One that holds `*` is a pattern, whose matches are taken in sorted order.
        columns: As for `cramkit.Reader`.
        region: As for `cramkit.Reader`. Only what may hold such records is fetched, but of a BAM with no index all.
        reference: The FASTA file, as a local path that is the same on every worker.
        include_path_column: Add the column `path`, with each record's file.
        split_bytes: The most bytes of a file in a partition, unless one container is larger.
        storage_options: Passed to fsspec.
        trusted: As for `cramkit.convert`.
    """
    check_split_bytes(split_bytes)
    regions, asked = names(region), names(columns)
    found = _native.Schema(asked).names
    typed = {name[:2]: name for name in asked or [] if ":" in name}
    files = _expand(paths, storage_options)
    plans = dask.compute(*(dask.delayed(plan)(file, regions, split_bytes) for file in files))
    splits = [split for file_splits in plans for split in file_splits]
    specifications = {name: typed.get(name, name) for name in found}
    read = _ReadSplit(specifications, regions, _local(reference), trusted, uuid.uuid4().hex)
    meta = read(None, [*found, "path"] if include_path_column else found)
    return dask.dataframe.from_map(read, splits or [None], meta=meta, label="read-cram", enforce_metadata=False)


@dataclass(frozen=True)
class _ReadSplit:
    specifications: dict[str, str]
    """Each column's name, and how it was asked for: a tag's has its type."""
    regions: list[str] | None
    reference: str | None
    trusted: bool
    token: str
    """Keeps Dask from reusing the results of an earlier call, since the files may have changed."""

    # Dask passes the columns that are in use to a function that has a parameter of this name.
    def __call__(self, split: Split | None, columns: list[str]) -> pandas.DataFrame:
        schema = _native.Schema([self.specifications[name] for name in columns if name != "path"])
        if split is None:
            records = table(iter(()), schema)
        else:
            with split.open() as piece:
                scan = _native.Scan(piece, schema, task_resources(self.reference, self.trusted), self.regions, None)
                records = table(scan.batches(), schema)
        if "path" in columns:
            path = pyarrow.scalar(split.file.path if split else "", pyarrow.large_string())
            records = records.add_column(columns.index("path"), "path", pyarrow.repeat(path, records.num_rows))
        return frame(records)


def recompress(
    src: Path,
    dst: Path,
    *,
    reference: Path | None = None,
    write_index: bool = True,
    add_pg: bool = True,
    split_bytes: int = 64 << 20,
    src_storage_options: Mapping[str, Any] | None = None,
    dst_storage_options: Mapping[str, Any] | None = None,
    trusted: bool = False,
    **options: Unpack[Options],
) -> int:
    """Encodes a CRAM or BAM file as CRAM, a split in each task, and joins the parts. It returns the number of records.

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
    source, target = File.at(src, src_storage_options), File.at(dst, dst_storage_options)
    ran = command("dask.recompress", options, add_pg)
    job = Job(target, _local(reference), _checked(options), ran, write_index, trusted)
    _check_target(target, [source] if reference is None else [source, File.at(reference, None)])

    splits = plan(source, None, split_bytes)
    start, encode = dask.delayed(job.start, name=f"start-{job.token}")(source), dask.delayed(job.encode)
    graph = dask.delayed(job.join)(start, [encode(split, start) for split in splits])

    target.fs.makedirs(job.scratch, exist_ok=True)
    try:
        joined = graph.compute()
        job.publish(joined)
    finally:
        job.clean_up()
    for message in joined.warnings:
        warn(message)
    return int(joined.records)


def archive(
    paths: Path | Iterable[Path],
    out_dir: Path,
    *,
    reference: Path | None = None,
    add_pg: bool = True,
    split_bytes: int = 64 << 20,
    src_storage_options: Mapping[str, Any] | None = None,
    dst_storage_options: Mapping[str, Any] | None = None,
    trusted: bool = False,
    **options: Unpack[LosslessOptions],
) -> list[Archived]:
    """Turns each BAM, CRAM or SAM file into `out_dir/NAME.cram`, indexed if it is sorted and checked on the workers.

    It returns an entry for each file, in order, and keeps them all in `out_dir/manifest.json`. A file that fails has
    its `error` there and no new output, and does not stop the others, so look at `verified` in each. Run again, it
    skips what is finished and unchanged. It never deletes an input. The options not listed are `cramkit.convert`'s,
    less the lossy ones.

    Args:
        paths: As for `read_cram`.
        reference: The FASTA file, as a local path that is the same on every worker.
        split_bytes: A larger file is split into tasks of about this size. A smaller one is one task.
        src_storage_options: Passed to fsspec for `paths`.
        dst_storage_options: Passed to fsspec for `out_dir`.
    """
    check_split_bytes(split_bytes)
    if lossy := options.keys() & (Options.__optional_keys__ - LosslessOptions.__optional_keys__):
        raise OptionsError(f"an archive must equal its original, so it cannot take {min(lossy)}; use recompress")
    settings, ran = _checked(options), command("dask.archive", options, add_pg)
    sources, folder = _expand(paths, src_storage_options), File.at(out_dir, dst_storage_options)
    targets = [_archive.output_for(source, folder) for source in sources]
    jobs = [Job(target, _local(reference), settings, ran, None, trusted) for target in targets]
    inputs, outputs = {_identity(source): source for source in sources}, dict[str, File]()
    for source, job in zip(sources, jobs, strict=True):
        if (other := outputs.setdefault(job.dst.path, source)) is not source:
            raise OptionsError(f"{other.public_path} and {source.public_path} would both be {job.dst.public_path}")
        _check_target(job.dst, [same] if (same := inputs.get(_identity(job.dst))) else [])
    folder.fs.makedirs(folder.path, exist_ok=True)
    return _archive.run(sources, jobs, folder, split_bytes)


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """A wrong option fails here, and not on a worker."""
    settings = plain(options)
    _native.Encoding(**settings)
    return settings


def _identity(file: File) -> tuple[object, object]:
    """What is the same for every name of a file."""
    if isinstance(file.fs, LocalFileSystem) and os.path.exists(file.path):
        status = os.stat(file.path)
        return status.st_dev, status.st_ino
    return file.fs.protocol, file.path


def _check_target(target: File, inputs: list[File]) -> None:
    if target.is_http or target.index:
        raise OptionsError(f"{target.public_path}: an output is not written over HTTP, and has its index beside it")
    if target.fs.isdir(target.path):
        raise IsADirectoryError(f"{target.path}: it is a folder; name the file to write")
    is_local = isinstance(target.fs, LocalFileSystem) and os.path.exists(target.path)
    if is_local and not os.path.isfile(target.path):
        raise OptionsError(f"{target.path} is a pipe or device; name a file")
    for file in inputs:
        if _identity(file) == _identity(target):
            raise OptionsError(f"the output {target.path} is also the input {file.public_path}; write to another file")


def _expand(paths: Path | Iterable[Path], storage_options: Mapping[str, Any] | None) -> list[File]:
    urls = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = [file for url in urls for file in File.at(url, storage_options).matches()]
    if not files:
        raise OptionsError("no paths were given")
    return files


def _local(reference: Path | None) -> str | None:
    """Workers have other working folders."""
    if reference is not None and "://" in os.fspath(reference):
        raise OptionsError(f"the reference {shown(reference)} must be a local path on the workers, not a URL")
    return None if reference is None else os.path.abspath(reference)
