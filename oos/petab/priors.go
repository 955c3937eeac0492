package petab

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/text"
)

// prior is a prior as a study states it. It has no name if it is flat.
type prior struct {
	name string
	args []float64
	// typical is a value that it favours. Positive says that it allows only values above zero.
	typical  float64
	positive bool
}

func (p prior) String() string {
	if len(p.args) == 0 {
		return p.name
	}
	args := make([]string, len(p.args))
	for k, v := range p.args {
		args[k] = formatNumber(v)
	}
	return p.name + "(" + strings.Join(args, ", ") + ")"
}

// priorForm is one of PEtab's distributions. Its set gives it to a parameter.
type priorForm struct {
	arity int
	// interval says that the arguments are the ends of its range. Otherwise the last is a scale.
	interval bool
	set      func(p *parameter, a, b float64)
}

func located(name string) priorForm {
	return priorForm{arity: 2, set: func(p *parameter, location, scale float64) {
		p.prior = prior{name: name, args: []float64{location, scale}, typical: location}
	}}
}

func positive(name string, typical float64, args ...float64) prior {
	return prior{name: name, args: args, typical: typical, positive: true}
}

func ofLogarithm(name string, median, scale float64) prior {
	return positive(name, median, median, scale)
}

// onScale is a distribution of the parameter on its own scale.
func onScale(name string) priorForm {
	return priorForm{arity: 2, set: func(p *parameter, location, scale float64) {
		if p.logBase == 0 {
			located(name).set(p, location, scale)
			return
		}
		p.prior = ofLogarithm("log"+name, math.Exp(location*p.logBase), scale*p.logBase)
	}}
}

func (p *parameter) setGamma(shape, scale float64) {
	p.prior = positive("gamma", shape*scale, shape, scale)
}

func (p *parameter) narrow(low, high float64) { p.low, p.high = max(p.low, low), min(p.high, high) }

var (
	uniformPrior = priorForm{2, true, (*parameter).narrow}
	// PEtab's density is that of the value, and a study's that of its logarithm.
	// The factor 1/x between them only moves the centre, by the variance.
	logNormalPrior = priorForm{arity: 2, set: func(p *parameter, mean, sd float64) {
		p.prior = ofLogarithm("lognormal", math.Exp(mean-sd*sd), sd)
	}}
	logLaplacePrior = priorForm{arity: 2, set: func(p *parameter, location, scale float64) {
		p.prior = ofLogarithm("doublepareto", math.Exp(location), scale)
	}}

	priorsOfVersion1 = map[string]priorForm{
		"uniform": uniformPrior, "normal": located("normal"), "laplace": located("laplace"),
		"logNormal": logNormalPrior, "logLaplace": logLaplacePrior,
		"parameterScaleNormal": onScale("normal"), "parameterScaleLaplace": onScale("laplace"),
		"parameterScaleUniform": {2, true, func(p *parameter, low, high float64) {
			if p.logBase != 0 {
				low, high = math.Exp(low*p.logBase), math.Exp(high*p.logBase)
			}
			p.narrow(low, high)
		}},
	}
	priorsOfVersion2 = map[string]priorForm{
		"uniform": uniformPrior, "normal": located("normal"), "laplace": located("laplace"), "cauchy": located("cauchy"),
		"log-normal": logNormalPrior, "log-laplace": logLaplacePrior,
		"log-uniform": {2, true, func(p *parameter, low, high float64) {
			p.narrow(low, high)
			p.prior, p.logBase = positive("loguniform", 1), 1
		}},
		"gamma":       {2, false, (*parameter).setGamma},
		"chisquare":   {1, false, func(p *parameter, freedom, _ float64) { p.setGamma(freedom/2, 2) }},
		"exponential": {1, false, func(p *parameter, scale, _ float64) { p.setGamma(1, scale) }},
		"rayleigh":    {1, false, func(p *parameter, scale, _ float64) { p.prior = positive("rayleigh", scale, scale) }},
	}
)

// priorColumns names those that have the distribution of a prior, and its arguments.
func priorColumns(version int) (kind, args string) {
	if version == 1 {
		return "objectivePriorType", "objectivePriorParameters"
	}
	return "priorDistribution", "priorParameters"
}

// readPrior reads the prior of the objective. One for initial values only hints at where to start, and is passed over.
func (p *parameter) readPrior(version int) error {
	p.prior.typical = 1
	kindColumn, argsColumn := priorColumns(version)
	otherColumn, _ := priorColumns(pick(version, 2, 1))
	forms := pick(version, priorsOfVersion1, priorsOfVersion2)
	kind, cells := p.get(kindColumn), p.list(argsColumn)
	if version == 1 {
		kind = cmp.Or(kind, "parameterScaleUniform")
	}
	form, known := forms[kind]
	switch {
	case p.get(otherColumn) != "":
		return p.fault("version %d has no %s; state the prior in %s and %s", version, otherColumn, kindColumn, argsColumn)
	case kind == "", form.interval && len(cells) == 0 && version == 1:
		return nil
	case !known:
		return p.unsupported("the prior of %q is %q; write one of %s", p.id, kind, text.List(slices.Sorted(maps.Keys(forms))))
	case len(cells) != form.arity:
		return p.fault("the prior %s of %q has %d %s; give %d, with a semicolon between",
			kind, p.id, len(cells), argsColumn, form.arity)
	}
	var args [2]float64
	for k, cell := range cells {
		var ok bool
		if args[k], ok = parseNumber(cell); !ok {
			return p.fault("the %s of %q have %q; give numbers", argsColumn, p.id, cell)
		}
	}
	form.set(p, args[0], args[1])
	if p.prior.positive {
		p.low = max(p.low, 0)
	}
	switch {
	case p.low > p.high || p.prior.positive && p.high == 0:
		return p.fault("the prior of %q allows no value within its bounds; change one or the other", p.id)
	case !p.prior.proper():
		return p.fault("the prior of %q has the %s %s; give finite numbers, and a positive scale",
			p.id, argsColumn, p.get(argsColumn))
	}
	return nil
}

// peaksAtZero reports whether the density grows without end towards 0, as a double Pareto one does with a scale above 1.
func (p prior) peaksAtZero() bool { return p.name == "doublepareto" && p.args[1] > 1 }

func (p prior) proper() bool {
	for k, v := range p.args {
		mustBePositive := p.positive || k > 0
		if !valid.Finite(v) || mustBePositive && v <= 0 {
			return false
		}
	}
	return true
}
