"""convert, verify, index and info, on paths and file objects."""

import gzip
import io
import multiprocessing
import os
import pickle
import zlib

import duckdb
import polars
import pysam
import pytest

import cramkit


class Pipe:
    """Has read() alone, and gives little at a time."""

    def __init__(self, content):
        self.stream = io.BytesIO(content)

    def read(self, size):
        return self.stream.read(min(size, 1000))


@pytest.mark.parametrize("profile", ["fast", "normal", "small", "archive"])
def test_sam_comes_back_byte_for_byte(data, tmp_path, profile):
    cram, back = tmp_path / "out.cram", tmp_path / "back.sam"
    assert cramkit.convert(str(data.sam), cram, reference=data.fa, profile=profile, verify=True) == len(data.lines)
    cramkit.convert(cram, back, reference=data.fa)
    assert [line for line in back.read_text().splitlines() if not line.startswith("@")] == data.lines
    assert f"CL:cramkit.convert(profile='{profile}')" in cramkit.Reader(cram).header


def test_htslib_reads_the_file_by_its_index(data, overlapping):
    with pysam.AlignmentFile(data.cram, reference_filename=str(data.fa)) as file:
        found = [(read.query_name, read.query_sequence) for read in file.fetch("chr2", 999, 3000)]
    assert found == [(row["name"], row["sequence"]) for row in overlapping("chr2", 1000, 3000)]


def test_file_objects_give_the_same_bytes_as_paths(data):
    output = io.BytesIO()
    options = {"reference": data.fa, "records_per_slice": 200, "add_pg": False, "threads": 3}
    cramkit.convert(Pipe(data.bam.read_bytes()), output, format="cram", **options)
    assert output.getvalue() == data.cram.read_bytes()


def test_short_writes_lose_nothing(data):
    class Narrow(io.BytesIO):
        def write(self, content):
            return super().write(content[:777])

    output = Narrow()
    cramkit.convert(data.bam, output, format="sam", add_pg=False)
    assert output.getvalue() == data.sam.read_bytes()


def test_a_region_is_converted(data, overlapping, tmp_path):
    with open(tmp_path / "part.bam", "wb") as output:
        cramkit.convert(data.cram, output, region="chr1:500-900")
    with pysam.AlignmentFile(tmp_path / "part.bam") as file:
        assert [read.query_name for read in file] == [row["name"] for row in overlapping("chr1", 500, 900)]


def test_verify_counts_and_compares(data, tmp_path):
    count = len(data.lines)
    assert cramkit.verify(data.cram) == cramkit.Verified(records=count, proven=count)
    assert cramkit.verify(data.cram, against=data.bam).records == count
    other = tmp_path / "other.sam"
    other.write_text(data.header + "\n".join(data.lines[:-1]) + "\n")
    with pytest.raises(cramkit.InvalidDataError, match=f"record {count}: .*the original ends before it"):
        cramkit.verify(data.cram, against=other)


def test_index_writes_what_convert_does(data, tmp_path):
    copy, output = tmp_path / "copy.cram", io.BytesIO()
    copy.write_bytes(data.cram.read_bytes())
    cramkit.index(copy)
    cramkit.index(Pipe(data.cram.read_bytes()), output)
    wanted = gzip.decompress(data.cram.with_suffix(".cram.crai").read_bytes())
    assert gzip.decompress((tmp_path / "copy.cram.crai").read_bytes()) == gzip.decompress(output.getvalue()) == wanted


def test_info_accounts_for_every_byte(data):
    info = cramkit.info(data.cram)
    assert (info.version, info.records, info.needs_reference) == ("3.1", len(data.lines), True)
    assert sum(stream.stored_bytes for stream in info.streams) == info.bytes == data.cram.stat().st_size
    assert info.streams[0].name == "QS"


def test_damage_names_its_place_and_leaves_an_older_output_alone(damaged, tmp_path):
    output = tmp_path / "out" / "kept.bam"
    output.parent.mkdir()
    output.write_text("older")
    with pytest.raises(cramkit.InvalidDataError, match=r"damaged\.cram: container \d+") as caught:
        cramkit.convert(damaged, output)
    assert (os.listdir(output.parent), output.read_text()) == (["kept.bam"], "older")
    assert pickle.loads(pickle.dumps(caught.value)).args == caught.value.args


def test_a_wrong_reference_is_refused(data, tmp_path):
    wrong = tmp_path / "wrong.fa"
    wrong.write_text(data.fa.read_text().replace("A", "C"))
    with pytest.raises(cramkit.BadReferenceError, match="chr1"):
        cramkit.verify(data.cram, reference=wrong)


def test_what_the_library_warns_of_is_a_warning():
    sam = io.BytesIO(b"r\t4\t*\t0\t0\t*\t*\t0\t0\tacgt\t*\n")
    with pytest.warns(cramkit.DataWarning, match="case") as caught:
        cramkit.convert(sam, io.BytesIO(), format="bam")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": "tiny"}, "tiny"),
        ({"level": 10}, "from 1 to 9"),
        ({"threads": -1}, "threads is -1"),
        ({"cram_version": "4.0"}, "4.0"),
        ({"reference_use": "maybe"}, "maybe"),
        ({"region": "chr3"}, "chr3 is not in the header"),
        ({"write_index": True}, "must be a file's path"),
        ({"format": None}, "give format="),
    ],
)
def test_wrong_options_write_nothing(data, options, message):
    output = io.BytesIO()
    with pytest.raises(cramkit.OptionsError, match=message):
        cramkit.convert(data.bam, output, **{"format": "cram", **options})
    assert output.getvalue() == b""


