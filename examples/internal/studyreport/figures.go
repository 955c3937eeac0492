package studyreport

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/plot"

	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/oos/oosplot"
)

const (
	// mostPanels is what oosplot.SaveGrid takes.
	mostPanels   = 64
	mostProfiles = 24
)

// figure is one kind of drawing. It gets its files and its place on the page from being listed in figures.
type figure struct {
	// name is that of its files, without the ending.
	name, title string
	// reading says how to read it.
	reading string
	// panels returns none if the figure does not apply to the fit.
	panels func(*drawing) (sheet, error)
}

// figures is in the order of the page.
var figures = []figure{
	{
		"outputs", "The fit and the data",
		"The line is the fit, and the band holds the true curve with a probability of 95%. " +
			"About 95% of the measurements should lie between the dashed lines, which add the noise to the band.",
		func(d *drawing) (sheet, error) { return d.overTime(outputs) },
	},
	{
		"predicted", "Observed against predicted",
		"Each point is one measurement against what the fit gives for it. " +
			"The points should scatter evenly about the line; a bend means that the fit is off at high or at low values. " +
			"A fit with model error follows the data, so closeness to the line is then no test of the equations.",
		func(d *drawing) (sheet, error) { return listed(oosplot.Predicted(d.Result)) },
	},
	{
		"predictive-check", "Visual predictive check",
		"The lines are the median and two outer percentiles of the measurements, in bins of time. " +
			"The bands hold those of 95% of the studies that the fit simulates with new subjects. " +
			"A line that leaves its band for long means that the equations, or the spread between subjects, are off there.",
		func(d *drawing) (sheet, error) { return listed(oosplot.PredictiveCheck(d.ctx, d.Result)) },
	},
	{
		"residuals", "Residuals",
		"Each point is the miss of one measurement, in units of its noise. " +
			"They should show no pattern, and about 95% should lie between the dashed lines, or more if the fit has model error.",
		func(d *drawing) (sheet, error) {
			return picked(len(d.Outputs.Names), mostPanels, func(c int) (*plot.Plot, error) { return oosplot.Residuals(d.Result, c) })
		},
	},
	{
		"field", "Fields",
		"Colour gives the value of each member of a family of states, on the scale to the right. Grey marks a cell that has none.",
		(*drawing).fields,
	},
	{
		"states", "States",
		"The line is the estimate of each state, measured or not, and the band holds it with a probability of 95%.",
		func(d *drawing) (sheet, error) { return d.overTime(states) },
	},
	{
		"model-error", "Model error over time",
		"The line is what had to be added to each equation for it to follow the data. " +
			"The equation fails where the line stays away from zero.",
		func(d *drawing) (sheet, error) { return d.overTime(modelErrors) },
	},
	{
		"model-error-by-state", "Model error against the states",
		"The line joins local means of the model error. A slope or a bend in it is the shape of a term that the equation lacks.",
		(*drawing).errorsAgainstStates,
	},
	{
		"profiles", "Profile likelihoods",
		"The curve shows how much worse the fit gets when one parameter is moved and the others are fitted again. " +
			"The interval ends where it meets the dashed line, so a flat curve means that the data do not determine the parameter. " +
			"A dotted curve is an approximation from the curvature at the estimate.",
		(*drawing).profiles,
	},
	{
		"curve", "Out-of-sample error",
		"The out-of-sample error estimates how well the fit would match new measurements, if it had more or less model error. " +
			"The fit should lie at or near its lowest point.",
		(*drawing).curve,
	},
	{
		"starts", "Starts of the search",
		"Each point is where one start of the search ended. " +
			"Several at zero mean that the best fit was found repeatedly; if only one is, more starts may find a better fit.",
		(*drawing).starts,
	},
}

// sheet has the panels of a figure, in rows of equal length. A row is one quantity in several experiments.
type sheet struct {
	rows [][]*plot.Plot
	// all counts the panels that there would be with no limit.
	all int
}

// spread returns up to most of the numbers below count, evenly from 0 on.
func spread(count, most int) (picks []int) {
	most = min(count, most)
	for k := range most {
		picks = append(picks, k*count/most)
	}
	return picks
}

// picked makes a row of each of up to most panels, evenly picked from a count.
func picked(count, most int, panel func(int) (*plot.Plot, error)) (sheet, error) {
	s := sheet{all: count}
	for _, k := range spread(count, most) {
		p, err := panel(k)
		if err != nil {
			return sheet{}, err
		}
		s.rows = append(s.rows, []*plot.Plot{p})
	}
	return s, nil
}

func listed(panels []*plot.Plot, err error) (sheet, error) {
	return sheet{slices.Collect(slices.Chunk(panels, 1)), len(panels)}, err
}

// upTo returns evenly picked panels, and drops experiments before it drops quantities.
func (s sheet) upTo(most int) (panels []*plot.Plot) {
	rows := spread(len(s.rows), most)
	for _, row := range rows {
		for _, k := range spread(len(s.rows[row]), most/len(rows)) {
			panels = append(panels, s.rows[row][k])
		}
	}
	return panels
}

