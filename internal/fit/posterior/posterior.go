// Package posterior says how well a fit is known: intervals, bands, draws, and the out-of-sample error of other weights.
// It works on any engine.
package posterior

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
)

// Settings adjust New.
type Settings struct {
	// Quick gives Wald's intervals, and no profiles.
	Quick bool
	// Fixed says that the parameters were not estimated, so they have no intervals.
	Fixed bool
	// Deadline, unless zero, ends the profiles. The intervals that are left are Wald's.
	Deadline time.Time
	// Fallback is the engine for what the fit's own cannot do, such as a forecast.
	Fallback engine.Method
	// Stage is told the name of each stage as it begins.
	Stage func(name string)
}

// Posterior is a fit with its uncertainty. It never changes, so its methods may run at the same time.
type Posterior struct {
	*engine.Layout
	// Mode has the most likely parameters and levels.
	Mode *engine.Fit
	// Fit has the paths that are reported. It is the Mode, unless the out-of-sample error chose another weight.
	Fit *engine.Fit
	// Params lists the parameters, with one entry for each experiment if they have a value in each.
	Params []Param
	// Curve has the out-of-sample error of several weights, and Chosen is that of Fit.
	// The curve is empty if the study allows no model error.
	Curve  []Score
	Chosen Score
	// Rivals are other minima that fit nearly as well.
	Rivals []*engine.Fit
	// Trajectories has each experiment at its own times.
	Trajectories []*Trajectory
	// Innovations has, for each column, what the other values failed to predict. It is nil with exact equations.
	Innovations [][]engine.Residual
	// Freedom counts the values, and what the fit has taken from them.
	Freedom Freedom
	// Silent marks the states whose model error no data can see.
	Silent []bool
	// StatesExact says that the study itself states some equations to be exact.
	StatesExact bool
	// Effects describes the random effects. It is nil if there are none.
	Effects *engine.Effects
	// StillRising says that the profiles kept finding better fits.
	StillRising bool

	// stated is the layout of the study as the user wrote it. The Layout lacks its model error if that gained nothing.
	stated *engine.Layout
	// unseen is nil unless it does.
	unseen *unseenError
	// withError is the best fit that the search found on the stated layout in that case, or nil.
	withError *engine.Fit
	// offset turns the NLL of the Layout into the one that is reported.
	offset      float64
	offsetKnown bool // from the search
	method      engine.Method
	settings    Settings
	unknowns    []trust.Unknown
	// information factors the curvature at the mode.
	// In weaker the vague priors are weaker, and in firmer the stated ones are firmer. That is nil if there are none.
	information, weaker trust.Factor
	firmer              *trust.Factor
	// places has, for each unknown that is a parameter, its place among the Params.
	places []int
	// flatness is the most that a column's data vary, as a multiple of what its fit does.
	flatness float64
	// gauges has one parameter for each direction in which parameters trade against first states.
	// Profiles hold them, or they would drift with the priors on those states.
	gauges []int
	// remotes lists the Params that are remote, and scales has the stateScales.
	remotes []Param
	scales  []float64
	// draws stand for the posterior of the levels. If those are well known, the mode is the only one.
	draws []draw
}

// Param is one estimated value.
type Param struct {
	// Param counts the study's parameters, and Index the unknowns.
	Param, Index int
	Name         string
	// Error is the standard error, which is infinite if the data leave the value open.
	Error    float64
	Interval [2]float64
	// Confounded marks one that the data see only together with others.
	Confounded bool
	// Unprofiled says why an end of the interval is Wald's, though a profile was wanted.
	Unprofiled Obstacle

	law law
	// units has, for each side, the distance of the exact profile's end over its quantile: a standard error with that profile's skew.
	units [2]float64
	// followed has, for each side, what the search for the end saw of the exact profile, or nil if there was none.
	followed [2][]knot
	// stretchedBy has, for each side, the posterior with model error that gave its end, or nil.
	stretchedBy [2]*Posterior
	// end is the fit at the closed end of the interval, if the likelihood is flat at the mode.
	end *engine.Fit
}

// remote reports whether only the profile, and not the curvature, tells how the parameter moves the path.
func (p Param) remote() bool { return p.end != nil }

