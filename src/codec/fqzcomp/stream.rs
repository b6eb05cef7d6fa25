//! Codes the records of an fqzcomp stream under given parameters, in both directions.

use super::block::Read;
use super::context::{CHUNK, Tables, Walk};
use super::params::Params;
use crate::codec::Error;
use crate::codec::adaptive::{self, ByteModel, Decoder, Encoder, Job, Kernel, Models, Portable, Sink, SmallModel};
use crate::codec::varint::{Cursor, put_uint7};

/// The models of what is said once for each record.
struct RecordModels {
    selector: ByteModel,
    len: [ByteModel; 4],
    reversed: SmallModel,
    duplicate: SmallModel,
}

impl RecordModels {
    fn new(params: &Params) -> Self {
        Self {
            selector: ByteModel::new(usize::from(params.max_selector) + 1),
            len: std::array::from_fn(|_| ByteModel::new(256)),
            reversed: SmallModel::new(2),
            duplicate: SmallModel::new(2),
        }
    }
}

fn models_for<'a, const WIDTH: usize>(
    params: &Params,
    tables: impl IntoIterator<Item = &'a Tables>,
    len: usize,
) -> Models<WIDTH> {
    let contexts = tables.into_iter().map(|tables| tables.contexts(params.max_selector)).max();
    Models::new(contexts.unwrap_or(0), params.symbols(), len)
}

/// Codes `reads`, whose values, lengths, selectors and flags must all be possible under `params`.
pub(super) fn encode(params: &Params, reads: &[Read<'_>], expected_len: usize) -> Vec<u8> {
    let len: usize = reads.iter().map(|read| read.values.len()).sum();
    let mut out = Vec::with_capacity(expected_len + expected_len / 8);
    put_uint7(&mut out, len as u32);
    params.write(&mut out);
    let mut sink = Sink::new(out);
    let skewed = adaptive::is_skewed(len, expected_len);
    adaptive::run(params.symbols(), Encode { params, reads, len, skewed, sink: &mut sink });
    sink.into_bytes()
}

struct Encode<'a> {
    params: &'a Params,
    reads: &'a [Read<'a>],
    len: usize,
    skewed: bool,
    sink: &'a mut Sink,
}

/// The symbol of each value.
fn symbols_by_value(quality_map: Option<&[u8]>) -> [u8; 256] {
    let mut symbols = std::array::from_fn(|value| value as u8);
    for (symbol, &value) in quality_map.unwrap_or_default().iter().enumerate() {
        symbols[usize::from(value)] = symbol as u8;
    }
    symbols
}

impl Job for Encode<'_> {
    type Output = ();

    #[inline(always)]
    fn run<const WIDTH: usize>(self, kernel: impl Kernel) {
        let Self { params, reads, len, skewed, sink } = self;
        let sets: Vec<_> = params
            .sets
            .iter()
            .map(|set| (set, Tables::new(set), symbols_by_value(set.quality_map.as_deref())))
            .collect();
        let mut coder = Encoder::new(sink);
        let mut models = models_for::<WIDTH>(params, sets.iter().map(|(_, tables, _)| tables), len);
        let mut record_models = RecordModels::new(params);
        let mut oriented = Vec::new();
        let mut steps = [(0u16, 0u8); CHUNK];
        for (index, read) in reads.iter().enumerate() {
            let (set, tables, symbols) = &sets[params.set_index(read.selector)];
            if params.max_selector > 0 {
                record_models.selector.encode(&mut coder, read.selector, false, kernel);
            }
            if index == 0 || !set.fixed_len {
                for (model, byte) in record_models.len.iter_mut().zip((read.values.len() as u32).to_le_bytes()) {
                    model.encode(&mut coder, byte, true, Portable);
                }
            }
            if params.reversal {
                record_models.reversed.encode(&mut coder, read.reversed.into(), false, kernel);
            }
            if set.dedup {
                record_models.duplicate.encode(&mut coder, read.duplicate.into(), false, kernel);
                if read.duplicate {
                    continue;
                }
            }
            let mut walk = tables.start(read.values.len(), read.selector);
            // Two loops, so that each has its state in registers.
            for chunk in read.oriented(&mut oriented).chunks(CHUNK) {
                let steps = &mut steps[..chunk.len()];
                walk = find_steps(walk, chunk, symbols, steps);
                coder = match skewed {
                    true => encode_steps::<WIDTH, true>(coder, &mut models, steps, kernel),
                    false => encode_steps::<WIDTH, false>(coder, &mut models, steps, kernel),
                };
            }
        }
        coder.finish();
    }
}

