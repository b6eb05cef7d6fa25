"""Generated reads, and what pysam makes of them."""

import gzip
import http.server
import os
import random
import re
import threading
from types import SimpleNamespace

import pysam
import pytest

import cramkit

# Without these, htslib looks for missing references on the network.
os.environ["REF_PATH"] = os.environ["REF_CACHE"] = "/nonexistent/%s"
os.environ["no_proxy"] = "127.0.0.1"

PAIRS_PER_CONTIG = 1500
UNPLACED = 100


def pair(generator, name, contig, bases):
    start = generator.randrange(len(bases) - 400)
    mate = start + generator.randrange(100, 300)
    for flags, position, other, sign in (99, start, mate, 1), (147, mate, start, -1):
        cigar, sequence, edits = "80M", bases[position : position + 80], 0
        if generator.random() < 0.2:
            cigar, sequence, edits = "5S40M2D35M", "ACGTN" + sequence[:40] + sequence[42:77], 2
        qualities = "".join(generator.choices("#,:FI", k=80))
        tags = ["RG:Z:one", f"NM:i:{edits}"]
        if generator.random() < 0.5:
            tags += [f"XS:i:{generator.randrange(-5, 70000)}", "de:f:0.25", f"ML:B:C,1,{generator.randrange(256)}"]
        length = sign * (mate + 80 - start)
        fields = [name, flags, contig, position + 1, generator.randrange(61), cigar, "=", other + 1, length]
        yield [*fields, sequence, qualities, *tags]


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Sorted pairs on two contigs, then unplaced reads: as SAM, as BAM, and as indexed CRAM in many containers."""
    folder, generator = tmp_path_factory.mktemp("data"), random.Random(1)
    contigs = {name: "".join(generator.choices("ACGT", k=50_000)) for name in ("chr1", "chr2")}
    rows = []
    for contig, bases in contigs.items():
        pairs = (pair(generator, f"{contig}.{number}", contig, bases) for number in range(PAIRS_PER_CONTIG))
        rows += sorted((row for both in pairs for row in both), key=lambda row: row[3])
    rows += [[f"lost.{number}", 4, "*", 0, 0, "*", "*", 0, 0, "ACGT", "*"] for number in range(UNPLACED)]
    header = "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:50000\n@SQ\tSN:chr2\tLN:50000\n@RG\tID:one\n"

    files = SimpleNamespace(**{kind: folder / f"reads.{kind}" for kind in ("fa", "sam", "bam", "cram")})
    files.fa.write_text("".join(f">{name}\n{bases}\n" for name, bases in contigs.items()))
    files.lines, files.header = ["\t".join(map(str, row)) for row in rows], header
    files.sam.write_text(header + "\n".join(files.lines) + "\n")
    files.names = [row[0] for row in rows]
    pysam.view("--no-PG", "-b", "-o", str(files.bam), str(files.sam), catch_stdout=False)
    cramkit.convert(files.bam, files.cram, reference=files.fa, records_per_slice=200, write_index=True, add_pg=False)
    return files


@pytest.fixture(scope="session")
def expected(data):
    """Each record's default columns, by pysam."""

    def columns(read):
        is_placed = read.reference_id >= 0
        return {
            "name": read.query_name,
            "flag": read.flag,
            "contig": read.reference_name,
            "position": read.reference_start if is_placed else None,
            "end": read.reference_end,
            "mapping_quality": read.mapping_quality,
            "cigar": read.cigarstring,
            "mate_contig": read.next_reference_name,
            "mate_position": read.next_reference_start if is_placed else None,
            "template_length": read.template_length,
            "sequence": read.query_sequence,
            "qualities": pysam.qualities_to_qualitystring(read.query_qualities),
        }

    with pysam.AlignmentFile(data.bam) as file:
        return [columns(read) for read in file]


@pytest.fixture(scope="session")
def overlapping(expected):
    """The expected records within a stretch that is counted from 1."""
    return lambda contig, first, last: [
        row for row in expected if row["contig"] == contig and row["position"] < last and row["end"] >= first
    ]


@pytest.fixture
def damaged(data, tmp_path):
    """The CRAM with one wrong byte in the middle of its middle slice, and its index."""
    content, path = bytearray(data.cram.read_bytes()), tmp_path / "damaged.cram"
    index = data.cram.with_suffix(".cram.crai").read_bytes()
    slices = gzip.decompress(index).splitlines()
    container, offset, length = map(int, slices[len(slices) // 2].split()[3:])
    content[container + offset + length // 2] ^= 0x55
    path.write_bytes(content)
    (tmp_path / "damaged.cram.crai").write_bytes(index)
    return path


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
                self.send_header("Content-Range", f"bytes {asked[1]}-{min(int(asked[2]), len(body) - 1)}/{len(body)}")
                body = body[int(asked[1]) : int(asked[2]) + 1]
            self.send_header("ETag", f'"{path.stat().st_mtime_ns}"')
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
        server.secret = "s3cr3t"
        server.signed = lambda name: f"http://me:s3cr3t@127.0.0.1:{server.server_port}/{name}?key=s3cr3t*"
        server.cram_requests = lambda: [length for path, length in server.sent if path == "/reads.cram"]
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        yield server
        server.shutdown()
        thread.join()
