package petab

import (
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// files has the content of a problem's files by their names. A table is written with | between cells and // between rows.
type files map[string]string

// The model has P' = supply - k*P, with P(0) = 1, supply = 0 and k = 1, in the compartment cell.
func decayModel() string {
	data, _ := os.ReadFile("testdata/decay/model.xml")
	return string(data)
}

func version1() files {
	return files{
		"problem.yaml": "format_version: 1\nparameter_file: p.tsv\nproblems:\n- sbml_files: [m.xml]\n" +
			"  condition_files: [c.tsv]\n" +
			"  observable_files: [o.tsv]\n  measurement_files: [d.tsv]\n",
		"m.xml": decayModel(),
		"p.tsv": "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate//k|log10|0.01|1e4|0.5|1",
		"c.tsv": "conditionId|supply//fed|1//starved|0",
		"o.tsv": "observableId|observableFormula|noiseFormula//y|P|0.1",
		"d.tsv": "observableId|simulationConditionId|time|measurement//y|starved|1|0.7",
	}
}

func version2() files {
	return files{
		"problem.yaml": "format_version: 2.0.0\nmodel_files:\n  m:\n    location: m.xml\n    language: sbml\n" +
			"parameter_files: [p.tsv]\n" +
			"condition_files: [c.tsv]\nexperiment_files: [e.tsv]\nobservable_files: [o.tsv]\nmeasurement_files: [d.tsv]\n" +
			"mapping_files: [a.tsv]\n",
		"m.xml": decayModel(),
		"p.tsv": "parameterId|lowerBound|upperBound|nominalValue|estimate//k|0.01|1e4|0.5|true",
		"c.tsv": "conditionId|targetId|targetValue//fed|supply|1//starved|supply|0",
		"e.tsv": "experimentId|time|conditionId//e|0|starved",
		"o.tsv": "observableId|observableFormula|noiseFormula//y|P|0.1",
		"d.tsv": "observableId|experimentId|time|measurement//y|e|1|0.7",
		"a.tsv": "petabEntityId|modelEntityId",
	}
}

// with returns a copy with other content in some files.
func (f files) with(changes files) files {
	f = maps.Clone(f)
	maps.Copy(f, changes)
	return f
}

// replacing returns a copy with a part of one file replaced.
func (f files) replacing(name, old, with string) files {
	return f.with(files{name: strings.Replace(f[name], old, with, 1)})
}

var tableMarks = strings.NewReplacer("||", "\t\t", "|", "\t", "//", "\n", " or ", " || ")

func (f files) read(settings Settings) (*Problem, error) {
	return read("problem.yaml", func(name string) (io.ReadCloser, error) {
		content, found := f[name]
		if !found {
			return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
		}
		if strings.HasSuffix(name, ".tsv") {
			content = tableMarks.Replace(content)
		}
		return io.NopCloser(strings.NewReader(content)), nil
	}, settings)
}

func (f files) problem(t *testing.T, settings Settings) *Problem {
	t.Helper()
	p, err := f.read(settings)
	testcase.Check(t, err)
	return p
}

func atGuesses(t *testing.T, p *Problem) *oos.Result {
	t.Helper()
	result, err := oos.Assimilate(t.Context(), p.Study, &oos.StudySettings{Fixed: true})
	if err != nil {
		t.Fatalf("%v, in the study\n%s\n%s", err, p.Text, p.Table)
	}
	return result
}

// simulationsIn returns the column of simulations of a table.
func simulationsIn(t *testing.T, table string) (values []float64) {
	t.Helper()
	rows, err := appendRows(nil, "simulations", table, []string{"simulation"})
	testcase.Check(t, err)
	for _, r := range rows {
		v, err := r.number("simulation")
		testcase.Check(t, err)
		values = append(values, v)
	}
	return values
}

func simulations(t *testing.T, p *Problem, result *oos.Result) []float64 {
	t.Helper()
	var table strings.Builder
	testcase.Check(t, p.WriteSimulations(&table, result))
	return simulationsIn(t, table.String())
}

func checkClose(t *testing.T, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	for k := range want {
		if !(math.Abs(got[k]-want[k]) <= tolerance) {
			t.Errorf("value %d is %v, want %v", k+1, got[k], want[k])
		}
	}
}
