package posterior

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
)

// Report is one derived value. What has not been found is NaN.
type Report struct {
	Name     string
	Value    float64
	Interval [2]float64
	// Unprofiled says why an end of the interval is Wald's, though a profile was wanted.
	Unprofiled Obstacle
	// Failure says why there is no interval.
	Failure error

	stated     *study.Report
	experiment int
}

// ListReports returns the reports of the study, with an entry for each experiment if they have a value in each.
func (p *Posterior) ListReports() (reports []Report) {
	nan := math.NaN()
	for k := range p.Study.Reports {
		stated := &p.Study.Reports[k]
		for e := 0; e == 0 || stated.Each && e < len(p.Grids); e++ {
			name := stated.Name
			if label := p.Study.Experiments[e].Label; stated.Each && label != "" {
				name += "[" + label + "]"
			}
			reports = append(reports, Report{Name: name, Value: nan, Interval: [2]float64{nan, nan}, stated: stated, experiment: e})
		}
	}
	return reports
}

// FindReports sets the values and the intervals of those from ListReports. It fails only if the context ends.
func (p *Posterior) FindReports(ctx context.Context, reports []Report, outcome *start.Outcome) error {
	if len(reports) == 0 {
		return nil
	}
	p.settings.Stage("finding the reports")
	local := 0
	for _, r := range reports {
		if r.stated.Each {
			local++
		}
	}
	profile := !p.settings.Quick && outcome.Shortfall == 0 && !p.Mode.Stalled
	// A subject's effects are no unknowns of a descent, so no profile can draw them away.
	sharedOnly, profiled := local > maxProfiled || p.Effects != nil, len(reports)
	if sharedOnly {
		profiled -= local
	}
	return par.For(ctx, p.workers(), len(reports), func(_, k int) error {
		r, work := &reports[k], profileWork/float64(2*profiled)
		if !profile || r.stated.Each && sharedOnly {
			work = 0
		}
		if r.Failure = p.newQuantity(r).find(ctx, r, work); r.Failure != nil {
			r.Interval = [2]float64{math.NaN(), math.NaN()}
		}
		return ctx.Err()
	})
}

var (
	errNotFinite    = errors.New("it is not finite at the estimates; change its formula")
	errFlat         = errors.New("it is flat at the estimates, as a comparison is; report what it compares")
	errNoCovariance = errors.New("the engine lacks the covariances of its states; try one state at one time")
)

// find follows each side of the profile for up to some work. With none, the interval is Wald's.
func (q *quantity) find(ctx context.Context, r *Report, work float64) error {
	view, err := q.view(ctx, q.Mode)
	if err != nil {
		return err
	}
	mode, err := q.tangentAt(view, q.Layout, q.Mode.Point, nil, 0)
	r.Value = mode.value
	switch {
	case !valid.Finite(r.Value) && err == nil:
		return errNotFinite
	case q.settings.Fixed && valid.Finite(r.Value):
		return nil
	case err != nil:
		return err
	}
	if read := q.paramsRead(); len(read) == 1 && len(q.Readings) == 0 {
		r.Interval = q.image(read[0])
		return nil
	}
	deviation, confounded, err := q.findError(ctx, mode)
	if err != nil {
		return err
	}
	ignoresReadings := len(q.Readings) > 0 && floats.Norm(mode.weights, 1) == 0
	if deviation == 0 && (ignoresReadings || len(q.paramsRead()) > 0 && len(q.Readings) == 0) {
		return errFlat
	}
	reach := q.law.quantile * deviation
	r.Interval = [2]float64{r.Value - reach, r.Value + reach}
	if work > 0 && !confounded {
		return q.profile(ctx, r, mode, deviation, work)
	}
	return nil
}

// paramsRead returns the Params on which the quantity depends directly.
func (q *quantity) paramsRead() (read []Param) {
	for _, entry := range q.Value.Pattern() {
		if k := entry[1] - len(q.Readings); k >= 0 {
			index := q.Shape.Index(q.experiment, q.Slots.Param[k])
			read = append(read, q.Params[q.places[index]])
		}
	}
	return read
}

// findError sets the law, and returns the standard error by the delta method. That is infinite if the data leave the value open.
// The tests for that, and the share of the data in the variance, are those of a parameter.
func (q *quantity) findError(ctx context.Context, mode *tangent) (deviation float64, confounded bool, err error) {
	variance := mode.variance(&q.information)
	share, between := q.dataShare(mode.variance), 0.0
	if !q.Each {
		_, bySlots := mode.near(mode.params)
		between = q.betweenShare(bySlots)
	}
	q.law = q.mixedLaw(share, between)

	read := q.paramsRead()
	confounded = q.Freedom.Saturated()
	open := mode.variance(&q.weaker) > openGrowth*variance
	for _, param := range read {
		// The curvature shows neither a trade against a first state, nor a parameter without any effect.
		confounded = confounded || param.Confounded && (open || len(q.gauges) > 0)
		open = open || math.IsInf(param.Error, 1) && q.information.Marginal(param.Index) == 0
	}
	if len(q.Readings) > 0 {
		trajectory, err := q.bandsAtReadings(ctx)
		if err != nil {
			return 0, false, err
		}
		for _, entry := range q.entries(trajectory.Times) {
			confounded = confounded || math.IsInf(trajectory.StateDeviations[entry], 1)
		}
	}
	if open || confounded {
		return math.Inf(1), confounded, nil
	}
	return math.Sqrt(q.law.inflation * variance), false, nil
}

func (q *quantity) bandsAtReadings(ctx context.Context) (*Trajectory, error) {
	if q.atRows() {
		return q.Trajectories[q.experiment], nil
	}
	return q.Trajectory(ctx, q.experiment, q.times)
}

// image returns the least and the greatest value of a quantity of one parameter, over the interval of that.
func (q *quantity) image(param Param) (image [2]float64) {
	const points, zooms, pole = 64, 8, 1e6
	params := q.Layout.Params(nil, q.Mode.Point, q.experiment)
	centre := params[param.Param]
	unit := math.Abs(centre) + q.unknowns[param.Index].Typical + math.SmallestNonzeroFloat64
	var grid []float64
	for k := -points; k <= points; k++ {
		end, share := param.Interval[min(max(k, 0), 1)], math.Abs(float64(k))/points
		switch {
		case share == 1:
			grid = append(grid, end)
		case math.IsInf(end, 0):
			grid = append(grid, centre+unit*math.Sinh(float64(k)/2))
		default:
			grid = append(grid, centre+share*(end-centre))
		}
	}
	for side, sign := range [2]float64{-1, 1} {
		// An extreme between the ends is found by ever finer grids. One that keeps growing is a pole.
		best, first, values := math.Inf(-1), 0.0, grid
		for zoom := range zooms {
			place := engine.None
			for k, value := range values {
				params[param.Param] = value
				if v := sign * q.evaluate(params, nil, nil); v >= best {
					best, place = v, k
				}
			}
			if zoom == 0 {
				params[param.Param] = centre
				first = math.Abs(best) + math.Abs(q.evaluate(params, nil, nil))
			}
			if place <= 0 || place == len(values)-1 || !valid.Finite(values[place+1]-values[place-1]) {
				break
			}
			values = floats.Span(make([]float64, 2*points+1), values[place-1], values[place+1])
		}
		if image[side] = sign * best; first > 0 && best > pole*first {
			image[side] = sign * math.Inf(1)
		}
	}
	return image
}
