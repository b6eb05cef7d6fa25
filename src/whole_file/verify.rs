//! Proves that a file is sound, and that a copy holds all that its original does.

use std::io::Read;

use crate::error::{Error, Result, shown};
use crate::record::header::{self, Header};
use crate::record::view::Record;
use crate::stream::difference;
use crate::stream::reader::Reader;

impl<R: Read> Reader<R> {
    /// Decodes the remaining records, down to each tag, and says how many they are. [`Reader::records_proven`] then
    /// says how many matched the CRC of their originals. A gap in the record counters of a file that cramkit wrote or
    /// joined is an error.
    pub fn verify(&mut self) -> Result<u64> {
        let mut count = 0;
        while let Some(batch) = self.read_batch()? {
            count += batch.len() as u64;
            let check =
                |record: Record| record.tags().try_for_each(|tag| tag.map(drop)).map_err(|why| record.blame(why));
            batch.iter().try_for_each(check).map_err(|error| self.named(error))?;
        }
        self.gap().map_or(Ok(count), |gap| Err(self.named(Error::invalid(gap))))
    }

    /// Reads this file and `original` to their ends, and says how many records they have. The first record that is
    /// not the same byte for byte is an error, as is a header line that is lost or changed. A corrected `bin`, M5 and
    /// UR added to `@SQ`, and added `@PG` lines are no difference. If a `@PG` line says that `samtools reheader -i`
    /// has edited this file's header since, and the contigs are the same, a changed line is a warning.
    pub fn verify_against<O: Read>(&mut self, original: &mut Reader<O>) -> Result<u64> {
        let header = original.header().clone();
        if header.packing().is_some() {
            self.warnings.add("packed", || {
                "the original was packed, and this compares records alone; verify the copy by itself to see if it still unpacks".into()
            });
        }
        let mut headers = compare_headers(&header, self.header());
        if let Err(why) = &headers
            && was_edited_in_place(&header, self.header())
        {
            self.warnings.add("edited", || format!("its header was edited in place, and {why}"));
            headers = Ok(());
        }
        let mut count = 0u64;
        loop {
            let (record, why) = match (original.read_record()?, self.read_record()?) {
                (None, None) => {
                    let differs = |why| self.named(Error::invalid(format!("the records are the same, but {why}")));
                    return headers.map(|()| count).map_err(differs);
                }
                (Some(original), Some(copy)) => (original, difference::first(original, copy, &header)),
                (Some(original), None) => (original, Some("it is missing".into())),
                (None, Some(extra)) => (extra, Some("the original ends before it".into())),
            };
            count += 1;
            if let Some(why) = why {
                let error = record.blame(Error::invalid(why)).at(format_args!("record {count}"));
                return Err(self.named(error));
            }
        }
    }
}

/// Whether the copy's owner has changed its header on purpose, in a way that leaves the records where they were.
fn was_edited_in_place(original: &Header, copy: &Header) -> bool {
    let edits = |header: &Header| {
        let edits_in_place = |line: &&[u8]| {
            let has = |word: &[u8]| line.split(u8::is_ascii_whitespace).any(|other| other == word);
            has(b"@PG") && has(b"reheader") && (has(b"-i") || has(b"--in-place"))
        };
        header::lines(header.text()).filter(edits_in_place).count()
    };
    let [before, after] = [original, copy].map(|header| header.contigs().map(|line| (line.name(), line.length())));
    edits(copy) > edits(original) && before.eq(after)
}

fn compare_headers(original: &Header, copy: &Header) -> Result<(), String> {
    let mut copied = header::lines(copy.text());
    for line in header::lines(original.text()) {
        let found = copied.next().unwrap_or(b"missing");
        let is_reference_field = |field: &[u8]| field.starts_with(b"M5:") || field.starts_with(b"UR:");
        let is_kept = match found.strip_prefix(line) {
            Some([]) => true,
            Some([b'\t', added @ ..]) => {
                line.starts_with(b"@SQ") && added.split(|&byte| byte == b'\t').all(is_reference_field)
            }
            _ => false,
        };
        if !is_kept {
            return Err(format!("the original's header line {} is {}", shown(line), shown(found)));
        }
    }
    match copied.find(|line| !line.starts_with(b"@PG\t")) {
        Some(line) => Err(format!("the original lacks the header line {}", shown(line))),
        None => Ok(()),
    }
}
