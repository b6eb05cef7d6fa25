//! What to say to a word that samtools takes and cramkit does not.

use clap::error::{ContextKind, ErrorKind};

const SUBCOMMANDS: [(&[&str], &str); 6] = [
    (&["quickcheck", "checksum"], "`cramkit verify`, which reads the whole file"),
    (&["cram-size"], "`cramkit info`"),
    (&["head"], "`cramkit view -H`"),
    (&["import"], "`cramkit pack`"),
    (&["fastq", "fasta", "bam2fq"], "`cramkit unpack` for a packed file, and else samtools"),
    (
        &[
            "addreplacerg",
            "ampliconclip",
            "ampliconstats",
            "bedcov",
            "calmd",
            "collate",
            "consensus",
            "coverage",
            "depad",
            "depth",
            "dict",
            "faidx",
            "fixmate",
            "flags",
            "flagstat",
            "fqidx",
            "idxstats",
            "markdup",
            "merge",
            "mpileup",
            "phase",
            "reference",
            "reset",
            "rmdup",
            "samples",
            "stats",
            "targetcut",
            "tview",
        ],
        "samtools, which reads cramkit's files",
    ),
];

const PIPE: &str = "pipe `cramkit view -u` into `samtools view` for it";
const VIEW_OPTIONS: [(&[&str], &str); 3] = [
    (&["-e", "--expr", "--expression"], "use -f, -F, -q, -d or -N, or pipe `cramkit view -u` into `samtools view -e`"),
    (&["-P", "--fetch-pairs"], "list the names in the region and give them to -N, or use samtools"),
    (
        &["-p", "--unmap", "-B", "--remove-B", "-z", "--sanitize", "--add-flags", "--remove-flags", "--save-counts"],
        PIPE,
    ),
];

/// A better message than clap's, whose tips suggest a near spelling or a way to pass a flag as a value.
pub fn explain(error: &mut clap::Error) -> Option<String> {
    let advice =
        |table: &[(&[&str], &'static str)], word: &str| table.iter().find(|row| row.0.contains(&word)).map(|row| row.1);
    if error.kind() == ErrorKind::InvalidSubcommand {
        let word = error.get(ContextKind::InvalidSubcommand)?.to_string();
        return advice(&SUBCOMMANDS, &word).map(|advice| format!("samtools' {word} is not supported; use {advice}"));
    }
    let word = error.get(ContextKind::InvalidArg).filter(|_| error.kind() == ErrorKind::UnknownArgument)?.to_string();
    error.remove(ContextKind::Suggested);
    let usage = error.get(ContextKind::Usage)?.to_string();
    let command = usage.split_whitespace().nth(2).filter(|word| word.starts_with(char::is_lowercase))?;
    let advice = advice(&VIEW_OPTIONS, &word).filter(|_| matches!(command, "view" | "convert"));
    let is_misspelt = error.get(ContextKind::SuggestedArg).is_some() && advice.is_none();
    let usual = format!("`cramkit {command} --help` lists what is, and samtools reads cramkit's files");
    (word.starts_with('-') && !is_misspelt)
        .then(|| format!("{word} is not supported by {command}; {}", advice.unwrap_or(&usual)))
}
