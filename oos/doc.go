// Package oos fits models to data, and sets the weight between the two by the
// out-of-sample error. It has two ways in. Each returns a [Result]; read its Warnings.
//
// # From equations and data alone
//
// [Assimilate] fits a [Study]: a model, what is unknown in it, and how it was measured.
// [ReadStudy] makes one from text and a table. The parameters, the states, the noise levels
// and the model error all come from the data, in any units. The result's [Inference] has
// intervals, bands, profiles and draws, and each [Suggestion] of a term that the equations lack.
// A study may have a [Jump], a [Dose], a [RandomEffect] or a [Report].
//
// # Using a fit
//
// [Inference.Fitted] returns a [Fitted], which can be saved. It predicts and scores new
// data, and makes a [Filter] that follows rows as they arrive.
//
// # The weight of a given scheme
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
// [Evaluate] scores one. They take the proportions of the errors as given, in R and Q.
//
// # Limits
//
// The criterion scores the observed outputs, not the hidden components. A fit is the
// best of several starts, and may still be a local minimum.
package oos
