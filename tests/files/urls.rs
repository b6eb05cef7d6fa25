//! Inputs on web servers, which each test starts on loopback.
#![cfg(feature = "http")]

use crate::common::server::{Answer, Server};
use crate::common::*;

const REGIONS: &str = "chr1:20000-20100 chr2:9000-9050";

/// With indexed `in.cram` and `in.bam`, of many slices and blocks.
fn folder() -> Folder {
    let folder = Folder::with(&Sample::new(12_000, 31));
    folder.cramkit("convert in.sam -T ref.fa -o in.cram --write-index --records-per-slice 300 --no-UR --no-PG");
    folder.cramkit("convert in.sam -o in.bam --write-index --no-PG --level 1");
    folder
}

fn serve(folder: &Folder, answer: impl Fn(usize) -> Answer + Send + Sync + 'static) -> Server {
    Server::start(folder.path(""), answer)
}

#[test]
fn a_region_costs_a_handful_of_requests_on_one_connection() {
    let folder = folder();
    let (server, expected) = (serve(&folder, |_| Answer::Right), folder.cramkit(&format!("view in.sam {REGIONS}")));
    for (name, most_requests, share) in [("in.cram", 7, 3), ("in.bam", 9, 2)] {
        assert_eq!(folder.cramkit(&format!("view -T ref.fa {}/{name}?key=1 {REGIONS}", server.url)), expected);
        let requests = server.requests();
        let sent: usize = requests.iter().map(|request| request.bytes_sent).sum();
        assert!(requests.len() <= most_requests && sent < folder.read(name).len() / share, "{name}: {requests:?}");
        assert!(requests.iter().all(|request| request.connection == requests[0].connection), "{requests:?}");
        assert!(requests.iter().all(|request| request.target.ends_with("?key=1")));
    }
}

#[test]
fn an_index_is_named_or_its_lack_is_told() {
    let folder = folder();
    let (server, expected) = (serve(&folder, |_| Answer::Right), folder.cramkit(&format!("view -M in.sam {REGIONS}")));
    std::fs::rename(folder.path("in.cram.crai"), folder.path("other")).unwrap();
    let view = |name: String| format!("view -M -T ref.fa {name} {REGIONS}").replace("URL", &server.url);
    for name in ["URL/in.cram?a##idx##URL/other?b", "URL/moved/in.cram##idx##other", "-X in.cram URL/other"] {
        assert_eq!(folder.cramkit(&view(name.into())), expected);
        assert!(server.requests().iter().all(|request| !request.target.contains("crai")));
    }
    let output = folder.refuses(&view("URL/in.cram".into()), 0, "##idx##");
    assert_eq!(String::from_utf8(output.stdout).unwrap(), expected);
}

#[test]
fn every_subcommand_reads_a_url_and_each_byte_comes_once() {
    let folder = folder();
    let server = serve(&folder, |_| Answer::Right);
    let run = |args: &str| folder.cramkit(&args.replace("URL", &server.url));
    run("convert URL/in.bam -T ref.fa -o copy.cram");
    assert_eq!(server.requests().iter().map(|request| request.bytes_sent).sum::<usize>(), folder.read("in.bam").len());
    assert_says(run("verify URL/copy.cram -T ref.fa --against URL/in.bam"), "24000 records");
    run("index URL/in.cram -o again.crai");
    assert_eq!(folder.read("again.crai"), folder.read("in.cram.crai"));
    for args in ["info URL/in.cram", "split -n 3 URL/in.bam", "view -c --part 2/3 URL/in.bam", "view -c URL/in.cram"] {
        assert_eq!(run(args), run(&args.replace("URL/", "")), "{args}");
    }
    folder.write("in.fq", "@r\nACGT\n+\nIIII\n");
    run("pack URL/in.fq -o packed.cram");
    assert_eq!(run("unpack URL/packed.cram"), "@r\nACGT\n+\nIIII\n");
}

#[test]
fn failures_that_pass_are_tried_again_from_where_they_stopped() {
    let folder = folder();
    let faults = [Answer::Status(503), Answer::Cut, Answer::Right, Answer::Stall, Answer::Cut, Answer::Status(500)];
    let server = serve(&folder, move |number| faults.get(number).copied().unwrap_or(Answer::Right));
    let mut command = folder.cramkit_command(&format!("verify {}/in.bam --against in.sam", server.url));
    assert_says(printed(command.env("CRAMKIT_HTTP_TIMEOUT", "1")), "24000 records");
    let sent: usize = server.requests().iter().map(|request| request.bytes_sent).sum();
    assert!(sent >= folder.read("in.bam").len() && sent < folder.read("in.bam").len() * 11 / 10, "{sent}");
}

