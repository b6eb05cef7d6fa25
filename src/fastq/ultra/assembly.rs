//! Gives one container a reference made from its reads, and places them on it.
//!
//! Contigs take the reads that overlap cleanly. The rest are then aligned to those with clips and gaps, and a long read
//! that fits nowhere becomes part of the reference, for later reads to align to.

use rustc_hash::FxHashMap;

use super::CONTIG_LEN;
use super::contigs::{self, Guess, Index, K, MISMATCH_COST, PLACE_COST, Reads, SPACING, oriented};
use super::gapped::{self, Aligner, Anchor, Gap};
use super::seeds;
use crate::fastq::columns::Columns;
use crate::fastq::texts::Texts;

const CLIP_COST: i32 = 7;
/// From this length, a read's position costs next to nothing beside its bases.
const LONG_READ: usize = 400;
/// The places in the reference that are tried for one seed, and the diagonals that are tried without gaps.
const MOST_PLACES: usize = 6;

/// Where a read lies, seen on the reference's strand.
#[derive(Debug, Clone, Copy)]
pub(in crate::fastq) struct Place {
    /// Of its first base that is not clipped.
    pub position: i32,
    pub is_reverse: bool,
    /// The offsets of that base, and after the last.
    pub aligned: (u32, u32),
    /// Where its gaps start and end among those of the assembly.
    pub gaps: (u32, u32),
}

impl Place {
    fn new(guess: Guess, aligned: (u32, u32)) -> Self {
        Self { position: guess.start + aligned.0 as i32, is_reverse: guess.is_reverse, aligned, gaps: (0, 0) }
    }
}

#[derive(Debug, Default)]
pub(in crate::fastq) struct Assembly {
    pub reference: Vec<u8>,
    pub places: Vec<Option<Place>>,
    pub gaps: Vec<Gap>,
}

/// The seeds of the reference.
#[derive(Default)]
struct Landmarks {
    /// By hash, a place in `spots`.
    latest: FxHashMap<u32, u32>,
    /// Each with the place of the one before it that has the same hash.
    spots: Vec<(u32, u32)>,
}

impl Landmarks {
    /// Of each seed, only the first place is kept: later contigs are mostly small variants of earlier ones.
    fn of_contigs(reference: &[u8]) -> Self {
        let mut landmarks = Self::default();
        seeds::for_each::<K, SPACING>(reference, |seed| {
            landmarks.latest.entry((seed.hash >> 32) as u32).or_insert_with(|| {
                landmarks.spots.push((seed.spot(), u32::MAX));
                landmarks.spots.len() as u32 - 1
            });
        });
        landmarks
    }

    fn add(&mut self, reference: &[u8], from: usize) {
        seeds::for_each::<K, SPACING>(&reference[from..], |seed| {
            let earlier = self.latest.insert((seed.hash >> 32) as u32, self.spots.len() as u32);
            self.spots.push((2 * from as u32 + seed.spot(), earlier.unwrap_or(u32::MAX)));
        });
    }

    fn find_anchors(&self, read: &[u8], anchors: &mut Vec<Anchor>) {
        anchors.clear();
        seeds::for_each::<K, SPACING>(read, |seed| {
            let latest = self.latest.get(&((seed.hash >> 32) as u32)).map(|&at| &self.spots[at as usize]);
            let spots = std::iter::successors(latest, |&&(_, earlier)| self.spots.get(earlier as usize));
            anchors.extend(spots.take(MOST_PLACES).map(|&(spot, _)| {
                let Guess { start, is_reverse } =
                    Guess::by_seed(seed.spot(), read.len(), (spot / 2) as i32, spot & 1 == 1);
                Anchor { is_reverse, diagonal: start, offset: oriented(seed.spot(), read.len(), is_reverse) }
            }));
        });
    }
}

/// Gives nothing if no reads overlap.
pub(in crate::fastq) fn assemble(columns: &Columns) -> Option<Assembly> {
    let reads = Reads::new(&columns.bases, &columns.lengths);
    let mut index = Index::new(&reads);
    let (reference, guesses) = contigs::build(&reads, &mut index);
    let may_overlap: Vec<bool> = (0..guesses.len()).map(|read| index.has_shared_seeds(read)).collect();
    drop(index);

    let mut placer = Placer { assembly: Assembly { reference, ..Assembly::default() }, ..Placer::default() };
    placer.landmarks = Landmarks::of_contigs(&placer.assembly.reference);
    for (read, guess) in guesses.into_iter().enumerate() {
        let place = match guess {
            Some(guess) => Some(placer.without_gaps(&reads, read, guess)).filter(|fit| fit.0 > 0).map(|fit| fit.1),
            None if may_overlap[read] => placer.place_loose(&reads, read),
            None => None,
        };
        placer.assembly.places.push(place);
    }
    Some(placer.assembly).filter(|assembly| (1..=CONTIG_LEN).contains(&assembly.reference.len()))
}

