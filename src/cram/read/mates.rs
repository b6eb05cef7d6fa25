//! Works out the mate fields of linked records, as the last of each chain is read (section 10.4).

use std::num::NonZeroU32;

use super::selection::Selection;
use crate::bytes::{Append, Filler};
use crate::error::Damage;
use crate::record::view::{Fixed, Flags, offsets};

const NONE: u32 = u32::MAX;

/// A record that waits for its mate.
#[derive(Debug, Clone, Copy)]
struct Member {
    index: u32,
    /// Where the record is in the slice's bytes, unless it was passed over.
    offset: Option<NonZeroU32>,
    fixed: Fixed,
    end: i64,
    previous: u32,
    /// The first record of its chain.
    head: u32,
    is_settled: bool,
}

pub(super) struct Chains {
    /// For each record, the member that names it as its mate.
    named_by: Vec<u32>,
    members: Vec<Member>,
    /// The members before this one are all settled.
    first_waiting: usize,
    /// How many members that have bytes are not settled.
    pub incomplete: usize,
}

impl Chains {
    pub fn new(records: usize) -> Self {
        Self {
            named_by: vec![NONE; records],
            members: Vec::with_capacity(records / 2),
            first_waiting: 0,
            incomplete: 0,
        }
    }

    /// The first record of this one's chain, after which they are all named.
    #[inline]
    pub fn head(&self, index: usize) -> usize {
        self.members.get(self.named_by[index] as usize).map_or(index, |member| member.head as usize)
    }

    /// The first record whose bytes may still change, if there is one.
    pub fn first_waiting(&mut self) -> Option<usize> {
        self.first_waiting += self.members[self.first_waiting..].iter().take_while(|member| member.is_settled).count();
        self.members.get(self.first_waiting).map(|member| member.index as usize)
    }

    /// Notes a record that will start at `offset`, and whose mate follows after `distance` others.
    #[inline(always)]
    pub fn wait(
        &mut self,
        index: usize,
        offset: Option<usize>,
        fixed: Fixed,
        end: i64,
        distance: usize,
    ) -> Result<(), Damage> {
        let (previous, head) = (self.named_by[index], self.head(index) as u32);
        let mate =
            self.named_by.get_mut(index + 1 + distance).ok_or(Damage("its mate is past the end of the slice"))?;
        if std::mem::replace(mate, self.members.len() as u32) != NONE {
            return Err(Damage("its mate is also another record's"));
        }
        let offset = offset.and_then(|offset| NonZeroU32::new(offset as u32));
        self.incomplete += usize::from(offset.is_some());
        self.members.push(Member { index: index as u32, offset, fixed, end, previous, head, is_settled: false });
        Ok(())
    }

    /// If this record ends a chain, completes its fields, and those of the earlier members in `bytes`.
    #[inline(always)]
    pub fn settle(&mut self, index: usize, last: &mut Fixed, end: i64, bytes: &mut Filler, selection: &Selection) {
        let start = self.named_by[index];
        if start == NONE {
            return;
        }
        let (mut template, mut next) = (Template::of(last, end), start);
        while let Some(member) = self.members.get(next as usize) {
            template.add(&member.fixed, member.end);
            next = member.previous;
        }
        let (mut mate, mut next) = (*last, start);
        while let Some(member) = self.members.get_mut(next as usize) {
            if let Some(offset) = member.offset {
                let mut fixed = template.completed(member.fixed, &mate);
                selection.mask_fixed(&mut fixed);
                let record = &mut bytes.bytes_mut()[offset.get() as usize..][..offsets::NAME];
                record[offsets::FLAGS..][..2].copy_from_slice(&fixed.flags.bits().to_le_bytes());
                record[offsets::MATE_CONTIG..][..4].copy_from_slice(&fixed.mate_contig.to_le_bytes());
                record[offsets::MATE_POSITION..][..4].copy_from_slice(&fixed.mate_position.to_le_bytes());
                record[offsets::TEMPLATE_LENGTH..][..4].copy_from_slice(&fixed.template_length.to_le_bytes());
                self.incomplete -= 1;
            }
            (mate, next, member.is_settled) = (member.fixed, member.previous, true);
        }
        *last = template.completed(*last, &mate);
    }
}

/// What a chain covers.
struct Template {
    /// -1 if its records are on several.
    contig: i32,
    left: i32,
    right: i64,
    is_left_shared: bool,
}

impl Template {
    #[inline]
    fn of(fixed: &Fixed, end: i64) -> Self {
        Self { contig: fixed.contig, left: fixed.position, right: end, is_left_shared: false }
    }

    #[inline]
    fn add(&mut self, fixed: &Fixed, end: i64) {
        self.contig = if fixed.contig == self.contig { self.contig } else { -1 };
        self.is_left_shared = fixed.position == self.left || (self.is_left_shared && fixed.position > self.left);
        (self.left, self.right) = (self.left.min(fixed.position), self.right.max(end));
    }

    #[inline]
    fn completed(&self, fixed: Fixed, mate: &Fixed) -> Fixed {
        let has_length = self.contig >= 0 && !(fixed.flags | mate.flags).contains(Flags::UNMAPPED);
        let length = if has_length { (self.right - i64::from(self.left)) as i32 } else { 0 };
        let is_left = fixed.position == self.left && (!self.is_left_shared || fixed.flags.contains(Flags::READ_1));
        // Each of these bits of the mate is one place below the bit that tells of it.
        let told = Flags::from_bits_retain((mate.flags & (Flags::UNMAPPED | Flags::REVERSE)).bits() << 1);
        Fixed {
            flags: fixed.flags | Flags::PAIRED | told,
            mate_contig: mate.contig,
            mate_position: mate.position,
            template_length: if is_left { length } else { length.wrapping_neg() },
            ..fixed
        }
    }
}
