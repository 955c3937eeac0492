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
	// A worker keeps so many matrices for each node, beside one for each source, and so many rows for each value.
	const perNode, perValue, workers = 6, 4, 2
	n, nodes := float64(len(l.Study.States)), 0.0
	for _, g := range l.Grids {
		nodes += float64(len(g.Times))
	}
	width := n + float64(len(l.Study.Params))
	entries := nodes*n*width*float64(perNode+len(l.Sources)) + perValue*float64(l.Values)*max(width, float64(l.Shape.Width()))
	return memory.Admit(8*workers*entries, "the engine shooting", "fit fewer rows or states at a time")
}

// New implements [engine.Method].
func (Method) New(ctx context.Context, l *engine.Layout) engine.Engine { return NewWorker(ctx, l) }
