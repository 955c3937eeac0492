package shooting

import (
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
)

// Linearise implements [engine.Engine].
func (w *Worker) Linearise(*engine.Fit) (engine.Gaussian, error) { return nil, fault.ErrUnsupported }
