package shooting

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
)

// Method implements [engine.Method].
type Method struct{}

// Name implements [engine.Method].
func (Method) Name() string { return "shooting" }

// Admit implements [engine.Method].
func (Method) Admit(*engine.Layout) error { return nil }

// New implements [engine.Method].
func (Method) New(ctx context.Context, l *engine.Layout) engine.Engine { return NewWorker(ctx, l) }
