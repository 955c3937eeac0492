package shooting

import (
	"context"

	"github.com/assim/assim/internal/base/memory"
	"github.com/assim/assim/internal/fit/engine"
)

// Method implements [engine.Method].
type Method struct{}

// Name implements [engine.Method].
func (Method) Name() string { return "shooting" }

// Admit implements [engine.Method].
func (Method) Admit(l *engine.Layout) error {
	if !l.IsLargeAndExact() {
		return AdmitMatrices(l)
	}
	// For each state at each node, a search keeps so many paths, and so many derivatives by each parameter or free first state.
	const paths, perColumn = 16, 3
	return admit(l, paths+perColumn*float64(len(l.Study.Params)+len(l.Free)))
}

// AdmitMatrices is Admit for the work that has matrices for each node: all but single shooting.
func AdmitMatrices(l *engine.Layout) error {
	const perNode = 6 // beside one for each source
	return admit(l, float64(len(l.Study.States)+len(l.Study.Params))*float64(perNode+len(l.Sources)))
}

// admit takes the numbers that a worker keeps for each state at each node.
func admit(l *engine.Layout, perState float64) error {
	const rowsPerValue, workers = 4, 2
	n, nodes := len(l.Study.States), 0.0
	for _, g := range l.Grids {
		nodes += float64(len(g.Times))
	}
	width := max(n+len(l.Study.Params), l.Shape.Width())
	entries := nodes*float64(n)*perState + rowsPerValue*float64(l.Values)*float64(width)
	return memory.Admit(8*workers*entries, "the engine shooting", "fit fewer rows or states at a time")
}

// New implements [engine.Method].
func (Method) New(ctx context.Context, l *engine.Layout) engine.Engine { return NewWorker(ctx, l) }
