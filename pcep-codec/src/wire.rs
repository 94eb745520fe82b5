//! Reading and writing big-endian fields.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// A cursor over one value's bytes. A read past the end gives `None`.
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*bytes)
    }

    #[inline]
    pub(crate) fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    #[inline]
    pub(crate) fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    #[inline]
    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    #[inline]
    pub(crate) fn f32(&mut self) -> Option<f32> {
        self.array().map(f32::from_be_bytes)
    }

    #[inline]
    pub(crate) fn ipv4(&mut self) -> Option<Ipv4Addr> {
        self.array().map(Ipv4Addr::from)
    }

    #[inline]
    pub(crate) fn ipv6(&mut self) -> Option<Ipv6Addr> {
        self.array::<16>().map(Ipv6Addr::from)
    }

    #[inline]
    pub(crate) fn ip(&mut self, v6: bool) -> Option<IpAddr> {
        if v6 { self.ipv6().map(IpAddr::V6) } else { self.ipv4().map(IpAddr::V4) }
    }

    /// The type and value of a TLV. The last sub-TLV's padding may lie outside its parent.
    #[inline]
    pub(crate) fn tlv(&mut self) -> Option<(u16, &'a [u8])> {
        let (kind, length) = (self.u16()?, usize::from(self.u16()?));
        let value = self.take(length)?;
        self.take((length.next_multiple_of(4) - length).min(self.0.len()));
        Some((kind, value))
    }

    /// Items up to the end, which must not fall inside one.
    pub(crate) fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| item(self))).collect()
    }

    /// `value`, if every byte has been read.
    #[inline]
    pub(crate) fn end<T>(&self, value: T) -> Option<T> {
        self.0.is_empty().then_some(value)
    }
}

pub(crate) trait Writer {
    fn u32(&mut self, value: u32);
    /// An address. An IPv4 one in an IPv6 field is written in its mapped form.
    fn ip(&mut self, address: IpAddr, v6: bool);
    /// Adds zeros up to a multiple of four bytes after `start`.
    fn pad(&mut self, start: usize);
    /// Fills in the length at `start + 2`. One too large for the field is cut short; the message
    /// around it is then too long as well, and is refused.
    fn set_length(&mut self, start: usize, length: usize);
}

impl Writer for Vec<u8> {
    #[inline]
    fn u32(&mut self, value: u32) {
        self.extend(value.to_be_bytes());
    }

    fn ip(&mut self, address: IpAddr, v6: bool) {
        match address {
            IpAddr::V4(v4) if v6 => self.extend(v4.to_ipv6_mapped().octets()),
            IpAddr::V4(v4) => self.extend(v4.octets()),
            IpAddr::V6(v6) => self.extend(v6.octets()),
        }
    }

    #[inline]
    fn pad(&mut self, start: usize) {
        self.resize(start + (self.len() - start).next_multiple_of(4), 0);
    }

    #[inline]
    fn set_length(&mut self, start: usize, length: usize) {
        self[start + 2..start + 4].copy_from_slice(&(length as u16).to_be_bytes());
    }
}

/// Declares a number from an IANA registry: any value is kept, and known ones have a name.
macro_rules! code_point {
    ($(#[$doc:meta])* $name:ident($repr:ty) { $($constant:ident = $value:literal, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(pub $repr);

        impl $name {
            $(#[doc = $text] pub const $constant: Self = Self($value);)*

            /// Its name, if this crate knows it.
            pub fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($value => Some($text),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.name() {
                    Some(name) => f.write_str(name),
                    None => write!(f, "{}", self.0),
                }
            }
        }
    };
}
pub(crate) use code_point;
