//! Asks each reader for records, and compares them with what it should get.

use cramkit::noodles::sam::alignment::io::Write;
use cramkit::noodles::{core, fasta, sam};

use super::case::{Case, Region, Situation};
use super::expected::{assert_fits, standard};
use crate::common::*;
use crate::peers::Peer;

pub struct Request<'a> {
    case: &'a Case,
    file: String,
    region: Region,
    reference_option: String,
}

impl<'a> Request<'a> {
    pub fn whole(case: &'a Case, file: &str) -> Self {
        // Files that need no FASTA are read both with and without one.
        let Case { seed, situation, .. } = case;
        let is_needless = matches!(situation, Situation::NoFasta | Situation::Embedded);
        let reference_option = if is_needless && seed % 2 == 0 { String::new() } else { format!("-T {seed}.fa") };
        Self { case, file: file.into(), region: Region::Whole, reference_option }
    }

    pub fn all_of(case: &'a Case) -> impl Iterator<Item = Self> {
        case.regions().into_iter().map(|region| Self { region, ..Self::whole(case, &format!("{}.cram", case.seed)) })
    }

    /// Where `samtools cat` renumbers a read group, it drops the note that a container needs no reference.
    pub fn with_whole_fasta_if_renumbered(self) -> Self {
        let is_renumbered = self.case.records.last().is_some_and(|line| line.ends_with("RG:Z:lane2"));
        if is_renumbered { Self { reference_option: format!("-T {}.whole.fa", self.case.seed), ..self } } else { self }
    }

    /// Its queries repeat a container for each of its slices. In a slice on many contigs it looks up each operation's
    /// start in the FASTA, even if the slice has no reference, and panics if that is past the end.
    fn suits_noodles(&self) -> bool {
        let is_repeated = matches!(self.region, Region::Span(..)) && !self.case.options.contains("per-container 1");
        !is_repeated && !self.case.starts_past_an_end()
    }

    fn label(&self, reader: &str) -> String {
        format!("{reader} on {} {} ({:?}, {})", self.file, self.region, self.case.situation, self.case.options)
    }

    pub fn ask_cramkit(&self, folder: &Folder) {
        let printed = folder.cramkit(&format!("view -@1 {} {} {}", self.reference_option, self.file, self.region));
        assert_same(&record_lines(&printed), &self.region.select(&self.case.records), self.label("cramkit"));
    }

    /// `as_printed` hides what a reader cannot show, on both sides.
    fn check(&self, reader: &str, printed: &[u8], generates: bool, as_printed: impl Fn(&str) -> String) {
        let printed = record_lines(&String::from_utf8_lossy(printed));
        let wanted = self.region.select(&self.case.records.iter().map(|line| standard(line)).collect::<Vec<_>>());
        let what = self.label(reader);
        for (printed, wanted) in printed.iter().zip(&wanted) {
            assert!(printed.contains('\t'), "{what}: {printed}");
            assert_fits(&as_printed(printed), &as_printed(wanted), generates, self.case, &what);
        }
        assert_eq!(printed.len(), wanted.len(), "{what}: the number of records; the last is {:?}", printed.last());
    }
}

pub fn ask_samtools(peer: &Peer, folder: &Folder, requests: &[Request]) {
    let command = |(number, request): (usize, &Request)| {
        format!("view -o {number}.out {} {} {}", request.reference_option, request.file, request.region)
    };
    peer.run_each(folder, requests.iter().enumerate().map(command));
    for (number, request) in requests.iter().enumerate() {
        request.check(peer.name, &folder.read(&format!("{number}.out")), true, str::to_owned);
    }
}

/// The readers that refuse records and headers that break SAM's rules, in any format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strict {
    Htsjdk,
    Noodles,
}

