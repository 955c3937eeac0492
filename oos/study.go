package oos

import (
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Study is a model, what is unknown in it, and how it was measured. It needs only a
// Model and Data. [ReadStudy] makes one from text, and docs/study.md describes both forms.
//
// A column is given by its name, or else by its number in the data, counted from 1.
// A name such as y[3] also finds the column y3 or y_3.
type Study struct {
	// Model is the dynamics. One from [model.Parse] has exact derivatives by its
	// parameters too, and lends its shorthands to the formulas.
	Model model.Model
	// Data holds the measurements and the inputs. Give Table in its place for repeated
	// or unsorted times, or for several experiments, which share parameters and noise levels.
	Data  *series.Series
	Table *series.Table

	// Estimate lists the unknown parameters. The model's other parameters keep their values.
	Estimate []Unknown
	// Observe says what columns measure, and the other columns are ignored. Without it
	// every column but the inputs observes a state, by the rule of [model.ObserverFor].
	Observe []Observation
	// Observer, if given, has an output for each column that is not an input. Observe
	// may then give noises, but no values.
	Observer model.Observer
	// Inputs lists the columns that drive the system.
	Inputs []Input

	// Initial has, by name, the states that are known at the time Start, which is at or
	// before the first row of every experiment. The formulas may use parameters and
	// inputs. The other states are found from the data.
	Initial map[string]Formula
	Start   float64

	// Exact names the states whose equations have no model error, and Positive those
	// that never go below zero. The name "all" stands for every state.
	Exact, Positive []string
	// Diffusion has, by name, the states whose model error is stated: dx = f dt + g dW in Itô's
	// sense, with the formula as g. Each other state that is not exact has an unknown intensity.
	// The name "all" in Exact leaves these states out.
	Diffusion map[string]Formula
	// Families lists, under a name for each family, the states that share one unknown intensity of model error.
	// That name stands for them all in Initial, Exact, Positive and Diffusion, but what is said of one state
	// goes first. Nil means the families in the text of a model from [model.Parse].
	Families map[string][]string

	// Jumps lists the sudden changes of the states. Those at one time act in this order.
	// For Jumps, Doses and Labels, nil means those in the text of a model from [model.Parse].
	Jumps []Jump
	// Doses says what the columns of dose records do. Other columns of the table, such as evid, then describe each dose.
	Doses []Dose
	// Steady names the states that start at rest under the equations as they are just before the start.
	// Initial then says from where they settle. The name "all" stands for every state.
	Steady []string

	// Correlated lists groups of random effects whose correlations are estimated too.
	Correlated [][]string
	// Labels lists, by the name of an input, the texts with which formulas compare it, as in sex == "male".
	// Its column then holds the place of a text in that list, counted from 1, or 0 for any other.
	Labels map[string][]string

	// Reports lists values to derive from the fit, each with its interval. They do not change the fit.
	Reports []Report

	// source is the text that the study was read from, for the places of faults.
	source *text.Study
	// text is that in full, for a saved fit. A dataless study has a table of names alone.
	text     string
	dataless bool
	compiler
}

// compiler is set by ReadStudy. It lets this module's fixtures reach the form that the fit reads, while users cannot.
type compiler = opaque.Box[func(Study) (*study.Study, error)]

// Observation says what a column measures, and with what noise.
type Observation struct {
	Column string
	// Value is what it measures. The default is the state that is named as the column, or the output of the Observer.
	Value Formula
	// Span, unless empty, makes it measure the Value over the time since this column's value before, or since the start.
	Span Span
	// Noise is the family of its errors. The default is NoiseNormal.
	Noise Noise
	// SD is the level of normal or lognormal noise, or the scale of Student or Laplace noise.
	// The default is to estimate one for the column.
	SD Formula
	// Freedom is the degrees of freedom of Student noise.
	Freedom float64
	// Family, unless empty, names the columns that share one unknown level. They have the same Noise.
	Family string
}

// Span is a way to measure a value over a stretch of time.
type Span string

// The spans.
const (
	Summed   Span = "summed"   // its integral
	Averaged Span = "averaged" // its mean
)

// Noise is a family of measurement errors.
type Noise string

// The families, which are named as in the text of a study.
const (
	NoiseNormal      Noise = "normal"      // white
	NoiseLogNormal   Noise = "lognormal"   // white in the logarithm of the value
	NoiseStudent     Noise = "student"     // with heavy tails, for outliers
	NoisePoisson     Noise = "poisson"     // counts whose mean is the value
	NoiseNegBinomial Noise = "negbinomial" // counts with an unknown dispersion
	NoiseAR1         Noise = "ar1"         // normal, with an unknown correlation between neighbouring rows
	NoiseLaplace     Noise = "laplace"     // with exponential tails
	NoiseLogLaplace  Noise = "loglaplace"  // the same in the logarithm of the value
)

// Input is a measured driver. It sets the model's parameter of the same name, if
// there is one, and formulas may use it. Gaps are bridged, and the first and last
// values hold before and after.
type Input struct {
	Name string
	// Column holds its values. The default is Name.
	Column string
	// Held keeps each value until the next row. The default joins them by straight lines.
	Held bool
	// Smooth joins them by a cubic spline, which follows a well-sampled signal closely.
	Smooth bool
	// Delay, unless empty, is how long after its time a value acts. It is an expression of the parameters, such as "2*lag".
	Delay string
}

// Formula is a number that depends on the time, the states, the inputs and the
// parameters. Give Text or Func.
type Formula struct {
	// Text is an expression as in the text of a study, such as "body/V". Its derivatives are exact.
	Text string
	// Func gets the inputs in the order of Study.Inputs, and p in the order of Study.Estimate.
	// In Study.Initial, x is nil. It changes and keeps none of them.
	Func func(t float64, x, input, p []float64) float64
	// Concurrent allows calls of Func from several goroutines at once.
	Concurrent bool

	// parsed is Text with its place in a study.
	parsed *text.Formula
}

func (f Formula) given() bool { return f.Text != "" || f.Func != nil }
