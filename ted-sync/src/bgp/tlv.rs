//! Reading bytes without running past their end.

/// The bytes that are still to be read. Each method gives `None` if there are too few.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn bytes(&mut self, count: impl Into<usize>) -> Option<&'a [u8]> {
        self.0.split_off(..count.into())
    }

    pub(super) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        exact(self.bytes(N)?)
    }

    pub(super) fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_be_bytes)
    }

    pub(super) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub(super) fn u24(&mut self) -> Option<u32> {
        self.array().map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))
    }

    pub(super) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    /// A value behind a length of one byte, or of two if `wide`.
    pub(super) fn counted(&mut self, wide: bool) -> Option<&'a [u8]> {
        let length = if wide { self.u16()? } else { self.u8()?.into() };
        self.bytes(length)
    }

    /// The type and value of a TLV (RFC 9552, section 5.1).
    pub(super) fn tlv(&mut self) -> Option<(u16, &'a [u8])> {
        Some((self.u16()?, self.counted(true)?))
    }
}

/// A value that has exactly `N` bytes.
pub(super) fn exact<const N: usize>(value: &[u8]) -> Option<[u8; N]> {
    value.try_into().ok()
}

/// A value that is a list of `N`-byte items.
pub(super) fn items<const N: usize>(value: &[u8]) -> Option<&[[u8; N]]> {
    let (items, rest) = value.as_chunks();
    rest.is_empty().then_some(items)
}

/// A run of TLVs whose lengths add up.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tlvs<'a>(&'a [u8]);

impl<'a> Tlvs<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        while !reader.is_empty() {
            reader.tlv()?;
        }
        Some(Self(bytes))
    }

    pub(super) fn iter(self) -> impl Iterator<Item = (u16, &'a [u8])> {
        let mut reader = Reader(self.0);
        std::iter::from_fn(move || reader.tlv())
    }

    /// Each TLV with its header.
    pub(super) fn whole(self) -> impl Iterator<Item = &'a [u8]> {
        let mut reader = Reader(self.0);
        self.iter().map_while(move |(_, value)| reader.bytes(4 + value.len()))
    }
}
