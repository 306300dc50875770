//! For a program that gives its whole process to one job, as the command does.
//!
//! All that is here acts on the process and not on a [`Context`]. A host that runs several jobs at
//! once, or that must outlive them, needs none of it.

use indicatif::HumanBytes;

use crate::error::{Error, Result};
pub use crate::system::machine::peak_memory;
use crate::system::{Context, LEAST_CEILING, watch_memory};
pub use crate::system::{Shortage, all_or_none, remove_unfinished_outputs};

/// Keeps libraries from reserving address space that they never use, which `ulimit -v` would count.
///
/// # Safety
///
/// The process must have only one thread, since this sets an environment variable.
pub unsafe fn spare_address_space() {
    // The diagram library starts a worker that we never use, by default with a stack of 1 GiB.
    // SAFETY: the caller promises that no other thread could read the environment.
    unsafe { std::env::set_var("OXIDD_STACK_SIZE", "1048576") };

    // Each of glibc's arenas reserves 64 MiB of address space, used or not.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(free) = crate::system::machine::free_address_space() {
        // SAFETY: `mallopt` only sets a parameter of the allocator.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, (free >> 30).clamp(1, 1024) as i32) };
    }
}

/// Has a thread call `stop` just before the process outgrows the memory limit of `context`, or what
/// the machine has. It gets that limit in bytes, and should end the process. Only the first call counts.
pub fn hold_to_memory_limit(
    context: &Context,
    stop: impl FnOnce(u64, Shortage) + Send + 'static,
) -> Result<()> {
    let asked = context.asked_memory_limit();
    let (limit, shortage) = match asked {
        Some(asked) => (asked, Shortage::MemoryLimit),
        None => (context.memory_limit(), context.shortage()),
    };
    if asked.is_some_and(|asked| asked < LEAST_CEILING) {
        let least = HumanBytes(LEAST_CEILING);
        context.note(&format!(
            "arrays and diagrams keep to --memory-limit, but the process may take {least}"
        ));
    }

    watch_memory(limit.max(LEAST_CEILING), move || stop(limit, shortage))
        .map_err(|cause| Error::threads("the thread that watches the memory", 1 << 20, &cause))
}
