package flow

import (
	"context"

	"github.com/assim/assim/internal/fit/flow/steady"
)

// hear gives the search for a steady start a context.
func (f *Flow) hear(ctx context.Context) {
	if rest, settles := f.first.Evaluator.(*steady.Evaluator); settles {
		rest.Context = ctx
	}
}

// settled returns why the steady states have found no rest, if that is so, and accounts for the search.
// Experiments mostly share it. Each is charged its share, so that the work is the same on any number of cores.
func (f *Flow) settled() error {
	rest, settles := f.first.Evaluator.(*steady.Evaluator)
	if !settles {
		return nil
	}
	steps, err := rest.Outcome()
	f.work += float64(steps) * f.stepCost(fieldColumns, 0) / float64(max(1, len(f.study.Experiments)))
	return err
}
