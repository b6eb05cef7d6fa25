//! Mends a header that a BAM may hold but that readers refuse, or misread, in a CRAM. docs/header.md has the rules.

use rustc_hash::FxHashSet;

use crate::error::shown;
use crate::record::header::{self, Header};

/// A header's text as every reader takes it.
#[derive(Debug)]
pub(crate) struct Repaired {
    pub text: Vec<u8>,
    /// What the user should know.
    pub warning: String,
}

/// The contigs that have the name of an earlier one, and so get another.
pub(crate) fn repeated_contigs(header: &Header) -> Vec<usize> {
    let mut names = FxHashSet::default();
    header.contigs().enumerate().filter(|(_, contig)| !names.insert(contig.name())).map(|(id, _)| id).collect()
}

/// `None` if htslib takes the header as it is. Contigs and read groups keep their numbers.
pub(crate) fn repair(header: &Header) -> Option<Repaired> {
    let mut lines =
        header.text().split_inclusive(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\n").unwrap_or(line));
    let faulty = lines.find(|line| !is_sound(line));
    let faulty = faulty.or_else(|| Some(header.contig(*repeated_contigs(header).first()?)?.line()))?;
    let warning = format!(
        "other readers refuse the header line \"{}\" in a CRAM, so they get a repaired header; cramkit gives back the original",
        shown(faulty)
    );
    let mut mender = Mender { header, seen: FxHashSet::default(), first: None, text: Vec::new() };
    header::lines(header.text()).for_each(|line| mender.add(line));
    Some(Repaired { text: [mender.first.unwrap_or_default(), mender.text].concat(), warning })
}

fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|&byte| byte == b'\t').skip(1)
}

fn is_sound(line: &[u8]) -> bool {
    let [b'@', first, second, b'\t', ..] = *line else { return false };
    let has_one = |key: &[u8]| fields(line).filter(|field| field.starts_with(key)).count() == 1;
    let has_what_it_needs = match &[first, second] {
        b"CO" => return !line.contains(&0),
        b"SQ" => {
            let is_negative = header::field(line, b"LN").is_some_and(|length| length.contains(&b'-'));
            has_one(b"SN:") && has_one(b"LN:") && !is_negative
        }
        b"RG" | b"PG" => has_one(b"ID:"),
        kind => kind.iter().all(u8::is_ascii_alphabetic),
    };
    // htslib would keep a carriage return as part of a name.
    has_what_it_needs
        && fields(line).all(|field| field.get(2) == Some(&b':'))
        && !line.contains(&0)
        && !line.ends_with(b"\r")
}

/// Once a header must change, it is held to the strictest reader's rules.
struct Mender<'a> {
    header: &'a Header,
    /// The type and name of each line so far.
    seen: FxHashSet<Vec<u8>>,
    /// The `@HD` line.
    first: Option<Vec<u8>>,
    text: Vec<u8>,
}

impl Mender<'_> {
    fn add(&mut self, line: &[u8]) {
        let kind = line.get(..4).unwrap_or_default();
        let name = header::field(line, if kind == b"@SQ\t" { b"SN" } else { b"ID" });
        let mut mended = match (kind, name, header::field(line, b"LN")) {
            (b"@HD\t", ..) if self.first.is_none() => {
                let version = header::field(line, b"VN").filter(|version| is_version(version)).unwrap_or(b"1.6");
                self.first = Some([with_fields(line, &[(b"VN", version)]), b"\n".into()].concat());
                return;
            }
            (b"@SQ\t", Some(name), Some(length)) => {
                let length = header::leading_number(length).unwrap_or(0).max(1).to_string();
                with_fields(line, &[(b"SN", &self.unused_contig_name(name)), (b"LN", length.as_bytes())])
            }
            (b"@RG\t" | b"@PG\t", Some(id), _) if self.seen.insert([kind, id].concat()) => {
                with_fields(line, &[(b"ID", id)])
            }
            _ => {
                let comment = line.strip_prefix(b"@CO").map(|rest| rest.strip_prefix(b"\t").unwrap_or(rest));
                [b"@CO\t", &printable(comment.unwrap_or(line))[..]].concat()
            }
        };
        mended.push(b'\n');
        self.text.append(&mut mended);
    }

    fn unused_contig_name(&mut self, name: &[u8]) -> Vec<u8> {
        let (mut unused, mut copy) = (name.to_vec(), self.seen.len());
        while (unused != name && self.header.contig_id(&unused).is_some())
            || !self.seen.insert([b"@SQ", &unused[..]].concat())
        {
            copy += 1;
            unused = [name, format!("_{copy}").as_bytes()].concat();
        }
        unused
    }
}