// New finds the uncertainty of the outcome of a search on a layout. If the context ends, the error
// comes with a Posterior that has the fit, and NaN for the intervals and bands that it lacks.
func New(ctx context.Context, method engine.Method, l *engine.Layout, outcome *start.Outcome, s Settings) (*Posterior, error) {
	if s.Stage == nil {
		s.Stage = func(string) {}
	}
	p := &Posterior{
		Layout: outcome.Layout, Mode: outcome.Best, Fit: outcome.Best,
		stated: l, withError: outcome.WithError, method: method, settings: s,
	}
	p.StatesExact = slices.ContainsFunc(l.Study.States, func(s study.State) bool { return s.Exact })
	p.listParams()
	err := p.infer(ctx, outcome)
	if err != nil {
		p.Trajectories = nil
		for _, line := range p.Lines(p.Fit) {
			p.Trajectories = append(p.Trajectories, withoutBands(line))
		}
	}
	return p, err
}

func (p *Posterior) infer(ctx context.Context, outcome *start.Outcome) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	e := p.method.New(ctx, p.Layout)
	// The profiles of a fit that explains little would be dear, and would tell nothing.
	poor := outcome.Shortfall > 0 || p.Mode.Stalled
	if err := p.findIntervals(ctx, e, !p.settings.Quick && !poor); err != nil {
		return err
	}
	if p.offsetKnown = outcome.Likelihood != nil && p.Mode == outcome.Best; p.offsetKnown {
		p.offset = *outcome.Likelihood - p.Layout.NLL(p.Mode)
	}
	p.findRivals(outcome.Others)
	p.settings.Stage("finding the bands")
	return p.findTrajectories(ctx, e)
}

// Fixed reports whether the parameters were held at their guesses.
func (p *Posterior) Fixed() bool { return p.settings.Fixed }

// NLL returns the negative log-likelihood of a fit, without its priors, at the most likely first states.
func (p *Posterior) NLL(fit *engine.Fit) float64 { return p.Layout.NLL(fit) + p.offset }

// findOffset puts the likelihood with model error on the footing of that without, so that the two compare.
func (p *Posterior) findOffset(mode engine.Gaussian) error {
	maximiser, ok := mode.(engine.Maximiser)
	if !ok || p.Mode.Objective != engine.Marginal || p.offsetKnown {
		return nil
	}
	nll, err := maximiser.Likelihood()
	if err == nil && valid.Finite(nll) {
		p.offset = nll - p.Layout.NLL(p.Mode)
	}
	return err
}

// workers is how many goroutines may evaluate the study at once.
func (p *Posterior) workers() int {
	if !p.Study.Concurrent {
		return 1
	}
	return par.Workers()
}

func (p *Posterior) listParams() {
	nan := math.NaN()
	p.Params = nil
	for k, param := range p.Study.Params {
		for e, index := range p.Indices(p.Slots.Param[k]) {
			name := param.Name
			if label := p.Study.Experiments[e].Label; param.Each && label != "" {
				name += "[" + label + "]"
			}
			p.Params = append(p.Params, Param{Param: k, Index: index, Name: name, Error: nan, Interval: [2]float64{nan, nan}})
		}
	}
	if p.Study.Population != nil {
		p.orderPopulation()
	}
	p.places = make([]int, p.Shape.Size())
	for k, param := range p.Params {
		p.places[param.Index] = k
	}
}

// Correlation returns that of two of the Params, by the curvature at the mode.
func (p *Posterior) Correlation(a, b int) float64 {
	if a == b {
		return 1
	}
	a, b = p.Params[a].Index, p.Params[b].Index
	column := make([]float64, p.Shape.Size())
	column[a] = 1
	p.information.Solve(column)
	if column[b] == 0 {
		return 0
	}
	return min(max(column[b]/math.Sqrt(column[a])/math.Sqrt(p.information.Marginal(b)), -1), 1)
}

// findRivals keeps the minima that fit nearly as well, and have a parameter well outside its interval.
func (p *Posterior) findRivals(others []*engine.Fit) {
	const (
		margin  = 1   // how much worse than the threshold a rival may be
		outside = 1.5 // times the distance to the end of the interval
	)
	differs := func(a, b *engine.Fit) bool {
		return slices.ContainsFunc(p.Params, func(param Param) bool {
			centre := p.Mode.Point[param.Index]
			reach := centre - param.Interval[0]
			if a.Point[param.Index] > centre {
				reach = param.Interval[1] - centre
			}
			counts := !param.Confounded && !p.isRandom(param.Param)
			return counts && reach > 0 && math.Abs(a.Point[param.Index]-b.Point[param.Index]) > outside*reach
		})
	}
	threshold := p.Freedom.law(1).threshold()
	for _, other := range others {
		known := func(rival *engine.Fit) bool { return !differs(other, rival) }
		nearlyAsGood := other.Value < p.Mode.Value+threshold+margin
		if nearlyAsGood && differs(other, p.Mode) && !slices.ContainsFunc(p.Rivals, known) {
			p.Rivals = append(p.Rivals, other)
		}
	}
}

func square(x float64) float64 { return x * x }
