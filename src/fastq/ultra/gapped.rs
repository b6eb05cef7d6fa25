//! Aligns a read that has insertions and deletions: a chain of seeds, joined by the fewest edits.

/// In what it takes to store one base. Where reads need this aligner edits are dense, and so cheap.
const EDIT_COST: i32 = 5;
/// Between two seeds. The time grows with its square.
const MOST_EDITS: i32 = 96;
/// How far ahead a chain looks before it leaves its diagonal, which a tandem repeat would tempt it to.
const LOOK_AHEAD: usize = 6;
const UNREACHED: i32 = -2;

/// An insertion, or a deletion if `len` is negative, before the read's base `at`.
#[derive(Debug, Clone, Copy)]
pub(in crate::fastq) struct Gap {
    pub at: u32,
    pub len: i32,
}

/// A seed that a read shares with the reference. The read is turned to the reference's strand.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Anchor {
    pub is_reverse: bool,
    /// Where the read would start if it had no gaps.
    pub diagonal: i32,
    pub offset: i32,
}

/// The most anchors that lie near one diagonal, in the order of the read. There must be some.
pub(super) fn best_band(anchors: &mut [Anchor], read_len: usize) -> &[Anchor] {
    anchors.sort_unstable();
    let width = 16 + read_len as i32 / 32;
    let (mut best, mut first) = (0..0, 0);
    for (last, anchor) in anchors.iter().enumerate() {
        while anchors[first].is_reverse != anchor.is_reverse || anchor.diagonal - anchors[first].diagonal > width {
            first += 1;
        }
        if last + 1 - first > best.len() {
            best = first..last + 1;
        }
    }
    let band = &mut anchors[best];
    band.sort_unstable_by_key(|anchor| (anchor.offset, anchor.diagonal));
    band
}

#[derive(Debug, Default)]
pub(super) struct Aligner {
    /// Of the last alignment.
    pub gaps: Vec<Gap>,
    /// For each number of edits, and each diagonal that those can reach: how far into the read they get.
    fronts: Vec<i32>,
}

impl Aligner {
    /// Gives the bases that aligning along `band` saves, and the offsets that it covers. It starts on the diagonal of
    /// the first anchor.
    pub fn align(&mut self, read: &[u8], reference: &[u8], band: &[Anchor]) -> (i32, (u32, u32)) {
        self.gaps.clear();
        let place = |anchor: Anchor| (anchor.offset as usize, (anchor.diagonal + anchor.offset) as usize);
        let (mut last, mut cost) = (band[0], 0);
        for (index, &next) in band.iter().enumerate() {
            let (from, to) = (place(last), place(next));
            let returns = || band[index..].iter().take(LOOK_AHEAD).any(|later| later.diagonal == last.diagonal);
            if to.0 > from.0 && to.1 > from.1 && (next.diagonal == last.diagonal || !returns()) {
                cost += self.join(&read[from.0..to.0], &reference[from.1..to.1], last.offset);
                last = next;
            }
        }
        let (first, last) = (place(band[0]), place(last));
        let before = read[..first.0].iter().rev().zip(reference[..first.1].iter().rev());
        let start = first.0 - before.take_while(|(ours, theirs)| ours == theirs).count();
        let end = last.0 + shared_len(&read[last.0..], &reference[last.1..]);
        ((end - start) as i32 - cost, (start as u32, end as u32))
    }

    /// Adds the gaps that turn `theirs` into `ours`, which starts at `offset` of the read, and gives the cost.
    fn join(&mut self, ours: &[u8], theirs: &[u8], offset: i32) -> i32 {
        if ours == theirs {
            return 0;
        }
        let lens = (ours.len() as i32, theirs.len() as i32);
        self.fronts.clear();
        for edits in 0..=MOST_EDITS.min(2 + lens.0 / EDIT_COST) {
            for diagonal in -edits..=edits {
                let start = if edits == 0 { Some(0) } else { self.step(edits, diagonal, lens).map(|step| step.0) };
                let slide = |at: i32| at + shared_len(&ours[at as usize..], &theirs[(at + diagonal) as usize..]) as i32;
                self.fronts.push(start.map_or(UNREACHED, slide));
            }
            if self.front(edits, lens.1 - lens.0) == lens.0 {
                self.trace_back(edits, lens, offset);
                return edits * EDIT_COST;
            }
        }
        self.gaps.push(Gap { at: offset as u32, len: lens.0 });
        self.gaps.push(Gap { at: (offset + lens.0) as u32, len: -lens.1 });
        lens.0 + 2 * EDIT_COST
    }

    #[inline]
    fn front(&self, edits: i32, diagonal: i32) -> i32 {
        if diagonal.abs() <= edits { self.fronts[(edits * edits + edits + diagonal) as usize] } else { UNREACHED }
    }

    /// The furthest offset on `diagonal` just after the last of these edits, and the diagonal that it came from.
    #[inline]
    fn step(&self, edits: i32, diagonal: i32, lens: (i32, i32)) -> Option<(i32, i32)> {
        let (mut best, furthest) = ((-1, diagonal), lens.0.min(lens.1 - diagonal));
        for (from, bases) in [(diagonal, 1), (diagonal - 1, 0), (diagonal + 1, 1)] {
            let at = self.front(edits - 1, from) + bases;
            if at > best.0 && at <= furthest {
                best = (at, from);
            }
        }
        (best.0 >= 0).then_some(best)
    }

    fn trace_back(&mut self, edits: i32, lens: (i32, i32), offset: i32) {
        let (first, mut diagonal) = (self.gaps.len(), lens.1 - lens.0);
        for edits in (1..=edits).rev() {
            let (at, from) = self.step(edits, diagonal, lens).expect("the end was reached by steps");
            let len = from - std::mem::replace(&mut diagonal, from);
            let gap = Gap { at: (offset + at - len.max(0)) as u32, len };
            match self.gaps[first..].last_mut() {
                _ if len == 0 => {}
                Some(next) if next.len.signum() == len && next.at == (offset + at) as u32 => {
                    *next = Gap { len: next.len + len, ..gap };
                }
                _ => self.gaps.push(gap),
            }
        }
        self.gaps[first..].reverse();
    }
}

fn shared_len(first: &[u8], second: &[u8]) -> usize {
    first.iter().zip(second).take_while(|(first, second)| first == second).count()
}
