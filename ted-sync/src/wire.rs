//! Reading the fields of OSPF, and of the TLVs that share its form, from bytes that may end too soon.

use std::net::Ipv4Addr;

/// The bytes do not have the form that their type or length promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

/// The bytes that are yet to be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..length).ok_or(Malformed)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        self.take(N)?.try_into().map_err(|_| Malformed)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_be_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u24(&mut self) -> Result<u32, Malformed> {
        self.array().map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))
    }

    pub(crate) fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn address(&mut self) -> Result<Ipv4Addr, Malformed> {
        self.u32().map(Ipv4Addr::from)
    }

    /// Reads items until nothing is left.
    pub(crate) fn list<T>(
        mut self,
        item: impl Fn(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        let mut items = Vec::new();
        while !self.0.is_empty() {
            items.push(item(&mut self)?);
        }
        Ok(items)
    }

    /// The type and value of the next TLV (RFC 3630, section 2.3.2). The last may lack its padding.
    pub(crate) fn tlv(&mut self) -> Result<Option<(u16, Self)>, Malformed> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let (kind, length) = (self.u16()?, usize::from(self.u16()?));
        let value = self.take(length)?;
        self.take((length.next_multiple_of(4) - length).min(self.0.len()))?;
        Ok(Some((kind, Self(value))))
    }
}
