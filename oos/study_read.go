package oos

import (
	"errors"
	"io"
	"maps"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model"
)

// ReadStudy reads the text of a study, as docs/study.md describes it, and the table of
// its data, and checks them. A fault in either is reported with its line and column.
func ReadStudy(study, table io.Reader) (Study, error) {
	if valid.Nil(study) || valid.Nil(table) {
		return Study{}, fault.Input("a reader is nil; give the text of the study and its table")
	}
	raw, err := text.Read(study)
	if err != nil {
		return Study{}, err
	}
	s, err := parseStudy(raw)
	if err != nil {
		return Study{}, err
	}
	file, err := io.ReadAll(table)
	if err != nil {
		return Study{}, fault.Input("the table cannot be read: %w", err)
	}
	if s.Table, err = readTable(file, s.source, 0); err == nil {
		_, err = s.check()
	} else if errors.As(err, new(timesError)) && len(s.source.States()) == 0 && s.source.Table.Time == "" {
		err = s.numberRows(file, err)
	}
	if err != nil {
		return Study{}, err
	}
	return s, nil
}

// numberRows reads a table without times, and checks the study. If that needs times after all, the fault noTimes stands.
func (s *Study) numberRows(file []byte, noTimes error) (err error) {
	if s.Table, err = readTable(file, s.source, 1); err != nil {
		return err
	}
	d, err := s.check()
	if err == nil && !d.timeless() {
		return noTimes
	}
	return err
}

// parseStudy returns the study that a text states, without its data.
func parseStudy(raw string) (Study, error) {
	m, err := model.Parse(raw)
	if err != nil {
		return Study{}, err
	}
	s := statedBy(m)
	s.text = raw
	return s, nil
}

// textual is a model from model.Parse.
type textual interface{ Source() *text.Study }

// statedBy returns the study that the text of m states, without its data.
func statedBy(m model.Model) Study {
	source := m.(textual).Source()
	s := Study{Model: m, Start: source.Start, source: source, compiler: *opaque.Seal[compiler](Study.compile)}
	for _, e := range source.Estimates {
		s.Estimate = append(s.Estimate, unknownOf(e))
	}
	for _, o := range source.Observations {
		s.Observe = append(s.Observe, Observation{
			Column: o.Column.Text, Value: formulaOf(o.Value), Span: Span(o.Span),
			Noise: Noise(o.Noise), SD: formulaOf(o.SD), Freedom: o.Freedom, Family: o.Family,
		})
	}
	for _, input := range source.Inputs {
		s.Inputs = append(s.Inputs, inputOf(input))
	}
	s.Jumps, s.Doses = jumpsOf(source)
	for _, group := range source.Correlated {
		s.Correlated = append(s.Correlated, textsOf(group))
	}
	s.Initial, s.Diffusion = formulasByName(source.First), formulasByName(source.Diffusions)
	for _, report := range source.Reports {
		s.Reports = append(s.Reports, Report{report.Name.Text, formulaOf(report.Value)})
	}
	s.Exact, s.Positive, s.Steady = textsOf(source.Exact), textsOf(source.Positive), textsOf(source.Steady)
	s.Labels = maps.Clone(source.Labels)
	return s
}

func jumpsOf(source *text.Study) (jumps []Jump, doses []Dose) {
	for _, j := range source.Jumps {
		jumps = append(jumps, jumpOf(j))
	}
	for _, d := range source.Doses {
		doses = append(doses, Dose{
			Column: d.Column.Text, To: d.State.Text, Compartment: d.Compartment,
			Times: formulaOf(d.Times), After: formulaOf(d.After), Over: formulaOf(d.Over), Rate: formulaOf(d.Rate),
		})
	}
	return jumps, doses
}

// adoptJumps gives a study in Go those of its model's text, as they are part of the dynamics.
func (d *checker) adoptJumps() {
	jumps, doses := jumpsOf(d.equations)
	if d.Jumps == nil {
		d.Jumps = jumps
	}
	if d.Doses == nil {
		d.Doses = doses
	}
	if d.Labels == nil {
		d.Labels = d.equations.Labels
	}
}

func textsOf(names []text.Name) (texts []string) {
	for _, name := range names {
		texts = append(texts, name.Text)
	}
	return texts
}

func unknownOf(e text.Estimate) Unknown {
	u := Unknown{Name: e.Name.Text, Guess: e.Guess, Bounds: [2]float64{e.Low, e.High}, Each: e.Each}
	if e.Random {
		u.Random = &RandomEffect{Log: e.Log, Centre: formulaOf(e.CentreFormula), SD: formulaOf(e.SDFormula)}
	} else {
		u.Prior = Prior{Centre: e.Centre, SD: e.SD, Log: e.Log, Shape: PriorShape(e.Shape)}
	}
	return u
}

func inputOf(stated text.Input) Input {
	input := Input{Name: stated.Name.Text, Column: stated.Column.Text, Held: stated.Held, Smooth: stated.Smooth}
	if stated.Shift != nil {
		input.Delay = "-(" + stated.Shift.Source + ")"
	}
	return input
}

func formulasByName(definitions []text.Definition) map[string]Formula {
	formulas := make(map[string]Formula, len(definitions))
	for _, d := range definitions {
		formulas[d.Name.Text] = formulaOf(d.Value)
	}
	return formulas
}

func formulaOf(f *text.Formula) Formula {
	if f == nil {
		return Formula{}
	}
	return Formula{Text: f.Source, parsed: f}
}
