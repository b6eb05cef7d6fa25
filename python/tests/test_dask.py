"""cramkit.dask, on a cluster of worker processes on loopback."""

import http.server
import os
import re
import threading

import dask
import fsspec
import pyarrow
import pysam
import pytest
from distributed import Client, LocalCluster

import cramkit
from cramkit.dask import read_cram, recompress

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


@pytest.fixture
def server(data):
    """Serves the data's folder, and notes the name and length of each body that it sends."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            path = data.cram.parent / self.path.partition("?")[0].lstrip("/")
            if not path.is_file() or path.name in server.hidden:
                return self.send_error(404)
            body = path.read_bytes()
            asked = server.serves_ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            self.send_response(206 if asked else 200)
            if asked:
                self.send_header("Content-Range", f"bytes {asked[1]}-{asked[2]}/{len(body)}")
                body = body[int(asked[1]) : int(asked[2]) + 1]
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

        def do_GET(self):
            if body := self.do_HEAD():
                server.sent.append((self.path, len(body)))
                self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.sent, server.hidden, server.serves_ranges = [], [], True
        server.url = f"http://127.0.0.1:{server.server_port}/reads.cram"
        server.cram_requests = lambda: [length for path, length in server.sent if path == "/reads.cram"]
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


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
    with pytest.raises(cramkit.UnsupportedError, match="only CRAM"):
        recompress(data.bam, tmp_path / "out.cram")
    with pytest.raises(FileNotFoundError, match="no file matches"):
        read_cram(tmp_path / "*.missing")
    cramkit.pack(data.fa, tmp_path / "packed.cram")
    with pytest.raises(cramkit.UnsupportedError, match="exact text would be lost"):
        recompress(tmp_path / "packed.cram", tmp_path / "out.cram")
    assert sorted(os.listdir(tmp_path)) == ["link.cram", "packed.cram"]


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
