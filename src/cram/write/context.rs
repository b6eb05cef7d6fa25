//! What all the containers of one file share, and the header that the file gets.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::settings::{ReferenceUse, Settings};
use crate::cram::format::repair;
use crate::error::{Result, Warnings};
use crate::jobs::Threads;
use crate::record::header::Header;
use crate::reference::Reference;
use crate::reference::genome::Genome;
use crate::reference::md5::hex;

pub(crate) struct Context {
    pub settings: Settings,
    pub header: Header,
    pub genome: Arc<Genome>,
    pub read_groups: FxHashMap<Box<[u8]>, i32>,
    /// Those that other readers know by another name, and so cannot find in a FASTA.
    pub renamed_contigs: Vec<usize>,
    pub warnings: Warnings,
    pub threads: Threads,
}

impl Context {
    pub fn new(
        settings: Settings,
        header: &Header,
        reference: Option<Reference>,
        warnings: &Warnings,
        threads: &Threads,
    ) -> Self {
        Self {
            settings,
            header: header.clone(),
            genome: Genome::new(header, reference).into(),
            read_groups: header.numbered_read_groups().map(Box::from).zip(0..).collect(),
            renamed_contigs: repair::repeated_contigs(header),
            warnings: warnings.clone(),
            threads: threads.clone(),
        }
    }

    /// The header with M5 and UR on the `@SQ` lines that lack them, where the reference has that contig.
    pub fn file_header(self: &Arc<Self>) -> Result<Header> {
        if self.settings.reference_use == ReferenceUse::None {
            return Ok(self.header.clone());
        }
        const MOST_EXPECTED: usize = 256;
        // Jobs of a similar number of bases, since contigs may be few and long or a million and short.
        let (mut groups, mut start, mut bases) = (Vec::new(), 0, 0u64);
        for (id, contig) in self.header.contigs().enumerate() {
            bases = bases.saturating_add(contig.length()).saturating_add(1000);
            if bases >= 4 << 20 || id + 1 == self.header.contig_count() {
                groups.push(start..id + 1);
                (start, bases) = (id + 1, 0);
            }
        }
        let context = self.clone();
        // Long contigs are in jobs of their own, so they are hashed together only if they are expected.
        let long = groups.iter().map(|group| group.end - 1).filter(|&id| self.lacks_md5(id)).take(MOST_EXPECTED);
        let _expected: Vec<_> = long.map(|id| self.genome.expect_whole(id as i32)).collect();
        let fields = self.threads.map(groups, move |group| {
            let lacking: Vec<i32> = group.clone().filter(|&id| context.lacks_md5(id)).map(|id| id as i32).collect();
            context.genome.md5s(&lacking)?;
            group.map(|id| context.missing_fields(id)).collect::<Result<Vec<_>>>()
        });
        let mut fields = fields.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten();
        self.header.with_contig_fields(|_| fields.next().unwrap_or_default())
    }

    /// Whether the contig has no M5, and the reference has bases of its length.
    fn lacks_md5(&self, id: usize) -> bool {
        self.header.contig(id).is_some_and(|contig| {
            contig.field(*b"M5").is_none()
                && matches!(self.genome.find(id as i32), Ok(Some(found)) if found.len() == contig.length())
        })
    }

    fn missing_fields(&self, id: usize) -> Result<Vec<u8>> {
        let mut fields = Vec::new();
        let Some(contig) = self.header.contig(id) else { return Ok(fields) };
        let lacks_md5 = contig.field(*b"M5").is_none();
        let url = self.genome.given_path().filter(|_| self.settings.add_url && contig.field(*b"UR").is_none());
        if !lacks_md5 && url.is_none() {
            return Ok(fields);
        }
        let Some(sequence) = self.genome.find(id as i32)?.filter(|sequence| sequence.len() == contig.length()) else {
            return Ok(fields);
        };
        if lacks_md5 {
            fields.extend(format!("\tM5:{}", hex(self.genome.md5s(&[id as i32])?[0])).bytes());
        }
        let url = url.filter(|&path| sequence.path() == Some(path)).and_then(|path| path.to_str());
        if let Some(url) = url.filter(|url| is_lasting(url)) {
            fields.extend(format!("\tUR:{url}").bytes());
        }
        Ok(fields)
    }
}

/// A pipe's name means nothing later, and a tab or newline would break the header.
fn is_lasting(path: &str) -> bool {
    !path.contains(char::is_control) && !["/dev/fd/", "/dev/stdin", "/proc/"].iter().any(|pipe| path.starts_with(pipe))
}
