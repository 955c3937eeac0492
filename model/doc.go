// Package model describes dynamics and what is measured of them:
//
//	x' = f(t, x)    a [Model]
//	y  = h(t, x)    an [Observer]
//
// [Func] makes a model from the vector field alone. Solvers then find the
// sparsity of its derivatives by trial and their values by differences, so they
// call it near the trajectory as well as on it; outside its domain it should
// return NaN. Derivatives written by hand go in [Derivatives], and [Check] tests
// them. [ParamFunc] has parameters that can be estimated, [WithInput] drives a
// model with a measured series, and [WithOffset] adds an unknown constant to f.
// [Parse] makes a model with exact derivatives from equations as text, and
// [Simulate] integrates any model.
//
// [Lorenz63], [Lorenz96], [TwoScaleLorenz96], [Linear], [Level], [LotkaVolterra]
// and [Pendulum] are built in, with exact derivatives. To vary one, call its
// Field from a [Func]. A type that embeds one inherits its derivatives, its
// WithParams and its claim to be [Concurrent], and must override those that no
// longer hold.
//
// A model or observer is called by one goroutine at a time unless it is
// [Concurrent].
package model
