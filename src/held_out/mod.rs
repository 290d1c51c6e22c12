//! What held-out runs say of an emulator's errors.

pub mod calibration;
pub mod distribution;
pub mod trend;
