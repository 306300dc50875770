//! Files of what was found.

mod tables;
