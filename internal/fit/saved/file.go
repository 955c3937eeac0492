package saved

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

func damaged(reason string) error {
	return fault.Input("the saved fit is damaged: %s; restore the file, or fit again", reason)
}

// Decode reads and checks a file.
func Decode(file []byte) (*Fit, error) {
	// The version comes first, as a newer file may have other types under the old keys.
	var head struct {
		Format  string
		Version int
	}
	switch err := json.Unmarshal(file, &head); {
	case err != nil:
		return nil, damaged(err.Error())
	case head.Format != Format:
		return nil, fault.Input("the file is not a saved fit; give the model.json that fit -out writes")
	case head.Version > Version:
		return nil, fault.New(fault.ErrUnsupported,
			"the saved fit has format version %d, and this release reads up to %d; use a newer release", head.Version, Version)
	case head.Version < 1:
		return nil, damaged("it has no version")
	}
	f := new(Fit)
	if err := json.Unmarshal(file, f); err != nil {
		return nil, damaged(err.Error())
	}
	if reason := f.flaw(); reason != "" {
		return nil, damaged(reason)
	}
	return f, nil
}

// flaw says what is wrong with the sizes or the signs, or nothing.
func (f *Fit) flaw() string {
	n, p, size := len(f.States), len(f.Parameters), f.Size()
	flaws := []string{
		length("estimates", f.Estimates, p), length("amounts", f.Amounts, n),
		length("state_centre", f.Centre, len(f.Scale)), f.uncertaintyFlaw(&f.Uncertainty), f.uncertaintyFlaw(f.Hidden),
	}
	switch {
	case len(f.Table.Names) == 0 || len(f.Probes) == 0:
		return "it lacks the table's names or the probes"
	case f.Table.Spacing < 0 || slices.ContainsFunc(f.Scale, func(s float64) bool { return s <= 0 }):
		return "the spacing or a scale is not positive"
	case f.Ensemble != nil && (f.Ensemble.Radius < 0 || f.Ensemble.Relaxation < 0):
		return "the ensemble's radius or relaxation is negative"
	case len(f.Scale) > 0:
		flaws = append(flaws, length("state_scale", f.Scale, n))
	}
	for _, probe := range f.Probes {
		flaws = append(flaws, length("state", probe.State, n), length("inputs", probe.Inputs, len(f.Inputs)),
			length("parameters", probe.Params, p))
	}
	for _, e := range f.Experiments {
		flaws = append(flaws, length("mean", e.Mean, size), shape("response", e.Response, size, p),
			length("inputs", e.Inputs, len(f.Inputs)), length("first_inputs", e.FirstInputs, len(f.Inputs)))
		if e.Covariance != nil {
			flaws = append(flaws, covarianceFlaw(e.Covariance, size))
		}
		if e.Members != nil {
			flaws = append(flaws, shape("members", e.Members, max(len(e.Members), 2), size),
				length("variance", e.Variance, size))
		}
		if e.Variance != nil {
			flaws = append(flaws, length("variance", e.Variance, size), sign("variance", e.Variance))
		}
	}
	return cmp.Or(flaws...)
}

func (f *Fit) uncertaintyFlaw(u *Uncertainty) string {
	if u == nil {
		return ""
	}
	flaw := cmp.Or(covarianceFlaw(u.Covariance, len(f.Parameters)), f.levelsFlaw(u.Levels))
	for _, levels := range u.LevelDraws {
		flaw = cmp.Or(flaw, f.levelsFlaw(levels))
	}
	return flaw
}

func (f *Fit) levelsFlaw(l Levels) string {
	if slices.ContainsFunc(l.Memory, func(r float64) bool { return math.Abs(r) >= 1 }) {
		return "a memory is not between -1 and 1"
	}
	return cmp.Or(length("noise", l.Noise, len(f.Columns)), length("memory", l.Memory, len(f.Columns)),
		length("intensity", l.Intensity, len(f.States)), sign("noise", l.Noise), sign("intensity", l.Intensity))
}

func length[T any](key string, list []T, want int) string {
	if len(list) != want {
		return fmt.Sprintf("%q has %d entries in place of %d", key, len(list), want)
	}
	return ""
}

func sign(key string, list []float64) string {
	if slices.ContainsFunc(list, func(v float64) bool { return v < 0 }) {
		return fmt.Sprintf("%q has a negative entry", key)
	}
	return ""
}

func shape(key string, m [][]float64, rows, columns int) string {
	flaw := length(key, m, rows)
	for _, row := range m {
		flaw = cmp.Or(flaw, length(key, row, columns))
	}
	return flaw
}

func covarianceFlaw(m [][]float64, size int) string {
	if flaw := shape("covariance", m, size, size); flaw != "" {
		return flaw
	}
	for i, row := range m {
		for j, v := range row {
			if row[i] < 0 || v != m[j][i] || i != j && math.Abs(v) > math.Sqrt(row[i])*math.Sqrt(m[j][j]) {
				return "a covariance is not symmetric, or has a negative variance or a correlation beyond 1"
			}
		}
	}
	return ""
}

// Tidy takes from a covariance what rounding has added: asymmetry, negative variances and correlations beyond 1.
func Tidy(m [][]float64) {
	for i, row := range m {
		row[i] = max(row[i], 0)
		for j := range i {
			limit := math.Sqrt(row[i]) * math.Sqrt(m[j][j])
			row[j] = min(max(row[j], -limit), limit)
			m[j][i] = row[j]
		}
	}
}

// WriteFile replaces a file at one stroke, so that a failure leaves the old one whole.
func WriteFile(path string, content []byte) error {
	draft, err := os.OpenFile(path+"."+rand.Text()[:8], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = draft.Write(content)
	if old, statErr := os.Stat(path); statErr == nil {
		err = errors.Join(err, draft.Chmod(old.Mode().Perm()))
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	return nil
}
