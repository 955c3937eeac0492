// Package study holds a checked study in the form that the fit reads: functions of
// states, parameters and inputs, and the rows of each experiment.
package study

import "time"

// Study is a model, what is unknown in it, and how it was measured. It never changes.
type Study struct {
	States      []State
	Params      []Param
	Inputs      []Input
	Columns     []Column
	Experiments []Experiment
	// LeftOut has the labels of the table's subjects that have no measurement.
	LeftOut []string

	// Field has an output for each state.
	Field Function
	// Means has an output for each column: what it measures.
	Means Function
	// Spreads has an output for each column: its noise level if that is Given, or else 0.
	Spreads Function
	// Diffusion has an output for each state: the g of dx = f dt + g dW if that is Diffused, or else 0.
	// It is nil if no state is.
	Diffusion Function
	// First has an output for each state: its value at the start if that is Known, or else 0.
	// It reads no state.
	First Function
	// Breaks has an output for each time at which Field jumps or has a corner, in any
	// order. It reads parameters, and inputs as they are at the start.
	Breaks Function

	// Jumps lists the changes of the states at stated times and at events, in the order in which they act at one time.
	Jumps []Jump
	// Routes lists the ways in which a dose can enter.
	Routes []Route

	// Population is nil unless some parameters are random effects.
	Population *Population

	// Reports lists the values that are derived from the fit.
	Reports []Report

	// Proportions, unless nil, fixes the ratios of the noise and the model error.
	Proportions *Proportions

	// Start is the time at which the Known states are known. It is NaN if there are none.
	Start float64
	// Concurrent says that evaluators may run at the same time.
	Concurrent bool
	// Origin and TimeUnit are those of the table.
	Origin   time.Time
	TimeUnit time.Duration
}

// State is one component of the model.
type State struct {
	Name                   string
	Known, Exact, Positive bool
	// Diffused says that its model error is an output of Diffusion, and has no unknown intensity.
	Diffused bool
	// Family, unless empty, names the states that share one unknown intensity.
	Family string
	// Steady says that it starts at rest. It is then Known, and its output of First is where it settles from.
	Steady bool
	// Hidden says that the user did not write it, so that no result shows it. Such states come last.
	Hidden bool
}

// Visible counts the states that are not Hidden.
func (s *Study) Visible() int {
	count := len(s.States)
	for count > 0 && s.States[count-1].Hidden {
		count--
	}
	return count
}

// Report is a value that is derived from the parameters, and from states at some times.
type Report struct {
	Name string
	// Value has one output. It takes the Readings in place of the states, and the inputs of an experiment's first row.
	Value    Function
	Readings []Reading
	// Each says that it has a value in each experiment.
	Each bool
}

// Reading is a state at a time.
type Reading struct {
	State int
	Time  float64
}

// Point is where a function is evaluated.
type Point struct {
	T float64
	// Side is the time that comparisons of t read. An integrator sets it to the middle of
	// the stretch between two breakpoints, so that the field is smooth up to both ends.
	Side      float64
	X, Inputs []float64
	// Before, unless nil, has the inputs just before the start, where they may jump. Only First reads it.
	Before []float64
	// History, unless nil, gives the delayed inputs.
	History *History
}

// Function is a vector function of a Point and the parameters.
type Function interface {
	Outputs() int
	// Pattern lists, by rows, the entries (i, j) at which the Jacobian can be non-zero.
	// The states come first among j, and parameter k is len(States)+k.
	Pattern() [][2]int
	// ReadsInput reports whether any output may depend on an input.
	ReadsInput(input int) bool
	// Switches reports whether an output is known to jump as a state passes a threshold.
	Switches() bool
	// Evaluator returns a workspace for one goroutine.
	Evaluator() Evaluator
}

// Evaluator evaluates a Function. Outside the function's domain the values are NaN.
type Evaluator interface {
	// Bind sets the parameters for later calls. Scale holds a positive typical size for
	// each state and then each parameter, for the steps of differences. Both are copied.
	Bind(params, scale []float64)
	Eval(dst []float64, at *Point)
	// Jacobian stores the values in dst and the derivatives in entries, as in Pattern.
	// Where a root or a power has no finite slope at zero, the slope counts as zero.
	Jacobian(dst, entries []float64, at *Point)
}
