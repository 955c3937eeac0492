package studyreport

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"
)

// Progress returns a logger that prints a short line for each stage, and at most one a second while a stage lasts.
func Progress(w io.Writer) *slog.Logger { return slog.New(&progress{out: w, start: time.Now()}) }

type progress struct {
	out   io.Writer
	start time.Time

	mutex   sync.Mutex
	stage   string
	printed time.Time
}

func (p *progress) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }
func (p *progress) WithAttrs([]slog.Attr) slog.Handler               { return p }
func (p *progress) WithGroup(string) slog.Handler                    { return p }

func (p *progress) Handle(_ context.Context, record slog.Record) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if record.Level == slog.LevelInfo && record.Message == p.stage && record.Time.Sub(p.printed) < time.Second {
		return nil
	}
	p.stage, p.printed = record.Message, record.Time
	line := fmt.Sprintf("%6.2f s  %s", record.Time.Sub(p.start).Seconds(), record.Message)
	for attr := range record.Attrs {
		value := attr.Value.String()
		if attr.Value.Kind() == slog.KindFloat64 {
			value = fmt.Sprintf("%.7g", attr.Value.Float64())
		}
		line += ", " + attr.Key + " " + value
	}
	_, err := fmt.Fprintln(p.out, printable(line))
	return err
}
