// Package shooting minimises a [bvp.Action] by multiple shooting, which suits stiff models.
//
// An adaptive integrator carries the state from each sample to the next, by an explicit pair
// or by Radau IIA. With it go the derivative of the end by the start, and the covariance that model
// error builds up. A square-root Kalman smoother on those is the Gauss-Newton step. So the mesh does not
// have to resolve the fastest time scale, and the fit and the bands of a linear model are those of the
// Kalman smoother however stiff it is. A model that is not stiff is fitted much faster by package riccati.
//
// Without a Guess, a nonlinear model starts from the search of oos.Assimilate. Without a Background,
// its first state has a vague prior about that start, with the weight of about 1e-5 samples.
//
// Estimated parameters maximise the likelihood with the trajectory integrated out. The sensitivity and the
// leverages are exact for given parameters; what estimating them adds comes from Fisher's information.
//
// [bvp.Fit.At] integrates across an interval at each call. A fit that fails leaves no last iterate.
package shooting

import (
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Solver is the multiple-shooting solver for the action. The zero value is ready for use.
type Solver struct {
	// Tolerance ends the iteration when a step moves no component by more than a hundredth
	// of its root, as a share of that component's size. The default is that of riccati.Solver.
	Tolerance float64
	// MeshTolerance bounds the error of an interval, in standard deviations of the fit. One
	// over which the model error has a larger nonlinear effect is halved. The integrator's
	// relative tolerance is 1e-5 times this. The default is 0.01.
	MeshTolerance float64
	// FixedMesh keeps the sample times as the only nodes.
	FixedMesh bool
	// MaxIterations limits the steps of the trajectory for one value of the parameters, and
	// the steps of those. The default is 200.
	MaxIterations int
	// MaxNodes limits the mesh. The default is 20 million.
	MaxNodes int
	// MaxBytes limits the workspace. The default is 16 GiB.
	MaxBytes int64
}

// Open implements [bvp.Solver].
func (s Solver) Open(a *bvp.Action) (*bvp.Path, error) {
	given := opaque.Open(a)
	settings, err := path.Settings(s).Resolve(given)
	if err != nil {
		return nil, err
	}
	p := &continuation{problem: given, settings: settings}
	if err := p.admit(len(given.Times)); err != nil {
		return nil, err
	}
	return opaque.Seal[bvp.Path](problem.Path(p)), nil
}
