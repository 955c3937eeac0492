package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Window returns a worker for a share of each experiment's nodes, from its start. It shares the Flow.
func (w *Worker) Window(share float64) *Worker {
	window := *w.Layout
	window.Grids, window.Values = nil, 0
	for _, g := range w.Grids {
		head := *g
		head.Times = g.Times[:int(math.Ceil(share*float64(len(g.Times))))]
		if end := slices.IndexFunc(g.Values, func(v flow.Value) bool { return g.Node[v.Row] >= len(head.Times) }); end >= 0 {
			head.Values = g.Values[:end]
		}
		window.Grids, window.Values = append(window.Grids, &head), window.Values+len(head.Values)
	}
	return newWorker(w.ctx, &window, w.Flow)
}

// Misses returns those of each experiment. With model error, a prediction knows the earlier values.
func (w *Worker) Misses(fit *engine.Fit) ([][]engine.Miss, error) {
	misses := make([][]engine.Miss, len(w.Paths))
	for e, g := range w.Grids {
		misses[e] = slices.Repeat([]engine.Miss{{Size: math.NaN()}}, len(g.Values))
	}
	if !fit.Objective.HasModelError() {
		return misses, w.missesAbout(fit, misses)
	}
	frozen := fit.As(engine.Levels)
	frozen.Tolerance = fit.Tolerance
	if _, err := w.Evaluate(frozen); err != nil {
		return nil, err
	}
	_, err := w.Reweigh(fit.Point, Laplace, func(e int) {
		for index, r := range w.rows {
			if !r.level && !w.isDiffuse(e, r) {
				misses[e][r.value] = engine.Miss{Size: w.Chain.Innovation(index)[0], Variance: w.Chain.Predicted[index]}
			}
		}
		w.setSharpMisses(e, fit.Point, misses[e])
	})
	return misses, err
}

// missesAbout sets the misses of a fit without model error. Only a level that the study gives makes their variances differ.
func (w *Worker) missesAbout(fit *engine.Fit, misses [][]engine.Miss) error {
	_, err := w.RoughValue(fit)
	for e := 0; err == nil && e < len(w.Paths); e++ {
		path := w.Paths[e]
		err = w.Read(path, fit.Point, false, func(v int, r *engine.Reading) {
			column := &w.Columns[r.Column]
			misses[e][v] = engine.Miss{Size: column.Location(r.Y) - column.Location(path.Means[v]), Variance: 1}
			if w.Study.Columns[r.Column].Given {
				misses[e][v].Variance = square(r.Level)
			}
			if r.Side != study.Measured {
				misses[e][v].Size = w.sharpMiss(r, r.Location, 0).Size
			}
		})
	}
	return err
}
