//! Files on web servers, read by bounded ranges.

#[cfg(feature = "http")]
mod client;
pub(crate) mod file;
mod resource;
pub(crate) mod url;

#[cfg(not(feature = "http"))]
mod client {
    use super::resource::{Failure, Reply};

    pub fn get(_: &str, _: std::ops::Range<u64>) -> Result<Reply, Failure> {
        Err(Failure::lasting(std::io::ErrorKind::Unsupported, "reading a URL needs cramkit's http feature"))
    }
}
