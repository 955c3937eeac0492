package petab

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
)

func TestFaultsNameTheirPlaceAndCause(t *testing.T) {
	one, two := version1(), version2()
	formula := func(f string) files { return two.replacing("o.tsv", "|P|", "|"+f+"|") }
	doubling := "observableId|observableFormula|noiseFormula//y|y0|1//y40|P|1"
	for k := range 40 {
		doubling += fmt.Sprintf("//y%d|y%d + y%[2]d|1", k, k+1)
	}
	manyPeriods := periods
	for k := range maxPeriods + 1 {
		manyPeriods += fmt.Sprintf("//e|%d|fed", k)
	}
	type faults []struct {
		want string
		files
	}
	for kind, cases := range map[error]faults{
		fault.ErrInput: {
			{"problem.yaml: there is no format_version", one.replacing("problem.yaml", "format_version: 1", "")},
			{"problem.yaml: yaml: line", one.replacing("problem.yaml", "[c.tsv]", "[c.tsv")},
			{`line 5: the key "condition_file" is not of PEtab`,
				one.replacing("problem.yaml", "condition_files", "condition_file")},
			{"problem.yaml, line 5: open absent.tsv", one.replacing("problem.yaml", "c.tsv", "absent.tsv")},
			{"p.tsv, line 1: there is no column estimate", one.replacing("p.tsv", "|estimate", "|fit")},
			{`p.tsv, line 2: the lowerBound is "0,01"`, one.replacing("p.tsv", "0.01", "0,01")},
			{`p.tsv, line 2: the bounds of "k" are [1e+06, 10000]`, one.replacing("p.tsv", "0.01", "1e6")},
			{`p.tsv, line 3: the parameter "k" is also at`, one.with(files{"p.tsv": one["p.tsv"] + "//k|lin|0|1|1|0"})},
			{`p.tsv, line 2: "k" is not estimated, and has no`, one.replacing("p.tsv", "0.5|1", "|0")},
			{`p.tsv, line 3: a rule of the model sets "loss"`, one.with(files{"p.tsv": one["p.tsv"] + "//loss|lin|0|1|1|0"})},
			{"version 2 has no objectivePriorType",
				two.replacing("p.tsv", "|estimate//k|0.01|1e4|0.5|true", "|estimate|objectivePriorType//k|0|1|1|true|normal")},
			{`c.tsv, line 3: the target "suply" is not in the model; did you mean "supply"`,
				one.replacing("c.tsv", "supply", "suply")},
			{`c.tsv, line 3: the target "k" is also in the parameter table`, one.replacing("c.tsv", "supply", "k")},
			{`c.tsv, line 3: "supply" is changed twice`, two.with(files{"e.tsv": periods + "//e|0|fed//e|0|starved"})},
			{`d.tsv, line 2: the simulationConditionId "starvd"`, one.replacing("d.tsv", "starved", "starvd")},
			{`d.tsv, line 2: the observableId "z"`, one.replacing("d.tsv", "//y", "//z")},
			{`d.tsv, line 2: the experimentId "f"`, two.replacing("d.tsv", "|e|", "|f|")},
			{"d.tsv, line 2: the row has 5 cells", one.replacing("d.tsv", "0.7", "0.7|8")},
			{"d.tsv, line 2: the measurement is empty or NaN", one.replacing("d.tsv", "0.7", "NaN")},
			{"d.tsv, line 2: the time -1 is before the start", one.replacing("d.tsv", "|1|", "|-1|")},
			{"d.tsv, line 2: the row has 0 noiseParameters", one.replacing("o.tsv", "0.1", "noiseParameter1_y")},
			{`d.tsv, line 2: the noise of "y" is 0`, one.replacing("o.tsv", "0.1", "0")},
			{"o.tsv, line 2: the formulas lack noiseParameter1_y", one.replacing("o.tsv", "0.1", "noiseParameter2_y")},
			{`o.tsv, line 2: "Q" is neither in the model nor`, formula("Q")},
			{`o.tsv, line 2: the observable "y" is defined by itself`, formula("y")},
			{`the observableFormula, at character 3, has "P" where an operator`, formula("2 P")},
			{"at character 7, lacks a closing bracket", formula("(1 + P")},
			{"gives piecewise 2 arguments", formula("piecewise(1, 2)")},
			{"m.xml: ", one.replacing("m.xml", "<ci>k</ci>", "<ci>q</ci>")},
		},
		fault.ErrUnsupported: {
			{`line 4: "https://models.example/m.xml" is a URL`,
				one.replacing("problem.yaml", "m.xml", "'https://models.example/m.xml'")},
			{`the format_version is "3.0.0"`, two.replacing("problem.yaml", "2.0.0", "3.0.0")},
			{`line 5: the model's language is "pysb"`, two.replacing("problem.yaml", "sbml", "pysb")},
			{"several models", one.replacing("problem.yaml", "m.xml", "m.xml, m.xml")},
			{`the extension "sciml"`,
				two.with(files{"problem.yaml": two["problem.yaml"] + "extensions:\n  sciml:\n    required: true"})},
			{`the function "gamma"`, formula("gamma(P)")},
			{`the noiseDistribution of "y" is "poisson"`,
				two.with(files{"o.tsv": "observableId|observableFormula|noiseFormula|noiseDistribution//y|P|1|poisson"})},
			{"fast reactions", one.replacing("m.xml", `id="loss"`, `id="loss" fast="true"`)},
		},
		fault.ErrLimit: {
			{"nested more than 50 deep", formula(strings.Repeat("(", 1e5))},
			{"has more than 100000 terms", formula(strings.Repeat("arcsinh(", 30) + "P" + strings.Repeat(")", 30))},
			{"with the observables", two.with(files{"o.tsv": doubling})},
			{"more than 100 periods", two.with(files{"e.tsv": manyPeriods})},
			{"more than 1 MiB", one.with(files{"problem.yaml": strings.Repeat("#", 2<<20)})},
		},
	} {
		for _, c := range cases {
			if _, err := c.read(Settings{}); !errors.Is(err, kind) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %v with %s", err, kind, c.want)
			}
		}
	}
}

