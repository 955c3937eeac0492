// Package testcase gives tests the reference cases and the measured series.
//
// The cases are synthetic, with R, Q and W the identity. Their sampled scores come
// from a plain NumPy solver on a mesh eight times finer than the samples. The
// interpolated ones come from SciPy's solve_bvp with a not-a-knot spline.
package testcase

import (
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

//go:embed testdata
var files embed.FS

// The agreement asked of a solver: relative in a score, absolute in a state.
const (
	ScoreTolerance = 0.003
	StateTolerance = 0.002
)

// Case is a series, its model, and reference values at two logits.
type Case struct {
	Name          string
	Model         model.Model    `json:"-"`
	Observations  *series.Series `json:"-"`
	NoiseVariance float64        `json:"noise_variance"`
	Points        []struct {
		Logit   float64
		Sampled Scores
		// Interpolated is nil for a series with gaps.
		Interpolated *Scores
	}
}

// Scores are the reference values of one fit.
type Scores struct {
	Tracking, Sensitivity float64
	OutOfSample           float64   `json:"oos"`
	FirstOrder            float64   `json:"sensitivity_first_order"`
	MiddleState           []float64 `json:"middle_state"`
}

// All returns the three cases: Lorenz '63 with x0 observed, Lorenz '96 with ten
// components, and the same with 30% of the values missing.
func All(t testing.TB) []Case {
	t.Helper()
	var expected map[string]Case
	text, err := files.ReadFile("testdata/expected.json")
	if err == nil {
		err = json.Unmarshal(text, &expected)
	}
	if err != nil {
		t.Fatal(err)
	}
	var cases []Case
	for _, name := range []string{"lorenz63-x", "lorenz96-10", "lorenz96-10-gaps"} {
		c := expected[name]
		c.Name, c.Model = name, model.Lorenz96{N: 10, F: 8}
		if name == "lorenz63-x" {
			c.Model = model.Lorenz63{}
		}
		c.Observations = read(t, files, "testdata/"+name+".csv", nil)
		cases = append(cases, c)
	}
	return cases
}

// Measured reads a series that belongs to others from ../shared/data, beside the
// checkout. It skips the test if the file is absent.
func Measured(t testing.TB, name string, settings *series.CSVSettings) *series.Series {
	t.Helper()
	path := MeasuredPath(t, name)
	return read(t, os.DirFS(filepath.Dir(path)), name, settings)
}

// MeasuredPath returns the place of the file that Measured reads, or skips the test.
func MeasuredPath(t testing.TB, name string) string {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(source), "..", "..", "..", "shared", "data", name)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s is not part of the repository", name)
	}
	return path
}

func read(t testing.TB, folder fs.FS, name string, settings *series.CSVSettings) *series.Series {
	t.Helper()
	file, err := folder.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	s, err := series.ReadCSV(file, settings)
	if err = errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
	return s
}
