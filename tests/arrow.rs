//! Records as Arrow record batches.

use cramkit::arrow::arrow_array::cast::AsArray;
use cramkit::arrow::arrow_array::types::{Float32Type, Int16Type, Int64Type, UInt8Type, UInt16Type};
use cramkit::arrow::arrow_array::{RecordBatch, RecordBatchReader};
use cramkit::arrow::{Batches, Columns};
use cramkit::{Fields, Reader, Reference, Result, Threads, Writer};

const SAM: &str = "@SQ\tSN:chr1\tLN:12\n\
    r1\t99\tchr1\t2\t60\t2M1D2M\t=\t7\t9\tCGAC\t!#I~\tNM:i:1\tde:f:0.5\tXA:A:x\tXB:B:s,-3,300\n\
    r1\t147\tchr1\t7\t255\t4M\t=\t2\t-9\tGTAA\t*\tXA:Z:text\tXB:B:C,7\n\
    *\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\n";

fn reference() -> Reference {
    Reference::from_sequences([("chr1", "ACGTACGTACGT")])
}

fn cram(sam: &str, records_per_slice: usize) -> Result<Vec<u8>> {
    let mut reader = Reader::builder().build(sam.as_bytes())?;
    let mut writer = Writer::builder().reference(reference()).records_per_slice(records_per_slice).build(Vec::new())?;
    writer.write_header(reader.header())?;
    while let Some(batch) = reader.read_batch()? {
        writer.write_batch(&batch)?;
    }
    writer.finish()?;
    Ok(writer.into_inner())
}

fn table(input: &[u8], columns: Columns) -> Result<RecordBatch> {
    let reader = columns.select(Reader::builder().reference(reference())).build(input)?;
    Ok(Batches::new(reader, columns)?.read_batch()?.expect("the input has records"))
}

fn texts<'a>(batch: &'a RecordBatch, name: &str) -> Vec<Option<&'a str>> {
    batch[name].as_string::<i64>().iter().collect()
}

fn integers(batch: &RecordBatch, name: &str) -> Vec<Option<i64>> {
    batch[name].as_primitive::<Int64Type>().iter().collect()
}

#[test]
fn the_default_columns_hold_sams_fields() -> Result<()> {
    let batch = table(SAM.as_bytes(), Columns::default())?;
    assert_eq!(texts(&batch, "name"), [Some("r1"), Some("r1"), None]);
    assert_eq!(batch["flag"].as_primitive::<UInt16Type>().values(), &[99, 147, 4]);
    assert_eq!(texts(&batch, "contig"), [Some("chr1"), Some("chr1"), None]);
    assert_eq!(integers(&batch, "position"), [Some(1), Some(6), None]);
    assert_eq!(integers(&batch, "end"), [Some(6), Some(10), None]);
    assert_eq!(batch["mapping_quality"].as_primitive::<UInt8Type>().values(), &[60, 255, 0]);
    assert_eq!(texts(&batch, "cigar"), [Some("2M1D2M"), Some("4M"), None]);
    assert_eq!(texts(&batch, "mate_contig"), [Some("chr1"), Some("chr1"), None]);
    assert_eq!(integers(&batch, "mate_position"), [Some(6), Some(1), None]);
    assert_eq!(integers(&batch, "template_length"), [Some(9), Some(-9), Some(0)]);
    assert_eq!(texts(&batch, "sequence"), [Some("CGAC"), Some("GTAA"), None]);
    assert_eq!(texts(&batch, "qualities"), [Some("!#I~"), None, None]);
    Ok(())
}

#[test]
fn tags_are_typed_columns() -> Result<()> {
    let batch = table(&cram(SAM, 10)?, Columns::parse(["NM", "de:f", "XA:Z", "XB:B:s", "scores"])?)?;
    assert_eq!(integers(&batch, "NM"), [Some(1), None, None]);
    assert_eq!(batch["de"].as_primitive::<Float32Type>().iter().collect::<Vec<_>>(), [Some(0.5), None, None]);
    assert_eq!(texts(&batch, "XA"), [Some("x"), Some("text"), None]);
    let rows = batch["XB"].as_list::<i64>().iter().map(|row| Some(row?.as_primitive::<Int16Type>().values().to_vec()));
    assert_eq!(rows.collect::<Vec<_>>(), [Some(vec![-3, 300]), Some(vec![7]), None]);
    assert_eq!(batch["scores"].as_list::<i64>().values().as_primitive::<UInt8Type>().values(), &[0, 2, 40, 93]);
    Ok(())
}

#[test]
fn each_column_alone_is_the_same_from_cram_as_from_sam() -> Result<()> {
    let (whole, cram) = (table(SAM.as_bytes(), Columns::default())?, cram(SAM, 10)?);
    for name in whole.schema().fields().iter().map(|field| field.name()) {
        assert_eq!(&table(&cram, Columns::parse([name])?)?[name], &whole[name], "{name}");
    }
    assert_eq!(table(&cram, Columns::parse([""; 0])?)?.num_rows(), 3);
    Ok(())
}

#[test]
fn a_value_that_its_column_cannot_hold_is_an_error() {
    let message = |sam: &[u8], column| table(sam, Columns::parse([column]).unwrap()).unwrap_err().to_string();
    assert!(message(SAM.as_bytes(), "XA:i").starts_with("column XA: the read at position 2: its tag is XA:A"));
    assert!(message(SAM.as_bytes(), "XB:B:C").starts_with("column XB: the read at position 2: its tag is XB:B:s"));
    assert!(message(b"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\tCO:Z:caf\xE9\n", "CO").ends_with("is not UTF-8"));
}

#[test]
fn wrong_names_are_refused() {
    for (names, why) in [
        (&["pos"][..], "is not known"),
        (&["XS"], "needs its type"),
        (&["XS:B:d"], "no such type"),
        (&["NM", "NM:d"], "twice"),
    ] {
        assert!(Columns::parse(names).unwrap_err().to_string().contains(why), "{names:?}");
    }
}

#[test]
fn a_reader_that_leaves_out_a_column_is_refused() -> Result<()> {
    let reader = Reader::builder().fields(Fields::NAME).build(SAM.as_bytes())?;
    let error = Batches::new(reader, Columns::parse(["name", "NM"])?).unwrap_err();
    assert_eq!(error.to_string(), "the reader leaves out what column NM needs");
    Ok(())
}

#[test]
fn batches_keep_their_order_and_an_error_ends_them() -> Result<()> {
    let sam: String = (0..40).map(|number| format!("r{number}\t4\t*\t0\t0\t*\t*\t0\t0\tA\tI\n")).collect();
    let (cram, columns) = (cram(&sam, 1)?, Columns::parse(["name"])?);
    let reader = Reader::builder().threads(Threads::new(3)?).build(&cram[..cram.len() - 1])?;
    let mut batches = Batches::new(reader, columns.clone())?;
    assert_eq!(batches.schema(), columns.schema());
    for number in 0..40 {
        assert_eq!(texts(&batches.next().unwrap().unwrap(), "name"), [Some(&*format!("r{number}"))]);
    }
    assert!(batches.next().unwrap().is_err());
    assert!(batches.next().is_none());
    Ok(())
}
