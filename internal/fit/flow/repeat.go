package flow

import (
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/linalg/expm"
)

// solvedLeg is the last piece of a sweep, if the exponential crossed that.
type solvedLeg struct {
	step    *expm.Step
	length  float64 // rounded
	seconds float64 // of Work
	// leg is zero unless the piece was a whole leg of a linearisation, and the coefficients never change.
	leg int
}

// Linear reports whether the end of each leg is linear in its start, and its covariances do not depend on that.
func (f *Flow) Linear() bool {
	return f.linear != nil && f.study.JumpsAreLinear() && len(f.positive) == 0 && (f.diffusion == nil || f.linear.steadyNoise)
}

// repeatLeg linearises a leg by the exponential of the one before, if that serves, and reports whether it did.
// The two then share their covariances, and the work is a few products with a vector.
func (f *Flow) repeatLeg(p *Path, leg int, how *crossing, plans []ode.Plan, x []float64) bool {
	l, last := f.linear, f.linear.last
	integrated := how.replay && (plans == nil || plans[0].Complete())
	if last.step == nil || last.leg == 0 || !how.linearise || len(f.cuts) > 0 || integrated {
		return false
	}
	piece := ode.Leg{X: x, Length: f.enter(p.Grid, leg, 0), Forced: !how.statesOnly}
	if rounded(piece.Length) != last.length || how.diffused && !f.sameDiffusion(&piece) {
		return false
	}
	if !f.sampleForcing(&piece) || !f.staysPositive(&piece) {
		return false
	}
	n, params := len(x), len(f.slopes)
	l.carry(last.step, x, piece.Length)
	slopes := f.tangent[:n*params]
	clear(slopes)
	if piece.Forced {
		l.addSlopes(last.step, slopes, params)
	}
	if !allFinite(x) || !allFinite(slopes) || f.belowZero(x) {
		copy(x, l.z)
		return false
	}
	jacobian := p.Jacobian(leg)
	for i := range n {
		row := block(jacobian, i, p.Width)
		copy(row[:n], last.step.Map.Data[i*last.step.Map.Stride:])
		for k, v := range block(slopes, i, params) {
			row[f.columns[n+k]] = v
		}
	}
	if plans != nil && !how.replay {
		plans[0] = ode.Plan{}
	}
	p.like[leg] = last.leg
	f.exponentials++
	f.work += last.seconds
	return true
}

// sameDiffusion reports whether a piece has the diffusion of the last exponential.
func (f *Flow) sameDiffusion(piece *ode.Leg) bool {
	l := f.linear
	f.diffuse(l.end, piece.Length/2, piece.X)
	for _, e := range l.noises[len(l.noises)-1] {
		if g := l.end[e.Row]; g*g != e.Value {
			return false
		}
	}
	return true
}

func (f *Flow) belowZero(x []float64) bool {
	return slices.ContainsFunc(f.positive, func(i int) bool { return x[i] < 0 })
}
