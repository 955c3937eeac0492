package newton

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/action"
	"github.com/assim/assim/internal/ensemble"
)

// smallState is the most components for which the filter is cheap: it takes time D³
// for each sample.
const smallState = 32

// burst is a place with much model error. A wrong turn of the trajectory takes one
// to undo.
type burst struct {
	// ratio is the model error there over what is typical.
	ratio float64
	// The samples, and the components.
	from, to, first, end int
}

// bursts returns the worst stretch of time for each run of components, if it is
// suspicious, with the worst first.
func (w *workspace) bursts() (bursts []burst) {
	// A stretch holds a few degrees of freedom of the fit.
	samples := len(w.Times)
	width := int(min(max(2*math.Exp((w.Pivot-w.Weights.Logit)/2), 4), float64(samples)/8))
	if width < 2 {
		return nil
	}
	// In a large state a wrong turn touches only a few components.
	mostComponents := 16
	if w.Dim > smallState {
		mostComponents = 8
	}
	floor, parts, stride := w.noiseLevel()+w.Roundoff(w.now), (w.Dim+mostComponents-1)/mostComponents, max(1, width/4)
	before := make([]float64, len(w.Mesh.Times))
	for part := range parts {
		first, end := part*w.Dim/parts, (part+1)*w.Dim/parts
		w.ModelCosts(before[1:], w.now, first, end)
		floats.CumSum(before, before)
		var sums []float64
		for k := 0; k+width < samples; k += stride {
			sums = append(sums, before[w.Mesh.Nodes[k+width]]-before[w.Mesh.Nodes[k]])
		}
		worst := floats.MaxIdx(sums)
		if ratio := sums[worst] / (slices.Sorted(slices.Values(sums))[len(sums)/2] + floor); ratio > suspicious {
			bursts = append(bursts, burst{ratio, worst * stride, worst*stride + width, first, end})
		}
	}
	slices.SortStableFunc(bursts, func(a, b burst) int { return cmp.Compare(b.ratio, a.ratio) })
	return bursts
}

// otherGuess stores guess number run in the present point. The noise level is that
// of the held point.
func (w *workspace) otherGuess(ctx context.Context, held *action.Point, level float64, bursts []burst, run uint64) error {
	if w.Dim > smallState {
		copy(w.now.Unknowns, held.Unknowns)
		if w.scramble(bursts, run); run%2 == 1 {
			return nil
		}
		// Coming down from a higher logit is another way in.
		const fewIterations = 10
		weights := w.Weights
		defer w.Weigh(weights)
		if w.Weigh(action.Weights{Logit: max(weights.Logit, w.Pivot-2), Groups: weights.Groups}); w.start(ctx) == nil {
			_ = w.minimize(ctx, 100*rough, fewIterations, true)
		}
		return ctx.Err()
	}
	// The runs of the filter differ in how far they trust the model and the data.
	logit := max(w.Weights.Logit, w.Pivot-StartBelowPivot-2) + []float64{0, 2, -1, 4}[run%4]
	noise := ensemble.Noise{Variance: level / w.DataWeight * []float64{0.25, 1, 1}[run%3]}
	noise.Intensity = math.Exp(logit) * w.Step * noise.Variance
	w.Bind(held)
	return ensemble.Guess(ctx, w.now.Unknowns, w.Discrete, held.Unknowns, noise, run)
}

// scramble goes back to the first guess around each burst, with the hidden components
// moved at random. It takes components that are close in number to be neighbours.
func (w *workspace) scramble(bursts []burst, run uint64) {
	random, guess, sizes := rand.New(rand.NewPCG(run, 0x5c2a)), w.GuessOn(w.Mesh), w.Sizes(w.now)
	observed := make([]bool, w.Dim)
	for _, component := range w.Select {
		observed[component] = true
	}
	someHidden := slices.Contains(observed, false)
	for _, b := range bursts {
		margin, reach := (b.to-b.from)<<(2+run%2), b.end-b.first
		from, to := w.Mesh.Nodes[max(0, b.from-margin)], w.Mesh.Nodes[min(len(w.Times)-1, b.to+margin)]
		for i := b.first - reach; i < b.end+reach; i++ {
			component, shift := (i+w.Dim)%w.Dim, 0.0
			if !someHidden || !observed[component] {
				shift = []float64{0.25, 0.5, 1}[run%3] * sizes[component] * random.NormFloat64()
			}
			for e := from*w.Dim + component; e < (to+1)*w.Dim; e += w.Dim {
				w.now.Unknowns[e] = guess[e] + shift
			}
		}
	}
}
