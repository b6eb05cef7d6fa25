//! Codes the records of an fqzcomp stream under given parameters, in both directions.

use super::block::Read;
use super::context::Tables;
use super::params::Params;
use crate::codec::Error;
use crate::codec::adaptive::{self, ByteModel, Decoder, Encoder, Job, Models, Portable, Search, Sink, SmallModel};
use crate::codec::varint::{Cursor, put_uint7};

const CONTEXTS: usize = 1 << 16;
/// The symbols handled at a time, within a long record.
const CHUNK: usize = 512;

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

/// Codes `reads`, whose values, lengths, selectors and flags must all be possible under `params`.
pub(super) fn encode(params: &Params, reads: &[Read<'_>], expected_len: usize) -> Vec<u8> {
    let len: usize = reads.iter().map(|read| read.values.len()).sum();
    let mut out = Vec::with_capacity(expected_len + expected_len / 8);
    put_uint7(&mut out, len as u32);
    params.write(&mut out);
    let mut sink = Sink::new(out);
    let skewed = adaptive::is_skewed(len, expected_len);
    adaptive::run(params.symbols(), Encode { params, reads, skewed, sink: &mut sink });
    sink.into_bytes()
}

struct Encode<'a> {
    params: &'a Params,
    reads: &'a [Read<'a>],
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
    fn run<const WIDTH: usize>(self, search: impl Search) {
        let Self { params, reads, skewed, sink } = self;
        let sets: Vec<_> = params
            .sets
            .iter()
            .map(|set| (set, Tables::new(set), symbols_by_value(set.quality_map.as_deref())))
            .collect();
        let mut coder = Encoder::new(sink);
        let mut models = Models::<WIDTH>::new(CONTEXTS, params.symbols());
        let mut record_models = RecordModels::new(params);
        let mut oriented = Vec::new();
        let mut steps = [(0u16, 0u8); CHUNK];
        for (index, read) in reads.iter().enumerate() {
            let (set, tables, symbols) = &sets[params.set_index(read.selector)];
            if params.max_selector > 0 {
                record_models.selector.encode(&mut coder, read.selector, false, search);
            }
            if index == 0 || !set.fixed_len {
                for (model, byte) in record_models.len.iter_mut().zip((read.values.len() as u32).to_le_bytes()) {
                    model.encode(&mut coder, byte, true, Portable);
                }
            }
            if params.reversal {
                record_models.reversed.encode(&mut coder, read.reversed.into(), false, search);
            }
            if set.dedup {
                record_models.duplicate.encode(&mut coder, read.duplicate.into(), false, search);
                if read.duplicate {
                    continue;
                }
            }
            let (mut walk, mut context) = tables.start(read.values.len(), read.selector);
            // Two loops, so that each has its state in registers.
            for chunk in read.oriented(&mut oriented).chunks(CHUNK) {
                for (step, &value) in steps.iter_mut().zip(chunk) {
                    let symbol = symbols[usize::from(value)];
                    *step = (context, symbol);
                    context = walk.next(symbol);
                }
                let steps = &steps[..chunk.len()];
                if skewed {
                    for &(context, symbol) in steps {
                        models.get(context.into()).encode(&mut coder, symbol, true, search);
                    }
                } else {
                    for &(context, symbol) in steps {
                        models.get(context.into()).encode(&mut coder, symbol, false, search);
                    }
                }
            }
        }
        coder.finish();
    }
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
    fn run<const WIDTH: usize>(self, search: impl Search) -> Self::Output {
        let Self { params, src, data } = self;
        let skewed = adaptive::is_skewed(data.len(), src.len());
        let tables: Vec<_> = params.sets.iter().map(Tables::new).collect();
        let mut coder = Decoder::new(src)?;
        let mut models = Models::<WIDTH>::new(CONTEXTS, params.symbols());
        let mut record_models = RecordModels::new(params);
        // A duplicate copies the values as they were coded, so records are turned round last.
        let mut reversed = Vec::new();
        let (mut start, mut len) = (0, 0);
        while start < data.len() {
            let selector = match params.max_selector {
                0 => 0,
                _ => record_models.selector.decode(&mut coder, false, search),
            };
            let set_index = params.set_index(selector);
            let set = params.sets.get(set_index).ok_or(Error::Corrupt("a selector has no parameters"))?;
            if start == 0 || !set.fixed_len {
                len = 0;
                for (byte, model) in record_models.len.iter_mut().enumerate() {
                    len |= usize::from(model.decode(&mut coder, true, Portable)) << (8 * byte);
                }
            }
            let is_reversed = params.reversal && record_models.reversed.decode(&mut coder, false, search) != 0;
            let is_duplicate = set.dedup && record_models.duplicate.decode(&mut coder, false, search) != 0;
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
                let (mut walk, mut context) = tables[set_index].start(len, selector);
                for chunk in data[start..start + len].chunks_mut(CHUNK) {
                    if skewed {
                        for symbol in chunk.iter_mut() {
                            *symbol = models.get(context.into()).decode(&mut coder, true, search);
                            context = walk.next(*symbol);
                        }
                    } else {
                        for symbol in chunk.iter_mut() {
                            *symbol = models.get(context.into()).decode(&mut coder, false, search);
                            context = walk.next(*symbol);
                        }
                    }
                    coder.check()?;
                    if let Some(map) = &set.quality_map {
                        unmap(chunk, map)?;
                    }
                }
            }
            start += len;
        }
        reversed.into_iter().for_each(|range| data[range.start as usize..range.end as usize].reverse());
        Ok(())
    }
}

fn unmap(symbols: &mut [u8], map: &[u8]) -> Result<(), Error> {
    for symbol in symbols {
        *symbol = *map.get(usize::from(*symbol)).ok_or(Error::Corrupt("a symbol is not in the quality map"))?;
    }
    Ok(())
}
