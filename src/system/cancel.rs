//! Stopping a job from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A switch that ends the jobs of a [`Context`](super::Context). Clones share it.
///
/// ```
/// use imdpmin::{Cancellation, Context, ErrorKind, LoadOptions, ReduceOptions, Resources, Source};
///
/// let cancellation = Cancellation::default();
/// let context = Context::new(&Resources::default())?.with_cancellation(&cancellation);
/// let endless = "mdp module m x : [0..4000000000]; [] true -> (x'=x+1); endmodule";
/// let source = Source::parse(endless, &LoadOptions::default(), &context)?;
///
/// std::thread::spawn(move || cancellation.cancel());
/// let stopped = imdpmin::reduce(&source, &ReduceOptions::default(), &context);
/// assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), imdpmin::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Makes running and later jobs fail with [`ErrorKind::Cancelled`](crate::error::ErrorKind).
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether [`Self::cancel`] was called.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}
