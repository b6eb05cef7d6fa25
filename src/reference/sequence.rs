//! One contig's bases, wherever they are kept.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::store::Store;
use crate::error::{Error, Result};

/// Bases are read this many at a time, so that they are still in the cache when they are used.
const STEP: u64 = 128 << 10;

/// Where a contig's lines are in a file: the last four columns of a `.fai`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Layout {
    pub len: u64,
    pub offset: u64,
    pub line_bases: u64,
    pub line_bytes: u64,
}

impl Layout {
    pub fn unbroken(offset: u64, len: u64) -> Self {
        Self { len, offset, line_bases: len, line_bytes: len }
    }

    /// One past the byte of the last base. `None` if no file could be laid out so.
    pub fn end(self) -> Option<u64> {
        let Some(last) = self.len.checked_sub(1) else { return Some(self.offset) };
        let lines = last.checked_div(self.line_bases)?.checked_mul(self.line_bytes)?;
        (self.line_bytes.checked_sub(self.line_bases)? <= 2).then_some(())?;
        self.offset.checked_add(lines)?.checked_add(last % self.line_bases + 1)
    }

    fn offset_of(self, base: u64) -> u64 {
        self.offset + base / self.line_bases * self.line_bytes + base % self.line_bases
    }
}

#[derive(Clone)]
pub(crate) struct Sequence {
    store: Arc<Store>,
    layout: Layout,
    path: Option<Arc<Path>>,
}

impl Sequence {
    pub(super) fn new(store: Arc<Store>, layout: Layout, path: Option<Arc<Path>>) -> Self {
        Self { store, layout, path }
    }

    pub fn in_memory(bases: Arc<dyn AsRef<[u8]> + Send + Sync>) -> Self {
        let layout = Layout::unbroken(0, (*bases).as_ref().len() as u64);
        Self::new(Arc::new(Store::Memory(bases)), layout, None)
    }

    pub fn len(&self) -> u64 {
        self.layout.len
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Where the bases come from, for a message.
    pub fn origin(&self) -> String {
        self.path().map_or("the given reference".into(), |path| path.display().to_string())
    }

    /// Appends the bases of `range` that the contig has, in upper case.
    pub fn append(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        out.reserve(range.end.min(self.len()).saturating_sub(range.start) as usize);
        self.steps(range).try_for_each(|step| self.append_step(step, out))
    }

    fn steps(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let end = range.end.min(self.len());
        (range.start..end).step_by(STEP as usize).map(move |start| start..end.min(start + STEP))
    }

    fn append_step(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let (layout, start) = (self.layout, out.len());
        let first = layout.offset_of(range.start);
        out.resize(start + (layout.offset_of(range.end - 1) + 1 - first) as usize, 0);
        self.store.read_at(first, &mut out[start..]).map_err(|error| error.at(self.origin()))?;

        let line_end = (layout.line_bytes - layout.line_bases) as usize;
        let mut kept = start + (layout.line_bases - range.start % layout.line_bases).min(STEP + 1) as usize;
        let (mut next, mut lines_fit) = (kept + line_end, true);
        while line_end > 0 && next < out.len() {
            let len = (layout.line_bases as usize).min(out.len() - next);
            lines_fit &= out[next - 1] == b'\n';
            move_line(out, next..next + len, kept);
            (kept, next) = (kept + len, next + len + line_end);
        }
        out.truncate(start + (range.end - range.start) as usize);

        if !lines_fit || !out[start..].chunks_mut(2048).all(to_upper_case) {
            let origin = self.origin();
            return Err(Error::Reference(format!(
                "{origin}: more than bases lie where bases should; is its .fai stale?"
            )));
        }
        Ok(())
    }
}

/// Lines of the usual lengths move in two overlapping halves, with no call.
#[inline(always)]
fn move_line(bytes: &mut [u8], line: Range<usize>, to: usize) {
    fn in_halves<const N: usize>(bytes: &mut [u8], line: Range<usize>, to: usize) -> Option<()> {
        let halves = (*bytes[line.clone()].first_chunk::<N>()?, *bytes[line.clone()].last_chunk::<N>()?);
        let target = &mut bytes[to..to + line.len()];
        *target.first_chunk_mut()? = halves.0;
        *target.last_chunk_mut()? = halves.1;
        Some(())
    }
    if line.len() > 96 || in_halves::<48>(bytes, line.clone(), to).is_none() {
        bytes.copy_within(line, to);
    }
}

/// Says whether they can all be bases.
fn to_upper_case(bases: &mut [u8]) -> bool {
    let (least, most) = bases.iter().fold((u8::MAX, 0), |(least, most), &base| (least.min(base), most.max(base)));
    if least >= b'A' && most <= b'Z' {
        return true;
    }
    let mut stray = false;
    for base in bases {
        stray |= !base.is_ascii_graphic() | (*base == b'>');
        base.make_ascii_uppercase();
    }
    !stray
}
