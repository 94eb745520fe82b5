//! The TCP MD5 signature option (RFC 2385), for BGP and PCEP. Only Linux has it here.
//!
//! The kernel signs and checks each segment. It drops a bad one without telling the socket's owner,
//! so [`report_drops`] watches its counters instead.

use std::{
    io,
    net::IpAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use socket2::SockRef;

use crate::Secret;

const MAX_KEY: usize = 80;
const WATCH_INTERVAL: Duration = Duration::from_secs(2);

/// Why `md5_key` and `md5_key_file` give no key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// Both are set.
    #[error("give md5_key or md5_key_file, not both")]
    Both,
    /// The file cannot be read.
    #[error("cannot read the key in {0}: {1}")]
    File(PathBuf, io::Error),
    /// The key is empty or too long.
    #[error("a TCP-MD5 key has 1 to {MAX_KEY} bytes")]
    Length,
}

/// A key of a length that the kernel takes. It cannot be printed.
#[derive(Clone, Debug)]
pub struct Key(Secret);

impl Key {
    /// The key that is given in place or in a file, if either is.
    pub fn load(key: Option<&Secret>, file: Option<&Path>) -> Result<Option<Self>, KeyError> {
        let secret = match (key, file) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err(KeyError::Both),
            (Some(key), None) => key.clone(),
            (None, Some(file)) => Secret::read(file).map_err(|e| KeyError::File(file.into(), e))?,
        };
        let fits = (1..=MAX_KEY).contains(&secret.0.len());
        fits.then_some(Some(Self(secret))).ok_or(KeyError::Length)
    }

    /// Signs, and requires signatures on, a socket's segments with `peer`, or with every address
    /// in a prefix of it. It holds for the connections that are made afterwards.
    pub fn protect(&self, socket: SockRef<'_>, peer: IpAddr, prefix: Option<u8>) -> io::Result<()> {
        set_key(&socket, peer, prefix, &self.0.0)
    }
}

/// Undoes [`Key::protect`] for the same peer and prefix.
pub fn unprotect(socket: SockRef<'_>, peer: IpAddr, prefix: Option<u8>) -> io::Result<()> {
    match set_key(&socket, peer, prefix, &[]) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

fn set_key(socket: &SockRef, peer: IpAddr, prefix: Option<u8>, key: &[u8]) -> io::Result<()> {
    let peer = match (peer.to_canonical(), socket.local_addr()?.is_ipv6()) {
        (IpAddr::V4(v4), true) => v4.to_ipv6_mapped().into(),
        // Such a peer cannot reach this socket.
        (IpAddr::V6(_), false) => return Ok(()),
        (peer, _) => peer,
    };
    set_option(socket, peer, prefix, key)
        .map_err(|error| io::Error::new(error.kind(), format!("cannot use TCP-MD5: {error}")))
}

#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "neither socket2 nor nix has this socket option")]
fn set_option(socket: &SockRef, peer: IpAddr, prefix: Option<u8>, key: &[u8]) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    use nix::libc;

    // `struct tcp_md5sig`: a `sockaddr_storage`, flags, the prefix length, the key's length, an
    // interface index and the key.
    let mut value = [0u8; 136 + MAX_KEY];
    let mut put = |at: usize, bytes: &[u8]| value[at..][..bytes.len()].copy_from_slice(bytes);
    let family = if peer.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 };
    put(0, &(family as libc::sa_family_t).to_ne_bytes());
    match peer {
        IpAddr::V4(v4) => put(4, &v4.octets()),
        IpAddr::V6(v6) => put(8, &v6.octets()),
    }
    put(128, &[u8::from(prefix.is_some()), prefix.unwrap_or(0)]);
    put(130, &(key.len() as u16).to_ne_bytes());
    put(136, key);
    let option = if prefix.is_some() { libc::TCP_MD5SIG_EXT } else { libc::TCP_MD5SIG };
    let (pointer, length) = (value.as_ptr().cast(), value.len() as libc::socklen_t);
    // SAFETY: the descriptor is borrowed, so it is open. The kernel copies `length` bytes from
    // `pointer`, which is `value` with its length, and keeps no reference to them.
    let status =
        unsafe { libc::setsockopt(socket.as_raw_fd(), libc::IPPROTO_TCP, option, pointer, length) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

#[cfg(not(target_os = "linux"))]
fn set_option(_: &SockRef, _: IpAddr, _: Option<u8>, _: &[u8]) -> io::Result<()> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "it is supported only on Linux"))
}

/// Logs the segments that the kernel drops for their signatures, until the future is dropped.
/// The kernel counts them for the whole network namespace, and does not say whose they were.
pub fn report_drops() -> impl Future<Output = ()> {
    let read = || drop_counts(&std::fs::read_to_string("/proc/net/netstat").ok()?);
    let mut last = read();
    async move {
        while let Some(before) = last {
            tokio::time::sleep(WATCH_INTERVAL).await;
            let now = read().unwrap_or(before);
            let [wrong_key, unsigned, unexpected] =
                std::array::from_fn(|index| now[index].saturating_sub(before[index]));
            if now != before {
                tracing::warn!(
                    wrong_key,
                    unsigned,
                    unexpected,
                    "the kernel dropped segments to this host for their TCP-MD5 signatures"
                );
            }
            last = Some(now);
        }
    }
}

/// The segments with a wrong signature, with none, and with one from a peer that has no key.
fn drop_counts(netstat: &str) -> Option<[u64; 3]> {
    let mut lines = netstat.lines().filter(|line| line.starts_with("TcpExt:"));
    let columns = lines.next()?.split(' ').zip(lines.next()?.split(' '));
    let count = |name| columns.clone().find(|(key, _)| *key == name)?.1.parse().ok();
    Some([count("TCPMD5Failure")?, count("TCPMD5NotFound")?, count("TCPMD5Unexpected")?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_counters_are_found_by_name() {
        let text = "TcpExt: A TCPMD5NotFound TCPMD5Unexpected TCPMD5Failure\nTcpExt: 9 1 2 3\n";
        assert_eq!(drop_counts(text), Some([3, 1, 2]));
        assert_eq!(drop_counts("TcpExt: A\nTcpExt: 9\n"), None);
    }
}
