//! A slow link on loopback: a relay that holds bytes back as a network would.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;

pub const BYTES_PER_SECOND: f64 = 100e6 / 8.0;
pub const ROUND_TRIP: Duration = Duration::from_millis(40);

/// Ends the first line of a request, which a client writes in one piece.
const REQUEST_LINE_END: &[u8] = b" HTTP/1.1\r\n";

/// Relays connections until it is dropped. A connection takes a round trip to open. Nothing is lost
/// and no window closes, so there is no slow start.
pub struct Link {
    pub address: SocketAddr,
    up: Arc<Direction>,
    is_closed: Arc<AtomicBool>,
}

/// What all connections share in one direction.
struct Direction {
    /// When all that was sent so far will have left.
    free_at: Mutex<Instant>,
    requests: AtomicUsize,
}

impl Link {
    pub fn to(target: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let link = Self {
            address: listener.local_addr()?,
            up: Direction::new(),
            is_closed: Arc::default(),
        };
        let (up, down, is_closed) = (link.up.clone(), Direction::new(), link.is_closed.clone());
        thread::spawn(move || {
            let clients = listener.incoming().map_while(Result::ok);
            for client in clients.take_while(|_| !is_closed.load(SeqCst)) {
                let open_at = Instant::now() + ROUND_TRIP;
                // A client that cannot be served sees its connection close.
                let _ = TcpStream::connect(target).and_then(|server| {
                    (up.clone()).carry(client.try_clone()?, server.try_clone()?, open_at)?;
                    down.clone().carry(server, client, open_at)
                });
            }
        });
        Ok(link)
    }

    /// How many requests of HTTP/1.1 have passed.
    pub fn requests(&self) -> usize {
        self.up.requests.load(SeqCst)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.is_closed.store(true, SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

impl Direction {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            free_at: Mutex::new(Instant::now()),
            requests: AtomicUsize::new(0),
        })
    }

    /// When `bytes` arrive that are sent at `sent`.
    fn arrival(&self, bytes: usize, sent: Instant) -> Instant {
        let mut free_at = self.free_at.lock().expect("no holder panics");
        let sending = Duration::from_secs_f64(bytes as f64 / BYTES_PER_SECOND);
        *free_at = (*free_at).max(Instant::now()) + sending;
        (*free_at).max(sent) + ROUND_TRIP / 2
    }

    fn carry(
        self: Arc<Self>,
        mut from: TcpStream,
        mut to: TcpStream,
        open_at: Instant,
    ) -> std::io::Result<()> {
        to.set_nodelay(true)?;
        let (sender, on_the_way) = mpsc::channel::<(Instant, Vec<u8>)>();
        thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(read @ 1..) = from.read(&mut buffer) {
                let bytes = buffer[..read].to_vec();
                let requests = memchr::memmem::find_iter(&bytes, REQUEST_LINE_END).count();
                self.requests.fetch_add(requests, SeqCst);
                if sender.send((self.arrival(read, open_at), bytes)).is_err() {
                    break;
                }
            }
        });
        thread::spawn(move || {
            // It ends alike whichever side has gone.
            let _ = on_the_way.iter().try_for_each(|(arrival, bytes)| {
                thread::sleep(arrival.saturating_duration_since(Instant::now()));
                to.write_all(&bytes)
            });
            to.shutdown(Shutdown::Write)
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_arrive_in_order_and_requests_are_counted() {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        let link = Link::to(server.local_addr().unwrap()).unwrap();
        let sent = "GET /a HTTP/1.1\r\n\r\nPUT /b HTTP/1.1\r\n\r\n";
        let mut client = TcpStream::connect(link.address).unwrap();
        client.write_all(sent.as_bytes()).unwrap();
        client.shutdown(Shutdown::Write).unwrap();
        let mut received = String::new();
        let (mut served, _) = server.accept().unwrap();
        served.read_to_string(&mut received).unwrap();
        assert_eq!((&*received, link.requests()), (sent, 2));
    }

    #[test]
    fn bytes_queue_behind_those_sent_before() {
        let (direction, now) = (Direction::new(), Instant::now());
        direction.arrival(125_000_000, now);
        assert!(direction.arrival(1, now) >= now + Duration::from_secs(10) + ROUND_TRIP / 2);
    }
}
