"""cramkit.dask, on a cluster of worker processes on loopback."""

import hashlib
import json
import os
import shutil
import traceback

import dask
import fsspec
import pyarrow
import pysam
import pytest
from distributed import Client, LocalCluster

import cramkit
from cramkit.dask import archive, read_cram, recompress

SPLIT_BYTES = 30_000


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


pytestmark = pytest.mark.usefixtures("client")


def rows(frame):
    return pyarrow.Table.from_pandas(frame.compute(), preserve_index=False).to_pylist()


def test_partitions_hold_each_record_once(data, expected):
    frame = read_cram(data.cram, reference=data.fa, split_bytes=SPLIT_BYTES)
    assert frame.npartitions >= data.cram.stat().st_size // SPLIT_BYTES > 4
    assert rows(frame) == expected
    assert frame.dtypes.to_dict() == frame.partitions[0].compute().dtypes.to_dict()


def test_regions_of_several_files(data, overlapping, tmp_path):
    for name in "ab":
        cramkit.convert(data.bam, tmp_path / f"{name}.cram", reference=data.fa, records_per_slice=300)
    options = {"columns": ["name", "XS:i"], "include_path_column": True, "split_bytes": SPLIT_BYTES}
    frame = read_cram(tmp_path / "*.cram", region="chr1:5000-30000", **options)
    names = [row["name"] for row in overlapping("chr1", 5000, 30_000)]
    assert rows(frame[["path", "name"]]) == [{"path": f"{tmp_path}/{x}.cram", "name": n} for x in "ab" for n in names]
    assert frame.groupby("path").size().compute().tolist() == [len(names)] * 2
    assert frame.XS.max().compute() > 60_000


def test_a_region_with_no_records_is_an_empty_frame(data):
    frame = read_cram([data.cram], columns=["name", "position"], region="chr1:900000-900001").compute()
    assert (len(frame), list(frame.columns)) == (0, ["name", "position"])


def test_columns_that_a_computation_does_not_use_are_not_decoded(data, expected, tmp_path):
    wrong = tmp_path / "wrong.fa"
    wrong.write_text(data.fa.read_text().replace("A", "C"))
    frame = read_cram(data.cram, reference=wrong, split_bytes=SPLIT_BYTES)
    assert frame.mapping_quality.sum().compute() == sum(row["mapping_quality"] for row in expected)
    assert frame.flag.count().compute() == len(expected)
    with pytest.raises(cramkit.BadReferenceError):
        frame.sequence.compute()


def test_http_is_read_once_in_bounded_ranges(data, server):
    frame = read_cram(server.url, columns="name", split_bytes=SPLIT_BYTES)
    assert sum(server.cram_requests()) < 20_000
    server.sent.clear()
    assert frame.name.compute().tolist() == data.names
    assert max(server.cram_requests()) <= SPLIT_BYTES
    assert sum(server.cram_requests()) < data.cram.stat().st_size


def test_a_region_over_http_fetches_little(data, overlapping, server):
    assert rows(read_cram(server.url, region="chr2:100-200")) == overlapping("chr2", 100, 200)
    assert sum(server.cram_requests()) < data.cram.stat().st_size / 5


def test_the_index_of_a_url_with_a_query_is_found(data, server):
    assert read_cram(f"{server.url}?token=1", columns="name").name.compute().tolist() == data.names
    assert "/reads.cram.crai?token=1" in dict(server.sent)


def test_an_index_can_be_named(data, overlapping, server):
    server.hidden.append("reads.cram.crai")
    assert rows(read_cram(f"{server.url}##idx##{data.cram}.crai", region="chr2:1-99")) == overlapping("chr2", 1, 99)
    assert len(server.cram_requests()) < 12
    with pytest.raises(cramkit.InvalidDataError, match=r"reads\.fa: .* index"):
        read_cram(f"{data.cram}##idx##{server.url.replace('.cram', '.fa')}")


def test_a_urls_secrets_are_in_no_manifest_or_message(data, server, tmp_path):
    signed = [server.signed(name) for name in ("reads.bam", "absent.bam")]
    entries = archive(signed, tmp_path, reference=data.fa, split_bytes=100_000)
    assert [(entry.verified, entry.records) for entry in entries] == [(True, len(data.lines)), (False, None)]
    assert "absent.bam: the server answers 404" in entries[1].error
    assert server.secret not in (tmp_path / "manifest.json").read_text() + cramkit.Reader(entries[0].output).header
    assert archive(signed[0], tmp_path, reference=data.fa)[0].skipped

    frame = read_cram(server.signed("reads.cram"))
    server.hidden.append("reads.cram")
    for call in frame.compute, lambda: read_cram(signed[1]), lambda: recompress(signed[1], tmp_path / "out.cram"):
        with pytest.raises(FileNotFoundError, match="404") as caught:
            call()
        assert server.secret not in "".join(traceback.format_exception(caught.value))


