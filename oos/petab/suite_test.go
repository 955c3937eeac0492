package petab

import (
	"archive/zip"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/assim/assim/internal/fixture/testcase"
)

const published = "../../../shared/targets/petab"

func TestPEtabTestSuite(t *testing.T) {
	suite, err := zip.OpenReader(published + "/petab-suite.zip")
	if err != nil {
		t.Skip("../shared/targets/petab/petab-suite.zip is absent")
	}
	defer func() { _ = suite.Close() }()
	solutions, _ := fs.Glob(suite, "*/sbml/*/*_solution.yaml")
	if len(solutions) != 51 {
		t.Fatalf("the suite has %d cases, want 51", len(solutions))
	}
	open := func(name string) (io.ReadCloser, error) { return suite.Open(filepath.ToSlash(name)) }
	for _, solution := range solutions {
		t.Run(path.Dir(solution), func(t *testing.T) {
			var want struct {
				LLH          float64  `yaml:"llh"`
				OfLLH        float64  `yaml:"tol_llh"`
				OfSimulation float64  `yaml:"tol_simulations"`
				Files        []string `yaml:"simulation_files"`
			}
			data, err := fs.ReadFile(suite, solution)
			testcase.Check(t, err)
			testcase.Check(t, yaml.Unmarshal(data, &want))
			table, err := fs.ReadFile(suite, path.Join(path.Dir(solution), want.Files[0]))
			testcase.Check(t, err)

			p, err := read(strings.Replace(solution, "_solution", "", 1), open, Settings{Guesses: Nominal})
			testcase.Check(t, err)
			result := atGuesses(t, p)
			checkClose(t, []float64{-result.Inference.NLL}, []float64{want.LLH}, want.OfLLH)
			checkClose(t, simulations(t, p, result), simulationsIn(t, string(table)), want.OfSimulation)
		})
	}
}

// The larger problems are left to examples/benchmark/petab.
func TestPublishedProblemsHaveTheirLikelihoods(t *testing.T) {
	data, err := os.ReadFile(published + "/expected.json")
	if err != nil {
		t.Skip("../shared/targets/petab/expected.json is absent")
	}
	var expected map[string]struct{ Nominal float64 }
	testcase.Check(t, json.Unmarshal(data, &expected))
	for _, name := range []string{
		"Blasi_CellSystems2016", "Boehm_JProteomeRes2014", "Borghans_BiophysChem1997", "Brannmark_JBC2010", "Bruno_JExpBot2016",
		"Fiedler_BMCSystBiol2016", "Fujita_SciSignal2010", "Liu_IFACPapersOnLine2025", "Zheng_PNAS2012",
	} {
		t.Run(name, func(t *testing.T) {
			p, err := Read(filepath.Join(published, "problems", name, name+".yaml"), &Settings{Guesses: Nominal})
			testcase.Check(t, err)
			checkClose(t, []float64{atGuesses(t, p).Inference.NLL}, []float64{expected[name].Nominal}, 0.01)
		})
	}
}
