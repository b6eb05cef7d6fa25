//! The changes that lose data on purpose: dropping tags and binning qualities.

use super::batch::Batch;
use super::header::{Header, LOSSY_COMMENT};
use super::tags::Tags;
use super::view::Record;
use crate::error::{Damage, Result, shown};

/// Illumina's eight levels. Scores below 2 mark a base that was not called, and 255 a missing score.
pub(crate) const ILLUMINA_BINS: [u8; 256] = {
    let mut bins = [0; 256];
    let mut score = 0;
    while score < 256 {
        bins[score] = match score {
            2..10 => 6,
            10..20 => 15,
            20..25 => 22,
            25..30 => 27,
            30..35 => 33,
            35..40 => 37,
            40..255 => 40,
            kept => kept as u8,
        };
        score += 1;
    }
    bins
};

#[derive(Debug, Clone, Default)]
pub(crate) struct Losses {
    pub dropped_tags: Vec<[u8; 2]>,
    pub kept_tags: Option<Vec<[u8; 2]>>,
    pub bin_qualities: bool,
}

impl Losses {
    pub fn any(&self) -> bool {
        !self.dropped_tags.is_empty() || self.kept_tags.is_some() || self.bin_qualities
    }

    /// The header with a comment that says what was lost, if anything was.
    pub fn noted_in(&self, header: &Header, drops_names: bool) -> Result<Header> {
        let list = |names: &[[u8; 2]]| names.iter().map(|name| shown(name)).collect::<Vec<_>>().join(",");
        let notes = [
            (!self.dropped_tags.is_empty()).then(|| format!("drop-tags={}", list(&self.dropped_tags))),
            self.kept_tags.as_ref().map(|names| format!("keep-tags={}", list(names))),
            drops_names.then(|| "drop-names".into()),
            self.bin_qualities.then(|| "bin-qualities=illumina8".into()),
        ];
        match notes.into_iter().flatten().collect::<Vec<_>>().join(" ") {
            notes if notes.is_empty() => Ok(header.clone()),
            notes => header.with_line(format!("{LOSSY_COMMENT}{notes}").as_bytes()),
        }
    }

    pub fn apply(&self, batch: &Batch) -> Result<Batch> {
        let mut bytes = Vec::with_capacity(batch.bytes().len());
        batch.iter().try_for_each(|record| self.put(record, &mut bytes).map_err(|damage| record.blame(damage)))?;
        Ok(Batch::new(bytes, batch.len()))
    }

    fn put(&self, record: Record, out: &mut Vec<u8>) -> Result<(), Damage> {
        let start = out.len();
        out.extend([0; 4]);
        out.extend_from_slice(&record.as_bam()[..record.tags_start()]);
        if self.bin_qualities {
            let first = out.len() - record.sequence_length();
            out[first..].iter_mut().for_each(|score| *score = ILLUMINA_BINS[usize::from(*score)]);
        }
        let cigar_tag = record.moved_cigar().map(|(_, tag)| tag);
        for tag in Tags(record.tag_bytes()) {
            let (tag, name) = tag.map(|tag| (tag, tag.name()))?;
            let is_kept =
                !self.dropped_tags.contains(&name) && self.kept_tags.as_ref().is_none_or(|kept| kept.contains(&name));
            if is_kept || Some(tag) == cigar_tag {
                out.extend_from_slice(tag.bytes());
            }
        }
        let len = (out.len() - start - 4) as u32;
        out[start..start + 4].copy_from_slice(&len.to_le_bytes());
        Ok(())
    }
}
