//! Carries out a plan: reduces, answers each property, and keeps what the output files need.

use super::evaluate::{Detail, Evaluator};
use super::plan::Plan;
use super::{CheckOptions, PropertyResult};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::reduce::{Reduction, Timings, reduce};
use crate::system::Context;

/// The model that the properties were checked on.
pub(crate) enum Subject {
    Original(Box<Model>, Timings),
    Quotient(Box<Reduction>),
}

impl Subject {
    pub(crate) fn model(&self) -> &Model {
        match self {
            Self::Original(model, _) => model,
            Self::Quotient(reduction) => &reduction.quotient,
        }
    }

    pub(crate) fn seconds(&mut self) -> &mut Timings {
        match self {
            Self::Original(_, seconds) => seconds,
            Self::Quotient(reduction) => &mut reduction.report.seconds,
        }
    }
}

pub(crate) struct Run {
    pub results: Vec<PropertyResult>,
    /// `None` if every property was refused, so that no model had to be built.
    pub subject: Option<Subject>,
    /// For the first property, if it was asked for.
    pub(super) detail: Option<Detail>,
}

impl Plan {
    /// With `detailed`, the first property is answered in every state.
    pub(crate) fn run(
        &mut self,
        options: &CheckOptions,
        detailed: bool,
        context: &Context,
    ) -> Result<Run> {
        options.validate()?;
        let mut subject = None;
        while subject.is_none() && self.entries.iter().any(|entry| entry.question.is_ok()) {
            match self.subject(options, context) {
                Ok(built) => subject = Some(built),
                Err(error) => self.absorb(error)?,
            }
        }
        let mut detail = None;
        let results = context.install(|| {
            let mut evaluator = subject
                .as_ref()
                .map(|subject| Evaluator::new(subject.model(), self, options, context));
            let mut results = Vec::new();
            for (index, entry) in self.entries.iter().enumerate() {
                context.progress("checking", index, "properties");
                let answer = entry
                    .question
                    .as_ref()
                    .map_err(Error::clone)
                    .and_then(|question| {
                        let evaluator = evaluator
                            .as_mut()
                            .expect("a model is built if any property is valid");
                        let (answer, found) = evaluator.answer(question, detailed && index == 0)?;
                        detail = detail.take().or(found);
                        Ok(answer)
                    });
                results.push(PropertyResult {
                    property: entry.text.clone(),
                    read_as: entry.read_as.clone(),
                    name: entry.name.clone(),
                    answer,
                });
            }
            results
        });
        subject
            .iter_mut()
            .for_each(|subject| subject.seconds().end("check"));
        Ok(Run {
            results,
            subject,
            detail,
        })
    }

    fn subject(&self, options: &CheckOptions, context: &Context) -> Result<Subject> {
        if options.reduce {
            return Ok(Subject::Quotient(Box::new(reduce(
                &self.source,
                &self.reduction,
                context,
            )?)));
        }
        let mut seconds = Timings::after_loading(self.source.load_time);
        let model = self.source.build(context)?;
        seconds.end("explore");
        Ok(Subject::Original(Box::new(model), seconds))
    }
}
