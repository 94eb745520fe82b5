//! A BGP-LS feed that says only what a test tells it to.

use std::{
    io::Write,
    net::{TcpListener, TcpStream},
};

fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
}

/// A route reflector that announces OSPF routers 10.0.0.N and the links between them.
pub(crate) struct Reflector(TcpStream);

impl Reflector {
    /// The settings of a server that learns from it, and waits for it without a limit.
    pub(crate) fn config(listener: &TcpListener) -> String {
        format!(
            "pcep.startup_wait = \"1h\"\nfeeds.initial_wait = \"1h\"\n\
             [bgp_ls]\nasn = 65001\nrouter_id = \"10.0.0.100\"\nquiet_time = \"1h\"\n\
             neighbor = [{{ address = \"127.0.0.1\", port = {}, asn = 65001 }}]",
            listener.local_addr().unwrap().port(),
        )
    }

    pub(crate) fn accept(listener: &TcpListener) -> Self {
        let mut reflector = Self(listener.accept().unwrap().0);
        reflector.send(1, &[4, 0xfd, 0xe9, 0, 0, 10, 0, 0, 9, 8, 2, 6, 1, 4, 0x40, 0x04, 0, 71]);
        reflector.send(4, &[]);
        reflector
    }

    fn send(&mut self, kind: u8, body: &[u8]) {
        let header = [&[0xff; 16][..], &(body.len() as u16 + 19).to_be_bytes(), &[kind]].concat();
        self.0.write_all(&[&header, body].concat()).unwrap();
    }

    /// Announces routes with an attribute, or withdraws them. Withdrawing none is End-of-RIB.
    pub(crate) fn update(&mut self, nlri: &[u8], attribute: Option<&[u8]>) {
        let attributes = match attribute {
            Some(attribute) => {
                let reach = [&[0x40, 0x04, 71, 4, 10, 0, 0, 9, 0], nlri].concat();
                [vec![0x40, 1, 1, 0, 0x40, 2, 0], tlv(0x900e, &reach), tlv(0x901d, attribute)]
                    .concat()
            }
            None => tlv(0x900f, &[&[0x40, 0x04, 71], nlri].concat()),
        };
        self.send(2, &tlv(0, &attributes));
    }

    fn nlri(kind: u16, nodes: &[u8], rest: &[u8]) -> Vec<u8> {
        let descriptors =
            nodes.iter().zip(256..).flat_map(|(&n, kind)| tlv(kind, &tlv(515, &[10, 0, 0, n])));
        tlv(
            kind,
            &[&[3, 0, 0, 0, 0, 0, 0, 0, 0][..], &descriptors.collect::<Vec<_>>(), rest].concat(),
        )
    }

    pub(crate) fn node(&mut self, n: u8, name: &str) {
        let attribute = [tlv(1026, name.as_bytes()), tlv(1028, &[10, 0, 0, n])].concat();
        self.update(&Self::nlri(1, &[n], &[]), Some(&attribute));
    }

    /// A link of 10 Gbit/s, with its metric and the gigabits that RSVP has left.
    pub(crate) fn link(&mut self, [x, y]: [u8; 2], state: Option<(u8, f32)>) {
        for (near, far) in [(x, y), (y, x)] {
            let address = |host| [10, 1, x * 10 + y, host];
            let nlri = Self::nlri(
                2,
                &[near, far],
                &[tlv(259, &address(near)), tlv(260, &address(far))].concat(),
            );
            let rate = |gbps: f32| (gbps * 125e6).to_be_bytes();
            let attribute = state.map(|(metric, left)| {
                [tlv(1090, &rate(10.0)), tlv(1091, &rate(left).repeat(8)), tlv(1095, &[0, metric])]
                    .concat()
            });
            self.update(&nlri, attribute.as_deref());
        }
    }
}