func TestOnlyLocalFilesAreRead(t *testing.T) {
	for path, want := range map[string]string{
		"https://models.example/problem.yaml": "is a URL", t.TempDir(): "not a regular file", "absent.yaml": "absent.yaml",
	} {
		if _, err := Read(path, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %s", path, err, want)
		}
	}
}

// FuzzRead replaces one file of a problem. Any outcome is a study, or an error of one of the three kinds.
func FuzzRead(f *testing.F) {
	problems := []files{
		version1().with(files{
			"c.tsv": "conditionId|supply|P|cell//fed|1|k|2//starved|k|NaN|1",
			"o.tsv": "observableId|observableFormula|noiseFormula|observableTransformation" +
				"//y|observableParameter1_y*P|noiseParameter1_y|log10",
			"d.tsv": wideRows + "|observableParameters|noiseParameters//y|fed|starved|1|0.7|2|k//y||fed|inf|1|3|0.1",
		}),
		version2().with(files{
			"c.tsv": changes + "//fed|supply|k^2//starved|P|piecewise(P/2, time > 1 && P < 3, 0)",
			"e.tsv": periods + "//e|-inf|fed//e|0|//e|2|starved//f|-1|fed", "d.tsv": longRows + "//y|e|3|1//y|f|0|1//y||inf|1",
			"p.tsv": "parameterId|lowerBound|upperBound|nominalValue|estimate|priorDistribution|priorParameters" +
				"//k|0|9|1|true|log-normal|0;1",
			"a.tsv": "petabEntityId|modelEntityId//protein|P",
		}),
	}
	names := slices.Sorted(maps.Keys(problems[1]))
	for version, problem := range problems {
		for k, name := range names {
			f.Add(uint8(version), uint8(k), problem[name])
		}
	}
	f.Fuzz(func(t *testing.T, version, file uint8, content string) {
		p, err := problems[int(version)%len(problems)].with(files{names[int(file)%len(names)]: content}).read(Settings{})
		known := errors.Is(err, fault.ErrInput) || errors.Is(err, fault.ErrUnsupported) || errors.Is(err, fault.ErrLimit)
		if (p == nil) != known {
			t.Errorf("got the problem %v and the error %v", p, err)
		}
	})
}
