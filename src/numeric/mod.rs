//! Vector kernels and matrix equations; the only module that knows about SIMD.
//!
//! Everything here gives the same bits on every CPU: sums have a fixed order, fused multiply-adds
//! are explicit, and neither the platform's `sin` nor ndarray's `dot` is called.

pub mod adjoint;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub mod box_quadratic;
pub mod cholesky;
pub mod dispatch;
pub mod dynamics;
pub mod lanes;
pub mod large_rollout;
pub mod linear_fit;
pub mod lyapunov;
pub mod matrix;
mod panels;
pub mod product;
mod registers;
pub mod riccati;
pub mod rollout;
mod scratch;
mod sine;
mod stage;
mod step;
pub mod symmetric;
mod tail;
#[cfg(test)]
mod tests;
mod tile;
pub mod vector;
