// Package variance finds the noise levels of a large state from the action's sensitivities.
//
// At the most likely levels, the squares of each column's residuals and of each component's model
// error add up to their degrees of freedom. An update divides the one by the other (Fellner, Schall).
// The degrees of freedom come from random probes, so all levels together cost a few solves.
package variance

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/action/newton"
)

// Sums has, for each column or each component, a weighted sum of squares and its degrees of freedom.
// Their ratio is the most likely factor on the variance that the weight stands for.
type Sums struct{ Squares, Freedom []float64 }

// NewSums returns some zeros.
func NewSums(size int) Sums { return Sums{make([]float64, size), make([]float64, size)} }

// Add adds entry j of other sums to entry i.
func (s Sums) Add(i int, other Sums, j int) {
	s.Squares[i] += other.Squares[j]
	s.Freedom[i] += other.Freedom[j]
}

// Split returns the sums at the minimum that a workspace holds with its Hessian. R and Q must be diagonal.
func Split(ctx context.Context, w *newton.Workspace, probes int) (noise, modelError Sums, err error) {
	p := &prober{
		Workspace: w, noise: NewSums(w.Outputs), modelError: NewSums(w.Dim), random: rand.New(rand.NewPCG(0, 0xfe11)),
		data: mat.NewDense(len(w.Times), w.Outputs, nil), drift: make([]float64, len(w.Now.Costate)),
	}
	for e, value := range w.Values {
		if !math.IsNaN(value) {
			p.noise.Squares[e%w.Outputs] += w.Now.Pull[e] * w.Now.Pull[e] / p.valueWeight(e)
			p.noise.Freedom[e%w.Outputs]++
		}
	}
	for e, costate := range w.Now.Costate {
		p.modelError.Squares[e%w.Dim] += costate * costate / p.driftWeight(e)
	}
	defer w.Bind(w.Now)
	for range probes {
		if err := p.probe(ctx, float64(probes)); err != nil {
			return Sums{}, Sums{}, err
		}
	}
	return p.noise, p.modelError, nil
}

// prober fits white perturbations of the data and of the equations, and sees what is left of them.
type prober struct {
	*newton.Workspace
	noise, modelError Sums
	random            *rand.Rand
	// data perturbs the values, and drift the u of each interval.
	data  *mat.Dense
	drift []float64
}

func (p *prober) driftWeight(e int) float64 {
	return p.Mesh.Steps[e/p.Dim] * p.ModelWeight.Diagonal[e%p.Dim]
}

func (p *prober) valueWeight(e int) float64 {
	return p.DataWeight * p.Tracking.Curvature.Diagonal(e / p.Outputs)[e%p.Outputs]
}

// draw returns a random sign, in the deviation that a weight stands for.
func (p *prober) draw(weight float64) float64 {
	if weight == 0 {
		return 0
	}
	return float64(2*p.random.IntN(2)-1) / math.Sqrt(weight)
}

// probe uses that the fit is a projection: the mean square of any part of a projected white vector is that part's trace.
func (p *prober) probe(ctx context.Context, probes float64) error {
	const accuracy = 1e-2 // of an iterative solve
	values := p.data.RawMatrix().Data
	for e := range values {
		values[e] = p.draw(p.valueWeight(e))
	}
	for e := range p.drift {
		p.drift[e] = p.draw(p.driftWeight(e))
	}
	p.Bind(p.Now)
	p.Tracking.Force(p.Delta, p.data)
	p.Defect.AddForce(p.Delta, p.Now, p.drift)
	if err := p.Engine.Solve(ctx, p.Delta, accuracy); err != nil {
		return err
	}
	p.Tracking.Read(p.data, p.Delta)
	for e, change := range values {
		p.noise.Freedom[e%p.Outputs] -= p.valueWeight(e) * change * change / probes
	}
	// A central difference over this share of the noise gives the change of u.
	const share = 1e-2
	step := share * math.Sqrt(2*p.Now.Value/float64(p.Count))
	for _, length := range []float64{step, -step} {
		floats.AddScaledTo(p.Trial.Unknowns, p.Now.Unknowns, length, p.Delta)
		if err := p.Evaluate(ctx, p.Trial); err != nil {
			return err
		}
		for e, costate := range p.Trial.Costate {
			p.drift[e] -= costate / p.driftWeight(e) / (2 * length)
		}
	}
	for e, left := range p.drift {
		p.modelError.Freedom[e%p.Dim] += p.driftWeight(e) * left * left / probes
	}
	return nil
}

// Join returns the sums over each of some groups of entries.
func (s Sums) Join(groups [][]int) Sums {
	joined := NewSums(len(groups))
	for g, group := range groups {
		for _, i := range group {
			joined.Add(g, s, i)
		}
	}
	return joined
}
