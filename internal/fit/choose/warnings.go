package choose

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/fit/start"
)

// Unfinished reports whether the search ended before any fit had a likelihood.
func (f *Found) Unfinished() bool { return f.Best.Model == nil }

// Warnings returns those that only the engine and its starts can give.
func (f *Found) Warnings() (warnings []diagnose.Warning) {
	if f.Unfinished() {
		return []diagnose.Warning{diagnose.Unfinished()}
	}
	if f.Doubt.Raised() {
		warnings = append(warnings, diagnose.DoubtfulPath(f.Doubt))
	}
	if f.displaced != nil {
		warnings = append(warnings, diagnose.DisplacedTwin(f.Layout, f.displaced))
	}
	var assumed []string
	for _, i := range f.Assumed {
		assumed = append(assumed, f.Layout.Study.States[i].Name)
	}
	if assumed != nil {
		warnings = append(warnings, diagnose.AssumedStarts(assumed, f.Layout.Grids[0].Times[0]))
	}
	if some, _ := start.ModelError(f.Layout, f.Best); !f.MatrixFree || !some {
		return warnings
	}
	if names := f.multipliers(); names != nil {
		warnings = append(warnings, diagnose.BiasedParams(names, diagnose.MatrixFree()))
	}
	return warnings
}

// multipliers names the estimates whose effect on the equations differs between two states, unlike that of a forcing.
func (f *Found) multipliers() (names []string) {
	const rounding = 1e-5
	l, g, n := f.Layout, f.Layout.Grids[0], len(f.Best.Scale)
	field, pattern := l.Study.Field.Evaluator(), l.Study.Field.Pattern()
	field.Bind(l.Binding(f.Best.Point, f.Best.Scale, 0))
	rates, first, last := make([]float64, n), make([]float64, len(pattern)), make([]float64, len(pattern))
	field.Jacobian(rates, first, g.PointAt(0, f.Best.States[0][:n]))
	field.Jacobian(rates, last, g.PointAt(0, f.Best.States[0][(len(g.Times)-1)*n:]))
	differs := make([]bool, len(l.Study.Params))
	for e, entry := range pattern {
		if k := entry[1] - n; k >= 0 && math.Abs(first[e]-last[e]) > rounding*math.Abs(first[e]) {
			differs[k] = true
		}
	}
	for k, param := range l.Study.Params {
		if differs[k] && slices.Contains(l.Movable(), k) {
			names = append(names, param.Name)
		}
	}
	return names
}
