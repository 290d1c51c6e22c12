//! Kernels for polynomial chaos: arrays in, arrays out. Every choice is made by the caller.

pub mod error;
pub mod pool;
pub mod quadrature;
pub mod sequences;

#[cfg(feature = "python")]
mod bindings;
