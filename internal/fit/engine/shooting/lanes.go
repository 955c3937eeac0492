package shooting

import (
	"context"
	"sync/atomic"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/flow"
)

// Experiments share the cores through lanes: workers with a Flow, a Chain and a workspace of their own, and all else in common.

// busyLanes counts the lanes at work in the whole program. Starts and profiles that fill the cores thus get one each.
var busyLanes atomic.Int64

// worthSharing is the Work that repays the waking of a core.
const worthSharing = 2e-4

// outcome is what the work on one experiment came to.
type outcome struct {
	value float64
	usage flow.Usage
	err   error
}

// each calls work for every experiment, and returns the sum of the values or the first error.
// The work may write only to its lane and to what belongs to its experiment.
//
// Every experiment may take all the steps that are left. They are then counted in order, so nothing depends on the cores.
func (w *Worker) each(work func(lane *Worker, e int) (float64, error)) (sum float64, err error) {
	lanes := w.claimLanes()
	defer busyLanes.Add(-int64(len(lanes)))
	if len(w.Paths) == 1 {
		return work(w, 0)
	}
	start, total := w.Flow.Usage(), w.Flow.Usage()
	w.outcomes = append(w.outcomes[:0], make([]outcome, len(w.Paths))...)
	left := max(0, w.Flow.LastStep-w.Flow.Steps())
	var taken atomic.Int64
	// Experiments are handed out in order, so those that a failure leaves undone come after the first one to count as failed.
	_ = par.For(context.Background(), len(lanes), len(w.Paths), func(k, e int) error {
		lane, o := lanes[k], &w.outcomes[e]
		lane.Flow.SetUsage(flow.Usage{Integrated: start.Integrated, Exponentials: start.Exponentials})
		o.value, o.err = work(lane, e)
		o.usage = lane.Flow.Usage()
		if taken.Add(int64(o.usage.Integrated-start.Integrated)) > int64(left) {
			return errSteps
		}
		return o.err
	})
	for _, o := range w.outcomes {
		sum, err = sum+o.value, o.err
		total.Integrated += o.usage.Integrated - start.Integrated
		total.Exponentials += o.usage.Exponentials - start.Exponentials
		total.Work += o.usage.Work
		if err == nil && total.Integrated-start.Integrated > left {
			err = errSteps
		}
		if err != nil {
			break
		}
	}
	w.Flow.SetUsage(total)
	w.heavy = w.heavy || total.Work-start.Work > worthSharing
	w.Bind(w.trial, w.fit.Scale, len(w.Paths)-1)
	return sum, err
}

var errSteps = fault.New(fault.ErrLimit, "the integrator has taken too many steps")

// claimLanes returns the worker itself and, if its work is worth sharing, a lane for each idle core.
func (w *Worker) claimLanes() []*Worker {
	count := 1
	if w.heavy && w.Study.Concurrent && w.Amend == nil && w.Settling.Record == nil {
		count = max(1, min(par.Workers()-int(busyLanes.Load()), len(w.Paths)))
	}
	busyLanes.Add(int64(count))
	if len(w.lanes) == 0 {
		w.lanes = append(w.lanes, w)
	}
	for len(w.lanes) < count {
		w.lanes = append(w.lanes, &Worker{Layout: w.Layout, Flow: flow.New(w.Study), ctx: w.ctx})
	}
	for _, lane := range w.lanes[1:count] {
		lane.Paths, lane.Settling, lane.common, lane.factor = w.Paths, w.Settling, w.common, w.factor
		lane.trial = append(lane.trial[:0], w.trial...)
		lane.Flow.Options = w.Flow.Options
		lane.makeRoom()
	}
	return w.lanes[:count]
}
