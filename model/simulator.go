package model

import (
	"math"

	"github.com/assim/assim/internal/base/fault"
)

// Simulator is a model that is given only by its step in time, with no vector field and no derivatives.
// The ensemble filter fits it, through Assimilate or the scheme Ensemble of package oos. Other solvers refuse it.
type Simulator struct {
	// N is the number of state components.
	N int
	// Step moves x from the time t to t + dt, in as many inner steps as it needs. dt is the time from one row to the next.
	// It gets the values of Parameters in p, leaves those unchanged, and keeps neither slice. The same arguments
	// must give the same result: the filter adds the model error.
	Step func(x []float64, t, dt float64, p []float64)
	// Parameters and Names are as in [ParamFunc]. An input sets its parameter to its value in the middle of the step.
	Parameters []Param
	Names      []string
	// Neighbours lists pairs of components that act on each other directly, such as adjacent cells, in either order.
	// A measurement then moves only the components near it. Without them the ensemble must outnumber the unstable directions.
	Neighbours [][2]int
	// Concurrent allows calls of Step from several goroutines at once, which is faster.
	Concurrent bool
}

// Dim returns N.
func (s Simulator) Dim() int { return s.N }

// Field stores NaN, as a simulator has no vector field.
func (s Simulator) Field(dst []float64, _ float64, _ []float64) {
	for i := range dst {
		dst[i] = math.NaN()
	}
}

// ComponentNames returns Names.
func (s Simulator) ComponentNames() []string { return s.Names }

func (Simulator) validate() error {
	return fault.New(fault.ErrUnsupported,
		"a Simulator has no vector field; fit it with oos.Assimilate or the scheme oos.Ensemble")
}
