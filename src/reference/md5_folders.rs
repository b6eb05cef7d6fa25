//! Finds a contig by its M5 in the local folders that `REF_CACHE` and `REF_PATH` name, in htslib's notation.

use std::path::PathBuf;

use super::sequence::{Layout, Sequence};
use super::store::Store;

pub(super) struct Md5Folders(Vec<String>);

impl Md5Folders {
    pub fn from_environment() -> Self {
        let mut patterns: Vec<String> = std::env::var("REF_CACHE").into_iter().collect();
        patterns.extend(local_entries(&std::env::var("REF_PATH").unwrap_or_default()));
        patterns.retain(|pattern| !pattern.is_empty());
        Self(patterns)
    }

    pub fn find(&self, md5: &str) -> Option<Sequence> {
        self.0.iter().find_map(|pattern| {
            let path = expand(pattern, md5);
            let len = path.metadata().ok().filter(|metadata| metadata.is_file())?.len();
            Some(Sequence::new(Store::Closed(path.clone()).into(), Layout::unbroken(0, len), Some(path.into())))
        })
    }
}

/// The entries of a search path, less its URLs, whose own colons must not be taken for separators.
fn local_entries(search_path: &str) -> Vec<String> {
    let mut parts = search_path.split(':').peekable();
    let mut entries = Vec::new();
    while let Some(part) = parts.next() {
        match parts.next_if(|next| next.starts_with("//") && !part.contains('/')) {
            Some(rest) if part == "file" => entries.push(rest[2..].to_owned()),
            Some(host) if !host[2..].contains('/') => {
                parts.next_if(|port| port.starts_with(|first: char| first.is_ascii_digit()));
            }
            Some(_) => {}
            None => entries.push(part.to_owned()),
        }
    }
    entries
}

/// `%2s` stands for the next two digits, and `%s` for the rest. Digits left over name the file.
fn expand(pattern: &str, mut md5: &str) -> PathBuf {
    let mut parts = pattern.split('%');
    let mut path = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let after_digits = part.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let Some(rest) = after_digits.strip_prefix('s') else {
            path.extend(["%", part]);
            continue;
        };
        let count = part[..part.len() - after_digits.len()].parse().unwrap_or(usize::MAX);
        let (taken, left) = md5.split_at(count.min(md5.len()));
        path.extend([taken, rest]);
        md5 = left;
    }
    if md5.is_empty() { path.into() } else { PathBuf::from(path).join(md5) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_left_out() {
        let entries = local_entries("/a/%s:http://example.org:80/md5/%s:URL=https://example.org/%s:file:///b:c");
        assert_eq!(entries, ["/a/%s", "/b", "c"]);
    }

    #[test]
    fn patterns_expand_as_in_htslib() {
        assert_eq!(expand("/c/%2s/%2s/%s", "abcdef01"), PathBuf::from("/c/ab/cd/ef01"));
        assert_eq!(expand("/c/%2s", "abcdef01"), PathBuf::from("/c/ab/cdef01"));
        assert_eq!(expand("/50%", "ab"), PathBuf::from("/50%/ab"));
    }
}
