package diagnose

import (
	"fmt"
	"math"
)

// Cause says why the parameters of a tuned fit do not come from their likelihood, and what to do about it.
type Cause struct{ reason, advice string }

// GivenWeights is the cause when no search chose the weights.
func GivenWeights() Cause { return Cause{"the weights are given", "use Tune"} }

// NoLikelihood is the cause when the solver has none.
func NoLikelihood() Cause { return Cause{"this solver has no likelihood", "use riccati.Solver"} }

// CorrelatedNoise is the cause when the declared noise is not white.
func CorrelatedNoise() Cause {
	return Cause{"the likelihood needs white noise", "use Assimilate, with ar1 noise"}
}

// FailedLikelihood is the cause when the descent on the likelihood gave an error.
func FailedLikelihood(err error) Cause {
	return Cause{fmt.Sprintf("the likelihood failed (%v)", err), "try other starting values, or Assimilate"}
}

// NoFitAtEstimate is the cause when every weight failed at the most likely parameters.
func NoFitAtEstimate() Cause {
	return Cause{"no fit converged at the most likely parameters", "try Assimilate"}
}

// BiasedParams warns that some parameters minimise the action together with the path.
func BiasedParams(names []string, cause Cause) Warning {
	return Warning{Biased,
		fmt.Sprintf("%s, so the estimates of %s minimise the action; "+
			"under model error that takes rates and dampings too low, by more than their standard errors", cause.reason, list(names)),
		cause.advice}
}

// WhiteLikelihood warns that the likelihood of the parameters ignored the declared correlation of the noise.
func WhiteLikelihood() Warning {
	return Warning{Biased,
		"the parameters come from a likelihood that takes the noise to be white, so they may be off by more than their standard errors",
		"use Assimilate, with ar1 noise"}
}

// StillRising warns that the descent on the likelihood of a tuned fit's parameters did not converge.
func StillRising() Warning {
	return Warning{LocalMinimum, "the likelihood was still rising when its search ended, so the parameters may be far off",
		"try other starting values, estimate fewer, or use Assimilate"}
}

// checkDetermined names the parameters and components that the data leave open.
func (t *Tuning) checkDetermined() (warnings []Warning) {
	if t.Fit == nil {
		return nil
	}
	p := t.Fit.Problem
	var params, components []string
	for i, param := range p.Params {
		if p.Held != nil && math.IsInf(p.Held.Errors[i], 1) {
			params = append(params, param.Name)
		}
	}
	for _, i := range t.Fit.Open {
		components = append(components, p.ComponentNames[i])
	}
	if params != nil {
		warnings = append(warnings, Warning{Unidentifiable,
			"the data do not determine " + list(params) + ": other values fit as well, so the standard errors are infinite",
			"estimate fewer parameters, or observe more"})
	}
	if components != nil {
		warnings = append(warnings, Warning{Unidentifiable,
			"no observed value depends on " + list(components) +
				", so the first value there is arbitrary and the band infinite; the rest of the fit stands",
			"give a Background, or observe more"})
	}
	return warnings
}
