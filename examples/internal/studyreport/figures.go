package studyreport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"

	"github.com/assim/assim/oos/oosplot"
)

const (
	// mostPanels is what oosplot.SaveGrid takes.
	mostPanels = 64
	// mostProfiles bounds the time, since each takes some twenty fits of all experiments.
	mostProfiles = 24
)

// figures lists the quickest first, so that an interrupt costs the fewest. One without panels is not written.
var figures = []struct {
	name   string
	panels func(*drawing) ([]*plot.Plot, error)
}{
	{"residuals.png", (*drawing).residuals},
	{"curve.png", (*drawing).curve},
	{"outputs.png", func(d *drawing) ([]*plot.Plot, error) { return d.overTime(outputs) }},
	{"states.png", func(d *drawing) ([]*plot.Plot, error) { return d.overTime(states) }},
	{"model-error.png", func(d *drawing) ([]*plot.Plot, error) { return d.overTime(modelErrors) }},
	{"model-error-by-state.png", (*drawing).errorsAgainstStates},
	{"profiles.png", (*drawing).profiles},
}

func figureNames() (names []string) {
	for _, figure := range figures {
		names = append(names, figure.name)
	}
	return names
}

// saveFigures writes whole figures to a directory until the context ends.
func (r Report) saveFigures(ctx context.Context, dir string, logger *slog.Logger) error {
	d := newDrawing(ctx, r)
	logger.Info("drawing the figures")
	for _, figure := range figures {
		panels, err := figure.panels(d)
		if err == nil && len(panels) > 0 {
			err = saveGrid(ctx, filepath.Join(dir, figure.name), panels)
		}
		var unwritable *os.PathError
		switch {
		case ctx.Err() != nil:
			logger.Warn("the remaining figures are left out")
			return nil
		case errors.As(err, &unwritable):
			return err
		case err != nil:
			logger.Warn(fmt.Sprintf("%s is left out: %v", figure.name, err))
		case len(panels) > 0:
			logger.Info("drew " + figure.name)
		}
	}
	return nil
}

// saveGrid does not wait for a page, which can take seconds, once the context has ended. It gets its name only when it is whole.
func saveGrid(ctx context.Context, path string, panels []*plot.Plot) error {
	draft, done := path+".draft.png", make(chan error, 1)
	go func() { done <- oosplot.SaveGrid(draft, panels...) }()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case err := <-done:
		if err != nil {
			return err
		}
		return os.Rename(draft, path)
	}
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
// If they are too many, the experiments are picked evenly.
func (d *drawing) overTime(kind int) ([]*plot.Plot, error) {
	first, err := d.experiment(0, kind)
	if err != nil || len(first) == 0 {
		return nil, err
	}
	experiments, components := len(d.Inference.Experiments), min(len(first), mostPanels)
	shown := min(experiments, mostPanels/components)
	panels := make([]*plot.Plot, components*shown)
	for k := range shown {
		own, err := d.experiment(k*experiments/shown, kind)
		if err != nil {
			return nil, err
		}
		for i, p := range own[:components] {
			panels[i*shown+k] = p
		}
	}
	return noteShare(panels, experiments*len(first)), nil
}

// noteShare says in the first title if the panels are not all that there are.
func noteShare(panels []*plot.Plot, all int) []*plot.Plot {
	if 0 < len(panels) && len(panels) < all {
		title := &panels[0].Title.Text
		*title = strings.TrimSpace(fmt.Sprintf("%s (%d of %d panels)", *title, len(panels), all))
	}
	return panels
}

func (d *drawing) residuals() (panels []*plot.Plot, err error) {
	columns := len(d.Outputs.Names)
	for column := range min(columns, mostPanels) {
		p, err := oosplot.Residuals(d.Result, column)
		if err != nil {
			return nil, err
		}
		panels = append(panels, p)
	}
	return noteShare(panels, columns), nil
}

// errorsAgainstStates sets each equation with model error against every state. If those are too many, it has only its own.
func (d *drawing) errorsAgainstStates() (panels []*plot.Plot, err error) {
	var equations []int
	for i, name := range d.States.Names {
		if d.strays(name) {
			equations = append(equations, i)
		}
	}
	all := len(equations) * len(d.States.Names)
	for _, equation := range equations {
		for state := range d.States.Names {
			if all > mostPanels && state != equation || len(panels) == mostPanels {
				continue
			}
			p, err := oosplot.ErrorAgainstState(d.Result, equation, state)
			if err != nil {
				return nil, err
			}
			panels = append(panels, p)
		}
	}
	return noteShare(panels, all), nil
}

func (d *drawing) curve() ([]*plot.Plot, error) {
	if len(d.Curve) == 0 {
		return nil, nil
	}
	p, err := oosplot.TradeOff(d.Result)
	return []*plot.Plot{p}, err
}

// profiles leaves out the values of single experiments, unless there is room for them all.
func (d *drawing) profiles() (panels []*plot.Plot, err error) {
	for k, param := range d.Params {
		ofOneExperiment := strings.HasSuffix(param.Name, "]")
		if ofOneExperiment && len(d.Params) > mostProfiles || len(panels) == mostProfiles {
			continue
		}
		p, err := oosplot.Profile(d.ctx, d.Result, k)
		if err != nil {
			return nil, err
		}
		panels = append(panels, p)
	}
	return noteShare(panels, len(d.Params)), nil
}
