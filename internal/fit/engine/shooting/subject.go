package shooting

import "github.com/assim/assim/internal/fit/engine"

// On returns a worker for another layout of the same equations, such as one of their experiments. It shares the Flow.
func (w *Worker) On(l *engine.Layout) *Worker { return newWorker(w.ctx, l, w.Flow) }
