// Package sensitivity measures how far a fit follows the noise in its data.
//
// Let H be the derivative of the fitted outputs by the n observed values, Σ the
// covariance of their noise and W the weight of the score. Then
//
//	sensitivity = tr H / n
//	penalty     = tr(W H Σ) / n
//
// and the out-of-sample error is the tracking error plus twice the penalty. For
// noise with Cov(r_k, r_l) = c(k, l) ρ0, the paper's matrix S = Δt Σ_kl c(k, l) H_kl
// gives the penalty as tr(W S ρ0)/(nΔt).
//
// An [Estimator] takes these from a fit that knows S, or from probes: for a random
// z of ±1, zᵀHz is an unbiased estimate of tr H. A probe needs only the fit's
// linear [Response], which [Estimator.Rerun] gets from any method by running it on
// perturbed data.
package sensitivity
