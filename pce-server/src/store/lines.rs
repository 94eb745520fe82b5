//! Records as lines of JSON.

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Changes, Value};

pub(super) fn write(out: &mut Vec<u8>, key: &str, value: Option<&Value>) {
    out.extend(format!("{{\"key\":{},\"value\":", serde_json::Value::from(key)).bytes());
    out.extend_from_slice(value.map_or(b"null", |value| value));
    out.extend(b"}\n");
}

/// The first line has the number `first`.
pub(super) fn read(text: &[u8], first: usize) -> Result<Changes> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Line<'a> {
        key: String,
        #[serde(borrow)]
        value: Option<&'a RawValue>,
    }
    let read = |(number, line): (usize, &[u8])| {
        let Line { key, value } =
            serde_json::from_slice(line).with_context(|| format!("line {number}"))?;
        Ok((key, value.map(|value| value.get().as_bytes().into())))
    };
    (first..).zip(text.split_inclusive(|&byte| byte == b'\n')).map(read).collect()
}
