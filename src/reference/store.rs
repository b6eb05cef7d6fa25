//! Bytes that several threads can read at any offset: a file, a BGZF file or memory.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};
use crate::input::bgzf;

pub(super) enum Store {
    Open(File),
    /// Opened for each read, since a genome can have more such files than a process may hold open.
    Closed(PathBuf),
    Bgzf(BgzfFile),
    Memory(Arc<dyn AsRef<[u8]> + Send + Sync>),
}

impl Store {
    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        match self {
            Self::Open(file) => read_at(file, offset, out),
            Self::Closed(path) => read_at(&File::open(path)?, offset, out),
            Self::Bgzf(file) => file.read_at(offset, out),
            Self::Memory(bytes) => {
                let part = (**bytes).as_ref().get(offset as usize..).and_then(|rest| rest.get(..out.len()));
                out.copy_from_slice(part.ok_or_else(too_short)?);
                Ok(())
            }
        }
    }
}

fn too_short() -> Error {
    Error::Reference("the file is shorter than its index says; index it again".into())
}

fn read_at(file: &File, offset: u64, out: &mut [u8]) -> Result<()> {
    #[cfg(unix)]
    let read = std::os::unix::fs::FileExt::read_exact_at(file, out, offset);
    #[cfg(not(unix))]
    let read = {
        use std::io::{Seek, SeekFrom};
        static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let (_turn, mut file) = (CURSOR.lock(), file);
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(out))
    };
    read.map_err(|error| if error.kind() == io::ErrorKind::UnexpectedEof { too_short() } else { error.into() })
}

/// A file with no name, which the system removes however the process ends.
pub(super) fn spool(fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<File> {
    let file = tempfile::tempfile().map_err(|error| Error::from(error).at("a temporary file (see TMPDIR)"))?;
    let mut writer = BufWriter::with_capacity(1 << 20, file);
    fill(&mut writer)?;
    Ok(writer.into_inner().map_err(io::IntoInnerError::into_error)?)
}

pub(super) struct BgzfFile {
    file: File,
    /// Where each block starts in the file and in the data, then where both end.
    starts: Vec<(u64, u64)>,
    inflated: AtomicU64,
    plain_copy: OnceLock<Option<File>>,
}

impl BgzfFile {
    /// Finds the blocks by their headers, which is quick enough to need no `.gzi`. `None` if one is not BGZF.
    pub fn open(file: File) -> Result<Option<Self>> {
        let len = file.metadata()?.len();
        let mut reader = BufReader::with_capacity(64, &file);
        let (mut starts, mut at) = (vec![(0, 0)], (0, 0));
        let (mut header, mut footer) = ([0; bgzf::HEADER_LEN], [0; 4]);
        while at.0 < len {
            let block_len = reader.read_exact(&mut header).ok().and_then(|()| bgzf::block_len(&header));
            let Some(block_len) = block_len.filter(|&block_len| at.0 + block_len as u64 <= len) else {
                return Ok(None);
            };
            reader.seek_relative((block_len - header.len() - footer.len()) as i64)?;
            reader.read_exact(&mut footer)?;
            at = (at.0 + block_len as u64, at.1 + bgzf::data_len(&footer)? as u64);
            starts.push(at);
        }
        Ok(Some(Self { file, starts, inflated: AtomicU64::new(0), plain_copy: OnceLock::new() }))
    }

    pub fn data_len(&self) -> u64 {
        self.starts.last().map_or(0, |end| end.1)
    }

    fn read_at(&self, offset: u64, mut out: &mut [u8]) -> Result<()> {
        // Unsorted reads would inflate a block each; past a few passes' worth, a plain copy is cheaper.
        if self.inflated.load(Ordering::Relaxed) > 4 * self.data_len()
            && let Some(copy) = self.plain_copy.get_or_init(|| self.copy().ok())
        {
            return read_at(copy, offset, out);
        }
        let mut block = self.starts.partition_point(|start| start.1 <= offset) - 1;
        let mut skip = (offset - self.starts[block].1) as usize;
        while !out.is_empty() {
            let data = self.block(block)?;
            let len = data.get(skip..).ok_or_else(too_short)?.read(out)?;
            (out, skip, block) = (&mut out[len..], 0, block + 1);
        }
        Ok(())
    }

    fn block(&self, number: usize) -> Result<Vec<u8>> {
        let [(start, _), (end, _), ..] = self.starts[number..] else { return Err(too_short()) };
        let (mut block, mut data) = (vec![0; (end - start) as usize], Vec::new());
        read_at(&self.file, start, &mut block)?;
        bgzf::inflate(&block, &mut data)?;
        self.inflated.fetch_add(data.len() as u64, Ordering::Relaxed);
        Ok(data)
    }

    fn copy(&self) -> Result<File> {
        spool(|out| (1..self.starts.len()).try_for_each(|end| Ok(out.write_all(&self.block(end - 1)?)?)))
    }
}
