//! Fills in the mate fields of linked records, once the whole slice has been read (section 10.4).

use super::selection::Selection;
use crate::alignment::record::{Fixed, Flags, Record, offsets};
use crate::error::Damage;

const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct Member {
    /// Where the record is in the slice's bytes.
    offset: usize,
    end: i64,
    next: u32,
}

/// The records of a slice that are part of a chain of mates.
pub(super) struct Chains {
    /// For each record, the first of its chain, and the member before it.
    heads: Vec<(u32, u32)>,
    members: Vec<Member>,
    /// The first member of each chain.
    starts: Vec<u32>,
}

impl Chains {
    pub fn new(records: usize) -> Self {
        Self { heads: vec![(NONE, NONE); records], members: Vec::new(), starts: Vec::new() }
    }

    /// The first record of this one's chain, after which they are all named.
    #[inline]
    pub fn head(&self, index: usize) -> usize {
        index.min(self.heads[index].0 as usize)
    }

    /// Notes a record, whose mate follows after `distance` others.
    #[inline]
    pub fn add(&mut self, index: usize, offset: usize, end: i64, distance: Option<usize>) -> Result<(), Damage> {
        let (member, previous) = (self.members.len() as u32, self.heads[index].1);
        match (self.members.get_mut(previous as usize), distance) {
            (Some(previous), _) => previous.next = member,
            (None, Some(_)) => self.starts.push(member),
            (None, None) => return Ok(()),
        }
        self.members.push(Member { offset, end, next: NONE });
        if let Some(distance) = distance {
            let head = self.head(index) as u32;
            *self.heads.get_mut(index + 1 + distance).ok_or(Damage("its mate is past the end of the slice"))? =
                (head, member);
        }
        Ok(())
    }

    pub fn resolve(&self, bytes: &mut [u8], selection: &Selection) {
        let mut chain: Vec<(Member, Fixed)> = Vec::new();
        for &start in &self.starts {
            chain.clear();
            let mut next = start;
            while let Some(&member) = self.members.get(next as usize) {
                chain.push((member, Record::trusted(&bytes[member.offset..]).fixed()));
                next = member.next;
            }
            let left = chain.iter().map(|(_, fixed)| fixed.position).min().unwrap_or(0);
            let right = chain.iter().map(|(member, _)| member.end).max().unwrap_or(0);
            let is_tied = chain.iter().filter(|(_, fixed)| fixed.position == left).count() > 1;
            let on_one_contig = chain.iter().all(|(_, fixed)| fixed.contig == chain[0].1.contig && fixed.contig >= 0);
            let length = if on_one_contig { (right - i64::from(left)) as i32 } else { 0 };

            for (&(member, mut fixed), (_, mate)) in chain.iter().zip(chain[1..].iter().chain(&chain[..1])) {
                let is_left = fixed.position == left && (!is_tied || fixed.flags.contains(Flags::READ_1));
                let length = if (fixed.flags | mate.flags).contains(Flags::UNMAPPED) { 0 } else { length };
                fixed.template_length = if is_left { length } else { length.wrapping_neg() };
                (fixed.mate_contig, fixed.mate_position) = (mate.contig, mate.position);
                // Each of these bits of the mate is one place below the bit that tells of it.
                let told = (mate.flags & (Flags::UNMAPPED | Flags::REVERSE)).bits() << 1;
                fixed.flags |= Flags::PAIRED | Flags::from_bits_retain(told);
                selection.mask_fixed(&mut fixed);

                let record = &mut bytes[member.offset..][..offsets::NAME];
                record[offsets::FLAGS..][..2].copy_from_slice(&fixed.flags.bits().to_le_bytes());
                record[offsets::MATE_CONTIG..][..4].copy_from_slice(&fixed.mate_contig.to_le_bytes());
                record[offsets::MATE_POSITION..][..4].copy_from_slice(&fixed.mate_position.to_le_bytes());
                record[offsets::TEMPLATE_LENGTH..][..4].copy_from_slice(&fixed.template_length.to_le_bytes());
            }
        }
    }
}
