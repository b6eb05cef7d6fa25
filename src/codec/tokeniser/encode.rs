//! Turns columns of tokens into the streams of each position.

use super::columns::{self, Column};
use super::links::{self, Comparison, Link, Mode};
use super::names::Names;
use super::streams::{self, Position};
use super::{Entropy, Kind};
use crate::codec::varint::stored_len;
use crate::codec::{Error, Level};

/// With no `entropy`, it is chosen to suit the streams.
pub(super) fn encode(input: &[u8], entropy: Option<Entropy>, level: Level) -> Result<Vec<u8>, Error> {
    stored_len(input)?;
    let names = Names::split(input, true)?;
    let shared = encode_names(input, &names, entropy, level)?;
    // Among few distinct strings, the distance to a duplicate can cost more than the string.
    if names.rows.len() * 3 < names.all.len() && shared.len() * 64 > names.all.len() {
        let spelled = encode_names(input, &Names::split(input, false)?, entropy, level)?;
        return Ok(std::cmp::min_by_key(shared, spelled, Vec::len));
    }
    Ok(shared)
}

fn encode_names(input: &[u8], names: &Names, entropy: Option<Entropy>, level: Level) -> Result<Vec<u8>, Error> {
    let columns = columns::split(input, &names.rows);
    let encode = |comparison: Comparison| {
        let mut positions = vec![link_streams(names, &comparison.links)];
        let modes = columns.iter().zip(comparison.modes);
        positions.extend(modes.map(|(column, mode)| token_streams(column, mode, &comparison.links)));

        let entropy = entropy.unwrap_or_else(|| streams::entropy_for(&positions));
        let mut out = Vec::new();
        out.extend((input.len() as u32).to_le_bytes());
        out.extend((names.all.len() as u32).to_le_bytes());
        out.push((entropy == Entropy::Range).into());
        streams::write(&positions, entropy, level, &mut out).map(|()| out)
    };
    let streams: Vec<_> = links::choose(names, &columns, level).map(encode).collect::<Result<_, _>>()?;
    Ok(streams.into_iter().min_by_key(Vec::len).unwrap_or_default())
}

fn link_streams(names: &Names, links: &[Link]) -> Position {
    let mut streams = Position::default();
    let kinds = names.all.iter().map(|name| if name.duplicate_distance > 0 { Kind::Dup } else { Kind::Diff } as u8);
    streams[Kind::Type as usize] = kinds.collect();
    streams[Kind::Diff as usize] =
        Vec::from_iter(links.iter().map(|link| link.distance.to_le_bytes())).into_flattened();
    // Which names are duplicates is unpredictable, so each distance is written, and the next overwrites a zero.
    let (mut distances, mut count) = (vec![[0; 4]; names.all.len() - names.rows.len() + 1], 0);
    for name in &names.all {
        distances[count] = name.duplicate_distance.to_le_bytes();
        count += usize::from(name.duplicate_distance > 0);
    }
    distances.pop();
    streams[Kind::Dup as usize] = distances.into_flattened();
    streams
}

fn token_streams(column: &Column<'_>, mode: Mode, links: &[Link]) -> Position {
    let mut streams = Position::default();
    let mut types = Vec::with_capacity(links.len());
    if let Some(token) = column.tokens.last().filter(|token| matches!(token.kind, Kind::Digits | Kind::Padded)) {
        streams[token.kind as usize].reserve(4 * column.tokens.len());
    }
    for (&token, link) in column.tokens.iter().zip(links) {
        let earlier = link.token(column);
        let kind = mode.kind(token, earlier);
        let values = &mut streams[kind as usize];
        match kind {
            Kind::Nop => continue,
            Kind::Digits => values.extend_from_slice(&token.value.to_le_bytes()),
            Kind::Padded => {
                values.extend_from_slice(&token.value.to_le_bytes());
                streams[Kind::Width as usize].push(token.width);
            }
            Kind::Delta | Kind::PaddedDelta => values.push((token.value - earlier.value) as u8),
            Kind::Char => values.push(token.value as u8),
            Kind::String => {
                values.extend_from_slice(column.strings[token.value as usize]);
                values.push(0);
            }
            _ => {}
        }
        types.push(kind as u8);
    }
    if let [token] = column.tokens[..] {
        types.resize(links.len(), mode.kind(token, token) as u8);
    }
    streams[Kind::Type as usize] = types;
    streams
}
