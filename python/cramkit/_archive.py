"""Turns many files into verified CRAMs as one graph, in which a failure is a value and so stops only its own file."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import posixpath
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
from dask.callbacks import Callback
from distributed import Client, as_completed

from ._errors import InvalidDataError, OptionsError, UnsupportedError
from ._manifest import Archived, Manifest
from ._parts import Job, Joined, Part
from ._splits import Split, plan
from ._storage import File


@dataclass(frozen=True)
class Failure:
    message: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        return cls(f"{type(error).__name__}: {error}")


def _attempt(step: Callable[..., object], *arguments: Any) -> object:
    """Runs a step, unless one that it depends on has failed."""
    failure = next((argument for argument in arguments if isinstance(argument, Failure)), None)
    try:
        return failure or step(*arguments)
    except Exception as error:
        return Failure.of(error)


@dataclass(frozen=True)
class Prepared:
    start: bytes
    splits: list[Split]


# Not a dataclass, which Dask would take apart and put together again for each task.
class Conversion:
    """The steps for one file."""

    def __init__(self, src: File, size: int, count: int, job: Job) -> None:
        self.src, self.size, self.count, self.job = src, size, count, job

    def graph(self) -> Any:
        def task(step: Callable[..., object], *arguments: object) -> Any:
            return dask.delayed(_attempt)(step, *arguments, dask_key_name=f"{step.__name__}-{uuid.uuid4().hex}")

        if self.count == 1:
            return task(self.run)
        prepared = task(self.prepare)
        parts = [task(self.encode, prepared, number) for number in range(self.count)]
        joined = task(self.join, prepared, *parts)
        return task(self.conclude, joined, *(task(self.verify, prepared, joined, n) for n in range(self.count)))

    def run(self) -> Joined:
        prepared = self.prepare()
        joined = self.join(prepared, self.encode(prepared, 0))
        return self.conclude(joined, self.verify(prepared, joined, 0))

    def prepare(self) -> Prepared:
        self.src.check_ranges()
        start, splits = self.job.start(self.src), [Split(self.src, 0, self.size)]
        # SAM, and BAM that is not in blocks, cannot be split: the first task takes all, and the others nothing.
        with contextlib.suppress(UnsupportedError):
            splits = plan(self.src, None, 0, self.count) if self.count > 1 else splits
        self.job.dst.fs.makedirs(self.job.scratch, exist_ok=True)
        return Prepared(start, splits)

    def encode(self, prepared: Prepared, number: int) -> Part | None:
        return self.job.encode(prepared.splits[number], prepared.start) if number < len(prepared.splits) else None

    def join(self, prepared: Prepared, *parts: Part | None) -> Joined:
        return self.job.join(prepared.start, [part for part in parts if part])

    def verify(self, prepared: Prepared, joined: Joined, number: int) -> tuple[str, int]:
        is_used = number < len(prepared.splits)
        return joined.sha256, self.job.verify(joined, number, prepared.splits[number]) if is_used else 0

    def conclude(self, joined: Joined, *checks: tuple[str, int]) -> Joined:
        # After a worker is lost, the checks may have been of another run's join, which must then have the same bytes.
        if {sha256 for sha256, _ in checks} != {joined.sha256} or sum(count for _, count in checks) != joined.records:
            raise InvalidDataError(f"{self.src.public_path}: what was checked is not what was written")
        return joined


def output_for(src: File, folder: File) -> File:
    name = posixpath.basename(src.public_path).removesuffix(".gz")
    stem, extension = posixpath.splitext(name)
    stem = stem if extension.lower() in (".sam", ".bam", ".ubam", ".cram") else name
    return File(folder.fs, posixpath.join(folder.path, f"{stem}.cram"))


def run(sources: list[File], jobs: list[Job], folder: File, split_bytes: int) -> list[Archived]:
    manifest, entries = Manifest(folder), {}
    conversions: dict[int, Conversion] = {}
    for number, (src, job) in enumerate(zip(sources, jobs, strict=True)):
        entries[number] = entry = _first_entry(src, job, manifest)
        if entry.error == _UNFINISHED:
            size = entry.bytes_before or 0
            conversions[number] = Conversion(src, size, max(1, math.ceil(size / split_bytes)), job)
    manifest.save()

    def finish(number: int, outcome: Joined | Failure) -> None:
        conversion = conversions.pop(number)
        published = _attempt(_publish, conversion, entries[number], outcome)
        if isinstance(published, Failure):
            published = dataclasses.replace(entries[number], error=published.message)
        assert isinstance(published, Archived)
        entries[number] = published
        manifest.put(published)
        manifest.save()
        conversion.job.clean_up()

    try:
        _compute({number: conversion.graph() for number, conversion in conversions.items()}, finish)
    finally:
        for conversion in conversions.values():
            conversion.job.clean_up()
    return list(entries.values())


_UNFINISHED = "the run has not finished it"


def _first_entry(src: File, job: Job, manifest: Manifest) -> Archived:
    """What is known before any work: that the file is finished, that it cannot be done, or that it is still to do."""
    options = {**job.options, "reference": job.reference}
    entry = Archived(source=src.public_path, output=job.dst.public_path, options=options)
    old = manifest.get(job.dst)
    if old and old.source != entry.source and job.dst.fs.exists(job.dst.path):
        # That file's original may be gone, so neither it nor its entry is touched.
        refusal = OptionsError(f"{entry.output} is the archive of {old.source}; use another folder")
        return dataclasses.replace(entry, error=Failure.of(refusal).message)
    finished = old if old and old.source == entry.source and _is_intact(old, job.dst) else None
    try:
        entry = dataclasses.replace(entry, source_stamp=src.stamp(), bytes_before=src.size(), error=_UNFINISHED)
        is_unchanged = finished and entry.source_stamp is not None and finished.source_stamp == entry.source_stamp
        finished = finished if is_unchanged and finished and finished.options == options else None
    except Exception as error:
        # An original that was deleted once it was verified is finished.
        entry = dataclasses.replace(entry, error=Failure.of(error).message)
    if finished:
        return dataclasses.replace(finished, skipped=True)
    manifest.put(entry)
    return entry


def _is_intact(entry: Archived, output: File) -> bool:
    needed = [output.path, output.index_paths()[0]][: 1 + entry.indexed]
    return entry.verified and all(map(output.fs.exists, needed)) and output.stamp() == entry.output_stamp


def _publish(conversion: Conversion, entry: Archived, joined: Joined) -> Archived:
    if conversion.src.stamp() != entry.source_stamp:
        raise OSError(f"{entry.source}: it changed while it was being read")
    conversion.job.publish(joined)
    return dataclasses.replace(
        entry,
        verified=True,
        error=None,
        records=joined.records,
        bytes_after=joined.size,
        checksum=joined.sha256,
        indexed=joined.is_indexed,
        warnings=joined.warnings,
        output_stamp=conversion.job.dst.stamp(),
    )


def _compute(graphs: dict[int, Any], finish: Callable[[int, Any], None]) -> None:
    """Gives `finish` each outcome as soon as it is known, so that a run that is cut short keeps what it has done."""
    numbers = {graph.key: number for number, graph in graphs.items()}
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    if not isinstance(client, Client):
        keys = list(numbers)
        with Callback(posttask=lambda key, result, *_: finish(numbers.pop(key), result) if key in numbers else None):
            outcomes = dict(zip(keys, dask.compute(*graphs.values()), strict=True))
        for key, number in numbers.items():
            finish(number, outcomes[key])
        return
    futures = dict(zip(client.compute(list(graphs.values())), graphs, strict=True))
    try:
        for future in as_completed(list(futures)):
            # A task that has ended several workers is given up on, and fails only its own file.
            outcome = _attempt(future.result)
            # Released first, so that losing a worker cannot make Dask write the file's parts again.
            number = futures.pop(future)
            future.release()
            finish(number, outcome)
    finally:
        client.cancel(list(futures))
