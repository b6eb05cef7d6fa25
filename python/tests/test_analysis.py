"""Fetches, lazy frames, pileups, modifications and sorting, against pysam."""

import io
import pickle
import shutil

import polars
import pysam
import pytest

import cramkit


@pytest.fixture(scope="module")
def bam(data, tmp_path_factory):
    path = shutil.copy(data.bam, tmp_path_factory.mktemp("indexed"))
    cramkit.index(path)
    return path


def test_fetch_counts_as_pysam_does(data, bam):
    places = [("chr2", 100, 101), ("chr1", 0, 5000), ("chr1", 49_000, None), ("chr2", None, None), ("chr1", 70, 70)]
    for source in bam, data.cram, io.BytesIO(data.bam.read_bytes()):
        reader = cramkit.Reader(source, columns="name", region="chr1:1-2")
        with pysam.AlignmentFile(bam) as file:
            for place in places:
                assert [record.name for record in reader.fetch(*place)] == [
                    read.query_name for read in file.fetch(*place)
                ]
        nested = [len(reader.fetch("*").to_arrow()) for _, _ in zip(reader.fetch("chr2"), range(3), strict=False)]
        assert (nested, len(reader.fetch().to_arrow())) == ([100] * 3, len(data.names))
    for wrong in ("chr3",), ("chr1", -1), ("chr1", 5, 4), (None, 5):
        with pytest.raises(ValueError, match=r"contig|order"):
            reader.fetch(*wrong)


def test_readers_pickle(data, tmp_path, monkeypatch):
    monkeypatch.chdir(data.cram.parent)
    reader = cramkit.Reader(data.cram.name, columns=iter(["name", "tags"]), region="chr2", reference=data.fa.name)
    monkeypatch.chdir(tmp_path)
    for original in reader, reader.fetch("chr1", 5, 900), list(reader):
        assert list(pickle.loads(pickle.dumps(original))) == list(original) != []
    with pytest.raises(TypeError, match="file object"):
        pickle.dumps(cramkit.Reader(io.BytesIO(data.cram.read_bytes())))


contig, position, end = polars.col("contig"), polars.col("position"), polars.col("end")


@pytest.mark.parametrize(
    ("predicate", "avoids_the_middle"),
    [
        ((contig == "chr1") & position.is_between(1000, 2000), True),
        ((position >= 30_000) & (contig == "chr2") & (polars.col("flag") == 99), True),
        (contig.is_in(["chr1", "absent"]) & (end > 1040) & (position < 1000), True),
        (((contig == "chr1") & (end <= 900)) | ((contig == "chr2") & (polars.lit(40_000) < position)), True),
        ((contig == "chr1") & (position < 0), True),
        (position < 1000, False),
        ((contig == "chr1") | (polars.col("mapping_quality") == 3), False),
        (~(contig == "chr1"), False),
        (contig.is_null(), False),
    ],
)
def test_scan_passes_down_filters(data, damaged, predicate, avoids_the_middle):
    expected = polars.DataFrame(cramkit.Reader(data.cram)).filter(predicate).select("name", "cigar")
    assert (
        cramkit.scan(damaged if avoids_the_middle else data.cram)
        .filter(predicate)
        .select("name", "cigar")
        .collect()
        .equals(expected)
    )


def test_scan_bounds_are_exact(data):
    everything, lazy = polars.DataFrame(cramkit.Reader(data.cram)), cramkit.scan(data.cram)
    for column in "position", "end":
        for compare in "eq", "lt", "le", "gt", "ge":
            predicate = (contig == "chr1") & getattr(polars.col(column), compare)(everything[column][700])
            assert lazy.filter(predicate).collect().equals(everything.filter(predicate))
    assert lazy.head(450).filter(contig == "chr2").collect().is_empty()
    assert lazy.filter(contig == "chr2").head(450).collect().equals(everything.filter(contig == "chr2").head(450))


