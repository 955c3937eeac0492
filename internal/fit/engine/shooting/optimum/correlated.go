package optimum

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lag"
)

// earlier is what a sample l leaves for the later nodes k: G_kl h_lᵀ R_l and h_l G_lk.
type earlier struct {
	tick          int
	cause, effect *mat.Dense
}

// Correlated returns Σ_kl c(k, l) H_kl, where the ticks count the rows' times in steps.
// It carries each row forwards for as long as the correlation lasts. Under AR(1) they all decay alike, and go as one.
func (r *Response) Correlated(ctx context.Context, c lag.Kernel, ticks []int) (*mat.Dense, error) {
	outputs := r.columns
	sum := mat.NewDense(outputs, outputs, slices.Clone(r.Influence.Sum))
	var carried []earlier
	r.sweep.inverse(func(node int, block, forward *mat.Dense) {
		for l, past := range carried {
			carried[l].cause, carried[l].effect = product(forward, past.cause), product(past.effect, r.sweep[node].back)
		}
		sample, found := slices.BinarySearch(r.nodes, node)
		if !found || ctx.Err() != nil {
			return
		}
		slope := r.slope(sample)
		read, force := r.present(sample, slope), product(slope.T(), r.precisions[sample])
		now := earlier{tick: ticks[sample], cause: product(block, force), effect: product(read, block)}
		for _, past := range carried {
			share := c.At(now.tick - past.tick)
			addTo(sum, share, product(read, past.cause))
			addTo(sum, share, product(past.effect, force))
			if c.Phi != 0 {
				addTo(now.cause, share, past.cause)
				addTo(now.effect, share, past.effect)
			}
		}
		carried = slices.DeleteFunc(carried, func(past earlier) bool { return c.Phi != 0 || now.tick-past.tick >= len(c.Lags) })
		carried = append(carried, now)
	})
	r.addCorrelatedParams(sum, c, ticks)
	return sum, ctx.Err()
}

// addCorrelatedParams adds the parameters' part of the blocks off the diagonal.
func (r *Response) addCorrelatedParams(sum *mat.Dense, c lag.Kernel, ticks []int) {
	if r.modes == nil {
		return
	}
	outputs, params := r.columns, r.params
	causes := mat.NewDense(len(ticks), params*outputs, nil)
	for k := range ticks {
		causes.SetRow(k, product(r.covariance, r.modesAt(k).T(), r.precisions[k]).RawMatrix().Data)
	}
	var others mat.Dense
	c.Apply(&others, causes, ticks)
	addTo(&others, -1, causes)
	for k := range ticks {
		addTo(sum, 1, product(r.present(k, r.modesAt(k)), mat.NewDense(params, outputs, others.RawRowView(k))))
	}
}