// noteShare says in a copy of the first panel's title if the panels are not all that there are.
func noteShare(panels []*plot.Plot, all int) []*plot.Plot {
	if len(panels) < all {
		first := *panels[0]
		first.Title.Text = strings.TrimSpace(fmt.Sprintf("%s (%d of %d panels)", first.Title.Text, len(panels), all))
		panels[0] = &first
	}
	return panels
}

// The kinds of panel that an experiment has.
const (
	outputs = iota
	states
	modelErrors
	kinds
)

// drawing makes the panels of a report, and keeps those of each experiment, which come all at once.
type drawing struct {
	Report
	ctx         context.Context
	experiments map[int][kinds][]*plot.Plot
}

func newDrawing(ctx context.Context, r Report) *drawing {
	return &drawing{r, ctx, map[int][kinds][]*plot.Plot{}}
}

func (d *drawing) experiment(e, kind int) ([]*plot.Plot, error) {
	panels, found := d.experiments[e]
	if !found {
		var err error
		if panels[outputs], panels[states], panels[modelErrors], err = oosplot.Experiment(d.ctx, d.Result, e); err != nil {
			return nil, err
		}
		d.experiments[e] = panels
	}
	return panels[kind], nil
}

// overTime returns the panels of one kind, with the experiments of a component side by side.
func (d *drawing) overTime(kind int) (sheet, error) {
	first, err := d.experiment(0, kind)
	if err != nil || len(first) == 0 {
		return sheet{}, err
	}
	components := spread(len(first), mostPanels)
	s := sheet{make([][]*plot.Plot, len(components)), len(d.Inference.Experiments) * len(first)}
	for _, e := range d.shownExperiments(mostPanels / len(components)) {
		own, err := d.experiment(e, kind)
		if err != nil {
			return sheet{}, err
		}
		for row, component := range components {
			s.rows[row] = append(s.rows[row], own[component])
		}
	}
	return s, nil
}

// shownExperiments picks from those of the figure that has most, so that the figures share the work on each.
func (d *drawing) shownExperiments(most int) (shown []int) {
	fewest := max(min(len(d.Outputs.Names), len(d.States.Names)), 1)
	pool := spread(len(d.Inference.Experiments), max(mostPanels/fewest, 1))
	for _, k := range spread(len(pool), most) {
		shown = append(shown, pool[k])
	}
	return shown
}

func (d *drawing) fields() (sheet, error) {
	const most = 12 // an image is dear to draw
	first, err := oosplot.Field(d.Result, 0)
	if err != nil || len(first) == 0 {
		return sheet{}, err
	}
	experiments := len(d.Inference.Experiments)
	panels := slices.Clone(first)
	for _, e := range spread(experiments, max(most/len(first), 1))[1:] {
		own, err := oosplot.Field(d.Result, e)
		if err != nil {
			return sheet{}, err
		}
		panels = append(panels, own...)
	}
	s, err := listed(panels, nil)
	s.all = max(s.all, experiments*len(first))
	return s, err
}

// errorsAgainstStates sets each equation with model error against every state. If those are too many, it has only its own.
func (d *drawing) errorsAgainstStates() (sheet, error) {
	var equations []int
	for i, name := range d.States.Names {
		if d.strays(name) {
			equations = append(equations, i)
		}
	}
	count := len(d.States.Names)
	if all := len(equations) * count; all <= mostPanels {
		return picked(all, all, func(k int) (*plot.Plot, error) {
			return oosplot.ErrorAgainstState(d.Result, equations[k/count], k%count)
		})
	}
	s, err := picked(len(equations), mostPanels, func(k int) (*plot.Plot, error) {
		return oosplot.ErrorAgainstState(d.Result, equations[k], equations[k])
	})
	s.all *= count
	return s, err
}

func (d *drawing) curve() (sheet, error) {
	return picked(min(len(d.Curve), 1), 1, func(int) (*plot.Plot, error) { return oosplot.TradeOff(d.Result) })
}

func (d *drawing) starts() (sheet, error) {
	if len(d.Inference.Starts) < 2 {
		return sheet{}, nil
	}
	return picked(1, 1, func(int) (*plot.Plot, error) { return oosplot.Starts(d.Result) })
}

// profiles draws what the fit saw of them. If the parameters are too many, those with an index give way.
func (d *drawing) profiles() (sheet, error) {
	fit := d.fit()
	if fit.Quick() {
		return sheet{}, nil
	}
	var plain, indexed []int
	all := len(fit.Params)
	for k, param := range fit.Params {
		if !strings.HasSuffix(param.Name, "]") {
			plain = append(plain, k)
		} else if fit.Study.Params[param.Param].Role == study.Random {
			all--
		} else if len(fit.Params) <= mostProfiles || param.Followed(0) || param.Followed(1) {
			indexed = append(indexed, k)
		}
	}
	shown := slices.Concat(plain, indexed)
	shown = slices.Sorted(slices.Values(shown[:min(len(shown), mostProfiles)]))
	s, err := picked(len(shown), mostProfiles, func(k int) (*plot.Plot, error) { return oosplot.Interval(d.Result, shown[k]) })
	s.all = all
	return s, err
}