def test_scan_passes_down_columns(data, tmp_path):
    wrong = tmp_path / "wrong.fa"
    wrong.write_text(data.fa.read_text().replace("A", "C"))
    lazy = cramkit.scan(data.cram, columns=["all", "XS:i"], reference=wrong)
    assert lazy.select(polars.len(), polars.col("XS").max() > 60_000).collect().row(0) == (len(data.names), True)
    with pytest.raises((cramkit.BadReferenceError, polars.exceptions.PolarsError), match="chr1"):
        lazy.select("sequence").collect()


def test_counts_are_count_coverages(data, bam):
    table = cramkit.pileup(data.cram, region="chr2:1001-9000", min_base_quality=15, min_mapping_quality=9).to_pydict()
    with pysam.AlignmentFile(bam) as file:
        wanted = file.count_coverage("chr2", 1000, 9000, read_callback=lambda read: read.mapping_quality >= 9)
    for letter, counts in zip("ACGT", wanted, strict=True):
        found = dict(zip(table["position"], table[letter], strict=True))
        assert [found.get(at, 0) for at in range(1000, 9000)] == list(counts)
    assert set(table["contig"]) == {"chr2"}
    assert sum(table["deletions"]) > 0


def test_depth_is_samtools(data, bam):
    lines = [f"{row['contig']}\t{row['position'] + 1}\t{row['depth']}" for row in cramkit.depth(data.cram).to_pylist()]
    assert lines == pysam.depth(bam).splitlines()
    assert cramkit.depth(bam, region="chr1:900000").column_names == ["contig", "position", "depth"]


def test_modifications_are_pysams(tmp_path):
    sam = tmp_path / "in.sam"
    tags = "MM:Z:C+mh?,0,1;G-76792,0;\tML:B:C,1,2,3,4,5"
    lines = [f"r{flag}\t{flag}\tc\t11\t0\t2S3M2D3M\t*\t0\t0\tCGCGACGT\t*\t{tags}\n" for flag in (0, 16)]
    sam.write_text("@SQ\tSN:c\tLN:99\n" + "".join(lines))
    with pysam.AlignmentFile(sam) as file:
        expected = {
            (
                read.query_name,
                dict(read.get_aligned_pairs())[offset],
                offset,
                base,
                "+-"[strand ^ read.is_reverse],
                str(code),
                chance,
            )
            for read in file
            for (base, strand, code), calls in read.modified_bases.items()
            for offset, chance in calls
        }
    rows = cramkit.modifications(sam).drop_columns(["flag", "contig"]).to_pylist()
    assert ({tuple(row.values()) for row in rows}, len(rows)) == (expected, 10)
    assert set(cramkit.modifications(sam, region="c:16-16")["position"].to_pylist()) == {15}

    sam.write_text(sam.read_text().replace(",5\n", ",5\tMN:i:9\n", 1))
    with pytest.raises(cramkit.InvalidDataError, match="read r0: MM was written for 9 bases"):
        cramkit.modifications(sam)
    with pytest.warns(cramkit.DataWarning, match="left out"):
        assert len(cramkit.modifications(sam, skip_invalid=True)) == 5


def test_sort_is_samtools(data, tmp_path):
    by_name, again = tmp_path / "names.bam", tmp_path / "again.cram"
    assert cramkit.sort(data.cram, by_name, by="name", memory=1, temp_dir=tmp_path) == len(data.names)
    pysam.sort("-n", "-o", str(tmp_path / "theirs.bam"), str(data.bam))
    assert pysam.view(str(by_name)) == pysam.view(str(tmp_path / "theirs.bam"))
    cramkit.sort(by_name, again, reference=data.fa, write_index=True)
    pysam.sort("-o", str(tmp_path / "theirs.bam"), str(by_name))
    assert list(cramkit.Reader(again, columns="all")) == list(cramkit.Reader(tmp_path / "theirs.bam", columns="all"))
    assert pysam.view("-c", str(again), "chr1") == "3000\n"