#[test]
fn lasting_failures_are_errors_that_keep_secrets() {
    let folder = folder();
    for (answer, message) in [
        (Answer::OtherVersion, "changed on the server"),
        (Answer::WrongRange, "other bytes"),
        (Answer::Status(502), "502"),
        (Answer::Status(403), "403"),
        (Answer::Stall, "timed out"),
    ] {
        let server = serve(&folder, move |number| if number == 0 { Answer::Right } else { answer });
        let url = server.url.replace("//", "//me:secret@");
        let mut command = folder.cramkit_command(&format!("convert {url}/in.bam?secret -o out.cram"));
        let output = command.env("CRAMKIT_HTTP_TIMEOUT", "1").env("CRAMKIT_HTTP_RETRIES", "0").output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && !said.contains("secret"), "{said}");
        assert_says(said, message);
        assert!(!folder.path("out.cram").exists());
    }
    let server = serve(&folder, |_| Answer::Right);
    let url = server.url.replace("//", "//me:secret@");
    for args in [
        "view -H URL/in.bam?secret##idx##URL/in.bam.bai?secret",
        "view in.bam URL/in.bam?secret",
        "info in.cram URL?secret",
    ] {
        let output = folder.cramkit_command(&args.replace("URL", &url)).output().unwrap();
        let all = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(all.contains(&server.url) && !all.contains("secret"), "{all}");
    }
    assert!(server.requests().iter().all(|request| request.is_authorised));
    folder.refuses(&format!("view {}/absent.bam", server.url), 1, "404");
}

#[test]
fn a_server_that_ignores_ranges_streams() {
    let folder = folder();
    let server = serve(&folder, |_| Answer::IgnoresRange);
    for args in ["view -T ref.fa URL/in.cram chr2:1-900", "view URL/in.bam chr2 chr1:5-50", "view -c URL/in.cram"] {
        assert_eq!(folder.cramkit(&args.replace("URL", &server.url)), folder.cramkit(&args.replace("URL/", "")));
        assert_eq!(server.requests().len(), 1, "{args}");
    }
}

#[test]
fn the_proxy_of_the_urls_own_scheme_is_used() {
    let folder = Folder::with(&Sample::new(5, 32));
    let [server, proxy] = [(); 2].map(|()| serve(&folder, |_| Answer::Right));
    for (variable, excepted, is_used) in
        [("http_proxy", "", true), ("http_proxy", "127.0.0.1", false), ("https_proxy", "", false)]
    {
        let mut command = folder.cramkit_command(&format!("view -c {}/in.sam", server.url));
        assert_eq!(printed(command.env_clear().env(variable, &proxy.url).env("no_proxy", excepted)), "10\n");
        assert_eq!((proxy.requests().is_empty(), server.requests().is_empty()), (!is_used, is_used), "{variable}");
    }
}

#[test]
fn nothing_is_fetched_but_the_inputs_that_are_named() {
    let folder = Folder::with(&Sample::new(50, 33));
    let server = serve(&folder, |_| Answer::Right);
    folder.write(
        "far.sam",
        String::from_utf8(folder.read("in.sam")).unwrap().replace("\tLN:", &format!("\tUR:{}/ref.fa\tLN:", server.url)),
    );
    folder.cramkit("convert far.sam -T ref.fa -o far.cram");
    let output =
        folder.cramkit_command("view far.cram").env("REF_PATH", format!("{}/%s", server.url)).output().unwrap();
    assert_says(String::from_utf8_lossy(&output.stderr), "-T");
    folder.refuses(&format!("view far.cram -T {}/ref.fa", server.url), 2, "never fetched");
    folder.refuses(&format!("view in.sam -o {}/out.sam", server.url), 2, "cannot be written");
    assert!(server.requests().is_empty());
    for (scheme, advice) in [("s3", "presign"), ("gs", "sign-url"), ("ftp", "https://")] {
        folder.refuses(&format!("view {}/in.sam", server.url.replace("http", scheme)), 1, advice);
    }
}
