//! Builds the BGP-LS messages that a router would send, for tests and benchmarks.

pub(crate) fn tlv(code: u16, value: &[u8]) -> Vec<u8> {
    [&code.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
}

pub(crate) fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0xff; 16][..], &(19 + body.len() as u16).to_be_bytes(), &[kind], body].concat()
}

/// An OPEN with the link-state family and the identifier 192.0.2.`id`, then a KEEPALIVE.
pub(crate) fn greeting(asn: u32, hold_time: u16, id: u8) -> Vec<u8> {
    let short = u16::try_from(asn).unwrap_or(23_456).to_be_bytes();
    let parameters = [14, 2, 12, 1, 4, 0x40, 4, 0, 71, 65, 4];
    let open = [
        &[4][..],
        &short,
        &hold_time.to_be_bytes(),
        &[192, 0, 2, id],
        &parameters,
        &asn.to_be_bytes(),
    ];
    [message(1, &open.concat()), message(4, &[])].concat()
}

pub(crate) fn attribute(flags: u8, code: u8, value: &[u8]) -> Vec<u8> {
    tlv(u16::from_be_bytes([flags | 0x10, code]), value)
}

pub(crate) fn update(attributes: &[Vec<u8>]) -> Vec<u8> {
    message(2, &tlv(0, &attributes.concat()))
}

/// ORIGIN, AS_PATH, LOCAL_PREF, the link-state attribute and MP_REACH, in that order.
pub(crate) fn attributes(nlri: &[u8], tlvs: &[Vec<u8>]) -> Vec<Vec<u8>> {
    vec![
        attribute(0x40, 1, &[0]),
        attribute(0x40, 2, &[]),
        attribute(0x40, 5, &[0, 0, 0, 100]),
        attribute(0x80, 29, &tlvs.concat()),
        attribute(0x80, 14, &[&[0x40, 4, 71, 4, 192, 0, 2, 9, 0], nlri].concat()),
    ]
}

pub(crate) fn announce(nlri: &[u8], tlvs: &[Vec<u8>]) -> Vec<u8> {
    update(&attributes(nlri, tlvs))
}

/// With no NLRI, this is End-of-RIB.
pub(crate) fn withdraw(nlri: &[u8]) -> Vec<u8> {
    update(&[attribute(0x80, 15, &[&[0x40, 4, 71], nlri].concat())])
}

/// An NLRI about the nodes with these IGP IDs, in AS 65001.
pub(crate) fn nlri(kind: u16, protocol: u8, nodes: &[&[u8]], descriptors: &[Vec<u8>]) -> Vec<u8> {
    let mut value = [&[protocol][..], &[0; 8]].concat();
    for (code, id) in (256..).zip(nodes) {
        value.extend(tlv(code, &[tlv(512, &65_001u32.to_be_bytes()), tlv(515, id)].concat()));
    }
    tlv(kind, &[value, descriptors.concat()].concat())
}

pub(crate) fn system_id(n: u16) -> Vec<u8> {
    u64::from(n).to_be_bytes()[2..].to_vec()
}

/// The IS-IS router `rN`, with the router ID 10.0.0.0 + N and the node SID N.
pub(crate) fn router(n: u16) -> Vec<u8> {
    let (id, address) = (system_id(n), (0x0a00_0000 + u32::from(n)).to_be_bytes());
    let srgb = [&[0x80, 0, 0, 0x3e, 0x80][..], &tlv(1161, &[0, 0x3e, 0x80])].concat();
    let node = [
        tlv(266, &[1, 10]),
        tlv(1026, format!("r{n}").as_bytes()),
        tlv(1028, &address),
        tlv(1034, &srgb),
    ];
    let prefix = nlri(3, 2, &[&id], &[tlv(265, &[&[32][..], &address].concat())]);
    let sid = tlv(1158, &[[0x40, 0, 0, 0], u32::from(n).to_be_bytes()].concat());
    [announce(&nlri(1, 2, &[&id], &[]), &node), announce(&prefix, &[sid])].concat()
}

/// The half from `a` to `b` of the link in the /31 with the number `net`.
pub(crate) fn half(a: u16, b: u16, net: u32) -> Vec<u8> {
    let address = |high: bool| (0x6440_0000 + net * 2 + u32::from(high)).to_be_bytes();
    nlri(
        2,
        2,
        &[&system_id(a), &system_id(b)],
        &[tlv(259, &address(a > b)), tlv(260, &address(a < b))],
    )
}

/// What a 10 Gbit/s link usually has: groups, bandwidths, metrics, an SRLG, two SIDs and a delay.
pub(crate) fn link_tlvs(metric: u8) -> Vec<Vec<u8>> {
    let rate = 1.25e9f32.to_be_bytes();
    vec![
        tlv(1088, &[0, 0, 0, 5]),
        tlv(1089, &rate),
        tlv(1090, &rate),
        tlv(1091, &rate.repeat(8)),
        tlv(1092, &[0, 0, 0, 20]),
        tlv(1095, &[0, 0, metric]),
        tlv(1096, &[0, 0, 0, 7]),
        tlv(1099, &[0x70, 0, 0, 0, 0, 0x5d, 0xc0]),
        tlv(1099, &[0x30, 0, 0, 0, 0, 0x5d, 0xc1]),
        tlv(1114, &[0, 0, 1, 0xf4]),
    ]
}

pub(crate) fn link(a: u16, b: u16, net: u32) -> Vec<u8> {
    [(a, b), (b, a)].map(|(near, far)| announce(&half(near, far, net), &link_tlvs(10))).concat()
}
