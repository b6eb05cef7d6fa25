//! The range codec's four models: order 0 or 1, each with or without run lengths.

use super::Flags;
use crate::codec::Error;
use crate::codec::adaptive::{self, Decoder, Encoder, Job, Kernel, Models, Sink, SmallModel};
use crate::codec::varint::Cursor;

/// A run's length is a sum of parts, and a part this large says that another follows.
pub(super) const FULL_PART: usize = 3;
/// The first part's context is the symbol; the second has this one, and all later parts the next.
pub(super) const SECOND_PART: usize = 256;
pub(super) const RUN_CONTEXTS: usize = SECOND_PART + 2;
/// The bytes decoded between checks that the input has not run out.
const CHECK_INTERVAL: usize = 4096;

/// Calls `visit` with the context and value of each part of a run of `symbol` that has `extra` further copies.
#[inline(always)]
pub(super) fn for_each_part(symbol: u8, mut extra: usize, mut visit: impl FnMut(usize, u8)) {
    let mut context = usize::from(symbol);
    loop {
        let part = extra.min(FULL_PART);
        visit(context, part as u8);
        if part < FULL_PART {
            return;
        }
        extra -= part;
        context = next_part_context(context);
    }
}

fn next_part_context(context: usize) -> usize {
    SECOND_PART + usize::from(context >= SECOND_PART)
}

#[derive(Clone, Copy)]
struct Shape {
    symbols: usize,
    /// Applied to the previous symbol, it gives the context.
    context_mask: u8,
    runs: bool,
    skewed: bool,
}

impl Shape {
    fn new(symbols: usize, flags: Flags, skewed: bool) -> Self {
        let context_mask = if flags.contains(Flags::ORDER_1) { u8::MAX } else { 0 };
        Self { symbols, context_mask, runs: flags.contains(Flags::RLE), skewed }
    }
}

/// Appends the coded form of `data` to `out`.
pub(super) fn encode(data: &[u8], flags: Flags, skewed: bool, mut out: Vec<u8>) -> Vec<u8> {
    let symbols = usize::from(data.iter().copied().max().unwrap_or(0)) + 1;
    // 256 is written as 0.
    out.push(symbols as u8);
    let mut sink = Sink::new(out);
    adaptive::run(symbols, Encode { data, shape: Shape::new(symbols, flags, skewed), sink: &mut sink });
    sink.into_bytes()
}

struct Encode<'a> {
    data: &'a [u8],
    shape: Shape,
    sink: &'a mut Sink,
}

impl Job for Encode<'_> {
    type Output = ();

    #[inline(always)]
    fn run<const WIDTH: usize>(self, kernel: impl Kernel) {
        let Shape { symbols, context_mask, runs, skewed } = self.shape;
        let mut coder = Encoder::new(self.sink);
        let mut models = Models::<WIDTH>::new(if context_mask == 0 { 1 } else { symbols }, symbols, self.data.len());
        if runs {
            let mut context = 0;
            let mut parts = vec![SmallModel::new(FULL_PART + 1); RUN_CONTEXTS];
            for run in self.data.chunk_by(u8::eq) {
                models.get(context).encode(&mut coder, run[0], false, kernel);
                context = usize::from(run[0] & context_mask);
                for_each_part(
                    run[0],
                    run.len() - 1,
                    #[inline(always)]
                    |context, part| parts[context].encode(&mut coder, part, true, kernel),
                );
            }
            coder.finish();
        } else if skewed {
            encode_symbols::<WIDTH, true>(coder, models, context_mask, self.data, kernel);
        } else {
            encode_symbols::<WIDTH, false>(coder, models, context_mask, self.data, kernel);
        }
    }
}

#[inline(always)]
fn encode_symbols<const WIDTH: usize, const SKEWED: bool>(
    coder: Encoder<'_>,
    models: Models<WIDTH>,
    context_mask: u8,
    data: &[u8],
    kernel: impl Kernel,
) {
    kernel.apart(
        #[inline(always)]
        move || {
            let (mut coder, mut models, mut context) = (coder, models, 0);
            for &symbol in data {
                models.get(context).encode(&mut coder, symbol, SKEWED, kernel);
                context = usize::from(symbol & context_mask);
            }
            coder.finish();
        },
    );
}

pub(super) fn decode(mut src: Cursor<'_>, flags: Flags, len: usize) -> Result<Vec<u8>, Error> {
    let symbols = usize::from(src.u8()?.wrapping_sub(1)) + 1;
    // With few models, all in cache, a wrong branch is soon put right, so it pays on less skewed data too.
    let shape = Shape::new(symbols, flags, adaptive::is_skewed(len + len / 2, src.rest().len()));
    let mut data = vec![0; len];
    adaptive::run(symbols, Decode { src: src.rest(), shape, data: &mut data })?;
    Ok(data)
}

struct Decode<'a> {
    src: &'a [u8],
    shape: Shape,
    data: &'a mut [u8],
}

impl Job for Decode<'_> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn run<const WIDTH: usize>(self, kernel: impl Kernel) -> Self::Output {
        let Shape { symbols, context_mask, runs, skewed } = self.shape;
        let mut coder = Decoder::new(self.src)?;
        let mut models = Models::<WIDTH>::new(if context_mask == 0 { 1 } else { symbols }, symbols, self.data.len());
        if runs {
            let mut context = 0;
            let mut parts = vec![SmallModel::new(FULL_PART + 1); RUN_CONTEXTS];
            let mut rest = self.data;
            while let Some(first) = rest.split_off_first_mut() {
                let symbol = models.get(context).decode(&mut coder, false, kernel);
                *first = symbol;
                context = usize::from(symbol & context_mask);
                let mut part_context = usize::from(symbol);
                loop {
                    let part = usize::from(parts[part_context].decode(&mut coder, true, kernel));
                    coder.check()?;
                    match rest.first_chunk_mut() {
                        Some(room) => *room = [symbol; FULL_PART],
                        None => rest.fill(symbol),
                    }
                    rest.split_off_mut(..part).ok_or(Error::Corrupt("a run passes the end of the data"))?;
                    if part < FULL_PART {
                        break;
                    }
                    part_context = next_part_context(part_context);
                }
            }
            coder.check()
        } else if skewed {
            decode_symbols::<WIDTH, true>(coder, models, context_mask, self.data, kernel)
        } else {
            decode_symbols::<WIDTH, false>(coder, models, context_mask, self.data, kernel)
        }
    }
}

#[inline(always)]
fn decode_symbols<const WIDTH: usize, const SKEWED: bool>(
    coder: Decoder<'_>,
    models: Models<WIDTH>,
    context_mask: u8,
    data: &mut [u8],
    kernel: impl Kernel,
) -> Result<(), Error> {
    kernel.apart(
        #[inline(always)]
        move || {
            let (mut coder, mut models, mut context) = (coder, models, 0);
            for chunk in data.chunks_mut(CHECK_INTERVAL) {
                if context_mask == 0 {
                    let model = models.get(0);
                    for place in chunk {
                        *place = model.decode(&mut coder, SKEWED, kernel);
                    }
                } else {
                    for place in chunk {
                        let symbol = models.get(context).decode(&mut coder, SKEWED, kernel);
                        (*place, context) = (symbol, symbol.into());
                    }
                }
                coder.check()?;
            }
            Ok(())
        },
    )
}
