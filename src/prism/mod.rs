//! The PRISM language for `mdp` and `dtmc`, with interval weights. It knows no engine.
//!
//! Text is cut into tokens (`lexer`), parsed (`parser`, `grammar`) into a syntax tree (`syntax`),
//! and elaborated (`checker`, `copies`, `elaborate`, `compose`) into a [`Program`]: typed expressions over a
//! packed state, with constants, formulas and renamings gone and the composition flattened.

mod checker;
mod compose;
mod copies;
mod elaborate;
mod expr;
mod grammar;
mod initial;
mod lexer;
mod overlap;
mod parser;
mod program;
mod scope;
pub(crate) mod syntax;
mod text;
mod value;
mod warnings;

pub(crate) use expr::{Expr, Type};
pub(crate) use initial::Extent;
pub(crate) use lexer::{Token, TokenKind, one_line};
pub(crate) use parser::{Extension, Parser};
pub(crate) use program::{Command, CommandId, Initial, Located, Program, RewardItem, Synchronisation};
pub(crate) use scope::Scope;
pub(crate) use text::{Site, Span, Text};
pub(crate) use value::{BinaryOp, Fault, Function, Outcome, UnaryOp, Value};
