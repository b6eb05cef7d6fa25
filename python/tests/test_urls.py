"""Inputs that are named as URLs, or with their index."""

import io
import pickle
import shutil

import polars
import pysam
import pytest

import cramkit


def test_each_function_reads_a_url(data, expected, server, tmp_path):
    url, bam = server.signed("reads.cram"), server.signed("reads.bam")
    assert cramkit.Reader(url).to_arrow().to_pylist() == expected
    assert cramkit.verify(url, against=bam).proven == len(expected)
    assert cramkit.info(url) == cramkit.info(data.cram)
    assert cramkit.sort(bam, tmp_path / "a.bam") == cramkit.convert(url, tmp_path / "a.sam") == len(expected)
    assert server.secret not in (tmp_path / "a.sam").read_text()
    cramkit.index(url, tmp_path / "a.crai")
    assert (tmp_path / "a.crai").read_bytes() == data.cram.with_suffix(".cram.crai").read_bytes()
    for table in cramkit.pileup, cramkit.depth, cramkit.modifications:
        assert table(url, region="chr2:1-900").equals(table(data.cram, region="chr2:1-900"))

    text = io.BytesIO()
    cramkit.pack(server.signed("reads.fa"), data.cram.with_name("packed.cram"))
    cramkit.unpack(server.signed("packed.cram"), text)
    assert text.getvalue() == data.fa.read_bytes()


def test_regions_of_a_url_fetch_little(data, overlapping, server):
    wanted, size = overlapping("chr2", 30_001, 30_100), data.cram.stat().st_size
    lazy = cramkit.scan(server.url).filter(polars.col("position") < 30_100, polars.col("end") > 30_000, contig="chr2")
    reader = pickle.loads(pickle.dumps(cramkit.Reader(server.url)))
    for read in lambda: lazy.collect().to_dicts(), lambda: reader.fetch("chr2", 30_000, 30_100).to_arrow().to_pylist():
        server.sent.clear()
        assert read() == wanted
        assert 0 < sum(server.cram_requests()) < size / 2
    server.sent.clear()
    assert [vars(record) for record in reader.fetch("chr2", 30_000, 30_100)] == wanted
    assert server.sent == []


def test_an_index_is_named_after_its_file(data, damaged, overlapping, server, tmp_path, monkeypatch):
    wanted, index = overlapping("chr1", 1, 500), f"{data.cram}.crai"
    server.hidden.append("reads.cram.crai")
    with pytest.warns(cramkit.DataWarning, match="is downloaded") as caught:
        assert cramkit.Reader(server.signed("reads.cram"), region="chr1:1-500").to_arrow().to_pylist() == wanted
    assert server.secret not in str(caught[0].message)
    assert cramkit.convert(f"{server.url}##idx##{index}", tmp_path / "a.sam", region="chr1:1-500") == len(wanted)

    # Only with an index is the damage passed over.
    server.hidden.clear()
    monkeypatch.chdir(tmp_path)
    shutil.move("damaged.cram.crai", "elsewhere")
    names = ["damaged.cram##idx##elsewhere", f"file://{damaged}##idx##{server.signed('reads.cram.crai')}"]
    readers = [cramkit.Reader(name, region="chr1:1-500") for name in names]
    monkeypatch.chdir("/")
    for reader in readers:
        assert pickle.loads(pickle.dumps(reader)).to_arrow().to_pylist() == wanted

    cramkit.index(f"{data.bam}##idx##{tmp_path}/b.csi")
    with pysam.AlignmentFile(data.bam, index_filename=f"{tmp_path}/b.csi") as file:
        assert file.count("chr1", 0, 500) == len(wanted)


def test_no_message_shows_a_urls_secrets(data, server, tmp_path):
    absent, cram, text = map(server.signed, ["absent.cram", "reads.cram", "reads.fa"])
    for call, error, message in [
        (lambda: cramkit.Reader(absent), FileNotFoundError, "absent.cram: the server answers 404"),
        (lambda: cramkit.Reader(f"{cram}##idx##{text}", region="chr1"), cramkit.InvalidDataError, "reads.fa: this is"),
        (lambda: cramkit.Reader(cram, region="chr3"), cramkit.Error, "chr3"),
        (lambda: cramkit.verify(cram, against=text), cramkit.Error, "reads.fa"),
        (lambda: cramkit.index(cram), cramkit.OptionsError, "say where"),
        (lambda: cramkit.pack((text, text), tmp_path / "a.cram"), cramkit.OptionsError, "both inputs"),
        (lambda: cramkit.pack(cram, tmp_path / "a.cram"), cramkit.Error, "reads.cram"),
        (lambda: cramkit.Reader(cram, reference=text), cramkit.OptionsError, "never fetched"),
        (lambda: cramkit.convert(data.bam, cram), cramkit.OptionsError, "nothing is written to a URL"),
        (lambda: cramkit.info(cram.replace("http", "s3")), cramkit.UnsupportedError, "presign"),
    ]:
        with pytest.raises(error, match=message) as caught:
            call()
        assert server.secret not in str(caught.value)
