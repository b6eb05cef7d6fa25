"""The reader, alone and through the libraries that take Arrow."""

import io
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pandas
import polars
import pyarrow
import pysam
import pytest

import cramkit


class Unseekable(io.BytesIO):
    def seekable(self):
        return False


class Counting(io.BytesIO):
    given = 0

    def read(self, size):
        content = super().read(size)
        self.given += len(content)
        return content


@pytest.mark.parametrize("kind", ["sam", "bam", "cram"])
def test_records_are_those_of_pysam(data, expected, kind):
    with cramkit.Reader(getattr(data, kind), reference=data.fa) as reader:
        assert reader.contigs == {"chr1": 50_000, "chr2": 50_000}
        assert [vars(record) for record in reader] == reader.to_arrow().to_pylist() == expected
    with pytest.raises(ValueError, match="closed"):
        reader.to_arrow()


def test_each_column_reads_alone(data, expected):
    for name in expected[0]:
        assert cramkit.Reader(data.cram, columns=name).to_arrow().to_pylist() == [{name: row[name]} for row in expected]
    assert sum(1 for _ in cramkit.Reader(data.cram, columns=[])) == len(expected)


def test_tags_are_typed_columns(data):
    reader = cramkit.Reader(data.cram, columns=["NM", "RG", "XS:i", "de:f", "ML"])
    with pysam.AlignmentFile(data.bam) as file:
        tags = [dict(read.get_tags()) for read in file]
    wanted = [{**dict.fromkeys(reader.columns), **row, "ML": list(row.get("ML", [])) or None} for row in tags]
    assert reader.to_arrow().to_pylist() == [vars(record) for record in reader] == wanted
    types = [pyarrow.int64(), pyarrow.large_string(), pyarrow.int64(), pyarrow.float32()]
    assert pyarrow.schema(reader).types == [*types, pyarrow.large_list(pyarrow.uint8())]
    with pytest.raises(cramkit.OptionsError, match=r"column XS: the read at position \d+: its tag is XS:i"):
        cramkit.Reader(data.cram, columns=["XS:Z"]).to_arrow()


def test_columns_that_are_not_asked_for_need_no_reference(data, tmp_path):
    fasta, cram = tmp_path / "gone.fa", tmp_path / "reads.cram"
    fasta.write_bytes(data.fa.read_bytes())
    cramkit.convert(data.bam, cram, reference=fasta)
    fasta.unlink()
    assert len(cramkit.Reader(cram, columns=["name", "cigar", "qualities"]).to_arrow()) == len(data.lines)
    with pytest.raises(cramkit.BadReferenceError, match="as reference="):
        cramkit.Reader(cram, columns=["sequence"]).to_arrow()


@pytest.mark.parametrize("wrap", [None, io.BytesIO, Unseekable])
@pytest.mark.parametrize("kind", ["bam", "cram"])
def test_regions_give_each_record_once(data, expected, overlapping, kind, wrap):
    path = getattr(data, kind)
    regions = ["*", "chr2:1,000-2,000", "chr2:1500-2500"]
    reader = cramkit.Reader(wrap(path.read_bytes()) if wrap else path, region=regions)
    unplaced = [row for row in expected if row["contig"] is None]
    assert reader.to_arrow().to_pylist() == overlapping("chr2", 1000, 2500) + unplaced


def test_an_index_spares_most_of_a_file_object(data, overlapping):
    source = Counting(data.cram.read_bytes())
    reader = cramkit.Reader(source, region="chr2:100-200", index=data.cram.with_suffix(".cram.crai"))
    assert reader.to_arrow().to_pylist() == overlapping("chr2", 100, 200)
    assert source.given < data.cram.stat().st_size / 5


def test_passes_over_one_file_object_do_not_disturb_each_other(data):
    source = io.BytesIO(b"skipped" + data.cram.read_bytes())
    source.seek(len("skipped"))
    reader = cramkit.Reader(source, columns="name")
    with ThreadPoolExecutor(3) as pool:
        passes = list(pool.map(lambda _: [record.name for record in reader], range(3)))
    assert passes == [data.names] * 3


def test_a_later_pass_does_not_depend_on_the_working_folder(data, monkeypatch, tmp_path):
    monkeypatch.chdir(data.cram.parent)
    reader = cramkit.Reader(data.cram.name, columns="name")
    monkeypatch.chdir(tmp_path)
    assert [[record.name for record in reader] for _ in range(2)] == [data.names] * 2


def test_a_second_pass_over_a_pipe_is_an_error(data):
    reader = cramkit.Reader(Unseekable(data.cram.read_bytes()), columns="name")
    assert sum(batch.num_rows for batch in reader.batches()) == len(data.names)
    with pytest.raises(cramkit.OptionsError, match="only once"):
        reader.to_arrow()


@pytest.mark.parametrize("wrap", [None, Unseekable])
@pytest.mark.parametrize(
    "rows",
    [
        lambda reads: pyarrow.table(reads).to_pylist(),
        lambda reads: polars.DataFrame(reads).to_dicts(),
        lambda reads: pyarrow.table(duckdb.sql("select * from reads")).to_pylist(),
        lambda reads: pyarrow.Table.from_pandas(reads.to_pandas()).to_pylist(),
        lambda reads: pyarrow.Table.from_pandas(pandas.DataFrame.from_arrow(reads)).to_pylist(),
    ],
    ids=["pyarrow", "polars", "duckdb", "to_pandas", "from_arrow"],
)
def test_other_libraries_take_the_reader(data, expected, rows, wrap):
    assert rows(cramkit.Reader(wrap(data.cram.read_bytes()) if wrap else data.cram)) == expected


def test_damage_is_an_error_in_every_library(damaged):
    reads = cramkit.Reader(damaged)
    message = r"damaged\.cram: container \d+"
    with pytest.raises(cramkit.InvalidDataError, match=message):
        reads.to_arrow()
    with pytest.raises(pyarrow.ArrowException, match=message):
        pyarrow.table(reads)
    with pytest.raises(duckdb.Error, match=message):
        duckdb.sql("select count(name) from reads").fetchall()
    with pytest.raises((polars.exceptions.PolarsError, polars.exceptions.PanicException), match=message):
        polars.DataFrame(reads)
