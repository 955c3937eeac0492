// Package bvp states problems and holds their solutions. Other packages solve them.
//
// A [Problem] is a general two-point boundary value problem, for package
// collocation.
//
// An [Action] is a weak-constraint assimilation problem. With the model error
// u = x' - f(t, x), the residuals r_k = η_k - h(t_k, x(t_k)), the median spacing Δt
// of the samples and β = exp(logit), its minimiser is that of
//
//	βΔt/2 Σ_k r_kᵀ R r_k + 1/2 ∫ uᵀ Q u dt.
//
// For a linear model, noise of variance ρ0 and white model noise of intensity q,
// that is the Kalman smoother when β = q/(ρ0 Δt). A [Solver] opens a [Path], which
// gives a [Fit] for one weight after another. Package oos chooses the weight.
package bvp
