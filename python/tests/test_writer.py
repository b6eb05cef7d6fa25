"""Writing records and tables."""

import array
import gzip
import io
import os

import duckdb
import polars
import pyarrow
import pysam
import pytest

import cramkit

HEADER = "@SQ\tSN:c\tLN:1000000\n"


@pytest.fixture(scope="module")
def odd(data, tmp_path_factory):
    """The sample, and records with every type of tag, integers wider than they need be, and a CIGAR in a tag."""
    path = tmp_path_factory.mktemp("odd") / "odd.bam"
    with pysam.AlignmentFile(data.bam) as source, pysam.AlignmentFile(path, "wb", template=source) as file:
        for read in source:
            file.write(read)
        tags = "XA:A:x\tXH:H:1AE3\tXF:f:0.1\tXZ:Z:\tXB:B:s,-1,2\tXC:B:f,1.5\tXE:B:I"
        for line in f"*\t4\t*\t0\t7\t*\t*\t0\t0\tN=R\t*\t{tags}", "one\t0\tchr1\t1\t0\t1M\t=\t5\t-9\tA\t+":
            read = pysam.AlignedSegment.fromstring(line, source.header)
            read.set_tag("XI", 1, "i")
            read.next_reference_start = -1000
            file.write(read)
        read.query_qualities = [9]
        file.write(read)
        read.cigarstring, read.query_sequence = "1M1I" * 40_000, "AC" * 40_000
        file.write(read)
    return path


@pytest.mark.parametrize(
    "tables",
    [
        lambda reads: reads,
        lambda reads: [reads],
        lambda reads: reads.batches(),
        lambda reads: [reads.to_arrow()],
        lambda reads: [polars.DataFrame(reads).with_columns(polars.col("contig").cast(polars.Categorical))],
        lambda reads: [polars.DataFrame(reads).lazy()],
        lambda reads: [duckdb.sql("select * from reads")],
        lambda reads: [reads.to_arrow().to_pandas().iloc[::-1].iloc[::-1]],
    ],
    ids=["records", "reader", "batches", "pyarrow", "polars", "lazy", "duckdb", "pandas"],
)
def test_untouched_rows_come_back_byte_for_byte(odd, tmp_path, tables):
    reads = cramkit.Reader(odd, columns=["all", "NM", "XS:i", "de:f", "ML", "XA:A", "XI:i", "XB:B:i"])
    with cramkit.Writer(tmp_path / "out.bam", reads.header, add_pg=False) as writer:
        for table in tables(reads):
            writer.write(table)
    assert gzip.decompress((tmp_path / "out.bam").read_bytes()) == gzip.decompress(odd.read_bytes())


@pytest.mark.parametrize("kind", ["sam", "bam", "cram"])
def test_edits_are_those_of_a_pysam_loop(data, tmp_path, kind):
    expected = []
    with pysam.AlignmentFile(data.bam) as file:
        for read in (read for read in file if read.mapping_quality >= 30):
            read.flag |= 0x400
            read.set_tag("XS", None)
            read.set_tag("XQ", read.mapping_quality * 1000)
            expected.append((read.to_string().split("\t")[:11], dict(read.get_tags())))

    column, output = polars.col("mapping_quality"), tmp_path / f"out.{kind}"
    edits = {"flag": polars.col("flag") | 0x400, "XS": None, "XQ": column.cast(polars.Int64) * 1000}
    header = cramkit.Reader(data.cram).header
    with cramkit.Writer(output, header, reference=data.fa, write_index=kind != "sam", profile="small") as writer:
        writer.write(cramkit.scan(data.cram, columns="all").filter(column >= 30).with_columns(**edits))
    with pysam.AlignmentFile(output, reference_filename=str(data.fa)) as file:
        found = [(read.to_string().split("\t")[:11], dict(read.get_tags())) for read in file.fetch()]
    assert [(fields, {k: v for k, v in tags.items() if k != "MD"}) for fields, tags in found] == expected


