package oos

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// Settings adjust [Evaluate], [Sweep] and [Tune]. Nil or zero means the default.
type Settings struct {
	// W weighs the outputs in every score. The default is the identity.
	W mat.Symmetric
	// Truth, if not nil, gives each point its assimilation error. It has the times of
	// the data, and holds the true state or the true outputs. Columns are found by
	// name, and else by their number, with the state preferred.
	Truth *series.Series

	// Sensitivity says how the sensitivity is found. The default is exact where the
	// scheme can do that, and by probes where it cannot.
	Sensitivity Method
	// Probes and Source are those of [sensitivity.Settings].
	Probes int
	Source rand.Source

	// Bounds holds the least and the greatest logit that Tune may try. Either may be
	// infinite. The default is a range found from the data.
	Bounds [2]float64
	// Tolerance is the accuracy in the logit at which Tune stops. The default is 0.05.
	Tolerance float64
	// Groups holds the weight of each group, as in [bvp.Weights]. Evaluate and Sweep
	// keep them, and Tune starts from them.
	Groups []float64

	// Progress, if not nil, is called after each fit, one call at a time.
	Progress func(Progress)
}

// Method is a way to find the sensitivity.
type Method string

// The methods.
const (
	// Exact is the derivative of what the solver computed.
	Exact Method = "exact"
	// FirstOrder is the paper's formula, which is first order in Δt: the Riccati and
	// Lyapunov equations for a variational fit, and κΔt/2 for nudging.
	FirstOrder Method = "first-order"
	// Probe estimates it from the response to random perturbations.
	Probe Method = "probe"
)

// Progress describes one finished fit.
type Progress struct {
	// Fits counts the fits so far, from 1.
	Fits int
	// Point holds the scores. If the fit failed, it holds only the weights.
	Point Point
	// Err says why the fit failed, or is nil.
	Err error
}

func (s *Settings) validate() error {
	switch {
	case s.Sensitivity != "" && s.Sensitivity != Exact && s.Sensitivity != FirstOrder && s.Sensitivity != Probe:
		return fault.Input("Sensitivity is %q, but must be %q, %q, %q or empty", s.Sensitivity, Exact, FirstOrder, Probe)
	case s.Bounds != [2]float64{} && !(s.Bounds[0] < s.Bounds[1]):
		return fault.Input("Bounds is %v, but the first must be below the second", s.Bounds)
	case !(s.Tolerance >= 0) || math.IsInf(s.Tolerance, 0):
		return fault.Input("Tolerance is %g, but must be finite and not negative", s.Tolerance)
	}
	return nil
}
