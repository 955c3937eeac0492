package deriv

import (
	"iter"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// Verify compares the derivatives with differences along irregular directions
// at the given points, laid out as in [Settings]. Each point costs about as much
// as a Jacobian and a curvature and 20 evaluations, or 2 evaluations in all where
// a function without derivatives is quadratic. Points at which the function is
// not finite or not smooth prove nothing and are passed over.
//
// If a pattern found by trial misses an entry, Verify widens it and reports the
// change; evaluators made before are then out of date. If something given is
// wrong, it returns an error of kind ErrInput that names the entry. Nothing else
// may use the plan meanwhile.
func (p *Plan) Verify(times, states []float64) (changed bool, err error) {
	if err := validatePoints(p.f, times, states); err != nil {
		return false, err
	}
	suspects := func(yield func(int, point) bool) {
		for k, t := range times {
			if !yield(k, point{t, states[k*p.f.In:][:p.f.In], p.current}) {
				return
			}
		}
	}
	// Each round adds at least one entry, and the trials nearly always add the
	// rest, so the limit is only a safeguard.
	for round := range 16 {
		found := p.layout.findings
		points, err := p.findMisses(suspects, &found)
		if err != nil || len(points) == 0 {
			return changed, err
		}
		suspects = slices.All(points)
		// Neighbouring points tend to miss the same entries.
		var sample []point
		for k := 0; k < len(points); k += 1 + len(points)/(32<<round) {
			sample = append(sample, point{points[k].t, slices.Clone(points[k].x), p.current})
		}
		widened, err := p.newLayout(found, sample)
		if err != nil {
			return changed, err
		}
		widened.bind(p.current)
		p.layout, changed = widened, true
	}
	return changed, nil
}

// findMisses returns the points at which a guessed pattern lacks an entry, and
// adds one such entry from each to found.
func (p *Plan) findMisses(points iter.Seq2[int, point], found *findings) ([]point, error) {
	var missed []point
	audit := p.newAudit()
	found.entries, found.triples = slices.Clone(found.entries), slices.Clone(found.triples)
	var e *expansion
	if given := &p.f.Given; given.Adjoint == nil && given.CurvatureProduct == nil {
		e = p.layout.quadratic.newExpansion(p.layout, &p.f)
	}
	for n, at := range points {
		if e != nil && e.holds(e.entries, at.t, at.x) {
			continue // the patterns are complete here, and nothing else is given
		}
		for _, f := range audit.run(at, n) {
			lacking, err := p.judge(f, at.t, found)
			if err != nil && !audit.excusable(f) {
				return nil, err
			}
			if lacking {
				missed = append(missed, at)
				break
			}
		}
	}
	found.entries, found.triples = entrySet(found.entries), tripleSet(found.triples)
	return missed, nil
}

// judge decides whose fault a flaw is. If it is neither the user's nor that of a
// guessed pattern, it is a difference taken next to a kink, and is let be.
func (p *Plan) judge(f flaw, t float64, found *findings) (lacking bool, err error) {
	given, in := &p.f.Given, p.f.In
	blame := func(what string) error {
		hint := "correct it or leave it out (a type that embeds a built-in model inherits its derivatives)"
		if math.IsNaN(f.claimed) {
			hint = "it must set every element of dst, zeros included, and not add to what is there"
		}
		if f.claim.order == slope {
			return fault.Input("the %s's %s gives ∂f[%d]/∂x[%d] = %.8g at t = %.8g, but differences give %.8g; %s",
				p.f.Name, what, f.row, f.j, f.claimed, t, f.measured, hint)
		}
		return fault.Input("the %s's %s gives ∂²f[%d]/∂x[%d]∂x[%d] = %.8g at t = %.8g, but differences give %.8g; %s",
			p.f.Name, what, f.row, f.j, f.k, f.claimed, t, f.measured, hint)
	}
	if f.claim.product {
		return false, blame(f.claim.name)
	}
	j, k := min(f.j, f.k), max(f.j, f.k)
	// A second derivative needs both of its first derivatives in the pattern,
	// even where they happen to vanish.
	for _, column := range []int{j, k} {
		switch entry := [2]int{f.row, column}; {
		case slices.Contains(p.layout.pattern, entry):
		case column >= p.firstGuessedColumn():
			found.entries, lacking = append(found.entries, entry), true
		default:
			return false, blame("Sparsity, which omits an entry,")
		}
	}
	if f.claim.order == slope {
		switch {
		case lacking || j >= in || !given.knowsJacobian():
			return lacking, nil
		case given.Jacobian == nil:
			return false, blame("Tangent")
		}
		return false, blame("Jacobian")
	}
	switch c := (triple{f.row, j, k}); {
	case k >= in || p.guessesCurvature():
		if !p.layout.hasTriple(c) {
			found.triples, lacking = append(found.triples, c), true
		}
	case given.CurvatureSparsity != nil && !p.declaresPair(j, k):
		return false, blame("CurvatureSparsity, which omits the pair,")
	case given.Curvature != nil:
		return false, blame("Curvature")
	}
	return lacking, nil
}

// checkBinding compares the function with its copy at the same parameters.
func (p *Plan) checkBinding(times, states []float64) error {
	probe, want := p.newProbe(sampleValue, p.f.Out), make([]float64, p.f.Out)
	for n := range trialPoints {
		k := n * (len(times) - 1) / (trialPoints - 1)
		given := point{times[k], states[k*p.f.In:][:p.f.In], p.current}
		at := given.shifted(indices(p.f.In), p.strides(given, n))
		probe.place(p.current, at.t, at.x, newUnits(p.survey.scale))
		probe.measureTerms(probe.terms)
		p.f.Eval(want, at.t, at.x)
		for i, got := range probe.centre {
			if math.Abs(got-want[i]) > 1e-9*(math.Abs(want[i])+probe.terms[i]) {
				return fault.Input("the %s gives f[%d] = %.8g at t = %.8g, but WithParams at the same values gives %.8g; a type that embeds a built-in model must override WithParams too",
					p.f.Name, i, want[i], at.t, got)
			}
		}
	}
	return nil
}
