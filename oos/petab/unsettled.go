package petab

import (
	"context"
	"fmt"
	"math"

	"github.com/assim/assim/oos"
)

// Warnings returns a warning if a fit has not come to rest where the problem measures a steady state that follows a change.
// A study takes such a one at a late time, so the fit's own warnings do not cover it.
func (p *Problem) Warnings(ctx context.Context, result *oos.Result) ([]oos.Warning, error) {
	if err := p.checkResult(result); err != nil {
		return nil, err
	}
	// A value has settled if it changes by less than this share of its size over the last part of the wait.
	const tolerance, lastPart = 1e-5, 0.38
	b := p.source
	for k, r := range b.runs {
		if !r.waits {
			continue
		}
		end := r.samples[0].at
		times := []float64{end - lastPart*(end-b.start), end}
		course, err := result.Inference.At(ctx, k, times)
		if err != nil {
			return nil, err
		}
		for _, s := range r.samples {
			j, err := b.output(course.Outputs, s)
			if err != nil {
				return nil, err
			}
			before, last := course.Outputs.Values.At(0, j), course.Outputs.Values.At(1, j)
			if math.Abs(last-before) <= tolerance*max(math.Abs(last), s.column.largest) {
				continue
			}
			message := fmt.Sprintf("%s has not come to rest in %s (%v): it goes from %.6g at the time %g to %.6g at %g, "+
				"which is taken for its steady state; give that row a finite time, or bound the slowest rates",
				s.observable.id, r.label, s.place, before, times[0], last, end)
			return []oos.Warning{{Kind: oos.WarnApproximate, Message: message}}, nil
		}
	}
	return nil, nil
}
