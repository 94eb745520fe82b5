//! A real etcd of one member, on ports of its own.

use std::{
    net::{SocketAddr, TcpListener, TcpStream},
    process::{Child, Command, Stdio},
    time::Duration,
};

use tempfile::TempDir;

pub(crate) struct Etcd {
    pub(crate) child: Child,
    pub(crate) address: SocketAddr,
    _data: TempDir,
}

impl Etcd {
    pub(crate) fn start() -> Self {
        let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ([address, peers], data) =
            (ports.map(|it| it.local_addr().unwrap()), TempDir::new().unwrap());
        let mut command = Command::new("etcd");
        for (flag, value) in [
            ("listen-client-urls", format!("http://{address}")),
            ("advertise-client-urls", format!("http://{address}")),
            ("listen-peer-urls", format!("http://{peers}")),
            ("initial-advertise-peer-urls", format!("http://{peers}")),
            ("initial-cluster", format!("default=http://{peers}")),
            ("data-dir", data.path().join("data").display().to_string()),
        ] {
            command.arg(format!("--{flag}={value}"));
        }
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while TcpStream::connect(address).is_err() {
            assert_eq!(child.try_wait().unwrap(), None, "etcd has exited");
            std::thread::sleep(Duration::from_millis(20));
        }
        Self { child, address, _data: data }
    }

    /// The table that makes a server a member.
    pub(crate) fn config(&self) -> String {
        format!("[cluster]\netcd = [\"http://{}\"]\n", self.address)
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
