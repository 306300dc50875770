//! Cuts a text into tokens.

use crate::error::Result;
use crate::text::{Span, Text};

/// The class of a token; its spelling is in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TokenKind {
    /// An identifier or keyword.
    Word,
    Integer,
    /// A number with a point or an exponent.
    Decimal,
    /// A name in double quotes, which the span includes.
    Quoted,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

/// `<-`, `||` and `|[` are left as two tokens, because `x<-1` and `a|[` mean something else.
const LONG_SYMBOLS: [&str; 7] = ["<=>", "<=", ">=", "!=", "=>", "->", ".."];
const SHORT_SYMBOLS: &[u8] = b"()[]{}<>=!&|+-*/^?:;,'";

/// The last token is always `End`, placed just after the token before it.
pub(super) fn tokenize(text: &Text) -> Result<Vec<Token>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut rest = text.content.as_str();
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        if rest.starts_with("//") {
            rest = &rest[rest.find('\n').unwrap_or(rest.len())..];
            continue;
        }
        let start = text.content.len() - rest.len();
        if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed = || {
                text.error(
                    Span {
                        start,
                        end: start + 2,
                    },
                    "this comment is not closed",
                )
                .help("add `*/`")
            };
            rest = comment.split_once("*/").ok_or_else(unclosed)?.1;
            continue;
        }
        let Some(first) = rest.chars().next() else {
            let end = tokens.last().map_or(0, |last| last.span.end);
            tokens.push(Token {
                kind: TokenKind::End,
                span: Span { start: end, end },
            });
            return Ok(tokens);
        };
        let Some((kind, length)) = next_token(rest) else {
            let span = Span {
                start,
                end: start + first.len_utf8(),
            };
            return Err(match first {
                '"' => text
                    .error(span, "this quote is not closed on its line")
                    .help("add the closing `\"`"),
                _ => text
                    .error(span, format!("unexpected character {first:?}"))
                    .help("the PRISM language is plain ASCII, and its comments start with `//`"),
            });
        };
        tokens.push(Token {
            kind,
            span: Span {
                start,
                end: start + length,
            },
        });
        rest = &rest[length..];
    }
}

/// Source text as one line, without its comments.
pub(crate) fn one_line(mut rest: &str) -> String {
    let mut code = String::new();
    while let Some(first) = rest.chars().next() {
        let through = |end: &str| {
            rest[2..]
                .find(end)
                .map_or(rest.len(), |at| 2 + at + end.len())
        };
        let (length, is_comment) = match rest.as_bytes() {
            [b'/', b'/', ..] => (through("\n"), true),
            [b'/', b'*', ..] => (through("*/"), true),
            _ => (
                next_token(rest).map_or(first.len_utf8(), |(_, length)| length),
                false,
            ),
        };
        code.push_str(if is_comment { " " } else { &rest[..length] });
        rest = &rest[length..];
    }
    code.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn next_token(rest: &str) -> Option<(TokenKind, usize)> {
    let bytes = rest.as_bytes();
    match bytes {
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
            let length = bytes
                .iter()
                .take_while(|&&b| b.is_ascii_alphanumeric() || b == b'_')
                .count();
            Some((TokenKind::Word, length))
        }
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => Some(number(bytes)),
        [b'"', ..] => {
            let close = rest[1..].find(['"', '\n'])? + 1;
            (bytes[close] == b'"').then_some((TokenKind::Quoted, close + 1))
        }
        _ => match LONG_SYMBOLS.iter().find(|&symbol| rest.starts_with(symbol)) {
            Some(symbol) => Some((TokenKind::Symbol, symbol.len())),
            None => SHORT_SYMBOLS
                .contains(&bytes[0])
                .then_some((TokenKind::Symbol, 1)),
        },
    }
}

fn number(bytes: &[u8]) -> (TokenKind, usize) {
    let after_digits = |from: usize| {
        from + bytes[from..]
            .iter()
            .take_while(|b| b.is_ascii_digit())
            .count()
    };
    let whole = after_digits(0);
    let mantissa = match bytes[whole..] {
        [b'.', b'.', ..] => whole,
        [b'.', ..] => after_digits(whole + 1),
        _ => whole,
    };
    let end = match bytes[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] => after_digits(mantissa + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => after_digits(mantissa + 2),
        _ => mantissa,
    };
    (
        if end == whole {
            TokenKind::Integer
        } else {
            TokenKind::Decimal
        },
        end,
    )
}
