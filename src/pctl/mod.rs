//! Checks PCTL properties, with bounds that enclose each value.
//!
//! [`check`] reduces the model first, preserving only what the [`Properties`] need, and answers
//! them on the quotient. In `Pmaxmin` the first word is the scheduler's aim and the second nature's.
//!
//! ```
//! use imdpmin::pctl::{CheckOptions, Properties, Verdict, check};
//! use imdpmin::{Context, LoadOptions, Resources, Source};
//!
//! let model = "mdp
//!     module gamble
//!         s : [0..2];
//!         [bold]  s=0 -> [0.2,0.9]:(s'=1) + [0.1,0.8]:(s'=2);
//!         [timid] s=0 -> [0.4,0.5]:(s'=1) + [0.5,0.6]:(s'=2);
//!         []      s>0 -> true;
//!     endmodule";
//! let context = Context::new(&Resources::default())?;
//! let source = Source::parse(model, &LoadOptions::default(), &context)?;
//! let properties = Properties::parse("Pmaxmin=? [ F s=1 ]; P>=0.2 [ F s=1 ]", &context)?;
//! let checked = check(&source, &properties, &CheckOptions::default(), &context)?;
//!
//! let secured = checked.results[0].answer.clone()?;
//! assert_eq!(secured.verdict, Verdict::Number(0.4));
//! assert!(secured.bounds.is_some_and(|(lower, upper)| lower <= 0.4 && 0.4 <= upper));
//! assert_eq!(checked.results[1].answer.clone()?.verdict, Verdict::Truth(true));
//! # Ok::<(), imdpmin::Error>(())
//! ```

// Text is parsed (`grammar`, `syntax`), resolved against a model (`names`, `labels`, `compile`, `operators`)
// into a graph (`formula`) and a `plan`, and evaluated (`evaluate`, `estimate`) by the `solver`.
mod answer;
mod carry;
mod compile;
mod estimate;
mod evaluate;
mod formula;
mod grammar;
mod labels;
mod names;
mod operators;
mod options;
mod plan;
mod properties;
mod run;

mod syntax;
mod tables;

pub(crate) use answer::Decimal;
pub use answer::{Answer, Verdict};
pub use options::{CheckOptions, Nature, Semantics};
pub(crate) use plan::{Added, Plan, Wishes};
pub use properties::Properties;
pub(crate) use run::{Run, Subject};
pub(crate) use tables::Tables;

use crate::error::Result;
use crate::reduce::{ReduceOptions, Report};
use crate::source::Source;
use crate::system::Context;

/// One property and what became of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PropertyResult {
    /// The property as it was written, on one line.
    pub property: String,
    /// On an interval MDP, if it has one-word operators: the property with nature's aim written out.
    pub read_as: Option<String>,
    /// Its name, if it has one.
    pub name: Option<String>,
    /// An error if this property is malformed, not supported, or beyond what the model preserves.
    pub answer: Result<Answer>,
}

/// The result of [`check`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// One for each property, in order.
    pub results: Vec<PropertyResult>,
    /// The figures of the reduction, if there was one.
    pub report: Option<Report>,
}

/// Answers each property in the initial states of `source`.
///
/// A fault in the model, the options or a declaration fails the call. A fault in one property is
/// that property's result.
pub fn check(
    source: &Source,
    properties: &Properties,
    options: &CheckOptions,
    context: &Context,
) -> Result<Checked> {
    let wishes = Wishes {
        reduction: ReduceOptions {
            engine: options.engine,
            ..Default::default()
        },
        nature: options.nature,
        ..Default::default()
    };
    let mut plan = Plan::new(source, properties, options.semantics, wishes, context)?;
    let Run {
        results, subject, ..
    } = plan.run(options, false, context)?;
    let report = if let Some(Subject::Quotient(reduction)) = subject {
        Some(reduction.report)
    } else {
        None
    };
    Ok(Checked { results, report })
}
