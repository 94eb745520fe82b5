//! A connection's bytes, in the clear or through TLS. Nothing here waits unless it is `async`.

use std::{
    cell::RefCell,
    io::{self, ErrorKind, Read, Write},
};

use socket2::SockRef;
use tokio::{
    io::{AsyncWriteExt, Interest},
    net::TcpStream,
};

const READ_SIZE: usize = 32 << 10;

pub(super) struct Transport {
    stream: TcpStream,
    tls: Option<Box<rustls::Connection>>,
}

/// A socket as rustls takes it.
struct NonBlocking<'a>(&'a TcpStream);

impl Read for NonBlocking<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.try_read(buffer)
    }
}

impl Write for NonBlocking<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.try_write(bytes)
    }

    fn write_vectored(&mut self, slices: &[io::IoSlice<'_>]) -> io::Result<usize> {
        self.0.try_write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn closed() -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, "the peer closed the connection")
}

/// The count of a read, which is 0 if it would block. The end of the stream is an error.
pub(super) fn counted(read: io::Result<usize>) -> io::Result<usize> {
    match read {
        Ok(0) => Err(closed()),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(0),
        other => other,
    }
}

/// Reads what has arrived. A read that does not fill the buffer has emptied the socket, and tokio
/// is told so at once: otherwise each message would cost a second call, to find that out.
fn read_some(stream: &TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
    let mut short = None;
    let read = stream.try_io(Interest::READABLE, || {
        let count = (&*SockRef::from(stream)).read(buffer)?;
        if cfg!(unix) && (1..buffer.len()).contains(&count) {
            short = Some(count);
            return Err(ErrorKind::WouldBlock.into());
        }
        Ok(count)
    });
    short.map_or_else(|| counted(read), Ok)
}

/// Gives TLS what has arrived.
fn pull(tls: &mut rustls::Connection, stream: &TcpStream) -> io::Result<()> {
    counted(tls.read_tls(&mut NonBlocking(stream)))?;
    tls.process_new_packets().map(drop).map_err(|error| {
        // An alert tells the peer why.
        let _ = push(tls, stream);
        io::Error::other(super::tls::explain(&error))
    })
}

/// Writes the records that the socket will take, and returns whether it took any.
fn push(tls: &mut rustls::Connection, stream: &TcpStream) -> io::Result<bool> {
    let mut progress = false;
    while tls.wants_write() && counted(tls.write_tls(&mut NonBlocking(stream)))? > 0 {
        progress = true;
    }
    Ok(progress)
}

impl Transport {
    pub(super) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self { stream, tls: None })
    }

    pub(super) fn socket(&self) -> &TcpStream {
        &self.stream
    }

    pub(super) fn tls(&self) -> Option<&rustls::Connection> {
        self.tls.as_deref()
    }

    /// Runs a handshake. After it, call [`Transport::read`] before waiting: data may have come.
    pub(super) async fn start_tls(&mut self, tls: rustls::Connection) -> io::Result<()> {
        let tls = self.tls.insert(Box::new(tls));
        loop {
            push(tls, &self.stream)?;
            if tls.wants_write() {
                self.stream.writable().await?;
            } else if tls.is_handshaking() {
                self.stream.readable().await?;
                pull(tls, &self.stream)?;
            } else {
                return Ok(());
            }
        }
    }

    /// Gives `sink` what has arrived, if anything has.
    pub(super) fn read(&mut self, mut sink: impl FnMut(&[u8])) -> io::Result<()> {
        thread_local! {
            static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; READ_SIZE]);
        }
        BUFFER.with_borrow_mut(|buffer| {
            let Some(tls) = &mut self.tls else {
                let count = read_some(&self.stream, buffer)?;
                sink(&buffer[..count]);
                return Ok(());
            };
            // What was decrypted is delivered first. A socket that has ended says so again.
            let pulled = pull(tls, &self.stream);
            let mut delivered = false;
            while let Ok(count @ 1..) = tls.reader().read(buffer) {
                sink(&buffer[..count]);
                delivered = true;
            }
            match pulled {
                Err(error) if !delivered || error.kind() != ErrorKind::UnexpectedEof => Err(error),
                _ => Ok(()),
            }
        })
    }

    /// Writes what it can. Returns how many of `bytes` it took, and whether the peer took any.
    pub(super) fn write(&mut self, bytes: &[u8]) -> io::Result<(usize, bool)> {
        match &mut self.tls {
            None if bytes.is_empty() => Ok((0, false)),
            None => counted(self.stream.try_write(bytes)).map(|count| (count, count > 0)),
            Some(tls) => Ok((tls.writer().write(bytes)?, push(tls, &self.stream)?)),
        }
    }

    /// Whether bytes that [`Transport::write`] took have yet to reach the socket.
    pub(super) fn has_unwritten(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.wants_write())
    }

    pub(super) async fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        loop {
            bytes = &bytes[self.write(bytes)?.0..];
            if bytes.is_empty() && !self.has_unwritten() {
                return Ok(());
            }
            self.stream.writable().await?;
        }
    }

    /// Writes some last bytes and ends our side of the connection.
    pub(super) async fn shut_down(&mut self, last_words: &[u8]) -> io::Result<()> {
        self.write_all(last_words).await?;
        if let Some(tls) = &mut self.tls {
            tls.send_close_notify();
        }
        self.write_all(&[]).await?;
        self.stream.shutdown().await
    }

    /// Waits for the peer to end its side. Closing with unread input would reset the connection,
    /// and the peer could lose our last words.
    pub(super) async fn drain(mut self) -> io::Result<u64> {
        tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await
    }
}