impl Strict {
    pub fn ask(self, folder: &Folder, requests: &[Request]) {
        let requests = requests.iter().filter(|request| request.case.is_valid);
        if self == Self::Noodles {
            for request in requests.filter(|request| request.suits_noodles()) {
                let printed = noodles(folder, request);
                let printed = printed.unwrap_or_else(|error| panic!("{}: {error}", request.label("noodles")));
                request.check("noodles", &printed, false, |line| self.as_printed(line));
            }
            return;
        }
        let Some(peer) = Peer::htsjdk() else { return };
        let reads_3_1 = peer.run(folder, "--newest-cram").trim() == "3.1";
        let requests: Vec<_> = requests.filter(|request| reads_3_1 || request.case.options.contains("3.0")).collect();
        let line = |(number, request): (usize, &&Request)| {
            let region = match &request.region {
                Region::Span(contig, first, last) => format!("{contig} {first} {last}"),
                other => other.to_string(),
            };
            format!("{}.fa {} {number}.out {region}", request.case.seed, request.file)
        };
        peer.run_each(folder, requests.iter().enumerate().map(line));
        let mut checked = 0;
        for (number, request) in requests.iter().enumerate() {
            let printed = folder.read(&format!("{number}.out"));
            // htsjdk 3.0 throws on gapped reads with no reference, in samtools' files too.
            if reads_3_1 || !String::from_utf8_lossy(&printed).contains(".CRAMRecordReadFeatures.") {
                request.check("htsjdk", &printed, false, |line| self.as_printed(line));
                checked += 1;
            }
        }
        assert!(checked > 0, "htsjdk read none of {} requests", requests.len());
    }

    fn as_printed(self, line: &str) -> String {
        let mut fields: Vec<_> = line.split('\t').map(String::from).collect();
        // noodles gives an unmapped read MAPQ 255, where the specification and the other readers give 0.
        if self == Self::Noodles && fields[1].parse::<u16>().unwrap() & 4 != 0 {
            fields[4].clear();
        }
        // htsjdk drops what a read that is not paired says of a mate.
        let flags: u16 = fields[1].parse().unwrap();
        if self == Self::Htsjdk && flags & 1 == 0 {
            fields[1] = (flags & !0x28).to_string();
        }
        for tag in &mut fields[11..] {
            let numbers = |values: &str| -> String {
                // htsjdk takes a CRAM's unsigned arrays for signed ones.
                let signed = |number| if self == Self::Htsjdk && number == 255.0 { -1.0 } else { number };
                values.split(',').filter_map(|value| Some(format!(",{}", signed(value.parse::<f64>().ok()?)))).collect()
            };
            let byte = |digits: &[u8]| u8::from_str_radix(std::str::from_utf8(digits).unwrap(), 16).unwrap() as i8;
            *tag = match tag.split_at(5) {
                (name, values) if name.ends_with(":f:") || name.ends_with(":B:") => name.to_owned() + &numbers(values),
                // htsjdk holds hex as an array of bytes.
                (name, digits) if name.ends_with(":H:") => {
                    let bytes = digits.as_bytes().chunks(2).map(|digits| format!(",{}", byte(digits)));
                    format!("{}B:{}", &name[..3], bytes.collect::<String>())
                }
                _ => continue,
            };
        }
        fields.retain(|field| !field.starts_with("cF:i:"));
        fields.join("\t")
    }
}

fn noodles(folder: &Folder, request: &Request) -> std::io::Result<Vec<u8>> {
    let record = |(name, bases): &(String, String)| {
        fasta::Record::new(fasta::record::Definition::new(&**name, None), bases.to_uppercase().into_bytes().into())
    };
    let repository = fasta::Repository::new(request.case.contigs.iter().map(record).collect::<Vec<_>>());
    let builder = noodles_cram::io::reader::Builder::default().set_reference_sequence_repository(repository);
    let mut reader = builder.build_from_path(folder.path(&request.file))?;
    let (header, mut writer) = (reader.read_header()?, sam::io::Writer::new(Vec::new()));
    let index = || noodles_cram::crai::fs::read(folder.path(format!("{}.crai", request.file)));
    let records: std::io::Result<Vec<_>> = match &request.region {
        Region::Whole => reader.records(&header).collect(),
        // Its query fails if there are none, and gives the placed unmapped reads of the first container too.
        Region::Unplaced if index()?.iter().all(|line| line.reference_sequence_id().is_some()) => Ok(Vec::new()),
        Region::Unplaced => {
            let unmapped = reader.query_unmapped(&header, &index()?)?;
            unmapped.filter(|read| !read.as_ref().is_ok_and(|read| read.reference_sequence_id().is_some())).collect()
        }
        Region::Span(contig, first, last) => {
            let [first, last] = [first, last].map(|&at| core::Position::new(at).unwrap());
            reader.query(&header, &index()?, &core::Region::new(&**contig, first..=last))?.records().collect()
        }
    };
    records?.iter().try_for_each(|record| writer.write_alignment_record(&header, record))?;
    Ok(writer.into_inner())
}