fn is_version(text: &[u8]) -> bool {
    let is_number = |part: &[u8]| (1..5).contains(&part.len()) && part.iter().all(u8::is_ascii_digit);
    text.split(|&byte| byte == b'.').map(is_number).eq([true, true])
}

fn printable(text: &[u8]) -> Vec<u8> {
    text.iter().map(|&byte| if matches!(byte, 0 | b'\r') { b' ' } else { byte }).collect()
}

/// The line with the `leading` fields, then its others. Text that is no field joins the free text before it, or goes.
fn with_fields(line: &[u8], leading: &[(&[u8; 2], &[u8])]) -> Vec<u8> {
    let (mut out, mut keys) = (line[..3].to_vec(), FxHashSet::default());
    for &(key, value) in leading {
        keys.insert(*key);
        out.extend([b"\t", &key[..], b":", value].concat());
    }
    let mut is_in_free_text = false;
    for field in fields(line).filter(|field| !field.is_empty()) {
        match *field {
            [first, second, b':', _, ..]
                if first.is_ascii_alphabetic() && second.is_ascii_alphanumeric() && keys.insert([first, second]) =>
            {
                is_in_free_text = matches!(&[first, second], b"CL" | b"DS");
                out.push(b'\t');
            }
            _ if is_in_free_text => out.push(b' '),
            _ => continue,
        }
        out.extend_from_slice(field);
    }
    printable(&out)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn repaired(text: &str) -> Option<String> {
        repair(&Header::lenient(text.into()).unwrap()).map(|repaired| String::from_utf8(repaired.text).unwrap())
    }

    #[test]
    fn what_htslib_takes_is_left_alone() {
        assert_eq!(repaired("@SQ\tSN:c\tLN:5\n@HD\tVN:1\n@RG\tID:a\tDS:\n@RG\tID:a\n@CO\t\n@CO\ta\tb"), None);
        assert_eq!(repaired(""), None);
    }

    #[test]
    fn each_fault_is_mended() {
        for (faulty, mended) in [
            ("@PG\tID:x\tCL:tool\t-R\t@RG\tID:y\tVN:2\n", "@PG\tID:x\tCL:tool -R @RG ID:y\tVN:2\n"),
            ("@RG\tID:a\tSM:x\t\n@RG\tID:a\n", "@RG\tID:a\tSM:x\n@CO\t@RG\tID:a\n"),
            ("@RG\tSM:x\n", "@CO\t@RG\tSM:x\n"),
            ("@CO\n\njunk\n@HD\tSO:unknown\n", "@HD\tVN:1.6\tSO:unknown\n@CO\t\n@CO\tjunk\n"),
            ("@RG\tID:a\r\n", "@RG\tID:a\n"),
            ("@SQ\tSN:c\tLN:5\n@SQ\tSN:c\tLN:6\n", "@SQ\tSN:c\tLN:5\n@SQ\tSN:c_2\tLN:6\n"),
            ("@SQ\tSN:c\n@SQ\tLN:5\tSN:d\tLN:6\n", "@CO\t@SQ\tSN:c\n@SQ\tSN:d\tLN:5\n"),
        ] {
            assert_eq!(repaired(faulty).as_deref(), Some(mended));
            assert_eq!(repaired(mended), None);
        }
    }
}
