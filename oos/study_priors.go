package oos

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// Prior is a density of a parameter, or of its logarithm if Log is set.
type Prior struct {
	// Centre is the mean, or with Log the median. SD is the standard deviation, with Log that of the logarithm.
	Centre, SD float64
	Log        bool
	// Shape is the family of the density. The default is the normal one.
	Shape PriorShape
}

// PriorShape is a family of priors.
type PriorShape string

// The families beside the normal one. The SD of a Prior is their scale.
const (
	PriorLaplace  PriorShape = "laplace"
	PriorCauchy   PriorShape = "cauchy"
	PriorGamma    PriorShape = "gamma"    // with Centre as its shape parameter
	PriorRayleigh PriorShape = "rayleigh" // without a Centre
	PriorUniform  PriorShape = "uniform"  // in the logarithm, between the bounds; it needs Log and nothing else
	// PriorDoublePareto is the Laplace density of the logarithm as a density of the value, so with the factor 1/x. It needs Log.
	PriorDoublePareto PriorShape = "doublepareto"
)

func (p Prior) checked() study.Prior {
	return study.Prior{Centre: p.Centre, SD: p.SD, Log: p.Log, Shape: study.Shape(p.Shape)}
}

func checkParam(p study.Param, at text.Pos) error {
	switch {
	case !valid.Finite(p.Guess):
		return at.Fault("the guess for %q is %v; give a finite one", p.Name, p.Guess)
	case !(p.Low < p.High):
		return at.Fault("the bounds of %q are [%v, %v]; give a lower and then a higher one, which may be infinite",
			p.Name, p.Low, p.High)
	case p.Guess < p.Low || p.Guess > p.High:
		return at.Fault("the guess for %q, %v, is outside its bounds [%v, %v]; move the guess or a bound",
			p.Name, p.Guess, p.Low, p.High)
	case p.Prior == study.Prior{}:
		return nil
	}
	return checkPrior(p, at)
}

func checkPrior(p study.Param, at text.Pos) error {
	prior, shape := p.Prior, PriorShape(p.Prior.Shape)
	ofPositive := shape == PriorGamma || shape == PriorRayleigh
	shapes := []PriorShape{"", PriorLaplace, PriorCauchy, PriorGamma, PriorRayleigh, PriorUniform, PriorDoublePareto}
	switch {
	case !slices.Contains(shapes, shape):
		return at.Fault("the prior of %q has the shape %q; give laplace, cauchy, gamma, rayleigh, uniform, doublepareto, or none",
			p.Name, shape)
	case shape == PriorDoublePareto && !prior.Log:
		return at.Fault("the doublepareto prior of %q needs Log; set it", p.Name)
	case shape == PriorUniform && prior != study.Prior{Log: true, Shape: study.UniformPrior}:
		return at.Fault("the uniform prior of %q needs Log, and no Centre or SD; for one in the value itself, give only bounds", p.Name)
	case shape == PriorUniform && !(p.Low > 0 && valid.Finite(p.High)):
		return at.Fault("%q has a loguniform prior, so its bounds must be positive and finite; give some, as in [0.01, 100]", p.Name)
	case shape == PriorUniform:
	case !(prior.SD > 0) || !valid.Finite(prior.SD) || !valid.Finite(prior.Centre):
		return at.Fault("the prior of %q has centre %v and SD %v; both must be finite, and the SD positive",
			p.Name, prior.Centre, prior.SD)
	case ofPositive && (prior.Log || (shape == PriorGamma) != (prior.Centre > 0) || prior.Centre < 0):
		return at.Fault("the %s prior of %q has centre %v, or Log; gamma needs a positive shape there, rayleigh nothing, "+
			"and neither takes Log", shape, p.Name, prior.Centre)
	case ofPositive && p.Guess <= 0:
		return at.Fault("%q has a %s prior, so its guess (%v) must be positive", p.Name, shape, p.Guess)
	case shape == PriorGamma && prior.Centre < 1 && p.Low <= 0:
		return at.Fault("the gamma prior of %q has the shape %v, so it grows without end towards 0; "+
			"give a positive lower bound, or a shape from 1 up", p.Name, prior.Centre)
	case prior.Log && (prior.Centre <= 0 || p.Guess <= 0):
		return at.Fault("%q has a log%s prior, so its median (%v) and its guess (%v) must be positive",
			p.Name, cmp.Or(shape, "normal"), prior.Centre, p.Guess)
	}
	return nil
}

// positive reports whether the prior allows no negative value.
func (p Prior) positive() bool { return p.Log || p.Shape == PriorGamma || p.Shape == PriorRayleigh }
