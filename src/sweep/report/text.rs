//! Numbers as a reader wants them. The CSV and the JSON Lines keep every digit.

/// `10` with the exponent raised.
pub(super) fn power_of_ten(exponent: i64) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    format!(
        "10{}",
        exponent.to_string().chars().map(raise).collect::<String>()
    )
}

/// Decimal digits in groups of three, or rounded when there are too many to read.
pub(super) fn count(digits: &str) -> String {
    if digits.len() > 15 {
        let leading = digits[..15].parse::<f64>().unwrap_or(f64::NAN);
        let rounded = format!("{leading:.2e}");
        let (mantissa, exponent) = rounded.split_once('e').unwrap_or((&rounded, "0"));
        let exponent = exponent.parse::<i64>().unwrap_or(0) + digits.len() as i64 - 15;
        return format!("{mantissa} × {}", power_of_ten(exponent));
    }
    let mut grouped = String::new();
    for (at, digit) in digits.char_indices() {
        grouped.extend((at > 0 && (digits.len() - at).is_multiple_of(3)).then_some(','));
        grouped.push(digit);
    }
    grouped
}

/// A share that is gone. Something is always left, so it never reads 100%.
pub(super) fn percent(share: f64) -> String {
    match share * 100.0 {
        high if high > 99.99 => ">99.99%".to_owned(),
        high if high > 99.9 => format!("{high:.2}%"),
        other => format!("{other:.1}%"),
    }
}

pub(super) fn seconds(seconds: f64) -> String {
    let places = [100.0, 10.0, 1.0]
        .iter()
        .filter(|&&bound| seconds < bound)
        .count();
    format!("{seconds:.places$} s")
}

/// Six significant digits.
pub(super) fn value(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_and_never_claims_that_nothing_is_left() {
        assert_eq!(count("2595824"), "2,595,824");
        assert_eq!(count("1267650600228229401496703205376"), "1.27 × 10³⁰");
        assert_eq!(count("9999999999999999999"), "1.00 × 10¹⁹");
        assert_eq!(
            [0.4917, 0.9996, 1.0].map(percent),
            ["49.2%", "99.96%", ">99.99%"]
        );
        assert_eq!(
            [0.1332247331, 1.25e-9, 0.0].map(value),
            ["0.133225", "1.25e-9", "0"]
        );
    }
}
