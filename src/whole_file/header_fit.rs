//! Whether records that were encoded under one header mean the same under another.

use rustc_hash::FxHashMap;

use crate::error::shown;
use crate::record::header::{self, Header};
use crate::reference::genome::declared_md5;

/// Records refer to contigs and read groups by number, so each number must still mean the same thing.
pub(super) fn check_renamed(old: &Header, new: &Header) -> Result<(), String> {
    let counts =
        [("@SQ", old.contigs().len(), new.contigs().len()), ("@RG", old.read_groups().len(), new.read_groups().len())];
    if let Some((kind, old, new)) = counts.into_iter().find(|(_, old, new)| old > new) {
        return Err(format!("it has {old} {kind} lines, and the output {new}"));
    }
    for (number, (was, is)) in old.contigs().zip(new.contigs()).enumerate() {
        let has_moved = was.name() != is.name() && new.contig_id(was.name()).is_some_and(|place| place != number);
        let other_md5 = declared_md5(was).zip(declared_md5(is)).is_some_and(|(was, is)| was != is);
        if was.length() != is.length() || other_md5 || has_moved {
            return Err(format!(
                "contig {} is {} here, and {} in the output",
                number + 1,
                shown(was.line()),
                shown(is.line())
            ));
        }
    }
    if let Some(line) = old.own_comments().find(|line| new.own_comments().all(|other| other != *line)) {
        return Err(format!("the output does not have its line {}", shown(line)));
    }
    // Past these, records hold the name itself, or htslib takes the group for none.
    let numbered = old.numbered_read_groups().count().min(new.numbered_read_groups().count());
    if let Some((was, is)) = old.read_groups().zip(new.read_groups()).skip(numbered).find(|(was, is)| was != is) {
        return Err(format!(
            "read group {} cannot become {} without re-encoding, as it is a last one called UNKNOWN, or follows an @RG \
             line with a repeated or missing ID",
            shown(was),
            shown(is)
        ));
    }
    let new_groups: FxHashMap<&[u8], usize> = new.read_groups().zip(0..).collect();
    match old.read_groups().zip(0..).find(|(id, number)| new_groups.get(id).is_some_and(|place| place != number)) {
        Some((id, _)) => Err(format!("read group {} is in another place in the output", shown(id))),
        None => Ok(()),
    }
}

pub(super) fn check_same(part: &Header, whole: &Header) -> Result<(), String> {
    check_renamed(part, whole)?;
    if let Some((was, is)) = part.contigs().zip(whole.contigs()).find(|(was, is)| was.name() != is.name()) {
        return Err(format!("it has contig {} where the output has {}", shown(was.name()), shown(is.name())));
    }
    if let Some((was, _)) = part
        .contigs()
        .zip(whole.contigs())
        .find(|(was, is)| declared_md5(*was).is_some() && declared_md5(*is).is_none())
    {
        return Err(format!("it has an M5 for contig {}, and the output none", shown(was.name())));
    }
    let mut groups = header::lines(whole.text()).filter(|line| line.starts_with(b"@RG\t"));
    if let Some(line) =
        header::lines(part.text()).find(|line| line.starts_with(b"@RG\t") && groups.next() != Some(line))
    {
        return Err(format!("the output does not have its line {}", shown(line)));
    }
    match whole.own_comments().find(|line| part.own_comments().all(|other| other != *line)) {
        Some(line) => Err(format!("it does not have the output's line {}", shown(line))),
        None => Ok(()),
    }
}
