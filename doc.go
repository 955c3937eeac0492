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
// Start at [github.com/assim/assim/oos.Assimilate], which needs only equations
// and data, or at [github.com/assim/assim/oos.Tune], which finds the weight for
// a scheme of your choice. Observations come from package model/series and dynamics
// from model. The program examples/fit fits a study that is written as text. Package
// collocation solves any two-point boundary value problem and stands on its own.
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