/// Fills `steps` with the context and symbol of each of `values`.
#[inline(never)]
fn find_steps<'a>(mut walk: Walk<'a>, values: &[u8], symbols: &[u8; 256], steps: &mut [(u16, u8)]) -> Walk<'a> {
    let positions = walk.take_positions(values.len());
    for ((step, &value), &position) in steps.iter_mut().zip(values).zip(positions) {
        *step = (walk.context, symbols[usize::from(value)]);
        walk.pass(step.1, position);
    }
    walk
}

#[inline(always)]
fn encode_steps<'a, const WIDTH: usize, const SKEWED: bool>(
    coder: Encoder<'a>,
    models: &mut Models<WIDTH>,
    steps: &[(u16, u8)],
    kernel: impl Kernel,
) -> Encoder<'a> {
    kernel.apart(
        #[inline(always)]
        move || {
            let mut coder = coder;
            for &(context, symbol) in steps {
                models.get(context.into()).encode(&mut coder, symbol, SKEWED, kernel);
            }
            coder
        },
    )
}

pub(super) fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    let mut src = Cursor::new(src);
    let len = src.decoded_len(max_len)?;
    let params = Params::read(&mut src)?;
    let mut data = vec![0; len];
    adaptive::run(params.symbols(), Decode { params: &params, src: src.rest(), data: &mut data })?;
    Ok(data)
}

struct Decode<'a> {
    params: &'a Params,
    src: &'a [u8],
    data: &'a mut [u8],
}

impl Job for Decode<'_> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn run<const WIDTH: usize>(self, kernel: impl Kernel) -> Self::Output {
        let Self { params, src, data } = self;
        let skewed = adaptive::is_skewed(data.len(), src.len());
        let tables: Vec<_> = params.sets.iter().map(Tables::new).collect();
        let mut coder = Decoder::new(src)?;
        let mut models = models_for::<WIDTH>(params, &tables, data.len());
        let mut record_models = RecordModels::new(params);
        // A duplicate copies the values as they were coded, so records are turned round last.
        let mut reversed = Vec::new();
        let (mut start, mut len) = (0, 0);
        while start < data.len() {
            let selector = match params.max_selector {
                0 => 0,
                _ => record_models.selector.decode(&mut coder, false, kernel),
            };
            let set_index = params.set_index(selector);
            let set = params.sets.get(set_index).ok_or(Error::Corrupt("a selector has no parameters"))?;
            if start == 0 || !set.fixed_len {
                len = 0;
                for (byte, model) in record_models.len.iter_mut().enumerate() {
                    len |= usize::from(model.decode(&mut coder, true, Portable)) << (8 * byte);
                }
            }
            let is_reversed = params.reversal && record_models.reversed.decode(&mut coder, false, kernel) != 0;
            let is_duplicate = set.dedup && record_models.duplicate.decode(&mut coder, false, kernel) != 0;
            coder.check()?;
            if len == 0 || len > data.len() - start {
                return Err(Error::Corrupt("a record's length does not fit the data's"));
            }
            if is_reversed && len > 1 {
                reversed.push(start as u32..(start + len) as u32);
            }
            if is_duplicate {
                let from = start.checked_sub(len).ok_or(Error::Corrupt("a duplicate has no record before it"))?;
                data.copy_within(from..start, start);
            } else {
                let mut walk = tables[set_index].start(len, selector);
                for chunk in data[start..start + len].chunks_mut(CHUNK) {
                    (coder, walk) = match skewed {
                        true => decode_values::<WIDTH, true>((coder, walk), &mut models, chunk, kernel),
                        false => decode_values::<WIDTH, false>((coder, walk), &mut models, chunk, kernel),
                    };
                    coder.check()?;
                }
            }
            start += len;
        }
        reversed.into_iter().for_each(|range| data[range.start as usize..range.end as usize].reverse());
        Ok(())
    }
}

#[inline(always)]
fn decode_values<'a, 'b, const WIDTH: usize, const SKEWED: bool>(
    state: (Decoder<'a>, Walk<'b>),
    models: &mut Models<WIDTH>,
    values: &mut [u8],
    kernel: impl Kernel,
) -> (Decoder<'a>, Walk<'b>) {
    kernel.apart(
        #[inline(always)]
        move || {
            let (mut coder, mut walk) = state;
            let positions = walk.take_positions(values.len());
            for (value, &position) in values.iter_mut().zip(positions) {
                let model = models.get(walk.context.into());
                // In a run, the next context can be found without waiting for this symbol.
                if SKEWED && model.decode_if(&mut coder, walk.previous) {
                    *value = walk.value_of(walk.previous);
                    walk.pass(walk.previous, position);
                    continue;
                }
                let symbol = model.decode(&mut coder, SKEWED, kernel);
                *value = walk.value_of(symbol);
                walk.pass(symbol, position);
            }
            (coder, walk)
        },
    )
}
