package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/assim/assim/examples/internal/cpu"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/petab"
)

const searchHeader = "| Problem | Estimates | `nll` | Less the best | CPU seconds to the best | " +
	"CPU seconds in all | Seconds | Starts |\n|---|---|---|---|---|---|---|---|\n"

// near is how close to the best published value a fit must come.
const near = 0.1

// search prints the row of one problem that is fitted from the middle of its bounds. The best value may be nil.
func search(ctx context.Context, w io.Writer, name, path string, limit time.Duration, best *float64) error {
	began, watch := time.Now(), &stopwatch{began: cpu.Time(), best: best}
	problem, err := petab.Read(path, &petab.Settings{Guesses: petab.Middle})
	if err != nil {
		return err
	}
	result, err := oos.Assimilate(ctx, problem.Study, &oos.StudySettings{Quick: true, Time: limit, Logger: slog.New(watch)})
	if err != nil {
		return err
	}
	fit, excess, reached := result.Inference, "", ""
	if best != nil {
		excess = fmt.Sprintf("%.3f", fit.NLL-*best)
	}
	if watch.see(fit.NLL) {
		reached = fmt.Sprintf("%.1f", watch.reached.Seconds())
	}
	_, err = fmt.Fprintf(w, "| %s | %d | %.3f | %s | %s | %.0f | %.0f | %d |\n", name, len(problem.Study.Estimate), fit.NLL,
		excess, reached, (cpu.Time() - watch.began).Seconds(), time.Since(began).Seconds(), watch.starts)
	return err
}

// stopwatch is a slog.Handler that notes when the cost of a search first comes near the best value.
// The problems that have one have no priors, so that cost is their nll.
type stopwatch struct {
	best           *float64
	began, reached time.Duration
	starts         int64
}

// see reports whether a value is near the best.
func (s *stopwatch) see(value float64) bool {
	isNear := s.best != nil && value < *s.best+near
	if isNear && s.reached == 0 {
		s.reached = cpu.Time() - s.began
	}
	return isNear
}

func (s *stopwatch) Handle(_ context.Context, record slog.Record) error {
	for attr := range record.Attrs {
		switch attr.Key {
		case "cost":
			s.see(attr.Value.Float64())
		case "starts":
			s.starts = attr.Value.Int64()
		}
	}
	return nil
}

func (s *stopwatch) Enabled(context.Context, slog.Level) bool { return true }
func (s *stopwatch) WithAttrs([]slog.Attr) slog.Handler       { return s }
func (s *stopwatch) WithGroup(string) slog.Handler            { return s }
