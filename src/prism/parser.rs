//! The token cursor and the expression grammar, shared by models and properties.

use super::lexer::tokenize;
use super::syntax::{Constant, Definition, Node, NodeKind};
use super::{Token, TokenKind};
use crate::error::{Error, Result};
use crate::number::Number;
use crate::program::{BinaryOp, Function, Type, UnaryOp, Value};
use crate::text::{Span, Text};

/// How deep brackets and prefix operators may nest. It bounds every recursion over syntax.
const MAX_NESTING: usize = 500;

const KEYWORDS: [&str; 18] = [
    "bool",
    "clock",
    "const",
    "double",
    "endinit",
    "endmodule",
    "endrewards",
    "endsystem",
    "false",
    "formula",
    "global",
    "init",
    "int",
    "label",
    "module",
    "rewards",
    "system",
    "true",
];

/// Adds forms to the expression grammar.
pub(crate) trait Extension: Sized {
    /// Called at the start of each operand; returns `None`, having read nothing, to decline.
    fn operand(parser: &mut Parser<'_, Self>) -> Result<Option<NodeKind>>;
}

impl Extension for () {
    fn operand(_: &mut Parser<'_, Self>) -> Result<Option<NodeKind>> {
        Ok(None)
    }
}

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Condition,
    Implies,
    Iff,
    Or,
    And,
    Not,
    Equality,
    Order,
    Sum,
    Product,
    Power,
    Minus,
}

pub(crate) struct Parser<'a, X = ()> {
    pub text: &'a Text,
    pub extension: X,
    /// The index of the next token; set it to go back.
    pub position: usize,
    tokens: Vec<Token>,
    depth: usize,
    /// Each kind of chain without brackets that was met: how it is read, its first place, and its count.
    chains: Vec<(&'static str, Span, usize)>,
}

impl<'a, X: Extension> Parser<'a, X> {
    pub(crate) fn new(text: &'a Text, extension: X) -> Result<Self> {
        Ok(Self {
            text,
            extension,
            position: 0,
            tokens: tokenize(text)?,
            depth: 0,
            chains: Vec::new(),
        })
    }

