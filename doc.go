// Package assim finds the trajectory and the parameters behind noisy observations of
// an imperfect ODE model, and sets the weight between data and model from the data.
//
// It follows Bröcker and Szendro, "Sensitivity and out-of-sample error in
// continuous time data assimilation" (arXiv 1108.5756):
//
//	out-of-sample error = tracking error + 2 tr(W S ρ0)
//
// where S is the sensitivity of the fit to the observations and ρ0 the
// covariance of their noise. The best weight minimises the left side.
//
// # Where to start
//
// To fit equations to data, write a study and call [github.com/assim/assim/oos.Assimilate].
// It finds the parameters, the states, the noise levels and the model error, and has nothing to set.
// A study comes from text, from Go code, from an SBML model (package model/sbml) or from a PEtab
// problem (package oos/petab). The programs examples/fit and examples/predict need no Go at all.
//
// To forecast, filter or save a fit, take its [github.com/assim/assim/oos.Fitted].
// To draw it, use package oos/oosplot.
//
// To find only the weight, for errors whose proportions you know, call
// [github.com/assim/assim/oos.Tune]. It suits very large states, nudging, and assimilation
// methods of your own. Observations come from package model/series, and dynamics from package model.
//
// To solve a two-point boundary value problem, use package collocation, which stands on its own.
//
// The manual is in the folder docs, and begins at tutorial.md.
//
// This package holds only the kinds of error that the others return.
package assim

import "github.com/assim/assim/internal/base/fault"

// Every error of this module matches one of these under [errors.Is], unless it
// comes from the caller's own context, reader, writer or function.
var (
	// ErrInput marks arguments or data that are wrong as given.
	ErrInput = fault.ErrInput
	// ErrNonFinite marks a NaN or an infinity from a model, or a blow-up.
	ErrNonFinite = fault.ErrNonFinite
	// ErrNoConvergence marks an iteration that did not reach its tolerance.
	ErrNoConvergence = fault.ErrNoConvergence
	// ErrSingular marks a problem that has no unique answer in double precision.
	ErrSingular = fault.ErrSingular
	// ErrLimit marks work past an adjustable limit on memory, nodes or line length.
	ErrLimit = fault.ErrLimit
	// ErrUnsupported marks a combination that the chosen method cannot do.
	// The message names one that can.
	ErrUnsupported = fault.ErrUnsupported
	// ErrNotSynchronized marks a nudging run that did not lock on to the data.
	ErrNotSynchronized = fault.ErrNotSynchronized
)
