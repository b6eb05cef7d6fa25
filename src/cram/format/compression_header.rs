//! The compression header: what a container preserves, and the encoding of each series and tag (section 8.4).

use super::encoding::{Encoding, Source};
use super::integers::{Cursor, Put};
use super::limits::MAX_COMPRESSION_HEADER_ITEMS;
use super::series::Series;
use crate::error::Damage;

/// A tag's two letters and its BAM type.
pub(crate) type TagKey = [u8; 3];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct CompressionHeader {
    pub has_names: bool,
    pub position_deltas: bool,
    pub needs_reference: bool,
    pub substitutions: [u8; 5],
    /// Each list of tags that a record can have.
    pub tag_lines: Vec<Vec<TagKey>>,
    pub series: [Encoding; Series::COUNT],
    pub tags: Vec<(TagKey, Encoding)>,
}

impl Default for CompressionHeader {
    fn default() -> Self {
        Self {
            has_names: true,
            position_deltas: true,
            needs_reference: true,
            substitutions: [0x1B; 5],
            tag_lines: Vec::new(),
            series: Default::default(),
            tags: Vec::new(),
        }
    }
}

const TOO_MANY: Damage = Damage("the compression header lists more tags than the limit allows");

impl CompressionHeader {
    pub fn encoding(&self, series: Series) -> &Encoding {
        &self.series[series as usize]
    }

    /// Whether any series or tag is kept in this external block.
    pub fn refers_to(&self, block: i32) -> bool {
        let mut encodings = self.series.iter().chain(self.tags.iter().map(|(_, encoding)| encoding));
        encodings.any(|encoding| encoding.sources().contains(&Source::External(block)))
    }

    pub fn read(bytes: &[u8]) -> Result<Self, Damage> {
        let mut cursor = Cursor(bytes);
        let mut header = Self::default();

        let mut map = cursor.sized()?;
        for _ in 0..map.size()? {
            match &map.array()? {
                b"RN" => header.has_names = map.byte()? != 0,
                b"AP" => header.position_deltas = map.byte()? != 0,
                b"RR" => header.needs_reference = map.byte()? != 0,
                b"SM" => header.substitutions = map.array()?,
                b"TD" => header.tag_lines = read_tag_lines(map.sized()?)?,
                // Early writers left one-byte flags of their own here.
                _ => drop(map.byte()?),
            }
        }

        let mut map = cursor.sized()?;
        for _ in 0..map.size()? {
            if let Some(series) = Series::from_key(map.take(2)?) {
                header.series[series as usize] = Encoding::read(&mut map)?;
            } else {
                map.itf8()?;
                map.sized()?;
            }
        }

        let mut map = cursor.sized()?;
        let count = map.size()?;
        if count > MAX_COMPRESSION_HEADER_ITEMS {
            return Err(TOO_MANY);
        }
        for _ in 0..count {
            let [_, key @ ..] = map.itf8()?.to_be_bytes();
            header.tags.push((key, Encoding::read(&mut map)?));
        }
        Ok(header)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();

        let mut map = vec![5];
        for (key, value) in [(b"RN", self.has_names), (b"AP", self.position_deltas), (b"RR", self.needs_reference)] {
            map.extend([key[0], key[1], u8::from(value)]);
        }
        map.extend(b"SM");
        map.extend(self.substitutions);
        map.extend(b"TD");
        let lines = self.tag_lines.iter().flat_map(|line| line.as_flattened().iter().chain(&[0]));
        map.sized(&lines.copied().collect::<Vec<u8>>());
        out.sized(&map);

        let used = || Series::ALL.iter().zip(&self.series).filter(|(_, encoding)| **encoding != Encoding::Null);
        map.clear();
        map.size(used().count());
        for (series, encoding) in used() {
            map.extend(series.key().as_bytes());
            encoding.write(&mut map);
        }
        out.sized(&map);

        map.clear();
        map.size(self.tags.len());
        for ([a, b, kind], encoding) in &self.tags {
            map.itf8(i32::from_be_bytes([0, *a, *b, *kind]));
            encoding.write(&mut map);
        }
        out.sized(&map);
        out
    }
}

fn read_tag_lines(cursor: Cursor) -> Result<Vec<Vec<TagKey>>, Damage> {
    if cursor.0.is_empty() {
        return Ok(Vec::new());
    }
    let mut lines = Vec::new();
    for line in cursor.0.strip_suffix(&[0]).unwrap_or(cursor.0).split(|&byte| byte == 0) {
        let (keys, []) = line.as_chunks() else {
            return Err(Damage("the tag dictionary has a line that is not whole tags"));
        };
        if lines.len() == MAX_COMPRESSION_HEADER_ITEMS {
            return Err(TOO_MANY);
        }
        lines.push(keys.to_vec());
    }
    Ok(lines)
}
