package petab

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"

	"github.com/assim/assim/internal/sbml"
)

// observable is a row of the observable table.
type observable struct {
	place
	id           string
	value, noise formula
	// density names the noise as a study does. The noise formula is that of the logarithm to the base 10 if decimal is set.
	density string
	decimal bool
	// placeholders has the names that a measurement's observableParameters replace, and those for its noiseParameters.
	placeholders [2][]string
}

// overrideColumns are those of the measurement table that fill the placeholders.
var overrideColumns = [2]string{"observableParameters", "noiseParameters"}

func (p *tables) readObservables(files *folder) error {
	rows, err := p.readRows(files, p.config.observables, []string{"observableId", "observableFormula", "noiseFormula"},
		"observableTransformation", "noiseDistribution")
	if err != nil {
		return err
	}
	p.observableOf = map[string]*observable{}
	for _, r := range rows {
		o, err := readObservable(r, p.config.version)
		if err != nil {
			return err
		}
		if first := p.observableOf[o.id]; first != nil {
			return r.fault("the observable %q is also at %v; keep one row", o.id, first.place)
		}
		p.observables, p.observableOf[o.id] = append(p.observables, o), o
	}
	return nil
}

func readObservable(r row, version int) (*observable, error) {
	o := &observable{place: r.place}
	var errs [3]error
	o.id, errs[0] = r.id("observableId")
	o.value, errs[1] = r.formula("observableFormula")
	o.noise, errs[2] = r.formula("noiseFormula")
	if err := cmp.Or(cmp.Or(errs[:]...), o.readDensity(r)); err != nil {
		return nil, err
	}
	if version == 1 {
		return o, o.findPlaceholders()
	}
	o.placeholders = [2][]string{r.list("observablePlaceholders"), r.list("noisePlaceholders")}
	all := slices.Concat(o.placeholders[:]...)
	slices.Sort(all)
	for k, name := range all {
		if !identifier.MatchString(name) || k > 0 && name == all[k-1] {
			return nil, r.fault("%q has the placeholder %q; list distinct identifiers, with a semicolon between", o.id, name)
		}
	}
	return o, nil
}

var densities = map[string]string{
	"": "normal", "normal": "normal", "laplace": "laplace", "log-normal": "lognormal", "log-laplace": "loglaplace",
}

func (o *observable) readDensity(r row) error {
	distribution, transformation := r.get("noiseDistribution"), r.get("observableTransformation")
	base, known := logBases[transformation]
	o.density, o.decimal = densities[distribution], transformation == "log10"
	switch {
	case o.density == "":
		return r.unsupported("the noiseDistribution of %q is %q; write normal, laplace, log-normal or log-laplace",
			o.id, distribution)
	case !known:
		return r.unsupported("the observableTransformation of %q is %q; write lin, log or log10", o.id, transformation)
	case base != 0 && o.logarithmic():
		return r.fault("%q has both %s noise and a transformation; remove the observableTransformation", o.id, distribution)
	case base != 0:
		o.density = "log" + o.density
	}
	return nil
}

func (o *observable) logarithmic() bool { return o.density == "lognormal" || o.density == "loglaplace" }

// repeats reports whether the cells of one of the overrideColumns only say again what the formula does:
// the parameters that it names, or the number that it is. They need no placeholders then.
func (o *observable) repeats(column int, cells []string) bool {
	f := [2]formula{o.value, o.noise}[column]
	isNew := func(cell string) bool {
		v, isNumber := parseNumber(cell)
		if isNumber {
			return !alike(f.Expr, sbml.Number(v))
		}
		return !slices.Contains(f.names(), cell)
	}
	return !slices.ContainsFunc(cells, isNew)
}

var placeholderName = regexp.MustCompile(`^(observable|noise)Parameter([1-9]\d*)_(.+)$`)

// findPlaceholders finds those of version 1, which are told by their names.
func (o *observable) findPlaceholders() error {
	numbered := map[string]map[int]string{"observable": {}, "noise": {}}
	for _, name := range slices.Concat(o.value.names(), o.noise.names()) {
		if parts := placeholderName.FindStringSubmatch(name); parts != nil && parts[3] == o.id {
			n, _ := strconv.Atoi(parts[2]) // one out of range leaves a gap
			numbered[parts[1]][n] = name
		}
	}
	for k, kind := range []string{"observable", "noise"} {
		for n := 1; n <= len(numbered[kind]); n++ {
			if numbered[kind][n] == "" {
				return o.fault("the formulas lack %sParameter%d_%s, but have a later one; number them from 1 without gaps",
					kind, n, o.id)
			}
			o.placeholders[k] = append(o.placeholders[k], numbered[kind][n])
		}
	}
	return nil
}