def test_all_tags_are_pysams_and_can_be_changed(odd):
    records = list(cramkit.Reader(odd, columns=["flag", "tags", "sam_tags"]))
    with pysam.AlignmentFile(odd) as file:
        assert [(dict(record.tags), record.sam_tags.split()) for record in records] == [
            (dict(read.get_tags()), read.to_string().split()[11:]) for read in file
        ]
    tags = records[-4].tags
    tags.update({"XA": "y", "XB": [70000], "YA:A": "z", "YB": array.array("H", [1]), "YF": 0.5})
    del tags["XH"], tags["XC"], tags["XE"]
    with pytest.raises(cramkit.InvalidDataError, match="tab"):
        tags["XZ"] = "a\tb"
    text = io.BytesIO()
    with cramkit.Writer(text, HEADER, format="sam", add_pg=False) as writer:
        writer.write(cramkit.Record(flag=4, tags=tags))
        writer.write(
            cramkit.Record(
                name="r", flag=0, contig="c", position=0, cigar="1M", sequence="a", scores=[1], tags={"ML": [2]}
            )
        )
        writer.write(pyarrow.table({"flag": [4], "sam_tags": ["XA:A:x\tNM:i:1"], "NM": [2.0]}))
    assert text.getvalue().decode().replace("\t", " ").splitlines()[1:] == [
        "* 4 * 0 0 * * 0 0 * * XA:A:y XF:f:0.1 XZ:Z: XB:B:I,70000 XI:i:1 YA:A:z YB:B:S,1 YF:f:0.5",
        'r 0 c 1 255 1M * 0 0 A " ML:B:C,2',
        "* 4 * 0 0 * * 0 0 * * XA:A:x NM:i:2",
    ]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("flag", 0, 65536),
        ("flag", 0, None),
        ("name", "r", "a\tb"),
        ("contig", "c", "d"),
        ("position", 1, 1 << 31),
        ("position", 1.0, 1.5),
        ("mapping_quality", 1, 256),
        ("cigar", "2M", "2Q"),
        ("cigar", "2M", "3M"),
        ("sequence", "AC", "A!"),
        ("qualities", "II", "I"),
        ("qualities", "II", "I "),
        ("scores", [1, 2], [1, 256]),
        ("tags", b"", b"XZZ"),
        ("XI", 1, 1 << 32),
        ("XA:A", "a", "ab"),
        ("XZ", "a", "a\nb"),
    ],
)
@pytest.mark.parametrize("as_table", [False, True])
def test_a_bad_row_is_named_and_leaves_no_file(tmp_path, column, good, bad, as_table):
    rows = [{"flag": 4, "sequence": "AC", column: value} for value in [good] * 5000 + [bad]]
    writer = cramkit.Writer(tmp_path / "out.cram", HEADER)
    with pytest.raises(cramkit.InvalidDataError, match=f"row 5000: columns? {column}"):
        for item in [pyarrow.Table.from_pylist(rows)] if as_table else [cramkit.Record(**row) for row in rows]:
            writer.write(item)
    with pytest.raises(cramkit.OptionsError, match="already failed"):
        writer.close()
    assert os.listdir(tmp_path) == []


def test_wrong_columns_and_exceptions_leave_no_file(damaged, tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    for rows, error, message in [
        (pyarrow.table({"flag": [4], "mapq": [1]}), cramkit.OptionsError, "column mapq is not known"),
        (pyarrow.table({"name": ["r"]}), cramkit.OptionsError, "no column flag"),
        (pyarrow.table({"flag": [True]}), cramkit.OptionsError, "column flag: its type"),
        ("text", TypeError, "not str"),
        (cramkit.Reader(damaged), cramkit.InvalidDataError, "damaged.cram"),
    ]:
        header = cramkit.Reader(damaged).header
        with pytest.raises(error, match=message), cramkit.Writer(folder / "out.bam", header) as writer:
            writer.write(rows)
    with pytest.raises(KeyError), cramkit.Writer(folder / "out.cram", HEADER, write_index=True):
        raise KeyError
    assert os.listdir(folder) == []


def test_lossy_options_and_codecs(data, tmp_path):
    output = tmp_path / "out.cram"
    cramkit.convert(data.bam, output, reference=data.fa, keep_tags=["RG"], bin_qualities=True, codecs={"QS": "bzip2"})
    reads = cramkit.Reader(output, columns=["tags", "qualities"])
    assert "keep-tags=RG bin-qualities" in reads.header
    assert {name for record in reads for name in record.tags} == {"RG"}
    assert [stream.codecs for stream in cramkit.info(output).streams if stream.name.startswith("QS")] == [("bzip2",)]
    with pytest.raises(TypeError, match="drop_tag"):
        cramkit.convert(data.bam, output, drop_tag="XS")

    text = io.BytesIO()
    cramkit.pack(io.BytesIO(b"@name\nAC\n+\n#J\n"), output, quality="illumina8", discard_names=True)
    cramkit.unpack(output, text)
    assert text.getvalue() == b"@1\nAC\n+\n'I\n"


def test_a_table_may_pull_from_a_reader_while_it_is_exported(data, tmp_path):
    reads = cramkit.Reader(data.bam, columns="all")

    class Query:
        def __arrow_c_stream__(self, requested_schema=None):
            # As DuckDB does, pyarrow lets go of the GIL and reads on this thread.
            return pyarrow.table(reads).__arrow_c_stream__()

    with cramkit.Writer(tmp_path / "out.bam", reads.header) as writer:
        writer.write(Query())
    assert cramkit.verify(tmp_path / "out.bam", against=data.bam).records == len(data.names)
