package flow

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/expm"
)

// Pullback differentiates a function of the legs' transitions and covariances by the nodes and the parameters
// at which they were linearised. Parameters count only as far as the field reads them.
type Pullback struct {
	flow          *Flow
	path          *Path
	moments       ode.Moments
	x, covariance []float64
	ends          []int // the number of steps up to each piece

	diffusionPattern            [][2]int
	diffusions, diffusionSlopes []float64

	// For linear equations, the gradients by the transition and by the covariance are summed over the legs that are alike.
	byTransition, byNoise, byA []float64
	exponential                expm.Adjoint
}

// Begin takes a path that the flow has linearised as it is now bound, and the intensity of each state's white model error.
func (b *Pullback) Begin(f *Flow, p *Path, intensities []float64) error {
	n, m := p.Dim, &b.moments
	b.flow, b.path = f, p
	b.byTransition, b.byNoise, b.covariance = zeros(b.byTransition, n*n), zeros(b.byNoise, n*n), zeros(b.covariance, n*n)
	m.Intensities, m.Diffused = intensities, f.diffusion != nil
	if m.Diffused {
		m.PullDiffusion, b.diffusionPattern = b.pullDiffusion, f.study.Diffusion.Pattern()
		b.diffusions, b.diffusionSlopes = zeros(b.diffusions, n), zeros(b.diffusionSlopes, len(b.diffusionPattern))
	}
	f.integrator.Reset()
	f.integrator.Settings.Tolerance, f.integrator.Settings.MaxSteps = f.Tolerance, f.Budget
	return f.Begin(p)
}

// Leg takes the gradient by a leg's transition and the symmetric one by its covariance. It adds those by its start and by the
// parameters. The legs must come from the last to the first.
// It reports whether it could: a threshold, a corner, a breakpoint that moves or a jump of the state leaves no gradient.
func (b *Pullback) Leg(ctx context.Context, leg int, byTransition, byCovariance, byState, byParams []float64) bool {
	f, p, m := b.flow, b.path, &b.moments
	if f.cutLeg(ctx, p.Grid, leg, f.Budget) != nil || slices.ContainsFunc(f.cuts, f.findSlopes) {
		return false
	}
	if f.jumps != nil {
		if jumps, err := f.jumps.beginLeg(p.Grid, leg, &crossing{ctx: ctx}); jumps || err != nil {
			return false
		}
	}
	if len(p.plans) == 0 || len(p.plans[leg]) != len(f.cuts)+1 {
		return false
	}
	if p.Grid.Times[leg] == p.Grid.Times[leg-1] {
		return slices.Equal(p.End(leg), p.State(leg-1))
	}
	if f.linear != nil && len(f.cuts) == 0 && !p.plans[leg][0].Complete() {
		dense.Axpy(1, byTransition, b.byTransition)
		dense.Axpy(1, byCovariance, b.byNoise)
		return p.like[leg] < leg || b.byExponential(ctx, leg, byParams)
	}
	m.ByTransition, m.ByCovariance = append(m.ByTransition[:0], byTransition...), append(m.ByCovariance[:0], byCovariance...)
	return b.bySteps(ctx, leg, byState, byParams)
}

// bySteps repeats the steps of a leg, and goes back over them.
func (b *Pullback) bySteps(ctx context.Context, leg int, byState, byParams []float64) bool {
	f, p, m, n := b.flow, b.path, &b.moments, b.path.Dim
	m.Reset()
	b.x, b.ends = append(b.x[:0], p.State(leg-1)...), append(b.ends[:0], 0)
	for k := range p.plans[leg] {
		piece := ode.Leg{Context: ctx, Length: f.enter(p.Grid, leg, k), X: b.x, Moments: m}
		if plan := &p.plans[leg][k]; plan.Complete() {
			piece.Plan, piece.Replay = plan, true
		} else { // the exponential crossed it, and only a covariance makes the integrator choose steps that suit one
			clear(b.covariance)
			piece.Sources, piece.C = [][]float64{f.scale[:n]}, b.covariance
		}
		if f.integrator.Advance(&piece) != nil || m.Broken {
			return false
		}
		b.ends = append(b.ends, m.Len())
	}
	f.work += float64(m.Len()) * pullbackCost * f.stepCost(n, 1)
	for i, end := range p.End(leg) {
		const slack = 100 // tolerances
		if !(math.Abs(b.x[i]-end) <= slack*f.Tolerance*max(math.Abs(end), f.scale[i])) || b.x[i] < 0 && end == 0 {
			return false
		}
	}
	m.ByState, m.ByParams = zeros(m.ByState, n), zeros(m.ByParams, len(f.columns)-n)
	for k := len(f.cuts); k >= 0; k-- {
		f.enter(p.Grid, leg, k)
		f.integrator.PullMoments(m, b.ends[k], b.ends[k+1])
	}
	dense.Axpy(1, m.ByState, byState)
	for k, column := range f.columns[n:] {
		byParams[column-n] += m.ByParams[k]
	}
	return !m.Broken
}

