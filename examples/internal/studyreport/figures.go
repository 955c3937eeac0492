package studyreport

import (
	"context"
	"log/slog"
)

func figureNames() []string { return nil }

func (r Report) saveFigures(context.Context, string, *slog.Logger) error { return nil }
