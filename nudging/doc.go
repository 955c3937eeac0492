// Package nudging assimilates observations by synchronisation. It integrates
//
//	x' = f(t, x) + K (η(t) - h(t, x)),    K = κ Cᵀ,  κ = exp(logit),
//
// where η is the not-a-knot cubic spline through each column of the data and
// C = ∂h/∂x. [Settings.Gain] puts another matrix in the place of Cᵀ. Across a gap in
// a column there is no pull from it, and a first transient is left out of the scores.
//
// The integrator is the classical Runge-Kutta scheme. It divides each interval into
// steps short enough for the fastest rate of the coupled system and for an estimate
// of the error. So it is accurate at any κ, at a cost that grows as κΔt once that
// passes one.
//
// The sensitivity is κΔt/2 to first order, which is the paper's form and
// [Fit.FirstOrder]. That is 22% too large at κΔt = 0.8 and grows without bound, while
// [Fit.SensitivityMatrix] holds for any gain.
//
// Nudging needs enough coupling, and enough observed components, to synchronise.
// [Problem.Solve] says when it has not; the variational fit of package riccati has no
// such need. Package oos finds the best κ.
package nudging