#[derive(Default)]
struct Placer {
    assembly: Assembly,
    landmarks: Landmarks,
    aligner: Aligner,
    anchors: Vec<Anchor>,
    bases: Vec<u8>,
}

impl Placer {
    /// The bases that a place saves, and the place.
    fn without_gaps(&mut self, reads: &Reads, read: usize, guess: Guess) -> (i32, Place) {
        reads.copy(read, guess.is_reverse, &mut self.bases);
        let (gain, aligned) = best_stretch(&self.bases, guess.start, &self.assembly.reference);
        (gain - PLACE_COST, Place::new(guess, aligned))
    }

    /// Finds a place for a read that joined no contig.
    fn place_loose(&mut self, reads: &Reads, read: usize) -> Option<Place> {
        let len = reads.get(read).len();
        self.landmarks.find_anchors(reads.get(read), &mut self.anchors);
        let mut guesses = Vec::new();
        for anchor in self.anchors.iter().filter(|_| len < LONG_READ) {
            let guess = Guess { start: anchor.diagonal, is_reverse: anchor.is_reverse };
            if guesses.len() < MOST_PLACES && !guesses.contains(&guess) {
                guesses.push(guess);
            }
        }
        let fits = guesses.iter().map(|&guess| self.without_gaps(reads, read, guess));
        let (mut gain, mut best) = fits.max_by_key(|fit| fit.0).map_or((0, None), |(gain, place)| (gain, Some(place)));

        let first_gap = self.assembly.gaps.len();
        if guesses.len() != 1 && !self.anchors.is_empty() {
            let band = gapped::best_band(&mut self.anchors, len);
            let guess = Guess { start: band[0].diagonal, is_reverse: band[0].is_reverse };
            reads.copy(read, guess.is_reverse, &mut self.bases);
            let (saved, aligned) = self.aligner.align(&self.bases, &self.assembly.reference, band);
            if saved - PLACE_COST - 2 * CLIP_COST > gain.max(0) {
                self.assembly.gaps.extend(&self.aligner.gaps);
                let gaps = (first_gap as u32, self.assembly.gaps.len() as u32);
                (gain, best) = (saved, Some(Place { gaps, ..Place::new(guess, aligned) }));
            }
        }
        let best = best.filter(|_| gain > 0);
        // What is clipped is stored again for every read that has it, unless one of them joins the reference.
        if len < LONG_READ || best.is_some_and(|Place { aligned: (from, to), .. }| 3 * (to - from) as usize >= 2 * len)
        {
            return best;
        }
        self.assembly.gaps.truncate(first_gap);
        let start = self.assembly.reference.len();
        contigs::append(reads.get(read), &mut self.assembly.reference);
        self.landmarks.add(&self.assembly.reference, start);
        Some(Place::new(Guess { start: start as i32, is_reverse: false }, (0, len as u32)))
    }
}

/// The part of a read at `start` that is best aligned and not clipped, and the bases that saves.
fn best_stretch(read: &[u8], start: i32, reference: &[u8]) -> (i32, (u32, u32)) {
    let len = read.len() as i32;
    let inside = (-start).max(0)..len.min(reference.len() as i32 - start);
    if inside == (0..len) && *read == reference[start as usize..][..read.len()] {
        return (len, (0, len as u32));
    }
    let (mut best, mut gain, mut from) = ((0, (0, 0)), if inside.start == 0 { 0 } else { -CLIP_COST }, inside.start);
    for at in inside {
        if gain < -CLIP_COST {
            (gain, from) = (-CLIP_COST, at);
        }
        gain += if read[at as usize] == reference[(start + at) as usize] { 1 } else { 1 - MISMATCH_COST };
        let total = if at + 1 == len { gain } else { gain - CLIP_COST };
        if total > best.0 {
            best = (total, (from as u32, at as u32 + 1));
        }
    }
    best
}

impl Assembly {
    /// The units of `texts`, and their places, in the order of the reference.
    pub fn sorted(&self, texts: &Texts, width: usize) -> (Texts, Self) {
        let mut units: Vec<_> = self.places.chunks(width).enumerate().collect();
        units.sort_by_key(|(_, places)| places.iter().flatten().map(|place| place.position).next().unwrap_or(i32::MAX));
        let mut sorted = Texts::with_capacity(texts.bytes.len());
        units.iter().flat_map(|&(unit, _)| texts.unit(unit, width)).for_each(|text| sorted.push(text));
        let places = units.iter().flat_map(|(_, places)| places.iter().copied()).collect();
        (sorted, Self { reference: self.reference.clone(), places, gaps: self.gaps.clone() })
    }
}
