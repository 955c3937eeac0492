package predict

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// present describes the row that the filter has just had.
func (r *Run) present(row *Row) Outlook {
	if k, ok := r.filter.(*kalman); ok && r.linear {
		return k.gaussianOutlook(row, false)
	}
	r.draw()
	return r.summary.outlook(row, r.cloud.here(row))
}

func (r *Run) draw() {
	e := r.State()
	if r.cloud == nil {
		count := r.Draws
		if r.certain() && r.Study.Diffusion == nil && !hasError(&r.Levels) && len(r.memories) == 0 &&
			isZero(r.from.Covariance) && largest(r.from.Variance) == 0 {
			count = 1
		} else if e.Members != nil || r.large() && r.Rolling {
			count = ensembleSize // the same draws of the parameters as the filter's
		}
		r.cloud, r.summary = newCloud(r.Model, count, r.Seed), newSummary(r.Model, max(r.Draws, count), r.Seed)
	}
	r.cloud.draw(e, r.fresh)
}

// forecast predicts some rows from where the filter is, and emits those after the first so many.
func (r *Run) forecast(ctx context.Context, rows []Row, skip int, emit func(Outlook)) error {
	if r.linear && r.certain() && len(r.own) == 0 && !slices.Contains(r.Fit.Amounts, true) && !r.large() {
		return r.forecastLinear(ctx, rows, skip, emit)
	}
	if r.open {
		// Draws of a vague prior mean nothing, and may well blow up.
		for k := range rows[skip:] {
			emit(r.unknown(&rows[skip+k]))
		}
		return nil
	}
	r.draw()
	return r.cloud.forecast(ctx, rows, skip, func(row *Row, f frame) error {
		o := r.summary.outlook(row, f)
		if math.IsNaN(o.States[0].Median) {
			return fmt.Errorf("most paths fail before t = %.12g: %w; predict a shorter time, or check the inputs", row.T,
				r.cloud.failure())
		}
		o.Scored = true
		emit(o)
		return nil
	})
}

func (r *Run) forecastLinear(ctx context.Context, rows []Row, skip int, emit func(Outlook)) error {
	if r.ahead == nil {
		r.ahead = newKalman(r.Model, r.from)
		r.ahead.stepper.Tolerance = pathTolerance
	}
	r.ahead.restore(r.State())
	for k := range rows {
		switch err := r.ahead.advance(ctx, &rows[k]); {
		case err != nil:
			return err
		case k < skip:
		case r.open:
			emit(r.unknown(&rows[k]))
		default:
			o := r.ahead.gaussianOutlook(&rows[k], true)
			o.Scored = true
			emit(o)
		}
	}
	return nil
}

// unknown is the outlook of a row before any value has told the start.
func (m *Model) unknown(r *Row) Outlook {
	open := []Band{{math.NaN(), math.Inf(-1), math.Inf(1)}}
	columns := slices.Repeat(open, len(r.Values))
	return Outlook{Row: r, States: slices.Repeat(open, m.states), Columns: columns, Ranges: columns}
}
