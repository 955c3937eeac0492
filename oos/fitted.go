package oos

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/predict"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Fitted is a study with what a fit found, and without its data. It predicts, filters and can be saved; see docs/predict.md.
// It never changes, and its methods may be called from several goroutines if the model may.
type Fitted struct {
	// stated is the study, checked against the names of its table alone.
	stated *checker
	model  *predict.Model
}

// withoutData returns the study with a table that has only the names of its columns, some of which may be empty.
func (s Study) withoutData(names []string) Study {
	s.Data, s.Reports, s.dataless = nil, nil, true
	s.Table = &series.Table{Times: []float64{0}, Values: mat.NewDense(1, len(names), nil)}
	if slices.Max(names) != "" {
		s.Table.Names = slices.Clone(names)
	}
	return s
}

// header returns a name for each column of the table.
func (d *checker) header() []string {
	_, columns := d.table.Values.Dims()
	names := make([]string, columns)
	copy(names, d.table.Names)
	return names
}

// newFitted joins a checked study to a fit, if that is of the same study.
func newFitted(d *checker, fit *saved.Fit) (*Fitted, error) {
	if err := fit.Match(&d.checked); err != nil {
		return nil, err
	}
	s, probe := d.checked, fit.Probes[0]
	s.Experiments = []study.Experiment{{Times: []float64{probe.Time}, Inputs: probe.Inputs}}
	s.States, s.Experiments = s.StatesInDomain(), nil
	return &Fitted{d, predict.NewModel(&s, fit)}, nil
}

// Fitted returns the fit as a value for prediction.
func (in *Inference) Fitted(ctx context.Context) (*Fitted, error) {
	if err := in.check("fit", 0, func() int { return 1 }); err != nil {
		return nil, err
	}
	d, err := in.stated.checkAny()
	if err != nil {
		return nil, err
	}
	p := in.posterior
	amounts := make([]bool, len(d.checked.States))
	if _, simulator := p.Study.Field.(*simulated); !simulator {
		amounts = p.Amounts(p.Mode)
	}
	fit, err := p.Saved(ctx, amounts)
	if err != nil {
		return nil, err
	}
	fit.Table.Names = d.header()
	if tuning, ok := p.Mode.Tuning.(*ensemble.Tuning); ok {
		fit.Ensemble = &saved.Ensemble{Relaxation: tuning.Relaxation}
		if valid.Finite(tuning.Radius) {
			fit.Ensemble.Radius = tuning.Radius
		}
	}
	return withText(d, fit)
}

// withText is newFitted for a fit that is not yet saved.
// That gets the study's text, unless Go code has since changed what it says.
func withText(d *checker, fit *saved.Fit) (*Fitted, error) {
	if read, err := parseStudy(d.text); err == nil {
		same := func(a, b study.State) bool { return a.Positive == b.Positive }
		sameBounds := func(a, b study.Param) bool { return a.Low == b.Low && a.High == b.High }
		again, err := read.withoutData(fit.Table.Names).checkAny()
		matches := err == nil && fit.Match(&again.checked) == nil
		if matches && slices.EqualFunc(again.checked.States, d.checked.States, same) &&
			slices.EqualFunc(again.checked.Params, d.checked.Params, sameBounds) {
			fit.Study = d.text
		}
	}
	return newFitted(d, fit)
}

// AtGuesses returns the study at its guesses, to be simulated before there are data. It needs no Data or Table.
// Noise and model error are only those that the study states.
func (s Study) AtGuesses() (*Fitted, error) {
	var names []string
	switch {
	case s.Data != nil || s.Table != nil:
		d := &checker{Study: s}
		if err := d.checkData(); err != nil {
			return nil, err
		}
		names = d.header()
	case valid.Nil(s.Model) || s.Model.Dim() < 1 && len(s.Observe) == 0:
		return nil, model.Validate(s.Model, nil)
	default:
		names = s.columnsNamed()
	}
	d, err := s.withoutData(names).checkAny()
	if err != nil {
		return nil, err
	}
	fit, start := saved.New(&d.checked), d.Start
	fit.Table.Names = names
	at := &study.Point{T: start, Side: start, Inputs: slices.Repeat([]float64{1}, len(d.Inputs))}
	for i := range d.checked.States {
		at.X = append(at.X, math.Sqrt(float64(2+i)))
	}
	fit.AddProbe(&d.checked, at, fit.Estimates)
	return withText(d, fit)
}

