// Package saved holds a fit without its data, and the format in which that is kept. docs/predict.md describes it.
//
// The format only grows. A reader passes over keys that it does not know, so a key whose absence
// changes no result needs no new version. Any other does, and only the files that use it get that version.
package saved

import "time"

const (
	// Format marks a file as a saved fit.
	Format = "assim fit"
	// Version is the latest that this package reads.
	Version = 1
)

// Fit is a fitted model. Every number in it is finite. It never changes.
type Fit struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Study is the text, or empty for a study in Go.
	Study string `json:"study,omitempty"`
	Table Table  `json:"table"`
	Structure

	// Estimates has each parameter. One with a value in each experiment has their mean.
	Estimates []float64 `json:"estimates"`
	// Held names the parameters that the data left open, whose uncertainty is left out.
	Held []string `json:"held,omitempty"`
	Uncertainty
	// Hidden, unless nil, allows for the model error that the data of a fit without any may hide. So do the Experiments.
	Hidden *Uncertainty `json:"hidden_error,omitempty"`

	// Centre and Scale have the mean and the magnitude of each state along the fit. They are empty if nothing was fitted.
	Centre []float64 `json:"state_centre,omitempty"`
	Scale  []float64 `json:"state_scale,omitempty"`
	// Amounts marks the states that noise must not take below zero.
	Amounts []bool `json:"amounts"`

	// Ensemble is nil unless that engine made the fit.
	Ensemble *Ensemble `json:"ensemble,omitempty"`

	Experiments []Experiment `json:"experiments"`
	Probes      []Probe      `json:"probes"`
}

// Uncertainty is what sets draws apart.
type Uncertainty struct {
	// Covariance is that of the shared parameters, with zeros for the others.
	Covariance [][]float64 `json:"covariance"`
	// Levels are those of the filter, and LevelDraws equally likely draws of them, if they are uncertain.
	Levels     Levels   `json:"levels"`
	LevelDraws []Levels `json:"level_draws,omitempty"`
}

// Table describes the one that was fitted.
type Table struct {
	// Names has one for each column. All are empty if the table had none.
	Names []string `json:"names"`
	// Spacing is the mean time between rows, or zero.
	Spacing  float64       `json:"spacing"`
	Origin   time.Time     `json:"origin,omitzero"`
	TimeUnit time.Duration `json:"time_unit_ns,omitempty"`
}

// Levels are the sizes of the noise and of the model error. Each is zero where it does not apply or is not known.
type Levels struct {
	// Noise has each column's level, and Memory its correlation between rows.
	Noise  []float64 `json:"noise"`
	Memory []float64 `json:"memory"`
	// Intensity has the q of each state.
	Intensity []float64 `json:"intensity"`
}

// Experiment is a run at its last row.
type Experiment struct {
	Label string `json:"label"`
	// Start and FirstInputs are where it began, and Time and Inputs where it is.
	Start       float64   `json:"start"`
	FirstInputs []float64 `json:"first_inputs"`
	Time        float64   `json:"time"`
	Inputs      []float64 `json:"inputs"`

	// Mean has the states, then the experiment's own parameters, then the residual of each column with a memory.
	Mean []float64 `json:"mean"`
	// Covariance is that for given shared parameters. Variance takes its place if the engine has only the diagonal.
	// Both are absent if it has neither.
	Covariance [][]float64 `json:"covariance,omitempty"`
	Variance   []float64   `json:"variance,omitempty"`
	// Response has the derivative of each mean by each shared parameter.
	// Its product with their covariance is the cross-covariance.
	Response [][]float64 `json:"response"`
	// Members has the vectors of an ensemble filter. The Variance is then theirs, with the share of the parameters.
	Members [][]float64 `json:"members,omitempty"`

	// Arrived, unless nil, has the states before the last row's values moved them, so that no event between the two is lost.
	Arrived []float64 `json:"arrived,omitempty"`
	Pending *Pending  `json:"pending,omitempty"`
}

// AmongMembers returns the covariance of two entries.
func (e *Experiment) AmongMembers(i, j int) (sum float64) {
	for _, x := range e.Members {
		sum += (x[i] - e.Mean[i]) * (x[j] - e.Mean[j])
	}
	return sum / float64(len(e.Members)-1)
}

// Ensemble has what the ensemble engine chose, for the filter.
type Ensemble struct {
	// Radius is that of the localisation, or zero for none. Relaxation is the share of the lost spread that a row gives back.
	Radius     float64 `json:"radius"`
	Relaxation float64 `json:"relaxation"`
}
