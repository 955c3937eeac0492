package search

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start/initial"
)

// Sketch is initial.Path.
func Sketch(ctx context.Context, l *engine.Layout) (fit *engine.Fit, detectable []float64) {
	return initial.Path(ctx, l)
}

// Polish is estimate.Polish on the shooting engine.
func Polish(ctx context.Context, l *engine.Layout, fit *engine.Fit) (*engine.Fit, error) {
	return estimate.Polish(ctx, shooting.NewWorker(ctx, l), fit, 0)
}
