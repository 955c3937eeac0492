package optimum

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
)

// locate returns the nearest time within the path, the first node that is not earlier, and whether it is at that time.
func (o *Optimum) locate(t float64) (within float64, node int, exactly bool) {
	times := o.Nodes()
	within = min(max(t, times[0]), times[len(times)-1])
	node, exactly = slices.BinarySearch(times, within)
	return within, node, exactly
}

// AtNode stores the state at a time and reports true, if there is a node.
func (o *Optimum) AtNode(state []float64, t float64) bool {
	_, node, exactly := o.locate(t)
	if exactly {
		copy(state, o.path.State(node))
	}
	return exactly
}

// Between stores the state and the model error at any time. Either destination may be nil.
// It integrates across the leg again, so calls must not overlap.
func (o *Optimum) Between(ctx context.Context, state, modelError []float64, t float64) error {
	t, node, _ := o.locate(t)
	x, costate, err := o.bridge(ctx, max(node, 1), t)
	if err == nil {
		copy(state, x)
		copy(modelError, product(o.intensity, costate).RawMatrix().Data)
	}
	return err
}

// cross integrates from x, as the one leg of a path.
func (o *Optimum) cross(ctx context.Context, from, to float64, x []float64) (*flow.Path, error) {
	p := flow.NewPath(&flow.Grid{Study: o.worker.Study, Times: []float64{from, to}})
	copy(p.X, x)
	return p, o.worker.Flow.Linearise(ctx, p, nil)
}

// arrival returns the end of a path's one leg under the model error that a costate there implies.
func arrival(p *flow.Path, costate *mat.Dense) []float64 {
	x := product(covariance(p, 1), costate).RawMatrix().Data
	floats.Add(x, p.End(1))
	return x
}

// bridge returns the state and the costate at a time on a leg.
func (o *Optimum) bridge(ctx context.Context, leg int, t float64) (x []float64, costate *mat.Dense, err error) {
	early, err := o.cross(ctx, o.Nodes()[leg-1], t, o.path.State(leg-1))
	if err != nil {
		return nil, nil, err
	}
	late, err := o.cross(ctx, t, o.Nodes()[leg], early.End(1))
	if err != nil {
		return nil, nil, err
	}
	costate = product(transition(late, 1).T(), column(o.costates, leg, o.path.Dim))
	return arrival(early, costate), costate, nil
}

// Halve returns the state in the middle of a leg that is too long, and nil for any other.
//
// A leg is linearised along the free flow from its first node, from which model error may take the path far.
// It is too long if, crossed in two halves, it misses its node by more than some standard deviations.
func (o *Optimum) Halve(ctx context.Context, leg int, deviations float64) ([]float64, error) {
	if !o.misses(leg, o.path.End(leg), deviations) {
		return nil, nil // the model error itself is negligible
	}
	from, to := o.Nodes()[leg-1], o.Nodes()[leg]
	t := from + (to-from)/2
	middle, _, err := o.bridge(ctx, leg, t)
	if err != nil {
		return nil, err
	}
	half, err := o.cross(ctx, t, to, middle)
	if err != nil || !o.misses(leg, arrival(half, column(o.costates, leg, o.path.Dim)), deviations) {
		return nil, err
	}
	return middle, nil
}

// misses reports whether x is further from a node than some standard deviations and the integrator's error.
func (o *Optimum) misses(node int, x []float64, deviations float64) bool {
	for i, own := range o.path.State(node) {
		deviation := math.Sqrt(o.MeanSquare * o.variances[node*len(x)+i])
		integration := shooting.IntegratorSlack * o.Fit.Tolerance * max(math.Abs(own), o.Fit.Scale[i])
		if math.Abs(x[i]-own) > deviations*deviation+integration {
			return true
		}
	}
	return false
}
