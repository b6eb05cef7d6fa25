//! Tells URLs from paths, and keeps their secrets out of messages.

use std::path::Path;

use crate::error::Error;

/// What parts a file's name from its index's, as in htslib.
pub(crate) const INDEX_MARK: &str = "##idx##";

/// The scheme in lower case, if `name` is a URL. A file that exists is none, whatever its name.
pub(crate) fn scheme(name: &Path) -> Option<String> {
    let (scheme, _) = name.to_str()?.split_once("://")?;
    let is_scheme = scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+');
    (is_scheme && !name.exists()).then(|| scheme.to_ascii_lowercase())
}

/// `text` without the user, password, query and fragment of the URLs in it.
pub(crate) fn without_secrets(text: &str) -> String {
    let bare = |part: &str| {
        let Some((scheme, rest)) = part.split_once("://") else { return part.to_owned() };
        let rest = rest.split(['?', '#']).next().unwrap_or_default();
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        format!("{scheme}://{}{path}", authority.rsplit('@').next().unwrap_or_default())
    };
    text.split(INDEX_MARK).map(bare).collect::<Vec<_>>().join(INDEX_MARK)
}

/// The URL with `extension` added to its path, and with it in place of the path's own. Both keep the query.
pub(crate) fn beside(url: &str, extension: &str) -> impl Iterator<Item = String> {
    let (path, query) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
    let stem = path.rsplit_once('.').filter(|(_, old)| ["bam", "cram"].contains(&&*old.to_ascii_lowercase()));
    [Some(path), stem.map(|parts| parts.0)].into_iter().flatten().map(move |path| format!("{path}.{extension}{query}"))
}

/// Says how to get a link that can be read.
pub(crate) fn unsupported(scheme: &str) -> Error {
    let advice = match scheme {
        "s3" | "s3+http" | "s3+https" => {
            "use https://BUCKET.s3.amazonaws.com/KEY if it is public, or else a link from `aws s3 presign`"
        }
        "gs" | "gs+http" | "gs+https" => {
            "use https://storage.googleapis.com/BUCKET/KEY if it is public, or else a link from `gcloud storage sign-url`"
        }
        "ftp" | "ftps" => "try https:// in its place, as EBI and NCBI serve the same paths there, or else download it",
        _ => "download it, or pipe it in",
    };
    Error::Unsupported(format!("{scheme}:// is not supported, only http:// and https://; {advice}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_go_and_the_rest_stays() {
        for (text, shown) in [
            ("https://me:p@ss@host.invalid/a@b.cram?sig=1#x", "https://host.invalid/a@b.cram"),
            ("--against=http://host.invalid?k=/a@b", "--against=http://host.invalid"),
            ("a?.bam##idx##http://host.invalid/i?sig=2", "a?.bam##idx##http://host.invalid/i"),
        ] {
            assert_eq!(without_secrets(text), shown);
        }
    }

    #[test]
    fn an_index_is_looked_for_under_both_names() {
        let names: Vec<_> = beside("http://host.invalid/x.bam?t=a.bam", "bai").collect();
        assert_eq!(names, ["http://host.invalid/x.bam.bai?t=a.bam", "http://host.invalid/x.bai?t=a.bam"]);
        assert_eq!(beside("http://host.invalid/x", "crai").count(), 1);
    }
}
