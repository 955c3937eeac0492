package deriv

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// Plan holds the patterns of a function's derivatives and the way to compute
// them. Its evaluators may run at the same time if the function allows it.
type Plan struct {
	f        Func
	inputs   int      // states and parameters
	declared [][2]int // the given curvature pattern as a sorted set, j ≤ k
	survey   survey
	current  *binding
	layout   *layout
	// productsOnly says that the layout has no patterns.
	productsOnly bool
}

// NewPlan studies f near the points of s. It calls f only if something is left to
// find. It does not test the given derivatives: [Plan.Verify] does.
func NewPlan(f Func, s Settings) (*Plan, error) {
	if err := f.Validate(); err != nil {
		return nil, err
	}
	if err := s.validate(f); err != nil {
		return nil, err
	}
	p := &Plan{f: f, inputs: f.In + len(s.Params), survey: newSurvey(f.In, s)}
	p.current = (&family{f, s.Bind}).at(nil)
	if len(s.Params) > 0 {
		if err := p.adoptParams(s); err != nil {
			return nil, err
		}
	}
	for _, e := range p.f.Given.CurvatureSparsity {
		p.declared = append(p.declared, [2]int{min(e[0], e[1]), max(e[0], e[1])})
	}
	p.declared = entrySet(p.declared)
	if p.productsOnly = s.ProductsOnly && p.HasProducts(); p.productsOnly {
		p.layout = &layout{units: newUnits(p.survey.scale)}
		return p, nil
	}
	var trials []point
	var err error
	if !p.Exact() || p.Guessed() {
		if trials, err = p.chooseTrials(s.Times, s.States); err != nil {
			return nil, err
		}
	}
	if p.layout, err = p.newLayout(findings{}, trials); err != nil {
		return nil, err
	}
	p.layout.bind(p.current)
	return p, nil
}

func (s Settings) validate(f Func) error {
	if err := validatePoints(f, s.Times, s.States); err != nil {
		return err
	}
	switch {
	case len(s.Times) == 0:
		return fault.Input("the %s's derivatives need at least one point to start from", f.Name)
	case !allFinite(s.Times) || !allFinite(s.States) || !allFinite(s.Params) || !allFinite(s.Scale):
		return fault.New(fault.ErrNonFinite, "a time, state, parameter or scale given for the %s's derivatives is not finite", f.Name)
	case len(s.Scale) > 0 && (len(s.Scale) != f.In+len(s.Params) || slices.Min(s.Scale) < 0):
		return fault.Input("the %s needs %d scales, none negative, and got %d", f.Name, f.In+len(s.Params), len(s.Scale))
	case len(s.Params) > 0 && s.Bind == nil:
		return fault.Input("the %s has unknown parameters but no way to set them", f.Name)
	}
	return nil
}

func validatePoints(f Func, times, states []float64) error {
	if len(states) != len(times)*f.In {
		return fault.Input("the %s got %d values for %d states of %d components", f.Name, len(states), len(times), f.In)
	}
	return nil
}

// adoptParams settles which given derivatives hold for every bound copy, and
// checks that a copy is the same function.
func (p *Plan) adoptParams(s Settings) error {
	p.f.Given.Adjoint, p.f.Given.CurvatureProduct = nil, nil
	fam := &family{p.f, s.Bind}
	moved := slices.Clone(s.Params)
	for k, v := range moved {
		moved[k] += p.survey.stride(p.f.In+k, v)
	}
	same, other := s.Bind(slices.Clone(s.Params)), s.Bind(moved)
	if !fam.admits(same) || !fam.admits(other) {
		p.f.Given = Given{}
		fam.original = p.f
	}
	if !fam.admits(same) {
		return fault.Input("the %s's WithParams must return a %[1]s of the same size", p.f.Name)
	}
	p.current = fam.at(s.Params)
	return p.checkBinding(s.Times, s.States)
}

// SetParams moves the plan and its evaluators to other values of the unknown
// parameters. Nothing else may use them meanwhile.
func (p *Plan) SetParams(values []float64) {
	if p.inputs > p.f.In && !slices.Equal(values, p.current.params) {
		p.current = p.current.family.at(values)
		p.layout.bind(p.current)
	}
}

// Pattern lists the entries (output, input) of the Jacobian, each once. A given
// Sparsity comes first, in its own order. The caller must not change it.
func (p *Plan) Pattern() [][2]int { return p.layout.pattern }

// CurvaturePattern lists the pairs of inputs in the curvature. A pair stands for
// its mirror image too, and repeats add up. The caller must not change it.
func (p *Plan) CurvaturePattern() [][2]int { return p.layout.curvaturePattern }

// Exact reports whether evaluators take no differences.
func (p *Plan) Exact() bool {
	given := &p.f.Given
	return p.productsOnly || p.inputs == p.f.In && given.knowsJacobian() && given.knowsCurvature()
}

// HasProducts reports whether all three products are given, or vanish, so that
// they are cheap.
func (p *Plan) HasProducts() bool {
	given := &p.f.Given
	return p.inputs == p.f.In && given.Tangent != nil && given.Adjoint != nil && (given.CurvatureProduct != nil || given.affine())
}

// Guessed reports whether any part of a pattern was found by trial.
func (p *Plan) Guessed() bool {
	return !p.productsOnly && (p.firstGuessedColumn() < p.inputs || p.guessesCurvature())
}

func (p *Plan) firstGuessedColumn() int {
	if p.f.Given.knowsSparsity() {
		return p.f.In
	}
	return 0
}

// guessesCurvature is about pairs of states. Pairs with a parameter always are.
func (p *Plan) guessesCurvature() bool {
	return p.f.Given.Curvature == nil && p.f.Given.CurvatureSparsity == nil
}

func (p *Plan) declaresPair(j, k int) bool {
	_, ok := find(p.declared, j, k)
	return ok
}

func (p *Plan) newProbe(sample sampler, out int) *probe {
	return newProbe(sample, p.f.In, p.inputs-p.f.In, out)
}

// Affine reports whether the function has no curvature, as far as is known.
func (p *Plan) Affine() bool {
	if p.productsOnly {
		return p.f.Given.affine()
	}
	return len(p.layout.curvaturePattern) == 0
}
