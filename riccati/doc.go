// Package riccati minimises the weak-constraint action by sweeping through time,
// and holds the paper's Riccati and Lyapunov equations for the sensitivity.
//
// With the states at the nodes as unknowns, the Hessian of the action is block
// tridiagonal, with blocks A_k on the diagonal and B_k beside it. Its Cholesky
// factorisation is the discrete Riccati recursion
//
//	P_k+1 = A_k+1 - B_kᵀ P_k⁻¹ B_k,
//
// and one pass back gives the diagonal blocks Σ_k of its inverse. They hold the exact
// sensitivity, H_kk = βΔt C Σ_k Cᵀ R, and the error bands. [Solver] does this, and is
// the default of package oos.
//
// [FirstOrder] integrates the continuous equations along a fit. It agrees with the
// exact sensitivity as √β·Δt goes to zero.
package riccati