// columnsNamed lists the columns that a study without data speaks of. If it observes none, those are its states.
func (s Study) columnsNamed() (names []string) {
	listed := map[string]bool{}
	add := func(name string) {
		if !listed[name] {
			listed[name], names = true, append(names, name)
		}
	}
	for _, o := range s.Observe {
		add(o.Column)
	}
	if len(s.Observe) == 0 {
		for _, state := range model.Names(s.Model) {
			add(state)
		}
	}
	for _, input := range s.Inputs {
		add(cmp.Or(input.Column, input.Name))
	}
	return names
}

// ReadFitted reads what [Fitted.Save] wrote, or else the text of a study, which it takes [Study.AtGuesses].
//
// A study in Go cannot be saved, so give it again, with or without its data. It is refused unless it is the one that was fitted.
// For a study from [ReadStudy], give nil.
func ReadFitted(r io.Reader, stated *Study) (*Fitted, error) {
	const mostBytes = 1 << 30
	if valid.Nil(r) {
		return nil, fault.Input("the reader is nil; give the saved fit")
	}
	file, err := io.ReadAll(io.LimitReader(r, mostBytes+1))
	switch {
	case err != nil:
		return nil, fault.Input("the fit cannot be read: %w", err)
	case len(file) > mostBytes:
		return nil, fault.New(fault.ErrLimit, "the file is longer than %d bytes; give the saved fit before the table", mostBytes)
	}
	trimmed := bytes.TrimLeft(file, "\ufeff \t\r\n")
	if len(trimmed) > 0 && trimmed[0] != '{' && stated == nil {
		read, err := parseStudy(string(file))
		if err != nil {
			return nil, err
		}
		return read.AtGuesses()
	}
	fit, err := saved.Decode(trimmed)
	if err != nil {
		return nil, err
	}
	if stated == nil {
		if strings.TrimSpace(fit.Study) == "" {
			return nil, fault.Input("the fit is of a study in Go; give that Study to oos.ReadFitted")
		}
		read, err := parseStudy(fit.Study)
		if err != nil {
			return nil, fault.Input("the study in the saved fit is damaged: %w", err)
		}
		stated = &read
	}
	d, err := stated.withoutData(fit.Table.Names).checkAny()
	if err != nil {
		return nil, err
	}
	return newFitted(d, fit)
}

func (f *Fitted) check() error {
	if f == nil || f.model == nil {
		return fault.Input("the fitted model is empty; make one with Inference.Fitted, Study.AtGuesses or ReadFitted")
	}
	return nil
}

// MarshalJSON returns what Save writes. [ReadFitted] reads it.
func (f Fitted) MarshalJSON() ([]byte, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	return json.Marshal(f.model.Fit)
}

// UnmarshalJSON is [ReadFitted] for a study that has a text.
func (f *Fitted) UnmarshalJSON(file []byte) error {
	if string(file) == "null" {
		return nil
	}
	if _, err := saved.Decode(file); err != nil {
		return err
	}
	read, err := ReadFitted(bytes.NewReader(file), nil)
	if err == nil {
		*f = *read
	}
	return err
}

// Save writes the fit to a file, usually model.json. If it fails, an older file of that name stays whole.
func (f *Fitted) Save(path string) error {
	if err := f.check(); err != nil {
		return err
	}
	content, err := json.MarshalIndent(f.model.Fit, "", " ")
	if err != nil {
		return fault.New(fault.ErrNonFinite, "the fit cannot be saved, as a number in it is not finite (%v); see its warnings",
			err)
	}
	return saved.WriteFile(path, append(content, '\n'))
}

// MarshalJSON always fails, as JSON would lose a result's trajectories, matrices and infinite values.
func (Result) MarshalJSON() ([]byte, error) {
	return nil, fault.New(fault.ErrUnsupported,
		"a Result has no form in JSON; marshal the fields that you need, or save Inference.Fitted")
}
