//! The arithmetic of active reliability, in which an emulator learns a limit state.

pub mod assessment;
pub mod clearances;
pub mod exploration;
