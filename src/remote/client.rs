//! One HTTP request for a range of bytes.

use std::io::ErrorKind;
use std::ops::Range;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ureq::config::RedirectAuthHeaders;
use ureq::tls::{Certificate, TlsConfig};
use ureq::{Agent, Error, Proxy};

use super::resource::{Failure, Reply, setting};

const USUAL_TIMEOUT_SECONDS: u64 = 30;

/// They keep their connections. Each scheme has its own proxy variable.
static HTTP: LazyLock<Agent> = LazyLock::new(|| agent("http"));
static HTTPS: LazyLock<Agent> = LazyLock::new(|| agent("https"));

pub(super) fn get(url: &str, range: Range<u64>) -> Result<Reply, Failure> {
    let is_secure = url.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("https"));
    let request = if is_secure { &HTTPS } else { &HTTP }.get(url.replace(' ', "%20"));
    let response = request.header("Range", format!("bytes={}-{}", range.start, range.end - 1)).call();
    let (head, body) = response.map_err(failure)?.into_parts();
    let header = |name| Some(head.headers.get(name)?.to_str().ok()?.to_owned());
    Ok(Reply {
        status: head.status.as_u16(),
        reason: head.status.canonical_reason().unwrap_or_default(),
        content_range: header("content-range"),
        content_length: header("content-length").and_then(|len| len.parse().ok()),
        version: header("etag").or_else(|| header("last-modified")),
        retry_after: header("retry-after").and_then(|seconds| seconds.parse().ok()).map(Duration::from_secs),
        body: Box::new(body.into_reader()),
    })
}

fn agent(scheme: &str) -> Agent {
    let timeout = Some(Duration::from_secs(setting("CRAMKIT_HTTP_TIMEOUT").unwrap_or(USUAL_TIMEOUT_SECONDS).max(1)));
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots = roots.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    // The other provider has post-quantum key exchange, but takes minutes to build.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder()
        .root_certs(roots.map(|root| Certificate::from_der(root).to_owned()).into())
        .unversioned_rustls_crypto_provider(provider);
    Agent::config_builder()
        .http_status_as_error(false)
        .https_only(scheme == "https")
        .user_agent(concat!("cramkit/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .redirect_auth_headers(RedirectAuthHeaders::SameHost)
        .proxy(proxy(scheme))
        .tls_config(tls.build())
        .timeout_resolve(timeout)
        .timeout_connect(timeout)
        .timeout_per_read(timeout)
        .timeout_per_write(timeout)
        .max_idle_connections(64)
        .max_idle_connections_per_host(64)
        .build()
        .new_agent()
}

/// ureq by itself takes the first proxy variable that is set, whatever its scheme.
fn proxy(scheme: &str) -> Option<Proxy> {
    let variable = |kind: &str| {
        let names = [format!("{kind}_proxy"), format!("{kind}_proxy").to_uppercase()];
        names.into_iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
    };
    let named = Proxy::new(&variable(scheme).or_else(|| variable("all"))?).ok()?;
    let mut proxy = Proxy::builder(named.protocol()).host(named.host()).port(named.port());
    proxy = named.username().into_iter().fold(proxy, |proxy, user| proxy.username(user));
    proxy = named.password().into_iter().fold(proxy, |proxy, password| proxy.password(password));
    variable("no").unwrap_or_default().split(',').fold(proxy, |proxy, host| proxy.no_proxy(host.trim())).build().ok()
}

/// Some of ureq's messages quote the URL, secrets and all, so only those that cannot are passed on.
fn failure(error: Error) -> Failure {
    match error {
        Error::Io(error) if error.get_ref().is_some_and(|inner| inner.is::<rustls::Error>()) => untrusted(error),
        Error::Rustls(error) => untrusted(error),
        Error::Io(error) => Failure::passing(error),
        Error::Timeout(_) => Failure::passing(ErrorKind::TimedOut.into()),
        Error::HostNotFound => Failure::lasting(ErrorKind::NotFound, "the host was not found"),
        Error::ConnectionFailed => Failure::passing(ErrorKind::ConnectionRefused.into()),
        Error::ConnectProxyFailed(why) => Failure::lasting(ErrorKind::Other, format!("the proxy failed: {why}")),
        Error::TooManyRedirects | Error::RedirectFailed => {
            Failure::lasting(ErrorKind::Other, "its redirects lead nowhere")
        }
        Error::RequireHttpsOnly(_) => Failure::lasting(ErrorKind::Other, "it redirects from https to plain http"),
        Error::BadUri(_) | Error::Http(_) => Failure::lasting(ErrorKind::InvalidInput, "this is not a valid URL"),
        _ => Failure::lasting(ErrorKind::InvalidData, "the server's answer is not valid HTTP"),
    }
}

fn untrusted(error: impl std::fmt::Display) -> Failure {
    let advice = "a private authority's certificate can be named in SSL_CERT_FILE";
    Failure::lasting(ErrorKind::InvalidData, format!("no secure connection could be made ({error}); {advice}"))
}
