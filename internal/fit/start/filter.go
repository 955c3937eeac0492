package start

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/action"
	"github.com/assim/assim/internal/fit/newton"
	"github.com/assim/assim/internal/linalg/dense"
)

type filter struct {
	*action.Discrete
	// variance and intensity are the noise's and the model error's, as multiples of R⁻¹ and Q⁻¹.
	variance, intensity float64
	random              *rand.Rand
	// past holds the unknowns of an earlier fit, which stand for the climate.
	past    []float64
	members [][]float64
	mean    []float64
	// outputs holds one output of each member.
	outputs        []float64
	gain, observed []float64
	stages         [3][]float64
}

// ensembleFilter is the Start of a stochastic ensemble Kalman filter. That carries the hidden
// components forward in time, so it falls into other traps than Newton's method does.
func ensembleFilter(ctx context.Context, w *newton.Workspace, a Attempt) error {
	d, dst := w.Discrete, w.Now.Unknowns
	vector := func() []float64 { return make([]float64, d.Dim) }
	f := &filter{
		Discrete: d, random: rand.New(rand.NewPCG(a.Run, 0xe25e)), past: a.Best.Unknowns, mean: vector(), gain: vector(),
		observed: make([]float64, d.Outputs), stages: [3][]float64{vector(), vector(), vector()},
	}
	// The runs differ in how far they trust the model and the data, in cycles of coprime
	// lengths. With too little model noise the filter loses the signal.
	logit := max(w.Weights.Logit, w.Pivot-BelowPivot-2) + []float64{0, 2, -1, 4}[a.Run%4]
	f.variance = noiseLevel(w.Problem, a.Best) / w.DataWeight * []float64{0.25, 1, 1}[a.Run%3]
	f.intensity = math.Exp(logit) * d.Step * f.variance
	// This many members give a covariance of full rank, which needs no localisation.
	for range 2*d.Dim + 24 {
		f.members = append(f.members, f.draw(vector()))
	}
	f.outputs = make([]float64, len(f.members))
	// A free run takes the members to the attractor, if there is one.
	const spinUp = 200
	for k := range min(spinUp*int(a.Run%2), len(d.Mesh.Steps)) {
		d.Exclusive(func() { f.advance(k) })
	}
	copy(dst, f.past)
	for k := range d.Times {
		if err := ctx.Err(); err != nil {
			return err
		}
		d.Exclusive(func() { f.reach(dst, k) })
	}
	return nil
}

// draw sets x to the earlier fit at a random time, pushed part of the way to
// another such state.
func (f *filter) draw(x []float64) []float64 {
	state := func() []float64 { return f.past[f.random.IntN(len(f.Mesh.Times))*f.Dim:][:f.Dim] }
	copy(x, state())
	for i := range x {
		x[i] += 0.3 * f.random.NormFloat64() * (state()[i] - x[i])
	}
	return x
}

// reach runs to sample k and takes it in. The correction is spread back over the
// nodes since the last sample, so that the guess has no jumps.
func (f *filter) reach(dst []float64, k int) {
	from, to := f.Mesh.Nodes[max(k-1, 0)], f.Mesh.Nodes[k]
	for node := from; node < to; node++ {
		f.advance(node)
		f.average(dst[(node+1)*f.Dim:][:f.Dim])
	}
	for i, value := range f.Values[k*f.Outputs:][:f.Outputs] {
		if !math.IsNaN(value) {
			f.update(k, i, value)
		}
	}
	f.average(f.mean)
	end := dst[to*f.Dim:][:f.Dim]
	floats.SubTo(f.gain, f.mean, end)
	for node := from + 1; node < to; node++ {
		dense.Axpy(float64(node-from)/float64(to-from), f.gain, dst[node*f.Dim:])
	}
	copy(end, f.mean)
}

func (f *filter) average(dst []float64) {
	clear(dst)
	for _, x := range f.members {
		dense.Axpy(1/float64(len(f.members)), x, dst)
	}
}

// advance takes a Runge-Kutta step over an interval, with model noise. A member
// that blows up is drawn again.
func (f *filter) advance(interval int) {
	t, h, field := f.Mesh.Times[interval], f.Mesh.Steps[interval], f.Workers[0].Field.Eval
	slope, trial, start := f.stages[0], f.stages[1], f.stages[2]
	for _, x := range f.members {
		copy(start, x)
		copy(trial, x)
		nodes := [5]float64{0, 0.5, 0.5, 1}
		for stage, share := range [4]float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6} {
			field(slope, t+nodes[stage]*h, trial)
			for i, v := range slope {
				x[i] += share * h * v
				trial[i] = start[i] + nodes[stage+1]*h*v
			}
		}
		for i, q := range f.ModelWeight.Diagonal {
			x[i] += math.Sqrt(f.intensity*h/q) * f.random.NormFloat64()
		}
		if !valid.Finite(dense.Dot(x, x)) {
			f.draw(x)
		}
	}
}

// update takes in one value, with perturbed observations.
func (f *filter) update(k, column int, value float64) {
	count := float64(len(f.members))
	for m, x := range f.members {
		if f.Select != nil {
			f.outputs[m] = x[f.Select[column]]
		} else {
			f.Observer.Eval(f.observed, f.Times[k], x)
			f.outputs[m] = f.observed[column]
		}
	}
	if slices.ContainsFunc(f.outputs, valid.NotFinite) {
		return
	}
	predicted := floats.Sum(f.outputs) / count
	floats.AddConst(-predicted, f.outputs)
	spread, miss := dense.Dot(f.outputs, f.outputs)/(count-1), value-predicted
	noise := f.variance / f.Tracking.Curvature.Diagonal(k)[column]
	// Adaptive inflation: a filter that misses by three deviations widens, and so finds the signal again.
	const surprise, widest = 9, 2
	widen := 1.0
	if miss*miss > surprise*(spread+noise) {
		widen = min(math.Sqrt((miss*miss/surprise-noise)/spread), widest)
	}
	f.average(f.mean)
	clear(f.gain)
	for m, x := range f.members {
		f.outputs[m] *= widen
		for i, mean := range f.mean {
			x[i] = mean + widen*(x[i]-mean)
			f.gain[i] += f.outputs[m] * (x[i] - mean)
		}
	}
	scale := 1 / ((count - 1) * (widen*widen*spread + noise))
	for m, x := range f.members {
		dense.Axpy(scale*(miss+math.Sqrt(noise)*f.random.NormFloat64()-f.outputs[m]), f.gain, x)
	}
}
