//! The system's side of an interface: what it is like, and a raw socket on it.

use std::{
    io::{self, ErrorKind},
    net::{Ipv4Addr, UdpSocket},
};

use nix::{
    ifaddrs::getifaddrs,
    net::if_::{InterfaceFlags, if_nametoindex},
};
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

use super::{PROTOCOL, interface::Attachment, packet::ALL_SPF_ROUTERS};

/// Internetwork control (RFC 2328, appendix A.1).
const TYPE_OF_SERVICE: u32 = 0xc0;
/// Room for a burst of flooding. The system may grant less.
const RECEIVE_BUFFER: usize = 4 << 20;

/// An interface as it is now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Device {
    index: u32,
    pub(super) address: Ipv4Addr,
    mask: Ipv4Addr,
    /// `None` while it is down.
    mtu: Option<u16>,
}

impl Device {
    pub(super) fn find(name: &str) -> io::Result<Self> {
        let missing = |cause| io::Error::new(ErrorKind::NotFound, cause);
        let index = if_nametoindex(name).map_err(|_| missing("there is no such interface"))?;
        let mut entries = getifaddrs()?.filter(|entry| entry.interface_name == name);
        let found = entries.find_map(|entry| {
            let (address, mask) = (entry.address?, entry.netmask?);
            Some((address.as_sockaddr_in()?.ip(), mask.as_sockaddr_in()?.ip(), entry.flags))
        });
        let (address, mask, flags) = found.ok_or_else(|| missing("it has no IPv4 address"))?;
        let up = flags.contains(InterfaceFlags::IFF_UP | InterfaceFlags::IFF_RUNNING);
        let mtu = up.then(|| system::mtu(name)).transpose()?;
        Ok(Self { index, address, mask, mtu })
    }

    /// `None` while it is down.
    pub(super) fn attachment(&self) -> Option<Attachment> {
        Some(Attachment { address: self.address, mask: self.mask, mtu: self.mtu? })
    }

    /// Opens a raw socket. It is dressed as a UDP socket, whose calls are the same, for tokio.
    pub(super) fn open(&self, name: &str) -> io::Result<UdpSocket> {
        let protocol = Some(i32::from(PROTOCOL).into());
        let socket = Socket::new(Domain::IPV4, Type::RAW, protocol).map_err(explain)?;
        system::bind(&socket, name)?;
        socket.set_nonblocking(true)?;
        socket.set_ttl_v4(1)?;
        socket.set_multicast_ttl_v4(1)?;
        socket.set_multicast_loop_v4(false)?;
        socket.set_tos_v4(TYPE_OF_SERVICE)?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
        let socket = UdpSocket::from(socket);
        // Until it was bound, it heard every interface.
        while socket.recv(&mut [0]).is_ok() {}
        let interface = InterfaceIndexOrAddress::Index(self.index);
        socket2::SockRef::from(&socket).join_multicast_v4_n(&ALL_SPF_ROUTERS, &interface)?;
        Ok(socket)
    }
}

fn explain(error: io::Error) -> io::Error {
    if error.kind() != ErrorKind::PermissionDenied {
        return error;
    }
    let advice = "a raw socket needs CAP_NET_RAW; grant it with `setcap cap_net_raw+ep` on the \
                  binary or AmbientCapabilities= in the service";
    io::Error::new(ErrorKind::PermissionDenied, advice)
}

#[cfg(target_os = "linux")]
mod system {
    use std::{io, net::SocketAddr};

    use nix::sys::socket::{getsockopt, sockopt::IpMtu};
    use socket2::{Domain, Socket, Type};

    pub(super) fn bind(socket: &Socket, name: &str) -> io::Result<()> {
        socket.bind_device(Some(name.as_bytes())).map_err(super::explain)
    }

    /// Asks a route, as sysfs may be that of another network namespace. Nothing is sent.
    pub(super) fn mtu(name: &str) -> io::Result<u16> {
        let probe = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        bind(&probe, name)?;
        probe.connect(&SocketAddr::from((super::ALL_SPF_ROUTERS, 9)).into())?;
        Ok(getsockopt(&probe, IpMtu)?.try_into().unwrap_or(u16::MAX))
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::io;

    fn unsupported() -> io::Error {
        io::Error::new(io::ErrorKind::Unsupported, "OSPF needs Linux")
    }

    pub(super) fn bind(_: &socket2::Socket, _: &str) -> io::Result<()> {
        Err(unsupported())
    }

    pub(super) fn mtu(_: &str) -> io::Result<u16> {
        Err(unsupported())
    }
}
