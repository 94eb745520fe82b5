//! A real etcd of one member, on ports of its own.

use std::{
    net::{SocketAddr, TcpListener, TcpStream},
    path::Path,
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
        Self::with("http", Command::new("etcd"))
    }

    /// On TLS, for clients with a certificate: the files of the CA, its certificate and its key.
    pub(crate) fn secure([ca, certificate, key]: [&Path; 3]) -> Self {
        let mut command = Command::new("etcd");
        command.arg("--trusted-ca-file").arg(ca).arg("--cert-file").arg(certificate);
        command.arg("--key-file").arg(key).arg("--client-cert-auth");
        Self::with("https", command)
    }

    fn with(scheme: &str, mut command: Command) -> Self {
        let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ([address, peers], data) =
            (ports.map(|it| it.local_addr().unwrap()), TempDir::new().unwrap());
        for (flag, value) in [
            ("listen-client-urls", format!("{scheme}://{address}")),
            ("advertise-client-urls", format!("{scheme}://{address}")),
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
