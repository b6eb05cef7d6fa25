//! Groups reads by the k-mers that they share, in one pass and in memory that depends on the genome, not the reads.

use rustc_hash::FxHashMap;

use super::seeds;
use crate::error::Result;
use crate::fastq::Description;
use crate::fastq::parse::Lines;
use crate::fastq::texts::Texts;

/// Long enough to be rare in a mammal's genome.
const K: usize = 27;
const SPACING: u64 = 24;
/// For each k-mer: its slot in a table that is growing, and a share of a cluster.
const BYTES_PER_KMER: usize = 48;
/// The cluster of units that have no k-mer, or come when the table is full.
const LOOSE: u32 = 0;

/// The picked k-mers of each unit of a chunk.
pub(super) struct Sketches {
    hashes: Vec<u64>,
    starts: Vec<usize>,
    /// Of each record.
    pub lengths: Vec<i32>,
}

impl Sketches {
    pub fn new(texts: &Texts, description: &Description) -> Result<Self> {
        let mut sketches = Self { hashes: Vec::new(), starts: Vec::new(), lengths: Vec::new() };
        let (mut lines, mut bases) = (Lines::default(), Vec::new());
        for (index, text) in texts.iter().enumerate() {
            if index % description.width() == 0 {
                sketches.starts.push(sketches.hashes.len());
            }
            lines.parse(text, description.syntax, true)?;
            bases.clear();
            lines.sequence().iter().for_each(|line| bases.extend_from_slice(&text[line.clone()]));
            seeds::for_each::<K, SPACING>(&bases, |seed| sketches.hashes.push(seed.hash));
            sketches.lengths.push(bases.len() as i32);
        }
        sketches.starts.push(sketches.hashes.len());
        Ok(sketches)
    }

    pub fn of(&self, unit: usize) -> &[u64] {
        &self.hashes[self.starts[unit]..self.starts[unit + 1]]
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Cluster {
    /// An earlier cluster that this one has joined, or itself.
    parent: u32,
    kmers: u32,
    weight: u64,
}

pub(super) struct Clusters {
    /// The key is in halves, so that an entry takes 12 bytes and not 16.
    by_kmer: FxHashMap<[u32; 2], u32>,
    clusters: Vec<Cluster>,
    most_kmers: usize,
    /// Clusters do not join past this many k-mers, or repeats would make one of the whole genome.
    most_in_cluster: u32,
    hits: Vec<u32>,
}

fn key(hash: u64) -> [u32; 2] {
    [(hash >> 32) as u32, hash as u32]
}

impl Clusters {
    pub fn new(memory: usize, container: usize) -> Self {
        Self {
            by_kmer: FxHashMap::default(),
            clusters: vec![Cluster::default()],
            most_kmers: (memory / BYTES_PER_KMER).min(1 << 30),
            // At the usual depths, a cluster then fills a part of a container.
            most_in_cluster: (container >> 12).max(256) as u32,
            hits: Vec::new(),
        }
    }

    fn root(&mut self, mut id: u32) -> u32 {
        while self.clusters[id as usize].parent != id {
            let grandparent = self.clusters[self.clusters[id as usize].parent as usize].parent;
            self.clusters[id as usize].parent = grandparent;
            id = grandparent;
        }
        id
    }

    /// Gives the cluster of a unit that has these k-mers.
    pub fn add(&mut self, hashes: &[u64], weight: u64) -> u32 {
        let mut hits = std::mem::take(&mut self.hits);
        hits.clear();
        hits.extend(hashes.iter().filter_map(|&hash| self.by_kmer.get(&key(hash))));
        hits.iter_mut().for_each(|hit| *hit = self.root(*hit));
        hits.sort_unstable();
        let has_room = self.by_kmer.len() + hashes.len() <= self.most_kmers;
        let mut id = match hits.chunk_by(|a, b| a == b).max_by_key(|run| run.len()) {
            Some(most) => most[0],
            None if hashes.is_empty() || !has_room || self.clusters.len() > self.most_kmers / 2 => LOOSE,
            None => {
                let id = self.clusters.len() as u32;
                self.clusters.push(Cluster { parent: id, ..Cluster::default() });
                id
            }
        };
        for run in hits.chunk_by(|a, b| a == b) {
            id = self.join(id, run[0]);
        }
        // Where most of a unit is known, the rest is mostly errors, which would fill the table.
        if id != LOOSE && has_room && 2 * hits.len() <= hashes.len() {
            hashes.iter().for_each(|&hash| _ = self.by_kmer.entry(key(hash)).or_insert(id));
            self.clusters[id as usize].kmers += (hashes.len() - hits.len()) as u32;
        }
        self.clusters[id as usize].weight += weight;
        self.hits = hits;
        id
    }

    /// Joins `other` to the root `id` if there is room, and gives the root that `id` then has.
    fn join(&mut self, id: u32, other: u32) -> u32 {
        let other = self.root(other);
        let (kept, joining) = (id.min(other) as usize, id.max(other) as usize);
        let Cluster { kmers, weight, .. } = self.clusters[joining];
        if id == other || self.clusters[kept].kmers + kmers > self.most_in_cluster {
            return id;
        }
        self.clusters[joining].parent = kept as u32;
        self.clusters[kept].kmers += kmers;
        self.clusters[kept].weight += weight;
        kept as u32
    }

    /// Lays the clusters end to end in containers of weight `size`. Only one that needs several is divided.
    pub fn share_out(self, size: u64) -> Shares {
        let (mut clusters, mut end) = (self.clusters, 0u64);
        for (cluster, _) in clusters.iter_mut().zip(0..).filter(|(cluster, id)| cluster.parent == *id) {
            if end % size + cluster.weight > size {
                end = end.next_multiple_of(size);
            }
            let start = end;
            end += std::mem::replace(&mut cluster.weight, start);
        }
        // A parent comes before its children, so one pass leads each to its root.
        for id in 0..clusters.len() {
            clusters[id].parent = clusters[clusters[id].parent as usize].parent;
        }
        Shares { clusters, size, end }
    }
}

/// Which container each unit goes to.
pub(super) struct Shares {
    /// Here a root's weight is where its next unit goes.
    clusters: Vec<Cluster>,
    size: u64,
    end: u64,
}

impl Shares {
    pub fn containers(&self) -> usize {
        self.end.div_ceil(self.size) as usize
    }

    pub fn place(&mut self, cluster: u32, weight: u64) -> usize {
        let root = self.clusters[cluster as usize].parent as usize;
        let at = self.clusters[root].weight;
        self.clusters[root].weight += weight;
        (at / self.size) as usize
    }
}