    /// One for each kind of chain that needs brackets to mean the same to every reader.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let warning = |&(reading, first, count): &(&str, Span, usize)| {
            let others = if count > 1 {
                format!(" and {} more", count - 1)
            } else {
                String::new()
            };
            format!(
                "{}{others}: {reading}; add brackets to say which is meant",
                self.text.position(first)
            )
        };
        self.chains.iter().map(warning).collect()
    }

    /// Records that the next token goes on with a chain, which has this `reading`.
    pub(super) fn note_chain(&mut self, reading: &'static str) {
        match self.chains.iter_mut().find(|chain| chain.0 == reading) {
            Some((.., count)) => *count += 1,
            None => self.chains.push((reading, self.token(0).span, 1)),
        }
    }

    /// The token `ahead` places on; 0 is the next.
    pub(crate) fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    pub(crate) fn spelling(&self, ahead: usize) -> &'a str {
        self.text.slice(self.token(ahead).span)
    }

    pub(crate) fn at(&self, spelling: &str) -> bool {
        self.spelling(0) == spelling
    }

    pub(crate) fn at_end(&self) -> bool {
        self.token(0).kind == TokenKind::End
    }

    pub(crate) fn advance(&mut self) -> Span {
        let span = self.token(0).span;
        self.position += usize::from(!self.at_end());
        span
    }

    /// From `start` to the end of the last token read.
    pub(crate) fn since(&self, start: Span) -> Span {
        let end = self.tokens[self.position.saturating_sub(1)].span.end;
        Span {
            start: start.start,
            end: end.max(start.start),
        }
    }

    pub(crate) fn eat(&mut self, spelling: &str) -> bool {
        let found = self.at(spelling);
        if found {
            self.advance();
        }
        found
    }

    /// The error for a next token that is not `wanted`.
    pub(crate) fn expected(&self, wanted: &str) -> Error {
        let spelling = self.spelling(0);
        let found = match self.at_end() {
            true => "the end of the text".to_owned(),
            false => format!("`{}`", &spelling[..spelling.floor_char_boundary(60)]),
        };
        let error = self.text.error(
            self.token(0).span,
            format!("expected {wanted}, found {found}"),
        );
        error.help(format!("put {wanted} here, or look for a slip just before"))
    }

    pub(crate) fn expect(&mut self, spelling: &str) -> Result<Span> {
        if self.at(spelling) {
            Ok(self.advance())
        } else {
            Err(self.expected(&format!("`{spelling}`")))
        }
    }

    /// An identifier; `what` describes it for the error.
    pub(crate) fn name(&mut self, what: &str) -> Result<Span> {
        if self.token(0).kind == TokenKind::Word && !KEYWORDS.contains(&self.spelling(0)) {
            Ok(self.advance())
        } else {
            Err(self.expected(what))
        }
    }

    /// The inside of the next token, if that is a quoted name, without the blanks at its ends.
    pub(crate) fn quoted(&mut self) -> Option<Span> {
        (self.token(0).kind == TokenKind::Quoted).then(|| {
            let Span { start, end } = self.advance();
            let inside = self
                .text
                .slice(Span {
                    start: start + 1,
                    end: end - 1,
                })
                .trim_start();
            let start = end - 1 - inside.len();
            Span {
                start,
                end: start + inside.trim_end().len(),
            }
        })
    }

    /// One or more items with `separator` between them.
    pub(crate) fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Runs `inner` one level deeper. Every recursive rule goes through here.
    pub(crate) fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            let message = format!("this nests deeper than the limit of {MAX_NESTING} levels");
            return Err(self
                .text
                .error(self.token(0).span, message)
                .help("remove needless brackets"));
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    /// `const double p = 0.5;`, or its older spellings with `prob` and `rate`.
    pub(crate) fn constant(&mut self) -> Result<Constant> {
        self.eat("const");
        let typed = self.token(1).kind == TokenKind::Word;
        let declared = match self.spelling(0) {
            "int" => Some(Type::Int),
            "bool" => Some(Type::Bool),
            "double" => Some(Type::Double),
            "prob" | "rate" if typed => Some(Type::Double),
            _ => None,
        };
        self.position += usize::from(declared.is_some());
        let name = self.name("the constant's name")?;
        let value = self.eat("=").then(|| self.expression()).transpose()?;
        self.expect(";")?;
        Ok(Constant {
            name,
            declared: declared.unwrap_or(Type::Int),
            value,
        })
    }

    /// `formula f = ...;` or `label "l" = ...;`.
    pub(crate) fn definition(&mut self) -> Result<Definition> {
        let name = if self.eat("label") {
            self.quoted()
                .ok_or_else(|| self.expected("the label's name in double quotes"))?
        } else {
            self.expect("formula")?;
            self.name("the formula's name")?
        };
        self.expect("=")?;
        let body = self.expression()?;
        self.expect(";")?;
        Ok(Definition { name, body })
    }

    /// An expression that is the whole remaining text.
    pub(crate) fn whole_expression(&mut self) -> Result<Node> {
        let node = self.expression()?;
        if self.at_end() {
            Ok(node)
        } else {
            Err(self.expected("an operator"))
        }
    }

    pub(crate) fn expression(&mut self) -> Result<Node> {
        self.nested(|parser| {
            let start = parser.token(0).span;
            let mut cases = Vec::new();
            loop {
                let node = parser.tighter_than(Level::Condition)?;
                if parser.eat("?") {
                    cases.push((node, parser.expression()?));
                    parser.expect(":")?;
                } else if cases.is_empty() {
                    return Ok(node);
                } else {
                    return Ok(Node {
                        kind: NodeKind::Cases(cases, Box::new(node)),
                        span: parser.since(start),
                    });
                }
            }
        })
    }

    /// A sum: an expression without comparisons or Boolean operators, unless they are in brackets.
    pub(crate) fn arithmetic(&mut self) -> Result<Node> {
        self.nested(|parser| parser.tighter_than(Level::Order))
    }

    /// The next token as an infix operator; `&` and `|` have a level but no [`BinaryOp`].
    fn infix(&self) -> Option<(Level, Option<BinaryOp>)> {
        let op = match self.spelling(0) {
            // No operand starts with `<`, so this is a coalition that starts the next property.
            "<" if self.spelling(1) == "<" => return None,
            "|" => return Some((Level::Or, None)),
            "&" => return Some((Level::And, None)),
            spelling => BinaryOp::from_spelling(spelling)?,
        };
        let level = match op {
            BinaryOp::Implies => Level::Implies,
            BinaryOp::Iff => Level::Iff,
            BinaryOp::Equal | BinaryOp::Unequal => Level::Equality,
            BinaryOp::Less | BinaryOp::AtMost | BinaryOp::Greater | BinaryOp::AtLeast => {
                Level::Order
            }
            BinaryOp::Add | BinaryOp::Subtract => Level::Sum,
            BinaryOp::Multiply | BinaryOp::Divide => Level::Product,
            BinaryOp::Power => Level::Power,
            _ => return None,
        };
        Some((level, Some(op)))
    }

    fn tighter_than(&mut self, floor: Level) -> Result<Node> {
        let start = self.token(0).span;
        let mut node = self.operand()?;
        while let Some((level, _)) = self.infix().filter(|&(level, _)| level > floor) {
            let (mut ops, mut operands) = (Vec::new(), Vec::new());
            while let Some((_, op)) = self.infix().filter(|&(next, _)| next == level) {
                self.advance();
                ops.extend(op);
                operands.push(self.right_operand(level)?);
            }
            let kind = match level {
                Level::Or => NodeKind::Or([node].into_iter().chain(operands).collect()),
                Level::And => NodeKind::And([node].into_iter().chain(operands).collect()),
                _ => NodeKind::Fold(Box::new(node), ops.into_iter().zip(operands).collect()),
            };
            node = Node {
                kind,
                span: self.since(start),
            };
        }
        Ok(node)
    }

    /// What follows an operator of `level`. For `=>` and `^` that is all the rest of the chain.
    fn right_operand(&mut self, level: Level) -> Result<Node> {
        let start = self.token(0).span;
        let first = self.tighter_than(level)?;
        let (op, reading) = match self.infix() {
            Some((next, Some(op @ BinaryOp::Implies))) if next == level => (
                op,
                "`a => b => c` is read as `a => (b => c)`, as in PRISM, while Storm groups it to the left",
            ),
            Some((next, Some(op @ BinaryOp::Power))) if next == level => (
                op,
                "`a ^ b ^ c` is read as `a ^ (b ^ c)`, as in PRISM, while other tools group it to the left",
            ),
            _ => return Ok(first),
        };
        self.note_chain(reading);
        self.advance();
        let rest = self.nested(|parser| parser.right_operand(level))?;
        Ok(Node {
            kind: NodeKind::Fold(Box::new(first), vec![(op, rest)]),
            span: self.since(start),
        })
    }

    fn operand(&mut self) -> Result<Node> {
        let start = self.token(0).span;
        let kind = match X::operand(self)? {
            Some(kind) => kind,
            None => self.plain_operand()?,
        };
        Ok(Node {
            kind,
            span: self.since(start),
        })
    }

    fn plain_operand(&mut self) -> Result<NodeKind> {
        if let Some(label) = self.quoted() {
            return Ok(NodeKind::Label(label));
        }
        let Token { kind, span } = self.token(0);
        match (kind, self.spelling(0)) {
            (TokenKind::Integer | TokenKind::Decimal, digits) => {
                let number: Number = digits
                    .parse()
                    .map_err(|error: Error| error.at(self.text.place(span)))?;
                self.advance();
                let kind = if kind == TokenKind::Integer {
                    Type::Int
                } else {
                    Type::Double
                };
                Ok(NodeKind::Literal(kind, number.into()))
            }
            (_, truth @ ("true" | "false")) => {
                self.advance();
                Ok(NodeKind::Literal(Type::Bool, Value::from(truth == "true")))
            }
            (_, "(") => {
                self.advance();
                let inner = self.expression()?;
                self.expect(")")?;
                Ok(inner.kind)
            }
            (_, sign @ ("!" | "-")) => {
                self.advance();
                let (op, level) = if sign == "!" {
                    (UnaryOp::Not, Level::Not)
                } else {
                    (UnaryOp::Negate, Level::Minus)
                };
                Ok(NodeKind::Unary(
                    op,
                    Box::new(self.nested(|parser| parser.tighter_than(level))?),
                ))
            }
            (_, name)
                if self.spelling(1) == "("
                    && (name == "func" || Function::NAMES.contains(&name)) =>
            {
                self.call()
            }
            _ => self.name("an expression").map(NodeKind::Name),
        }
    }

    fn call(&mut self) -> Result<NodeKind> {
        let mut name = self.advance();
        self.expect("(")?;
        if self.text.slice(name) == "func" {
            name = self.name("a function's name")?;
            self.expect(",")?;
        }
        let arguments = self.separated(",", Self::expression)?;
        self.expect(")")?;
        let function = Function::named(self.text.slice(name), arguments.len());
        Ok(NodeKind::Call(
            name,
            function.map_err(|error| error.at(self.text.place(self.since(name))))?,
            arguments,
        ))
    }
}
