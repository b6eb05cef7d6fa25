//! A web server for a folder, on loopback, that can misbehave.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Answer {
    Right,
    Status(u16),
    /// Closes the connection after half the body.
    Cut,
    /// Sends half the body, and no more.
    Stall,
    OtherVersion,
    /// All of the file, in chunks, with no length.
    IgnoresRange,
    /// From a byte later than was asked.
    WrongRange,
}

#[derive(Debug, Clone)]
pub struct Request {
    pub connection: usize,
    /// With the query.
    pub target: String,
    pub range: (usize, usize),
    pub is_authorised: bool,
    pub bytes_sent: usize,
}

pub struct Server {
    pub url: String,
    log: Arc<Mutex<Vec<Request>>>,
}

struct Site {
    root: PathBuf,
    log: Arc<Mutex<Vec<Request>>>,
    answer: Box<dyn Fn(usize) -> Answer + Send + Sync>,
}

impl Server {
    /// `answer` is given each request's number. `/moved/NAME` redirects to `/NAME`, and a tunnel leads to this server.
    pub fn start(root: PathBuf, answer: impl Fn(usize) -> Answer + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (url, log) = (format!("http://{}", listener.local_addr().unwrap()), Arc::default());
        let site = Arc::new(Site { root, log: Arc::clone(&log), answer: Box::new(answer) });
        std::thread::spawn(move || {
            for (number, stream) in listener.incoming().enumerate() {
                let site = site.clone();
                std::thread::spawn(move || site.serve(stream.ok()?, number));
            }
        });
        Self { url, log }
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}

impl Site {
    fn serve(&self, mut stream: TcpStream, connection: usize) -> Option<()> {
        let mut lines = BufReader::new(stream.try_clone().ok()?).lines().map_while(Result::ok);
        loop {
            let head: Vec<_> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
            let target = head.first()?.split(' ').nth(1)?.to_owned();
            let field =
                |name: &str| head.iter().find_map(|line| Some(line.to_lowercase().strip_prefix(name)?.to_owned()));
            let is_authorised = field("authorization: basic").is_some();
            let mut request = Request { connection, target, range: (0, 0), is_authorised, bytes_sent: 0 };
            if head[0].starts_with("CONNECT") {
                self.log.lock().unwrap().push(request);
                stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").ok()?;
                continue;
            }
            let range = field("range: bytes=").expect("every request has a range");
            let (first, last) = range.split_once('-')?;
            request.range = (first.parse().unwrap(), last.parse().expect("every range has an end"));
            let mut log = self.log.lock().unwrap();
            let answer = (self.answer)(log.len());
            let (head, mut body) = self.reply(&request, answer);
            if matches!(answer, Answer::Cut | Answer::Stall) {
                body.truncate(body.len() / 2);
            }
            log.push(Request { bytes_sent: body.len(), ..request });
            drop(log);
            stream.write_all(&[format!("HTTP/1.1 {head}\r\n\r\n").as_bytes(), &body].concat()).ok()?;
            (answer != Answer::Cut).then_some(())?;
        }
    }

    fn reply(&self, request: &Request, answer: Answer) -> (String, Vec<u8>) {
        let empty = |status: String| (format!("{status}\r\nContent-Length: 0"), Vec::new());
        if let Some(target) = request.target.strip_prefix("/moved") {
            return empty(format!("302 Found\r\nLocation: {target}"));
        }
        let Ok(file) = std::fs::read(self.root.join(request.target[1..].split('?').next().unwrap())) else {
            return empty("404 Not Found".into());
        };
        let (len, version) = (file.len(), u8::from(answer == Answer::OtherVersion));
        let (first, end) = (request.range.0 + usize::from(answer == Answer::WrongRange), len.min(request.range.1 + 1));
        match answer {
            Answer::Status(status) => empty(format!("{status} No")),
            Answer::IgnoresRange => {
                let chunks = [format!("{len:x}\r\n").as_bytes(), &file, b"\r\n0\r\n\r\n"].concat();
                ("200 OK\r\nTransfer-Encoding: chunked".into(), chunks)
            }
            _ if first >= len => empty(format!("416 No\r\nContent-Range: bytes */{len}")),
            _ => {
                let range = format!("Content-Range: bytes {first}-{}/{len}", end - 1);
                let head = format!("206 Part\r\nETag: \"{version}\"\r\n{range}\r\nContent-Length: {}", end - first);
                (head, file[first..end].into())
            }
        }
    }
}
