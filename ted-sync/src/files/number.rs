//! Numbers as people and spreadsheets write them: `2.5`, `2,5`, `1 250`, `1.250,5`, `1E+10`.

use std::collections::BTreeSet;

/// Splits text such as `2,5 Gbps` into its number and its unit.
pub fn split_unit(text: &str) -> (&str, &str) {
    let number = text.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.');
    (number, text[number.len()..].trim())
}

/// The decimal mark that a number shows its file to use, if it can be read in only one way.
fn evident_mark(number: &str) -> Option<char> {
    match (read(number, '.'), read(number, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// What the cells of a CSV file show of its decimal mark.
#[derive(Debug, Default)]
pub struct Marks {
    evident: BTreeSet<char>,
    has_comma: bool,
}

impl Marks {
    /// Takes in a cell of a numeric column.
    pub fn see(&mut self, cell: &str) {
        let (digits, _) = split_unit(cell);
        self.evident.extend(evident_mark(digits));
        self.has_comma |= digits.contains(',');
    }

    /// The mark that the numbers agree on. Failing that it is a point, unless they or the file's
    /// `separator` give cause for doubt.
    pub fn agreed(self, separator: u8) -> Option<char> {
        match *Vec::from_iter(self.evident) {
            [mark] => Some(mark),
            [] if !self.has_comma && separator != b';' => Some('.'),
            _ => None,
        }
    }
}

/// Reads a number. The file's decimal `mark` settles those like `1,234`, which could be two.
pub fn parse(number: &str, mark: Option<char>) -> Result<f64, String> {
    match (read(number, '.'), read(number, ','), mark) {
        (Some(point), Some(comma), None) if point != comma => {
            let (small, large) = (point.min(comma), point.max(comma));
            Err(format!(
                "could be {small} or {large}; leave out the thousands separator, or add a 0 to \
                 the decimals"
            ))
        }
        (_, Some(value), Some(',')) | (Some(value), _, _) | (_, Some(value), _) => Ok(value),
        (None, None, _) => Err("is not a number".to_owned()),
    }
}

fn read(number: &str, mark: char) -> Option<f64> {
    let (sign, digits) = match number.strip_prefix(['-', '\u{2212}']) {
        Some(digits) => (-1.0, digits),
        None => (1.0, number),
    };
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let groups: Vec<_> = whole.split([',', '.', ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    if let [first, middle @ .., last] = &*groups {
        let sized = |group: &str, sizes: &[usize]| {
            sizes.contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
        };
        // India groups the digits above the thousands in twos.
        let grouped = sized(first, &[1, 2, 3])
            && middle.iter().all(|group| sized(group, &[2, 3]))
            && sized(last, &[3]);
        if !grouped || first.starts_with('0') {
            return None;
        }
    }
    let point = if fraction.is_empty() { "" } else { "." };
    let value: f64 = format!("{}{point}{fraction}", groups.concat()).parse().ok()?;
    value.is_finite().then_some(sign * value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_has_one_meaning() {
        for (text, value) in [
            ("2.5", 2.5),
            ("2,5", 2.5),
            ("0,125", 0.125),
            ("1234,567", 1234.567),
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("1.234.567", 1_234_567.0),
            ("1\u{a0}250", 1250.0),
            ("1'250.5", 1250.5),
            ("1,00E+10", 1e10),
            ("\u{2212}3", -3.0),
        ] {
            assert_eq!(parse(text, None), Ok(value), "{text}");
        }
        for text in ["", "1,2,3", "1 2", "ten", "1e999", "1.2.3"] {
            assert!(parse(text, None).is_err(), "{text}");
        }
    }

    #[test]
    fn the_mark_settles_three_digits() {
        assert_eq!(parse("1,234", Some('.')), Ok(1234.0));
        assert_eq!(parse("1,234", Some(',')), Ok(1.234));
        assert!(parse("1,234", None).unwrap_err().starts_with("could be 1.234 or 1234"));
    }
}
