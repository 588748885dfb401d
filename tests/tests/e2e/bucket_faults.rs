//! A server over an object store that fails now and then.

use std::{
    collections::BTreeMap,
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

use blindgrep_tests::{Server, User, World};

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// Answers with this status, and does nothing.
    Refuse(&'static str),
    /// Hangs up, and does nothing.
    HangUp,
    /// Does what was asked, then answers 500.
    FailAfterwards,
    /// Does what was asked, then hangs up halfway through the reply.
    LoseReply,
}

/// An S3 server in memory, with one bucket.
#[derive(Default)]
struct Mock {
    /// Each object's content and ETag.
    objects: BTreeMap<String, (Vec<u8>, usize)>,
    writes: usize,
    wants_bare_tags: bool,
    /// Strikes so many requests whose first line starts with this.
    fault: Option<(Fault, usize, &'static str)>,
}

impl Mock {
    /// The status, the ETag and the body.
    fn answer(&mut self, head: &[String], body: Vec<u8>) -> (&'static str, usize, Vec<u8>) {
        let [method, target, _] = head[0].split(' ').collect::<Vec<_>>()[..] else {
            panic!("{head:?}");
        };
        let key = target.trim_start_matches("/data/");
        let stored = self.objects.get(key);
        match method {
            "PUT" => {
                let quote = if self.wants_bare_tags { "" } else { "\"" };
                let tag = stored.map(|(_, tag)| format!("{quote}{tag}{quote}"));
                if header(head, "if-match") != tag.as_deref() {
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
                for (key, (content, _)) in &self.objects {
                    if key
                        .strip_prefix(&prefix)
                        .is_some_and(|it| !it.contains('/'))
                    {
                        reply += &format!(
                            "<Contents><Key>{key}</Key><Size>{}</Size>\
                             <LastModified>2100-01-01T00:00:00Z</LastModified></Contents>",
                            content.len()
                        );
                    }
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
    let fault = mock.strike(line);
    let (status, tag, body) = match fault {
        Some(Fault::HangUp) => return Ok(()),
        Some(Fault::Refuse(status)) => (status, 0, Vec::new()),
        Some(Fault::FailAfterwards) => ("500 Oops", mock.answer(&head, body).1, Vec::new()),
        Some(Fault::LoseReply) | None => mock.answer(&head, body),
    };
    let mut reply = format!(
        "HTTP/1.1 {status}\r\netag: \"{tag}\"\r\nlast-modified: Thu, 01 Jan 2026 00:00:00 GMT\r\n\
         connection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )
    .into_bytes();
    reply.extend(body.into_iter().filter(|_| !line.starts_with("HEAD")));
    if let Some(Fault::LoseReply) = fault {
        reply.truncate(reply.len() / 2);
    }
    stream.get_mut().write_all(&reply)
}

struct Site {
    mock: Arc<Mutex<Mock>>,
    user: User,
    server: Server,
    world: World,
}

impl Site {
    fn over(mock: Mock) -> Self {
        let (mock, world) = (Arc::new(Mutex::new(mock)), World::local());
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let variables = vec![
            (
                "AWS_ENDPOINT_URL",
                format!("http://{}", listener.local_addr().unwrap()),
            ),
            ("AWS_ACCESS_KEY_ID", "access".to_owned()),
            ("AWS_SECRET_ACCESS_KEY", "secret".to_owned()),
        ];
        let shared = Arc::clone(&mock);
        thread::spawn(move || {
            for stream in listener.incoming().take(10_000) {
                // The server may be killed in the middle of a request.
                let _ = serve(&shared, stream.unwrap());
            }
        });
        let args = ["--dir", "cache", "--storage", "s3://data"];
        let server = Server::listen(
            &world.path().join("server"),
            &args,
            variables,
            "127.0.0.1:0",
        );
        let user = User {
            store: format!("http://{}/test", server.address),
            ..world.stranger("user")
        };
        user.ok(&["init", &user.store]);
        Self {
            mock,
            user,
            server,
            world,
        }
    }

    /// Adds one more document, and checks that the server needed no help from the client.
    fn add(&self, name: &str) {
        self.world.write(name, "a needle");
        let calls = self.server.watch(|| _ = self.user.ok(&["add", name]));
        assert!(calls.iter().all(|call| call.status == "OK"), "{calls:?}");
    }

    fn is_fault_spent(&self) -> bool {
        self.mock
            .lock()
            .unwrap()
            .fault
            .is_some_and(|(_, left, _)| left == 0)
    }
}

#[test]
fn an_add_rides_out_the_faults_of_a_bucket() {
    const PART: &str = "PUT /data/collections/test/parts";
    const HEAD: &str = "PUT /data/collections/test/head";
    let faults = [
        (Fault::Refuse("409 Conflict"), 1, PART),
        (Fault::Refuse("409 Conflict"), 1, HEAD),
        (Fault::Refuse("503 SlowDown"), 6, ""),
        (Fault::HangUp, 1, PART),
        (Fault::HangUp, 1, HEAD),
        (Fault::LoseReply, 2, PART),
        (Fault::LoseReply, 1, HEAD),
        (Fault::LoseReply, 2, "GET"),
        (Fault::FailAfterwards, 2, PART),
        (Fault::FailAfterwards, 1, HEAD),
    ];
    let site = Site::over(Mock::default());
    for (index, fault) in faults.into_iter().enumerate() {
        site.mock.lock().unwrap().fault = Some(fault);
        site.add(&format!("d{index}"));
        assert!(site.is_fault_spent(), "{fault:?}");
    }
    assert_eq!(site.user.count(&["needle"]), faults.len());
    site.user.ok(&["check"]);
}

#[test]
fn a_start_rides_out_writes_that_were_made_but_reported_as_failed() {
    let site = Site::over(Mock {
        fault: Some((Fault::FailAfterwards, 4, "PUT /data/probes")),
        ..Mock::default()
    });
    assert!(site.is_fault_spent());
    site.add("one");
}

#[test]
fn a_bucket_may_want_its_tags_without_quotes() {
    let site = Site::over(Mock {
        wants_bare_tags: true,
        ..Mock::default()
    });
    site.add("one");
    assert_eq!(site.user.names(), ["one"]);
}
