// Package text parses the text of a study, which docs/study.md describes, and turns its
// formulas into expression graphs.
package text

import (
	"io"
	"math"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// Limits on a text. They bound the time and the stack that any text can take.
const (
	// MaxBytes holds some twenty thousand equations.
	MaxBytes = 1 << 20
	// maxNesting bounds brackets, signs and powers within each other.
	maxNesting = 200
	// maxChain bounds shorthands that are defined by each other in turn.
	maxChain = 1000
)

var errTooLong = fault.New(fault.ErrLimit, "the text is longer than %d bytes; if it is the table, give the study first, "+
	"and write a larger model in Go", MaxBytes)

// Name is a word of the text and its place.
type Name struct {
	Text string
	At   Pos
}

// Definition gives a name a formula.
type Definition struct {
	Name  Name
	Value *Formula
}

// Constant is a name for a number.
type Constant struct {
	Name  Name
	Value float64
}

// Estimate is an unknown parameter. Bounds that are not given are infinite.
type Estimate struct {
	Name             Name
	Guess, Low, High float64
	Each             bool
	// The prior is zero if there is none. Its Shape is empty if it is normal.
	Centre, SD float64
	Log        bool
	Shape      string
	// Random says that it is a random effect, and has no prior but for Log. Its formulas are nil where it states none.
	Random                   bool
	CentreFormula, SDFormula *Formula
}

// Observation says what a column measures.
type Observation struct {
	Column Name
	Value  *Formula
	// Span is summed, averaged or empty.
	Span string
	// Noise is a family's name, or empty.
	Noise string
	// SD is nil if the level is unknown.
	SD      *Formula
	Freedom float64
	// Family is the same for the columns of one statement with ranges, and otherwise empty.
	Family string
}

// Input is a measured driver.
type Input struct {
	Name, Column Name
	Held, Smooth bool
	// Shift, unless nil, is added to the time at which the column is read.
	Shift *Formula
}

// Study is a parsed text. Its families and sums are written out, its formulas use only names that it defines,
// and no shorthand depends on itself.
type Study struct {
	Equations  []Definition
	Constants  []Constant
	Shorthands map[string]*Formula
	Estimates  []Estimate
	Inputs     []Input
	// Families lists the states of each family. Its name stands for them all in First, Diffusions, Exact and Positive.
	Families map[string][]string

	// First has the states that are known at Start.
	First []Definition
	Start float64

	// Diffusions has the states whose model error is stated.
	Diffusions []Definition

	Jumps []Jump
	Doses []Dose
	// Correlated has the groups of random effects whose correlations are unknown.
	Correlated [][]Name
	// Labels has the texts with which each input is compared.
	Labels map[string][]string

	// Reports has the derived values. Their names are apart from all others.
	Reports []Definition

	Observations            []Observation
	Exact, Positive, Steady []Name
	Table                   Layout

	declared, stated map[string]Pos
	periods          map[string]extent
}

// Layout says how to read the table. What the text leaves out is zero.
type Layout struct {
	Time, Experiment, Key, Value string
	Step                         float64
	Dates, Clock, Unit, Encoding string
	Separator, Decimal           rune
	Missing                      []string
	// Header is the line of the names, or -1 for none.
	Header int
}

// Read returns all that r holds, or an error as soon as that is too much for Parse.
func Read(r io.Reader) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return "", fault.Input("the text cannot be read: %w", err)
	}
	if len(raw) > MaxBytes {
		return "", errTooLong
	}
	return string(raw), nil
}

// Parse parses and checks the text of a study.
func Parse(source string) (*Study, error) {
	if len(source) > MaxBytes {
		return nil, errTooLong
	}
	if strings.HasPrefix(source, `{\rtf`) || strings.HasPrefix(source, "PK\x03\x04") {
		return nil, Pos{1, 1}.Fault("this is a document or a workbook; save the study as plain text")
	}
	o, err := readOutline(decode(source))
	if err != nil {
		return nil, err
	}
	r := newReader(&parser{}, o)
	if err := r.readInstances(); err != nil {
		return nil, err
	}
	if err := r.resolve(); err != nil {
		return nil, err
	}
	s := r.study // a copy, which does not keep the reader alive
	s.declared, s.stated = r.declared, r.stated
	return &s, nil
}

// States returns the names of the states.
func (s *Study) States() []string {
	names := make([]string, len(s.Equations))
	for i, equation := range s.Equations {
		names[i] = equation.Name.Text
	}
	return names
}

// Params returns the names and values of the constants, the estimates and the inputs. An input's value is NaN.
func (s *Study) Params() (names []string, values []float64) {
	add := func(name Name, value float64) {
		names, values = append(names, name.Text), append(values, value)
	}
	for _, c := range s.Constants {
		add(c.Name, c.Value)
	}
	for _, e := range s.Estimates {
		add(e.Name, e.Guess)
	}
	for _, input := range s.Inputs {
		add(input.Name, math.NaN())
	}
	return names, values
}

// Declared returns the place where a name is defined. Like Observed and Started, it
// returns no place if there is none, or if s is nil.
func (s *Study) Declared(name string) Pos {
	if s == nil {
		return Pos{}
	}
	return s.declared[name]
}

// Observed returns the place where a column is observed.
func (s *Study) Observed(column string) Pos {
	if s == nil {
		return Pos{}
	}
	return s.stated[observing(column)]
}

// Started returns the place of the first state that is known at the start.
func (s *Study) Started() Pos {
	if s == nil || len(s.First) == 0 {
		return Pos{}
	}
	return s.First[0].Name.At
}
