//! Tests records against the options of `filters.rs`.

use std::io::Read;

use cramkit::{Batch, Error, Flags, Header, OpKind, Record, Region, Result, Value};
use rustc_hash::FxHashSet;

use crate::filters::Filters;
use crate::{input, paths};

type Test<'a> = Box<dyn Fn(Record) -> bool + 'a>;
type Words = FxHashSet<Box<[u8]>>;

pub struct Sieve<'a> {
    tests: Vec<Test<'a>>,
    keeps_refused: bool,
}

impl<'a> Sieve<'a> {
    pub fn new(filters: &'a Filters, bed: Option<&[Region]>, header: &Header, keeps_refused: bool) -> Result<Self> {
        let mut sieve = Self { tests: Vec::new(), keeps_refused };
        let [required, excluded, any, not_all] =
            [&filters.require_flags, &filters.exclude_flags, &filters.any_flags, &filters.not_all_flags]
                .map(|all| all.iter().copied().collect::<Flags>());
        sieve.add_if(!(required | excluded).is_empty(), move |record| {
            record.flags().contains(required) && !record.flags().intersects(excluded)
        });
        sieve.add_if(!any.is_empty(), move |record| record.flags().intersects(any));
        sieve.add_if(!not_all.is_empty(), move |record| !record.flags().contains(not_all));
        let (quality, len) = (filters.min_quality.unwrap_or(0), filters.min_qlen.unwrap_or(0));
        sieve.add_if(quality > 0, move |record| u32::from(record.mapping_quality()) >= quality);
        sieve.add_if(len > 0, move |record| unclipped_len(record) >= len);
        if let Some(bed) = bed {
            sieve.add_if(true, Region::any_of(bed, header)?);
        }
        let seed = filters.subsample_seed.or(filters.seed_and_fraction.map(|both| both.0)).unwrap_or(0);
        let fraction = filters.subsample.or(filters.seed_and_fraction.map(|both| both.1)).unwrap_or(0.0);
        // As in samtools, 0 turns it off.
        sieve.add_if(fraction > 0.0, move |record| chance(record.name(), seed) < fraction);
        let (names, negated) = read_lists(&filters.qname_file, "-N")?;
        sieve.add_if(!filters.qname_file.is_empty(), move |record| names.contains(record.name()) != negated);
        sieve.add_groups(filters, header)?;
        sieve.add_tag(filters).map(|()| sieve)
    }

    pub fn passes_all(&self) -> bool {
        self.tests.is_empty()
    }

    /// The records that pass, and those that do not if they are wanted.
    pub fn part(&self, batch: &Batch) -> [Batch; 2] {
        let passes = |record: Record| self.tests.iter().all(|test| test(record));
        match (self.passes_all(), self.keeps_refused) {
            (true, _) => [batch.clone(), Batch::default()],
            (_, false) => [batch.filter(passes), Batch::default()],
            (_, true) => [batch.filter(passes), batch.filter(|record| !passes(record))],
        }
    }

    fn add_if(&mut self, is_asked_for: bool, test: impl Fn(Record) -> bool + 'a) {
        if is_asked_for {
            self.tests.push(Box::new(test));
        }
    }

    fn add_groups(&mut self, filters: &Filters, header: &Header) -> Result<()> {
        let (mut groups, negated) = read_lists(&filters.read_group_file, "-R")?;
        if negated && !filters.read_group.is_empty() {
            return Err(Error::Options("-r cannot go with -R ^FILE".into()));
        }
        groups.extend(filters.read_group.iter().map(|id| id.as_bytes().into()));
        let is_asked_for = !filters.read_group.is_empty() || !filters.read_group_file.is_empty();
        self.add_if(is_asked_for, move |record| match record.tag(*b"RG") {
            Ok(Some(Value::String(id))) => groups.contains(id) != negated,
            other => negated || matches!(other, Ok(None)),
        });
        self.add_if(filters.exclude_no_read_group, |record| matches!(record.tag(*b"RG"), Ok(Some(_))));
        if let Some(library) = &filters.library {
            let lines =
                header.lines().filter(|line| line.kind() == *b"RG" && line.field(*b"LB") == Some(library.as_bytes()));
            let groups: Words = lines.filter_map(|line| line.id().map(Box::from)).collect();
            self.add_if(
                true,
                move |record| matches!(record.tag(*b"RG"), Ok(Some(Value::String(id))) if groups.contains(id)),
            );
        }
        Ok(())
    }

    fn add_tag(&mut self, filters: &Filters) -> Result<()> {
        let mut names = filters.tag.iter().chain(&filters.tag_file).map(|tag| tag.0);
        let Some(name) = names.next() else { return Ok(()) };
        if names.any(|other| other != name) {
            return Err(Error::Options("-d and -D may name only one tag; pipe one `view` into another".into()));
        }
        let given = filters.tag.iter().filter(|tag| !tag.1.is_empty());
        let mut values: Words = given.map(|tag| tag.1.as_bytes().into()).collect();
        let takes_any = values.is_empty() && filters.tag_file.is_empty();
        filters.tag_file.iter().try_for_each(|tag| read_words(&tag.1, &mut values))?;
        self.add_if(true, move |record| match record.tag(name) {
            Ok(Some(_)) if takes_any => true,
            Ok(Some(Value::String(text) | Value::Hex(text))) => values.contains(text),
            Ok(Some(Value::Character(letter))) => values.contains(&[letter][..]),
            Ok(Some(Value::Integer(number))) => values.contains(itoa::Buffer::new().format(number).as_bytes()),
            _ => false,
        });
        Ok(())
    }
}

fn unclipped_len(record: Record) -> u64 {
    let ops = record.cigar().iter().filter(|op| op.consumes_read() || op.kind() == OpKind::HardClip);
    ops.map(|op| u64::from(op.length())).sum()
}

/// From 0 to under 1, the same on every machine: FNV-1a of the name, stirred as SplitMix64 does.
fn chance(name: &[u8], seed: i64) -> f64 {
    let stir = |bits: u64| {
        let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        bits ^ bits >> 31
    };
    let hash =
        name.iter().fold(0xCBF2_9CE4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3));
    (stir(hash ^ stir(seed as u64)) >> 11) as f64 / (1u64 << 53) as f64
}

/// The words of these files, and whether each had `^` before it.
fn read_lists(names: &[String], option: &str) -> Result<(Words, bool)> {
    let (mut words, negated) = (Words::default(), names.iter().any(|name| name.starts_with('^')));
    for name in names {
        let path = if negated { name.strip_prefix('^') } else { Some(&**name) };
        read_words(
            path.ok_or_else(|| Error::Options(format!("give {option} files all with ^, or none")))?,
            &mut words,
        )?;
    }
    Ok((words, negated))
}

fn read_words(path: &str, words: &mut Words) -> Result<()> {
    let mut text = Vec::new();
    input::open_bytes(path.as_ref())?.read_to_end(&mut text).map_err(|error| paths::in_file(error, path.as_ref()))?;
    if text.contains(&0) {
        return Err(paths::in_file(
            Error::Invalid("a list must be plain text, in ASCII or UTF-8".into()),
            path.as_ref(),
        ));
    }
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    words.extend(text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).map(Box::from));
    Ok(())
}
