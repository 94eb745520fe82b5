//! A cluster's records, as a log in etcd.
//!
//! etcd limits the size of a transaction, so a commit is cut into entries with consecutive numbers,
//! and counts only once its last is there. Now and then a commit has the whole image, and what is
//! before it is removed. An entry is a byte of flags, and then a piece of the commit's lines.

use anyhow::{Context, Result, anyhow};

use super::{
    Changes, FORMAT, Failure, Image, check_format, differences,
    etcd::{Etcd, Full, Term},
    lines,
};

const FIRST: u8 = 1;
const LAST: u8 = 2;
const WHOLE: u8 = 4;
/// Keeps the byte printable.
const MARK: u8 = b'0';
/// A third of etcd's usual limit on a request.
const PIECE: usize = 512 << 10;
/// A log is not cut before it has grown by this much, or by so many entries.
const LEAST_GROWTH: usize = 4 << 20;
const MOST_ENTRIES: u64 = 10_000;
/// The key after all of the log's.
const END: &str = "log0";

fn key(number: u64) -> String {
    format!("log/{number:020}")
}

/// How far a server has read or written.
#[derive(Default)]
pub(crate) struct Log {
    /// The first entry that is not known to be in the image.
    unread: u64,
    /// The first that has been neither seen nor tried.
    free: u64,
    /// Where the last whole commit starts, its size, and that of those after it.
    base: u64,
    base_size: usize,
    growth: usize,
}

impl Log {
    /// Brings an image up to date. The keys that change are added to `changed`, also before an error.
    pub(crate) fn catch_up(
        &mut self,
        etcd: &Etcd,
        image: &mut Image,
        changed: &mut Vec<String>,
    ) -> Result<()> {
        // The commit that is being read: its first entry, the next one, and its text.
        let (mut from, mut open) = (self.unread, None::<(u64, u64, Vec<u8>)>);
        loop {
            let (entries, more) = etcd.range([&key(from), END], 64)?;
            for entry in entries {
                let number = entry.key.strip_prefix("log/").and_then(|it| it.parse::<u64>().ok());
                let (number, (&flags, piece)) = (number.filter(|&it| it < 1 << 62))
                    .zip(entry.value.split_first())
                    .with_context(|| format!("the entry {:?} is damaged", entry.key))?;
                (from, self.free) = (number + 1, self.free.max(number + 1));
                open = if flags & FIRST != 0 { Some((number, number, Vec::new())) } else { open };
                open.take_if(|(_, next, _)| *next != number);
                let Some((_, next, text)) = &mut open else { continue };
                *next += 1;
                text.extend_from_slice(piece);
                let Some((first, _, text)) = open.take_if(|_| flags & LAST != 0) else { continue };
                let mut changes = lines::read(&text, 1)
                    .with_context(|| format!("the entry {:?} is damaged", entry.key))?;
                if flags & WHOLE != 0 {
                    let mut whole = Image::new();
                    super::apply(&mut whole, changes);
                    changes = differences(image, &whole);
                }
                changed.extend(changes.keys().cloned());
                super::apply(image, changes);
                self.count(first..from, flags, text.len());
            }
            if !more {
                return Ok(());
            }
        }
    }

    fn count(&mut self, entries: std::ops::Range<u64>, flags: u8, size: usize) {
        (self.unread, self.growth) = (entries.end, self.growth + size);
        if flags & WHOLE != 0 {
            (self.base, self.base_size, self.growth) = (entries.start, size, 0);
        }
    }

    /// Refuses a log that a newer version has written.
    pub(crate) fn check_format(etcd: &Etcd) -> Result<()> {
        let Some(entry) = etcd.get("format")? else { return Ok(()) };
        let version = String::from_utf8_lossy(&entry.value).parse();
        check_format(version.context("the key `format` is no number")?).context("the state in etcd")
    }

    /// Starts a term of writing.
    pub(crate) fn stamp(etcd: &Etcd, term: Term) -> Result<bool> {
        etcd.put(term, "format", FORMAT.to_string().as_bytes())
    }

    /// Adds a commit. A write that fails is repeated for as long as `is_ours` holds.
    pub(crate) fn append(
        &mut self,
        (etcd, term, is_ours): (&Etcd, Term, &dyn Fn() -> bool),
        changes: &Changes,
        image: &Image,
    ) -> Result<(), Failure> {
        let is_long = self.growth > LEAST_GROWTH.max(2 * self.base_size)
            || self.free - self.base > MOST_ENTRIES.max(image.len() as u64);
        let (kind, mut text) = (if is_long { WHOLE } else { 0 }, Vec::new());
        for (key, value) in image.iter().take_while(|_| is_long) {
            if !changes.contains_key(key) {
                lines::write(&mut text, key, Some(value));
            }
        }
        changes.iter().for_each(|(key, value)| lines::write(&mut text, key, value.as_ref()));
        let (first, count) = (self.free, text.len().div_ceil(PIECE).max(1));
        for index in 0..count {
            let ends = FIRST * u8::from(index == 0) + LAST * u8::from(index + 1 == count);
            let piece = &text[index * PIECE..text.len().min((index + 1) * PIECE)];
            let (name, value) = (key(self.free), [&[MARK | kind | ends], piece].concat());
            // etcd may store a write that it refuses, so the number is not used for another.
            self.free += 1;
            loop {
                match etcd.put(term, &name, &value) {
                    Ok(true) => break,
                    Ok(false) => return Err(Failure::Deposed(anyhow!("its term has ended"))),
                    Err(error) if error.is::<Full>() => return Err(Failure::Refused(error)),
                    Err(error) if !is_ours() => return Err(Failure::Deposed(error)),
                    Err(_) => std::thread::sleep(std::time::Duration::from_millis(50)),
                }
            }
        }
        self.count(first..self.free, kind, text.len());
        if is_long && let Err(error) = etcd.remove(term, [&key(0), &key(first)]) {
            tracing::warn!(error = format!("{error:#}"), "the log in etcd was not cut");
        }
        Ok(())
    }
}
