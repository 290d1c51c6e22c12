//! One-dimensional rules and their Smolyak assembly.