def test_http_needs_no_index(data, server):
    server.hidden.append("reads.cram.crai")
    assert read_cram(server.url, columns="name", split_bytes=SPLIT_BYTES).name.compute().tolist() == data.names
    assert max(server.cram_requests()) <= SPLIT_BYTES


def test_a_server_that_ignores_ranges_is_an_error(server):
    server.serves_ranges = False
    with pytest.raises(OSError, match="does not serve ranges"):
        read_cram(server.url)


def test_a_file_cut_after_planning_is_an_error(data, tmp_path):
    copy = tmp_path / "copy.cram"
    copy.write_bytes(data.cram.read_bytes())
    frame = read_cram(copy, columns="name", split_bytes=1)
    os.truncate(copy, data.cram.stat().st_size // 2)
    with pytest.raises(OSError, match="the file has changed"):
        frame.compute()


def test_recompress_gives_one_indexed_file(data, overlapping, server, tmp_path):
    output = tmp_path / "out.cram"
    count = recompress(server.url, output, profile="archive", reference=data.fa, verify=True, split_bytes=SPLIT_BYTES)
    assert sorted(os.listdir(tmp_path)) == ["out.cram", "out.cram.crai"]
    assert cramkit.verify(output, against=data.bam) == cramkit.Verified(records=count, proven=len(data.lines))
    assert cramkit.info(output).bytes < cramkit.info(data.cram).bytes
    with pysam.AlignmentFile(output, reference_filename=str(data.fa)) as file:
        found = [read.query_name for read in file.fetch("chr2", 999, 30_000)]
    assert found == [row["name"] for row in overlapping("chr2", 1000, 30_000)]


def test_recompress_takes_htslibs_files_and_other_file_systems(data, tmp_path):
    theirs, output = tmp_path / "theirs.cram", "memory://folder/out.cram"
    options = ["-O", "cram,seqs_per_slice=500", "-T", str(data.fa), "-o", str(theirs)]
    pysam.view(*options, str(data.bam), catch_stdout=False)
    # The memory file system belongs to one process.
    with dask.config.set(scheduler="threads"):
        recompress(theirs, output, cram_version="3.0", split_bytes=SPLIT_BYTES)
    assert sorted(fsspec.filesystem("memory").find("/folder")) == ["/folder/out.cram", "/folder/out.cram.crai"]
    with fsspec.open(output) as file:
        assert cramkit.verify(file, against=theirs).records == len(data.lines)


def test_a_failure_leaves_the_older_output_alone(damaged, tmp_path):
    output = tmp_path / "out" / "kept.cram"
    output.parent.mkdir()
    output.write_text("older")
    with pytest.raises(cramkit.InvalidDataError, match=r"damaged\.cram: .* the split that starts at byte \d+"):
        recompress(damaged, output, split_bytes=SPLIT_BYTES)
    assert (os.listdir(output.parent), output.read_text()) == (["kept.cram"], "older")


def test_unsorted_records_get_no_index_and_lose_an_older_one(data, tmp_path):
    sam, cram, output = tmp_path / "in.sam", tmp_path / "in.cram", tmp_path / "out.cram"
    sam.write_text(data.header + "\n".join(reversed(data.lines)) + "\n")
    cramkit.convert(sam, cram, reference=data.fa, records_per_slice=500)
    recompress(data.cram, output)
    with pytest.raises(cramkit.Error, match="sorted"):
        recompress(cram, output, split_bytes=SPLIT_BYTES)
    recompress(cram, output, write_index=False, split_bytes=SPLIT_BYTES)
    assert cramkit.verify(output, against=sam).records == len(data.lines)
    assert not (tmp_path / "out.cram.crai").exists()


def test_a_file_with_no_records(data, tmp_path):
    cramkit.convert(data.cram, tmp_path / "empty.cram", region=[])
    assert recompress(tmp_path / "empty.cram", tmp_path / "out.cram") == 0
    assert cramkit.verify(tmp_path / "out.cram", against=tmp_path / "empty.cram").records == 0


def test_wrong_calls_are_refused(data, tmp_path):
    (tmp_path / "link.cram").symlink_to(data.cram)
    with pytest.raises(cramkit.OptionsError, match="is also the input"):
        recompress(data.cram, tmp_path / "link.cram")
    with pytest.raises(cramkit.UnsupportedError, match="only CRAM and BAM"):
        recompress(data.sam, tmp_path / "out.cram")
    with pytest.raises(FileNotFoundError, match="no file matches"):
        read_cram(tmp_path / "*.missing")
    cramkit.pack(data.fa, tmp_path / "packed.cram")
    with pytest.raises(cramkit.UnsupportedError, match="exact text would be lost"):
        recompress(tmp_path / "packed.cram", tmp_path / "out.cram")
    assert sorted(os.listdir(tmp_path)) == ["link.cram", "packed.cram"]


@pytest.mark.parametrize("index", [None, "bai", "csi"])
def test_bam_is_split_with_and_without_an_index(data, expected, overlapping, tmp_path, index):
    bam, output = shutil.copy(data.bam, tmp_path), tmp_path / "out.cram"
    if index:
        pysam.index(*(["-c"] if index == "csi" else []), bam)
    frame = read_cram(bam, split_bytes=1)
    assert frame.npartitions > 3
    assert rows(frame) == expected
    frame = read_cram(bam, region="chr2:100-200", split_bytes=1)
    assert (rows(frame), frame.npartitions < 3) == (overlapping("chr2", 100, 200), bool(index))
    assert recompress(bam, output, reference=data.fa, split_bytes=1) == len(data.lines)
    assert cramkit.verify(output, against=data.bam).records == len(data.lines)


def test_a_split_of_a_remote_bam_takes_a_few_requests(data, server):
    frame = read_cram(server.url.replace("cram", "bam"), columns="name", split_bytes=1)
    server.sent.clear()
    assert frame.name.compute().tolist() == data.names
    assert len(server.sent) <= 4 * frame.npartitions


def test_recompress_notes_its_losses_once(data, tmp_path):
    recompress(data.bam, tmp_path / "out.cram", reference=data.fa, drop_tags="XS", split_bytes=1)
    reader = cramkit.Reader(tmp_path / "out.cram", columns="XS:i")
    assert (reader.header.count("drop-tags=XS"), reader.to_arrow()["XS"].null_count) == (1, len(data.lines))


@pytest.fixture
def cohort(data, tmp_path):
    """Large and small, sorted and not, whole and cut short."""
    folder = tmp_path / "in"
    folder.mkdir()
    shutil.copy(data.bam, folder / "large.bam")
    shutil.copy(data.sam, folder / "text.sam")
    cramkit.convert(data.bam, folder / "small.bam", region="chr1:1-2000")
    cramkit.sort(data.bam, folder / "unsorted.bam", by="name")
    (folder / "large-cut.bam").write_bytes(data.bam.read_bytes()[:-5000])
    (folder / "small-cut.bam").write_bytes((folder / "small.bam").read_bytes()[:-28])
    return folder


@pytest.mark.parametrize("scheduler", [None, "threads"])
def test_archive_verifies_each_file_and_reports_the_bad_ones(data, cohort, tmp_path, scheduler):
    out, before = tmp_path / "out", sorted(os.listdir(cohort))
    with dask.config.set({"scheduler": scheduler} if scheduler else {}):
        entries = archive([cohort / "*", cohort / "absent.bam"], out, reference=data.fa, split_bytes=100_000)
    found = {os.path.basename(entry.source): entry for entry in entries}
    assert [name for name, entry in found.items() if entry.verified] == [
        "large.bam",
        "small.bam",
        "text.sam",
        "unsorted.bam",
    ]
    assert all("truncated" in found[name].error for name in ("large-cut.bam", "small-cut.bam"))
    assert "FileNotFoundError" in found["absent.bam"].error
    indexed = [f"{name}.cram{end}" for name in ("large", "small", "text") for end in ("", ".crai")]
    assert (set(os.listdir(out)), sorted(os.listdir(cohort))) == ({*indexed, "unsorted.cram", "manifest.json"}, before)
    written = {row["source"]: row for row in json.loads((out / "manifest.json").read_text())}
    assert written == {entry.source: {k: v for k, v in vars(entry).items() if k != "skipped"} for entry in entries}
    for entry in (entry for entry in entries if entry.verified):
        assert entry.records == cramkit.verify(entry.output, against=entry.source).records
        assert (entry.bytes_before, entry.bytes_after) == (os.path.getsize(entry.source), os.path.getsize(entry.output))
        with open(entry.output, "rb") as file:
            assert entry.checksum == hashlib.sha256(file.read()).hexdigest()
    assert pysam.view("-c", str(out / "large.cram"), "chr2") == "3000\n"


def test_a_second_run_does_only_what_is_unfinished_or_changed(data, cohort, tmp_path):
    out, names = tmp_path / "out", ["large.bam", "large-cut.bam", "small.bam", "text.sam", "unsorted.bam"]

    def skipped(**options):
        entries = archive([cohort / name for name in names], out, reference=data.fa, **options)
        return [entry.skipped if entry.verified else None for entry in entries]

    assert skipped() == [False, None, False, False, False]
    written = (out / "large.cram").stat().st_mtime_ns
    shutil.copy(data.bam, cohort / "large-cut.bam")
    cramkit.convert(data.bam, cohort / "small.bam", region="chr2:1-2000")
    (out / "text.cram.crai").unlink()
    (cohort / "unsorted.bam").unlink()
    assert skipped() == [True, False, False, False, True]
    assert (out / "large.cram").stat().st_mtime_ns == written
    assert skipped(profile="fast") == [False, False, False, False, True]

    [other] = archive(shutil.copy(data.bam, tmp_path / "unsorted.bam"), out)
    assert "is the archive of" in other.error
    assert len(json.loads((out / "manifest.json").read_text())) == len(names)


def test_an_output_that_differs_from_its_original_is_not_published(data, tmp_path, monkeypatch):
    from cramkit._parts import Job

    join = Job.join
    monkeypatch.setattr(Job, "join", lambda job, start, parts: join(job, start, parts[::-1]))
    with dask.config.set(scheduler="sync"):
        [entry] = archive(data.bam, tmp_path, reference=data.fa, split_bytes=100_000)
    assert (entry.verified, "record 1" in entry.error, os.listdir(tmp_path)) == (False, True, ["manifest.json"])


def test_archive_refuses_calls_that_would_lose_something(data, tmp_path):
    with pytest.raises(cramkit.OptionsError, match="would both be"):
        archive([data.bam, data.sam], tmp_path)
    with pytest.raises(cramkit.OptionsError, match="is also the input"):
        archive(data.cram, data.cram.parent)
    with pytest.raises(cramkit.OptionsError, match="cannot take drop_names"):
        archive(data.bam, tmp_path, drop_names=True)
    assert os.listdir(tmp_path) == []


def make_one_worker_die(folder, suffix):
    """Run on each worker. Once a `suffix` file exists, the first worker in the middle of writing a file dies."""
    from fsspec.implementations.local import LocalFileOpener

    write = LocalFileOpener.write

    def write_or_die(file, content):
        is_due = file.path.startswith(f"{folder}/out/") and file.tell() > 0
        if is_due and any(name.endswith(suffix) for name in os.listdir(os.path.dirname(file.path))):
            try:
                os.mkdir(f"{folder}/died")
            except FileExistsError:
                pass
            else:
                write(file, content[: len(content) // 2])
                file.flush()
                os._exit(1)
        return write(file, content)

    LocalFileOpener.write = write_or_die


@pytest.mark.parametrize("suffix", [".cram", ".crai"], ids=["encoding", "joining"])
def test_a_worker_that_dies_while_writing_loses_and_repeats_nothing(client, data, tmp_path, suffix):
    client.wait_for_workers(2, timeout=60)
    before = set(client.run(os.getpid).values())
    client.run(make_one_worker_die, tmp_path, suffix)
    output = tmp_path / "out" / "out.cram"
    assert recompress(data.cram, output, split_bytes=SPLIT_BYTES) == len(data.lines)
    assert (tmp_path / "died").exists()
    assert cramkit.verify(output, against=data.bam).records == len(data.lines)
    assert sorted(os.listdir(output.parent)) == ["out.cram", "out.cram.crai"]
    client.wait_for_workers(2, timeout=60)
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_archive_survives_a_worker_that_dies(client, data, cohort, tmp_path):
    client.wait_for_workers(2, timeout=60)
    client.run(make_one_worker_die, tmp_path, ".crai")
    entries = archive(cohort / "*.bam", tmp_path / "out", reference=data.fa, split_bytes=100_000)
    assert (tmp_path / "died").exists()
    assert [entry.verified for entry in entries] == [False, True, False, True, True]
    assert all(cramkit.verify(entry.output, against=entry.source) for entry in entries if entry.verified)
    assert not [name for name in os.listdir(tmp_path / "out") if name.startswith(".")]
