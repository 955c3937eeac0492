package nudging

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model/series"
)

// Fit is a run at one κ. Only [Problem.Solve] makes one. It never changes, its methods
// return copies, and several goroutines may call them at once.
//
// A run that has not synchronised has no meaningful response, so Respond,
// SensitivityMatrix and FirstOrder return the error that Solve gave.
type Fit struct {
	problem         *Problem
	logit           float64
	states, outputs []float64
	steps           []int     // in each interval
	growth          []float64 // see disturb
	coupling        float64
	unsynchronised  error

	guard sync.Mutex
	plans *problem.Plans // made on first use
}

// States returns every component at the sample times, the transient included.
func (f *Fit) States() *series.Series {
	if f == nil || f.problem == nil {
		return nil
	}
	return f.table(f.problem.data.ComponentNames, f.states)
}

// Outputs returns the fitted outputs at the sample times, gaps and the transient included.
func (f *Fit) Outputs() *series.Series {
	if f == nil || f.problem == nil {
		return nil
	}
	return f.table(f.problem.data.ColumnNames, f.outputs)
}

// Skip returns [Problem.Skip].
func (f *Fit) Skip() int {
	if f == nil {
		return 0
	}
	return f.problem.Skip()
}

// Coupling returns the mean square of K(η - h(x)) over the components and the rows
// after the transient. A missing value adds nothing. With every component observed
// and the default gain, it is κ² times the tracking error.
func (f *Fit) Coupling() float64 {
	if f == nil {
		return 0
	}
	return f.coupling
}

func (f *Fit) table(names []string, values []float64) *series.Series {
	data := f.problem.data
	return &series.Series{
		Times: slices.Clone(data.Times), Names: slices.Clone(names), Origin: data.Origin, TimeUnit: data.TimeUnit,
		Values: mat.NewDense(len(data.Times), len(values)/len(data.Times), slices.Clone(values)),
	}
}

// linearFlow returns a flow whose derivatives suit the states of the run, which for
// hidden components may lie far from the problem's guess.
func (f *Fit) linearFlow() (*flow, error) {
	if f == nil || f.problem == nil {
		return nil, fault.Input("the fit is empty; check the error from Solve")
	}
	if f.unsynchronised != nil {
		return nil, f.unsynchronised
	}
	f.guard.Lock()
	defer f.guard.Unlock()
	if data := f.problem.data; f.plans == nil {
		plans, err := problem.NewPlans(data, data.Times, f.states, nil, false)
		if err != nil {
			return nil, err
		}
		for _, plan := range []*deriv.Plan{plans.Field, plans.Sensor} {
			if plan != nil && plan.Guessed() {
				if data.Exclusive(func() { _, err = plan.Verify(data.Times, f.states) }); err != nil {
					return nil, err
				}
			}
		}
		f.plans = plans
	}
	return f.problem.newFlow(f.plans, math.Exp(f.logit)), nil
}

// Respond stores H·perturbation in dst, where H is the derivative of the computed
// outputs, the transient included, by the observed values. Both have the shape of the
// data; an empty dst is given it. A perturbation of a missing value has no effect.
//
// The default start moves with the data if the observer is a model.Select. With any
// other observer the start is held fixed.
func (f *Fit) Respond(ctx context.Context, dst, perturbation *mat.Dense) error {
	flow, err := f.linearFlow()
	if err != nil {
		return err
	}
	p := f.problem
	rows, columns := len(p.data.Times), p.data.Outputs
	if dst != nil && dst.IsEmpty() {
		dst.ReuseAs(rows, columns)
	}
	if !hasShape(dst, rows, columns) || !hasShape(perturbation, rows, columns) {
		return fault.Input("dst and the perturbation must be %d×%d, like the data", rows, columns)
	}
	change := mat.DenseCopyOf(perturbation).RawMatrix().Data
	for e, v := range p.data.Values {
		if !present(v) {
			change[e] = v
		} else if !allFinite(change[e : e+1]) {
			return fault.Input("the perturbation is %g in row %d, column %d, but must be finite", change[e], e/columns, e%columns)
		}
	}
	v := p.newTangents(1)
	v.drive = interpolate(p.data.Times, change, columns)
	if p.startMoves {
		copy(v.values, p.startFrom(change))
	}
	x := slices.Clone(p.start)
	for k := range rows {
		if k > 0 {
			copy(x, row(f.states, k-1, len(x)))
			if err := flow.advance(ctx, x, v, k-1, f.steps[k-1]); err != nil {
				return err
			}
		}
		if err := flow.read(dst.RawRowView(k), v, k, x); err != nil {
			return err
		}
	}
	return nil
}

func hasShape(m *mat.Dense, rows, columns int) bool {
	return m != nil && m.RawMatrix().Rows == rows && m.RawMatrix().Cols == columns
}

// read stores what the tangents do to the outputs at row k, whose state is x.
func (f *flow) read(dst []float64, v *tangents, k int, x []float64) error {
	f.data.Exclusive(func() { f.locate(f.data.Times[k], x) })
	clear(dst)
	if f.observed.addProduct(dst, v.values, v.width, 1, false); !allFinite(dst) {
		return fault.New(fault.ErrNonFinite, "the linear response is not finite at t = %.12g; check the derivatives of the model and the observer along the run", f.data.Times[k])
	}
	return nil
}
