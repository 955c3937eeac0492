package oos

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/assim/assim/internal/fit/engine"
)

// progress logs the stages of a fit. It repeats the present one every second, however long a step of it takes.
type progress struct {
	logger *slog.Logger

	guard sync.Mutex
	stage string
	attrs []slog.Attr
	// timer is nil if nothing is logged any more.
	timer *time.Timer
}

const progressInterval = time.Second

func newProgress(logger *slog.Logger) *progress {
	if logger == nil {
		return &progress{logger: slog.New(slog.DiscardHandler)}
	}
	p := &progress{logger: logger, stage: "searching"}
	p.guard.Lock()
	defer p.guard.Unlock()
	p.timer = time.AfterFunc(progressInterval, func() { p.log("", nil) })
	return p
}

// log writes a record of a new stage, or with no name, of the present one again.
func (p *progress) log(stage string, attrs []slog.Attr) {
	p.guard.Lock()
	defer p.guard.Unlock()
	if p.timer == nil {
		return
	}
	if stage != "" {
		p.stage, p.attrs = stage, attrs
	}
	p.logger.LogAttrs(context.Background(), slog.LevelInfo, p.stage, p.attrs...)
	p.timer.Reset(progressInterval)
}

func (p *progress) begin(stage string) { p.log(stage, nil) }

func (p *progress) searched(starts int, best *engine.Fit) {
	p.log("searching", []slog.Attr{slog.Int("starts", starts), slog.Float64("cost", best.Value)})
}

// stop returns once no record can follow.
func (p *progress) stop() {
	p.guard.Lock()
	defer p.guard.Unlock()
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
}
