//! The BGZF blocks that queries have lately inflated, so that queries near each other inflate a block once.

use std::collections::VecDeque;

use super::blocks::Piece;

/// 8 MiB at most. That holds an index's window of 16 kb at 200x.
const MOST_BLOCKS: usize = 128;
/// Scattered queries gain nothing from more, and inflate quicker into memory that is still in the core's cache.
const FEWEST_BLOCKS: usize = 2;

/// Holds many blocks only while reading keeps coming back to them.
#[derive(Default)]
pub(super) struct BlockCache {
    /// One block each, the newest last.
    pieces: VecDeque<Piece>,
    /// Where the last blocks that were read start, whether or not they are still held.
    history: VecDeque<u64>,
    room: usize,
}

impl BlockCache {
    /// Takes out the block that starts at this byte.
    pub fn take(&mut self, offset: u64) -> Option<Piece> {
        self.pieces.remove(self.pieces.iter().position(|piece| piece.blocks[0].0 == offset)?)
    }

    /// Notes that a block is being read.
    pub fn put(&mut self, piece: Piece) {
        let offset = piece.blocks[0].0;
        let needed_room = self.history.iter().rev().skip(FEWEST_BLOCKS).any(|&earlier| earlier == offset);
        self.room = if needed_room { MOST_BLOCKS } else { self.room.saturating_sub(1).max(FEWEST_BLOCKS) };
        push_within(&mut self.history, offset, MOST_BLOCKS);
        push_within(&mut self.pieces, piece, self.room);
    }
}

fn push_within<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    queue.drain(..(queue.len() + 1).saturating_sub(most));
    queue.push_back(item);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads these blocks, and counts those that were not held.
    fn misses(cache: &mut BlockCache, offsets: std::ops::Range<u64>) -> usize {
        let is_miss = |&offset: &u64| {
            let held = cache.take(offset);
            cache.put(Piece { blocks: vec![(offset, 0)], ..Piece::default() });
            held.is_none()
        };
        offsets.filter(is_miss).count()
    }

    #[test]
    fn it_grows_while_blocks_are_read_again_and_then_shrinks() {
        let cache = &mut BlockCache::default();
        assert_eq!([0..50, 0..60, 0..70, 20..80].map(|offsets| misses(cache, offsets)), [50, 58, 10, 10]);
        misses(cache, 1000..1200);
        assert_eq!(cache.pieces.len(), FEWEST_BLOCKS);
    }
}