// pullbackCost is about how many linearisations by the states a Pullback costs.
const pullbackCost = 4

// PullbackPays reports whether a Pullback costs less than a linearisation for each of so many parameters.
// Legs that share an exponential share its adjoint too, and the rest of the work on them is that of about two filters.
func PullbackPays(p *Path, params int) bool {
	const sharedCost = 2
	own := len(p.Grid.Times)
	for leg, like := range p.like {
		if like < leg {
			own--
		}
	}
	return float64(params) > sharedCost+(pullbackCost-sharedCost)*float64(own)/float64(len(p.Grid.Times))
}

func (b *Pullback) pullDiffusion(byState []float64, s float64, x, weights []float64) {
	f := b.flow
	f.locate(s, x)
	f.diffusion.Jacobian(b.diffusions, b.diffusionSlopes, &f.at)
	for k, entry := range b.diffusionPattern {
		if i, j := entry[0], entry[1]; j < len(x) && b.diffusions[i] != 0 {
			byState[j] += 2 * weights[i] * b.diffusions[i] * b.diffusionSlopes[k]
		}
	}
}

// byExponential takes the sums over a leg of linear equations and those like it. They do not depend on the states.
func (b *Pullback) byExponential(ctx context.Context, leg int, byParams []float64) bool {
	f, p, l, n := b.flow, b.path, b.flow.linear, b.path.Dim
	f.work += pullbackCost * f.stepCost(n, 1)
	length := f.enter(p.Grid, leg, 0)
	system := b.linearSystem(length, p.State(leg-1))
	b.byA = zeros(b.byA, len(system.A))
	found, err := b.exponential.Pull(ctx, &system, rounded(length), b.byTransition, b.byNoise, b.byA)
	clear(b.byTransition)
	clear(b.byNoise)
	for k, entry := range l.coefficients.Pattern {
		byParams[entry[1]-n] += b.byA[entry[0]] * l.coefficients.Entries[k]
	}
	return err == nil && sameTransition(found, packed(p.Jacobian(leg), n, p.Width), f.scale)
}

// linearSystem returns A and the whole model error on the piece that has been entered.
func (b *Pullback) linearSystem(length float64, x []float64) expm.System {
	f, l := b.flow, b.flow.linear
	f.locate(length/2, x)
	l.pose(&f.at, f.scale, &ode.Leg{})
	if clear(l.end); f.diffusion != nil {
		f.diffuse(l.end, length/2, x)
	}
	noise := make([]expm.Entry, len(x))
	for i, g := range l.end {
		noise[i] = expm.Entry{Row: i, Column: i, Value: b.moments.Intensities[i] + g*g}
	}
	return expm.System{Dim: len(x), A: l.system.A, Scale: l.system.Scale, Noises: [][]expm.Entry{noise}}
}

// sameTransition reports whether two differ by no more than rounding, in the scales of the states.
func sameTransition(a, b dense.Matrix, scale []float64) bool {
	const slight = 1e-8
	for i := range a.Rows {
		for j, v := range a.Data[i*a.Stride:][:a.Cols] {
			if !(math.Abs(v-b.Data[i*b.Stride+j]) <= slight*(math.Abs(v)+scale[i]/scale[j])) {
				return false
			}
		}
	}
	return true
}
