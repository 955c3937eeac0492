// Package oos sets the weight between data and model by the out-of-sample error.
//
// A [Scheme] fits a trajectory to observations at a weight, logit = ln(α/(1-α)). A
// [Criterion] estimates the error that the fit would make on fresh measurements
// of the same signal. With n observed values, residuals r, noise covariance Σ and
// H the derivative of the fitted outputs by the observed values,
//
//	tracking      = rᵀ W r / n
//	sensitivity   = tr H / n
//	out-of-sample = tracking + 2 tr(W H Σ) / n
//
// The last is [Cp]. It exceeds the error against the true signal by a constant, so
// both have their minimum at one weight. [GCV] and [LeaveOneOut] need no Σ.
//
// [Tune] searches for the best weight, [Sweep] scores a list of weights and
// [Evaluate] scores one. Each returns a [Result]; read its Warnings.
//
// The criterion scores the observed outputs, not the hidden components, and the
// solvers find a local minimum of the action.
package oos
