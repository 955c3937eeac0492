package petab

import (
	"cmp"
	"math"
	"strings"

	"github.com/assim/assim/internal/base/valid"
)

// parameter is a row of the parameter table. All its numbers are on the linear scale.
type parameter struct {
	row
	id        string
	estimated bool
	// nominal is NaN if there is none.
	nominal, low, high float64
	// logBase is the natural logarithm of the base of its scale, or 0 if that is linear.
	logBase float64
	prior   prior
}

var logBases = map[string]float64{"": 0, "lin": 0, "log": 1, "log10": math.Ln10}

func (p *tables) readParameters(files *folder) error {
	kind, args := priorColumns(p.config.version)
	rows, err := p.readRows(files, p.config.parameters, []string{"parameterId", "estimate"},
		"parameterScale", "nominalValue", kind, args)
	if err != nil {
		return err
	}
	p.parameterOf = map[string]*parameter{}
	for _, r := range rows {
		param, err := readParameter(r, p.config.version)
		if err != nil {
			return err
		}
		if first := p.parameterOf[param.id]; first != nil {
			return r.fault("the parameter %q is also at %v; keep one row", param.id, first.place)
		}
		p.parameters, p.parameterOf[param.id] = append(p.parameters, param), param
	}
	return nil
}

func readParameter(r row, version int) (*parameter, error) {
	p := &parameter{row: r}
	var errs [2]error
	p.id, errs[0] = r.id("parameterId")
	p.nominal, errs[1] = r.numberOr("nominalValue", math.NaN())
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	switch strings.ToLower(r.get("estimate")) {
	case "1", "1.0", "true":
		p.estimated = true
	case "0", "0.0", "false":
	default:
		return nil, r.fault("estimate is %q; write %s", r.get("estimate"), pick(version, "1 or 0", "true or false"))
	}
	switch {
	case math.IsInf(p.nominal, 0):
		return nil, r.fault("the nominalValue of %q is infinite; give a finite one", p.id)
	case !p.estimated && math.IsNaN(p.nominal):
		return nil, r.fault("%q is not estimated, and has no nominalValue; give it one", p.id)
	case !p.estimated:
		return p, nil
	}
	if err := p.readBounds(); err != nil {
		return nil, err
	}
	if err := p.readPrior(version); err != nil {
		return nil, err
	}
	if p.low == p.high {
		p.estimated, p.nominal = false, p.low
	}
	return p, nil
}

func (p *parameter) readBounds() error {
	var errs [2]error
	p.low, errs[0] = p.number("lowerBound")
	p.high, errs[1] = p.number("upperBound")
	base, known := logBases[p.get("parameterScale")]
	switch err := cmp.Or(errs[:]...); {
	case err != nil:
		return err
	case !known:
		return p.fault("the parameterScale of %q is %q; write lin, log or log10", p.id, p.get("parameterScale"))
	case p.low > p.high || math.IsInf(p.low, 1) || math.IsInf(p.high, -1):
		return p.fault("the bounds of %q are [%v, %v]; give a lower and then a higher one", p.id, p.low, p.high)
	case base != 0 && p.low < 0:
		return p.fault("%q has a logarithmic scale, but the lowerBound %v; give the bounds on the linear scale", p.id, p.low)
	}
	p.logBase = base
	return nil
}

// middle returns the middle of the bounds on the parameter's scale. Where the table states no scale,
// positive bounds over two decades or more are taken to have a logarithmic one.
func (p *parameter) middle() float64 {
	logarithmic := p.logBase != 0 || p.get("parameterScale") == "" && p.high >= 100*p.low
	switch {
	case !valid.Finite(p.low) || !valid.Finite(p.high):
		return p.clip(p.prior.typical)
	case logarithmic && p.low > 0:
		return p.clip(math.Pow(10, (math.Log10(p.low)+math.Log10(p.high))/2))
	}
	return p.low/2 + p.high/2
}

func (p *parameter) clip(v float64) float64 { return min(max(v, p.low), p.high) }

// guess returns where the search starts.
func (p *parameter) guess(from Guesses) float64 {
	switch {
	case from == Middle || math.IsNaN(p.nominal):
		return p.middle()
	case from == Nominal:
		return p.nominal
	case p.prior.positive && p.clip(p.nominal) <= 0:
		return p.middle()
	}
	return p.clip(p.nominal)
}
