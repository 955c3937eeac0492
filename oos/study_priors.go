package oos

import (
	"github.com/assim/assim/internal/base/fault"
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
)

func (p Prior) checked() study.Prior {
	return study.Prior{Centre: p.Centre, SD: p.SD, Log: p.Log, Shape: study.Shape(p.Shape)}
}

func checkParam(p study.Param, at text.Pos) error {
	prior := p.Prior
	switch {
	case !valid.Finite(p.Guess):
		return at.Fault("the guess for %q is %v; give a finite one", p.Name, p.Guess)
	case !(p.Low < p.High):
		return at.Fault("the bounds of %q are [%v, %v]; give a lower and then a higher one, which may be infinite",
			p.Name, p.Low, p.High)
	case p.Guess < p.Low || p.Guess > p.High:
		return at.Fault("the guess for %q, %v, is outside its bounds [%v, %v]; move the guess or a bound",
			p.Name, p.Guess, p.Low, p.High)
	case prior == study.Prior{}:
	case prior.Shape != "":
		return fault.New(fault.ErrUnsupported, "the prior of %q has the shape %q; give a normal one", p.Name, prior.Shape)
	case !(prior.SD > 0) || !valid.Finite(prior.SD) || !valid.Finite(prior.Centre):
		return at.Fault("the prior of %q has centre %v and SD %v; both must be finite, and the SD positive",
			p.Name, prior.Centre, prior.SD)
	case prior.Log && (prior.Centre <= 0 || p.Guess <= 0):
		return at.Fault("%q has a lognormal prior, so its median (%v) and its guess (%v) must be positive",
			p.Name, prior.Centre, p.Guess)
	}
	return nil
}