def test_wrong_files_raise_pythons_own_exceptions(data, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing\.cram"):
        cramkit.info(tmp_path / "missing.cram")
    with pytest.raises(TypeError, match="not bytes"):
        cramkit.info(b"CRAM")
    with open(data.sam) as text, pytest.raises(TypeError, match="open the file with 'rb'"):
        cramkit.verify(text)
    with pytest.raises(ValueError, match="is also the input"):
        cramkit.convert(data.bam, data.bam)
    with pytest.raises(cramkit.UnsupportedError, match="only CRAM"):
        cramkit.info(data.bam)


def test_a_file_objects_exception_comes_through(data):
    class Full:
        def write(self, content):
            raise ZeroDivisionError("from write")

    with pytest.raises(ZeroDivisionError, match="from write"):
        cramkit.convert(data.bam, Full(), format="bam")
    assert cramkit.verify(data.bam).records == len(data.lines)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_has_threads_of_its_own(data):
    here = cramkit.verify(data.cram)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cramkit.verify, [data.cram]).get(timeout=60) == here


def test_trusted_lifts_the_limit_on_what_a_container_declares(tmp_path):
    cram = tmp_path / "in.cram"
    with cramkit.Writer(cram, "", codecs={"QS": "raw"}) as writer:
        writer.write(cramkit.Record(flag=4, sequence="A" * 20, qualities="!#%'+-/135#%'+-/1357"))
    # The block of qualities gives up four of its bytes to declare 2 GB of gzip.
    content = cram.read_bytes()
    start = content.index(bytes([20, 20, 0, 2, 4, 6])) - 3
    block = bytes([1, *content[start + 1 : start + 3], 16, 0xF7, 0, 0, 0, 0, *bytes(16)])
    cram.write_bytes(content[:start] + block + zlib.crc32(block).to_bytes(4, "little") + content[start + 29 :])
    for read in cramkit.verify, lambda *path, **options: list(cramkit.Reader(*path, **options)):
        with pytest.raises(cramkit.LimitError, match="trusted=True"):
            read(cram)
        with pytest.raises(cramkit.InvalidDataError, match="gzip"):
            read(cram, trusted=True)


MASKS = {
    "list": lambda frame: frame.collect().to_series().to_list(),
    "numpy": lambda frame: frame.collect().to_series().to_numpy(),
    "pandas": lambda frame: frame.collect().to_pandas().iloc[:, 0].rename(index=str),
    "polars": lambda frame: frame.collect().to_series(),
    "lazy": lambda frame: frame,
    "pyarrow": lambda frame: frame.collect().to_arrow().column(0),
    "duckdb": lambda frame: duckdb.from_arrow(frame.collect().to_arrow()),
}


@pytest.mark.parametrize("kind", MASKS)
def test_a_mask_keeps_whole_records(data, tmp_path, kind):
    # Half of the reads have no XS, and so a null in the mask.
    test = polars.col("XS") > 30_000 if kind != "numpy" else (polars.col("XS") > 30_000).fill_null(False)
    mask = MASKS[kind](cramkit.scan(data.cram, columns="XS:i").select(test))
    wanted = [line for line in data.lines if "XS:i:" in line and int(line.split("XS:i:")[1].split()[0]) > 30_000]
    assert cramkit.convert(data.cram, tmp_path / "out.bam", reference=data.fa, mask=mask) == len(wanted) > 0
    assert pysam.view(str(tmp_path / "out.bam")).splitlines() == wanted


def test_a_mask_counts_within_the_region(data, tmp_path, overlapping):
    names = [row["name"] for row in overlapping("chr2", 1000, 3000)]
    mask = [number % 3 == 0 for number in range(len(names))]
    cramkit.convert(data.cram, tmp_path / "out.bam", reference=data.fa, region="chr2:1000-3000", mask=mask)
    assert [record.name for record in cramkit.Reader(tmp_path / "out.bam")] == names[::3]


def test_a_mask_that_does_not_fit_leaves_no_file(data, tmp_path):
    count = len(data.lines)
    for mask, error, message in [
        ([], cramkit.OptionsError, "mask has 0 values"),
        ([True] * (count - 1), cramkit.OptionsError, f"mask has {count - 1} values"),
        ([True] * (count + 1), cramkit.OptionsError, f"more values than the {count} records"),
        ([1] * count, cramkit.OptionsError, "one column of booleans"),
        (polars.DataFrame({"a": [True] * count, "b": True}), cramkit.OptionsError, "one column of booleans"),
        (polars.col("flag") > 0, TypeError, "not Expr"),
    ]:
        with pytest.raises(error, match=message):
            cramkit.convert(data.bam, tmp_path / "out.bam", mask=mask)
        assert not list(tmp_path.iterdir())
