"""pack and unpack."""

import gzip
import io
import os

import pysam
import pytest

import cramkit


@pytest.fixture
def texts(expected):
    """The text of each mate."""
    rows = sorted((row for row in expected if row["qualities"]), key=lambda row: row["name"])
    line = "@{name} lane=3\r\n{sequence}\r\n+\r\n{qualities}\r\n"
    return ["".join(line.format(**row) for row in rows if row["flag"] == flags).encode() for flags in (99, 147)]


@pytest.mark.parametrize("options", [{}, {"profile": "fast", "verify": True}, {"ultra": True, "memory": 100 << 20}])
def test_a_pair_comes_back_byte_for_byte(texts, tmp_path, options):
    first, second, packed = tmp_path / "1.fq.gz", tmp_path / "2.fq", tmp_path / "reads.cram"
    first.write_bytes(gzip.compress(texts[0], 1))
    second.write_bytes(texts[1])
    reads = sum(text.count(b"\n") for text in texts) // 4
    summary = cramkit.Summary(reads=reads, bases=80 * reads, text_bytes=sum(map(len, texts)))
    assert cramkit.pack((first, second), packed, **options) == summary
    outputs = [tmp_path / "back1.fq.gz", tmp_path / "back2.fq.gz"]
    assert cramkit.unpack(packed, outputs) == summary
    assert [gzip.decompress(path.read_bytes()) for path in outputs] == texts
    assert cramkit.verify(packed, against=(first, second)) == cramkit.Verified(records=reads, proven=reads)


def test_file_objects(texts, tmp_path):
    packed = io.BytesIO()
    cramkit.pack(io.BytesIO(texts[0]), packed)
    with gzip.open(tmp_path / "back.fq.gz", "wb") as output:
        cramkit.unpack(io.BytesIO(packed.getvalue()), output)
    assert gzip.decompress((tmp_path / "back.fq.gz").read_bytes()) == texts[0]
    reader = cramkit.Reader(io.BytesIO(packed.getvalue()), columns="sequence")
    assert [record.sequence for record in reader] == texts[0].decode().split("\r\n")[1::4]


def test_verify_finds_another_text(texts, tmp_path):
    cramkit.pack(io.BytesIO(texts[0]), tmp_path / "reads.cram")
    assert cramkit.verify(tmp_path / "reads.cram").proven == texts[0].count(b"\n") // 4
    with pytest.raises(cramkit.InvalidDataError, match="original"):
        cramkit.verify(tmp_path / "reads.cram", against=io.BytesIO(texts[0].replace(b"lane=3", b"lane=4")))


def test_failures_leave_no_files(data, texts, tmp_path):
    with pytest.raises(cramkit.InvalidDataError):
        cramkit.pack([io.BytesIO(texts[0]), io.BytesIO(texts[1][:1000])], tmp_path / "reads.cram")
    with pytest.raises(cramkit.Error, match="pack"):
        cramkit.unpack(data.cram, tmp_path / "reads.fq")
    with pytest.raises(cramkit.OptionsError, match="both outputs are"):
        cramkit.unpack(data.cram, [tmp_path / "reads.fq", f"{tmp_path}/./reads.fq"])
    with pytest.raises(cramkit.OptionsError, match="or neither"):
        cramkit.unpack(data.cram, [tmp_path / "1.fq", tmp_path / "2.fq.gz"])
    with pytest.raises(cramkit.OptionsError, match="3 inputs"):
        cramkit.pack([data.fa] * 3, tmp_path / "reads.cram")
    assert os.listdir(tmp_path) == []


def test_bgzf_without_its_end_marker_is_packed_with_a_warning(tmp_path):
    (tmp_path / "in.fq").write_text("@r\nAC\n+\nII\n")
    pysam.tabix_compress(str(tmp_path / "in.fq"), str(tmp_path / "in.fq.gz"))
    cramkit.pack(tmp_path / "in.fq.gz", tmp_path / "out.cram")
    with pytest.warns(cramkit.DataWarning, match="no end-of-file block"):
        assert cramkit.pack(io.BytesIO((tmp_path / "in.fq.gz").read_bytes()[:-28]), tmp_path / "out.cram").reads == 1
