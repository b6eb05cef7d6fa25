//! htslib's format options, as in `-O cram,version=3.0,small`, in terms of cramkit's settings.

use std::path::PathBuf;
use std::str::FromStr;

use cramkit::codec::Codec;
use cramkit::codec::{Level, tokeniser::Entropy};
use cramkit::{Error, Format, MdNm, Result};

use crate::encoding::Encoding;
use crate::say;

/// Those that cannot change a record, on one side or the other.
const HARMLESS: [&str; 8] = [
    "nthreads",
    "cache_size",
    "block_size",
    "verbosity",
    "multi_seq_per_slice",
    "pos_delta",
    "ignore_md5",
    "decode_md",
];

#[derive(Debug, Clone)]
pub struct FormatOption {
    /// In lower case.
    name: String,
    value: String,
}

impl FromStr for FormatOption {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, value) = text.split_once('=').unwrap_or((text, "1"));
        Ok(Self { name: name.to_ascii_lowercase(), value: value.into() })
    }
}

pub fn with_format(text: &str) -> Result<(Format, Vec<FormatOption>)> {
    let mut words = text.split(',');
    let format = match words.next().unwrap_or_default() {
        word if word.eq_ignore_ascii_case("sam.gz") => {
            return Err(Error::Options("SAM is written as plain text; pipe it through bgzip, or write BAM".into()));
        }
        word => word.parse()?,
    };
    Ok((format, words.filter(|word| !word.is_empty()).map(str::parse).collect::<Result<_>>()?))
}

impl FormatOption {
    fn number<T: FromStr>(&self) -> Result<T> {
        self.value
            .parse()
            .map_err(|_| Error::Options(format!("the option {} needs a number, not {}", self.name, self.value)))
    }

    fn is_on(&self) -> Result<bool> {
        self.number::<i64>().map(|number| number != 0)
    }

    /// Sets what it says of the output, and says whether it is an option of the output.
    fn apply(&self, encoding: &mut Encoding) -> Result<bool> {
        let mut switch = |codecs: &[Codec]| {
            self.is_on().map(|is_on| encoding.switches.extend(codecs.iter().map(|&codec| (codec, is_on))))
        };
        match &*self.name {
            "use_bzip2" => switch(&[Codec::Bzip2])?,
            "use_lzma" => switch(&[Codec::Lzma])?,
            "use_rans" => switch(&[Codec::Rans4x8(None), Codec::RansNx16(None)])?,
            "use_arith" => switch(&[Codec::Range(None)])?,
            "use_fqz" => switch(&[Codec::Fqzcomp])?,
            "use_tok" => switch(&[Codec::Tokeniser(Entropy::Rans)])?,
            "fast" | "normal" | "small" | "archive" => encoding.profile = Some(self.name.parse()?),
            "version" => encoding.cram_version = Some(self.value.parse()?),
            "level" => {
                let level: i64 = self.number()?;
                (encoding.level, encoding.is_uncompressed) = (Level::new(level.clamp(0, 9) as u8), level == 0);
            }
            "seqs_per_slice" => encoding.records_per_slice = Some(self.number()?),
            "bases_per_slice" => encoding.bases_per_slice = Some(self.number()?),
            "slices_per_container" => encoding.slices_per_container = Some(self.number()?),
            "embed_ref" => encoding.embed_reference = self.number::<i64>()? > 0,
            "no_ref" => encoding.no_reference = self.is_on()?,
            "lossy_names" => encoding.drop_names = self.is_on()?,
            "store_md" => encoding.store_md = self.is_on()?,
            "store_nm" => encoding.store_nm = self.is_on()?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn pass_over(&self, side: &str) -> Result<()> {
        let (name, mut unused) = (&self.name, Encoding::default());
        if HARMLESS.contains(&&**name) || self.apply(&mut unused)? {
            say(format_args!("note: the option {name} has no meaning for cramkit's {side}, and is ignored"));
            return Ok(());
        }
        let advice = match &**name {
            "required_fields" => "leave it out, as `view -c` reads only what it needs by itself",
            "filter" => "use the filters of `cramkit view`, or samtools",
            _ => "leave it out, or use samtools",
        };
        Err(Error::Options(format!("the option {name} is not supported, and could change the records; {advice}")))
    }
}

/// Gives the reference, if one is named.
pub fn apply_to_output<'a>(
    options: impl Iterator<Item = &'a FormatOption>,
    encoding: &mut Encoding,
) -> Result<Option<PathBuf>> {
    let mut reference = None;
    for option in options {
        if option.name == "reference" {
            reference = Some(option.value.clone().into());
        } else if !option.apply(encoding)? {
            option.pass_over("output")?;
        }
    }
    Ok(reference)
}

/// Gives the reference, and when to generate MD and NM, where they are named.
pub fn of_input(options: &[FormatOption]) -> Result<(Option<PathBuf>, Option<MdNm>)> {
    let (mut reference, mut md_nm) = (None, None);
    for option in options {
        match &*option.name {
            "reference" => reference = Some(option.value.clone().into()),
            "decode_md" => md_nm = Some(if option.is_on()? { MdNm::Always } else { MdNm::Never }),
            _ => option.pass_over("input")?,
        }
    }
    Ok((reference, md_nm))
}
