//! Kernels for polynomial chaos: arrays in, arrays out. Every choice is made by the caller.

pub mod active;
pub mod basis;
pub mod bayes;
pub mod completion;
pub mod design;
pub mod enhanced;
pub mod error;
pub mod exponential;
pub mod grouping;
pub mod groups;
pub mod held_out;
pub mod indices;
pub mod lanes;
pub mod linalg;
pub mod link;
pub mod moments;
pub mod normal;
pub mod path;
mod pieces;
pub mod polynomials;
pub mod pool;
pub mod posterior;
pub mod process;
pub mod projection;
pub mod quadrature;
pub mod ridge;
pub mod selection;
pub mod sequences;
pub mod shapley;
pub mod stack;
pub mod standardise;
pub mod statistics;
pub mod terms;
pub mod variance_reduction;
pub mod weights;

#[cfg(feature = "python")]
mod bindings;
