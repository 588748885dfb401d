//! An S3 server in memory, which counts its requests and fails when it is told to.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// Answers with this status, and does nothing.
    Refuse(&'static str),
    /// Hangs up, and does nothing.
    HangUp,
    /// Does what was asked, then answers 500.
    FailAfterwards,
    /// Does what was asked, then hangs up halfway through the reply.
    LoseReply,
}

/// One bucket, named `data`.
#[derive(Default)]
pub struct Mock {
    /// Each object's content and ETag.
    pub objects: BTreeMap<String, (Vec<u8>, usize)>,
    pub writes: usize,
    pub wants_bare_tags: bool,
    pub ignores_conditions: bool,
    pub ignores_ranges: bool,
    /// The first line of each.
    pub requests: Vec<String>,
    /// Strikes so many requests whose first line starts with this.
    pub fault: Option<(Fault, usize, &'static str)>,
}

impl Mock {
    /// Serves on loopback. Also returns the variables that lead there and nowhere else.
    pub fn start(self) -> (Arc<Mutex<Self>>, Vec<(&'static str, String)>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let variables = vec![
            ("AWS_ENDPOINT_URL", endpoint),
            ("AWS_ACCESS_KEY_ID", "access".to_owned()),
            ("AWS_SECRET_ACCESS_KEY", "secret".to_owned()),
        ];
        let mock = Arc::new(Mutex::new(self));
        let shared = Arc::clone(&mock);
        thread::spawn(move || {
            for stream in listener.incoming().take(10_000) {
                // The caller may be killed in the middle of a request.
                let _ = serve(&shared, stream.unwrap());
            }
        });
        (mock, variables)
    }

    /// The status, the ETag and the body.
    fn answer(&mut self, head: &[String], body: Vec<u8>) -> (&'static str, usize, Vec<u8>) {
        let [method, target, _] = head[0].split(' ').collect::<Vec<_>>()[..] else {
            panic!("{head:?}");
        };
        if !target.starts_with("/data") {
            return (
                "404 Not Found",
                0,
                "<Error><Code>NoSuchBucket</Code></Error>".into(),
            );
        }
        let key = target.trim_start_matches("/data/");
        let stored = self.objects.get(key);
        match method {
            "PUT" => {
                let quote = if self.wants_bare_tags { "" } else { "\"" };
                let tag = stored.map(|(_, tag)| format!("{quote}{tag}{quote}"));
                if header(head, "if-match") != tag.as_deref() && !self.ignores_conditions {
                    return ("412 Precondition Failed", 0, Vec::new());
                }
                self.writes += 1;
                self.objects.insert(key.to_owned(), (body, self.writes));
                ("200 OK", self.writes, Vec::new())
            }
            "POST" => {
                let mut reply = "<DeleteResult>".to_owned();
                for rest in String::from_utf8(body).unwrap().split("<Key>").skip(1) {
                    let key = rest.split_once('<').unwrap().0;
                    self.objects.remove(key);
                    reply += &format!("<Deleted><Key>{key}</Key></Deleted>");
                }
                ("200 OK", 0, (reply + "</DeleteResult>").into())
            }
            _ if target.contains("list-type") => {
                let prefix = target
                    .split(['?', '&'])
                    .find_map(|it| it.strip_prefix("prefix="));
                let prefix = prefix.unwrap().replace("%2F", "/");
                let mut reply = "<ListBucketResult>".to_owned();
                let mut folders = BTreeSet::new();
                for (key, (content, _)) in &self.objects {
                    let Some(rest) = key.strip_prefix(&prefix) else {
                        continue;
                    };
                    if let Some((folder, _)) = rest.split_once('/') {
                        folders.insert(folder);
                    } else {
                        reply += &format!(
                            "<Contents><Key>{key}</Key><Size>{}</Size>\
                             <LastModified>2100-01-01T00:00:00Z</LastModified></Contents>",
                            content.len()
                        );
                    }
                }
                for folder in folders {
                    reply += &format!(
                        "<CommonPrefixes><Prefix>{prefix}{folder}/</Prefix></CommonPrefixes>"
                    );
                }
                ("200 OK", 0, (reply + "</ListBucketResult>").into())
            }
            _ => match stored {
                Some((content, tag)) => ("200 OK", *tag, content.clone()),
                None => ("404 Not Found", 0, Vec::new()),
            },
        }
    }

    fn strike(&mut self, line: &str) -> Option<Fault> {
        let (fault, left, start) = self.fault.as_mut()?;
        *left = left.checked_sub(1).filter(|_| line.starts_with(*start))?;
        Some(*fault)
    }
}

fn header<'a>(head: &'a [String], name: &str) -> Option<&'a str> {
    (head.iter()).find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

fn serve(mock: &Mutex<Mock>, stream: TcpStream) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    let lines = stream.by_ref().lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let line = head.first().ok_or(io::ErrorKind::UnexpectedEof)?;
    let mut body = vec![0; header(&head, "content-length").map_or(0, |it| it.parse().unwrap())];
    stream.read_exact(&mut body)?;
    let mut mock = mock.lock().unwrap();
    mock.requests.push(line.clone());
    let fault = mock.strike(line);
    let (mut status, tag, mut body) = match fault {
        Some(Fault::HangUp) => return Ok(()),
        Some(Fault::Refuse(status)) => (status, 0, Vec::new()),
        Some(Fault::FailAfterwards) => ("500 Oops", mock.answer(&head, body).1, Vec::new()),
        Some(Fault::LoseReply) | None => mock.answer(&head, body),
    };
    let mut more = String::new();
    if let Some(range) =
        header(&head, "range").filter(|_| status == "200 OK" && !mock.ignores_ranges)
    {
        let (first, last) = range.trim_start_matches("bytes=").split_once('-').unwrap();
        more = format!("content-range: bytes {first}-{last}/{}\r\n", body.len());
        body = body[first.parse().unwrap()..=last.parse().unwrap()].to_vec();
        status = "206 Partial Content";
    }
    let mut reply = format!(
        "HTTP/1.1 {status}\r\netag: \"{tag}\"\r\nlast-modified: Thu, 01 Jan 2026 00:00:00 GMT\r\n\
         {more}connection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )
    .into_bytes();
    reply.extend(body.into_iter().filter(|_| !line.starts_with("HEAD")));
    if let Some(Fault::LoseReply) = fault {
        reply.truncate(reply.len() / 2);
    }
    stream.get_mut().write_all(&reply)
}
