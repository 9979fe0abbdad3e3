//! HTTP. No path of a request ever becomes the path of a file.

use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;
use std::io;
use std::rc::Rc;

use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;

use super::answers::{Query, Refusal, Viewer};

const TEXT: &str = "text/plain; charset=utf-8";
const JSON: &str = "application/json";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'";

/// A page of another site can make its own name lead to 127.0.0.1, but it cannot choose this header. Any port will do,
/// so that the page can be forwarded through SSH.
fn is_for_loopback(request: &Request<Incoming>) -> bool {
    let mut hosts = request.headers().get_all(header::HOST).iter();
    let (Some(Ok(host)), None) = (hosts.next().map(HeaderValue::to_str), hosts.next()) else { return false };
    let is_a_port = |(_, port): &(&str, &str)| port.bytes().all(|byte| byte.is_ascii_digit());
    let name = host.rsplit_once(':').filter(is_a_port).map_or(host, |(name, _)| name);
    ["127.0.0.1", "localhost", "[::1]"].iter().any(|own| own.eq_ignore_ascii_case(name))
}

fn route(viewer: &mut Viewer, request: &Request<Incoming>) -> Result<(&'static str, String), (StatusCode, String)> {
    if !is_for_loopback(request) {
        return Err((StatusCode::FORBIDDEN, "this page is served only as 127.0.0.1 or localhost".to_owned()));
    } else if ![Method::GET, Method::HEAD].contains(request.method()) {
        return Err((StatusCode::METHOD_NOT_ALLOWED, "the viewer only reads".to_owned()));
    }
    let pairs = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes()).into_owned();
    let mut query = Query(HashMap::new());
    pairs.for_each(|(key, value)| query.0.entry(key).or_default().push(value));
    let answer = match request.uri().path() {
        "/" => Ok(("text/html; charset=utf-8", include_str!("page/index.html").to_owned())),
        "/style.css" => Ok(("text/css", include_str!("page/style.css").to_owned())),
        "/app.js" => Ok(("text/javascript", include_str!("page/app.js").to_owned())),
        "/scene.js" => Ok(("text/javascript", include_str!("page/scene.js").to_owned())),
        "/api/run" => Ok((JSON, viewer.run().to_string())),
        "/api/case" => viewer.case(&query).map(|case| (JSON, case.to_string())),
        "/api/moment" => viewer.moment(&query).map(|moment| (JSON, moment.to_string())),
        "/api/diagram" => viewer.diagram(&query).map(|drawing| ("image/svg+xml", drawing)),
        _ => return Err((StatusCode::NOT_FOUND, "there is no such page".to_owned())),
    };
    answer.map_err(|refusal| {
        let status = match refusal {
            Refusal::BadNumber(_) => StatusCode::BAD_REQUEST,
            Refusal::NoCase | Refusal::Unreadable(_) => StatusCode::NOT_FOUND,
            Refusal::NotDrawn(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        (status, refusal.to_string())
    })
}

fn respond(viewer: &mut Viewer, request: &Request<Incoming>) -> Response<Full<Bytes>> {
    let (status, kind, body) = match route(viewer, request) {
        Ok((kind, body)) => (StatusCode::OK, kind, body),
        Err((status, cause)) => (status, TEXT, cause),
    };
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

impl Viewer {
    /// Returns only if the listener cannot be used.
    pub fn serve(self, listener: std::net::TcpListener) -> io::Result<()> {
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let viewer = Rc::new(RefCell::new(self));
        tokio::task::LocalSet::new().block_on(&runtime, async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            loop {
                let Ok((stream, _)) = listener.accept().await else {
                    // Out of descriptors, for example. Some connection will end.
                    tokio::time::sleep(std::time::Duration::from_millis(50)).await;
                    continue;
                };
                let _ = stream.set_nodelay(true);
                let viewer = viewer.clone();
                let service = service_fn(move |request| {
                    std::future::ready(Ok::<_, Infallible>(respond(&mut viewer.borrow_mut(), &request)))
                });
                tokio::task::spawn_local(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        })
    }
}
