//! Feeds batches to encoding jobs, and writes their containers in order.

use std::io::Write;
use std::sync::Arc;

use super::containers::ContainerWriter;
use super::contig_checks::ContigChecks;
use super::difference;
use super::slice_md5s::{self, SliceMd5s};
use crate::cram::format::container::Container;
use crate::cram::format::index::Crai;
use crate::cram::model::coverage::IndexBuilder;
use crate::cram::read::selection::Selection;
use crate::cram::write::container::{self, Encoded};
use crate::cram::write::context::Context;
use crate::cram::write::planner::{Plan, Planner};
use crate::error::{Error, Result, shown};
use crate::jobs::Jobs;
use crate::record::batch::Batch;

pub(super) struct CramSink {
    context: Arc<Context>,
    verify: bool,
    planner: Planner,
    jobs: Jobs<Result<Vec<Encoded>>>,
    md5s: SliceMd5s,
    file: File,
}

/// What is done with each container, in order.
struct File {
    context: Arc<Context>,
    writer: ContainerWriter,
    index: Option<IndexBuilder>,
    checks: ContigChecks,
}

impl CramSink {
    pub fn start(context: Context, verify: bool, index: bool, output: &mut dyn Write) -> Result<Self> {
        let context = Arc::new(context);
        let writer = ContainerWriter::start(context.settings.version, &context.file_header()?, output)?;
        writer.warning.iter().for_each(|warning| context.warnings.add("header", || warning.clone()));
        let file = File {
            context: context.clone(),
            writer,
            index: index.then(IndexBuilder::default),
            checks: ContigChecks::new(&context.header, &context.genome, &context.threads),
        };
        let planner = Planner::new(&context.settings, context.genome.given().is_some());
        let md5s = SliceMd5s::new(&context.genome, &context.threads);
        Ok(Self { jobs: Jobs::new(&context.threads), md5s, context, verify, planner, file })
    }

    pub fn add(&mut self, batch: &Batch, output: &mut dyn Write) -> Result<()> {
        self.planner.add(batch);
        self.start_jobs(output)
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<Option<Crai>> {
        self.planner.finish();
        self.start_jobs(output)?;
        self.jobs.drain(|encoded| self.file.take(encoded?, &mut self.md5s, output))?;
        self.md5s.flush();
        self.md5s.jobs.drain(|encoded| self.file.write(encoded?, output))?;
        self.file.checks.finish()?;
        self.file.writer.finish(output)?;
        Ok(self.file.index.take().map(IndexBuilder::finish))
    }

    fn start_jobs(&mut self, output: &mut dyn Write) -> Result<()> {
        while let Some(plan) = self.planner.next_ready() {
            let (context, verify) = (self.context.clone(), self.verify);
            self.jobs.start(2 * plan.bytes, move || {
                let mut encoded = container::encode(&plan, &context)?;
                if verify || !encoded.iter().any(slice_md5s::is_worth_waiting) {
                    slice_md5s::fill_in(&mut encoded, &context.genome)?;
                }
                if verify {
                    read_back(&encoded, &plan, &context)?;
                }
                Ok(encoded)
            });
            self.jobs.make_room(|encoded| self.file.take(encoded?, &mut self.md5s, output))?;
        }
        Ok(())
    }
}

impl File {
    fn take(&mut self, containers: Vec<Encoded>, md5s: &mut SliceMd5s, output: &mut dyn Write) -> Result<()> {
        md5s.add(containers);
        md5s.jobs.make_room(|encoded| self.write(encoded?, output))
    }

    fn write(&mut self, containers: Vec<Encoded>, output: &mut dyn Write) -> Result<()> {
        for Encoded { header, body, coverage, mut contigs, .. } in containers {
            self.checks.keep_unseen(&mut contigs);
            let Context { header: sam_header, genome, warnings, .. } = &*self.context;
            if let Some(aliased) = contigs
                .iter()
                .filter_map(|&id| sam_header.contig(id as usize))
                .find(|&contig| genome.is_found_by_alias(contig))
            {
                let name = shown(aliased.name());
                warnings.add("alias", || format!("contig {name} has another name in the reference; samtools will need a FASTA that calls it {name}"));
            }
            self.checks.add(contigs)?;
            let addresses = self.writer.write(&header, &body, output)?;
            if let Some(index) = &mut self.index {
                coverage
                    .iter()
                    .zip(addresses)
                    .try_for_each(|(slice, at)| index.add(slice, at, &self.context.header))?;
            }
        }
        Ok(())
    }
}

/// Decodes containers, and compares their records with those they were made from.
fn read_back(containers: &[Encoded], plan: &Plan, context: &Context) -> Result<()> {
    let settings = &context.settings;
    let reading = crate::cram::read::container::Context {
        header: context.header.clone(),
        genome: context.genome.clone(),
        selection: Selection::default(),
        name_prefix: Vec::new(),
        ignore_restore: false,
        threads: context.threads.clone(),
    };
    let mut originals = plan.slices.iter().flatten().flat_map(Batch::iter);
    let mut check = |Encoded { header, body, .. }: &Encoded| {
        let container = Container::read(header, body, settings.version)?;
        let slices = crate::cram::read::container::decode(&container, body.len(), 0, None, &reading)?;
        for (copy, original) in slices.iter().flat_map(|slice| slice.batch.iter()).zip(&mut originals) {
            let is_exact = settings.restore && settings.keep_names;
            let differs = difference::first(original, copy, &context.header).filter(|_| {
                is_exact || (original.sequence(), original.qualities()) != (copy.sequence(), copy.qualities())
            });
            differs.map_or(Ok(()), |why| Err(original.blame(Error::invalid(why))))?;
        }
        Ok(())
    };
    let failed = |error: Error| error.at("a container did not read back as it was written, so keep the original");
    containers.iter().try_for_each(&mut check).map_err(failed)?;
    originals.next().map_or(Ok(()), |missing| Err(failed(missing.blame(Error::invalid("it is missing")))))
}
