package oos_test

import (
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/studyset"
	"github.com/assim/assim/oos"
)

func assimilateText(t *testing.T, text, table string) *oos.Result {
	t.Helper()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	if err != nil {
		t.Fatal(err)
	}
	result, err := oos.Assimilate(t.Context(), study, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func kindsOf(result *oos.Result) (kinds []oos.WarningKind) {
	for _, w := range result.Warnings {
		kinds = append(kinds, w.Kind)
	}
	return slices.Compact(kinds)
}

func TestPublishedStudiesReachTheirLikelihoods(t *testing.T) {
	studies, err := studyset.ReadPublished("../../shared/studies")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the measured studies are not part of the repository")
	} else if err != nil {
		t.Fatal(err)
	}
	for _, s := range studies {
		t.Run(s.Name, func(t *testing.T) {
			if testing.Short() && (s.Name == "boehm" || s.Name == "tanks") {
				t.Skip("takes seconds")
			}
			t.Parallel()
			result := assimilateText(t, s.Text, fileText(t, s.Data))
			// Boehm's likelihood creeps on towards a bound.
			tolerance := map[bool]float64{false: 1e-3, true: 0.05}[s.Name == "boehm"]
			if got := result.Inference.NLL; !(math.Abs(got-s.NLL) < tolerance) {
				t.Errorf("nll: got %.5f, want %.5f", got, s.NLL)
			}
			for _, p := range result.Params {
				if wald, known := s.Intervals[p.Name]; known && !(math.Abs(p.Value-s.Params[p.Name]) < 0.003*(wald[1]-wald[0])) {
					t.Errorf("%s: got %g, want %g", p.Name, p.Value, s.Params[p.Name])
				}
			}
			if s.Exact || s.Name == "tanks" {
				return
			}
			inexact := assimilateText(t, s.Written, fileText(t, s.Data))
			if !(inexact.Inference.RSS <= result.Inference.RSS*1.001) || len(inexact.Curve) == 0 {
				t.Errorf("with model error: got an rss of %g and %d scores, want at most %g", inexact.Inference.RSS, len(inexact.Curve), s.RSS)
			}
		})
	}
}

// Each of these simulated studies is of a kind that breaks other fitting tools.
func TestAwkwardStudiesLandInTheirRanges(t *testing.T) {
	var cases map[string]struct {
		Params  map[string][2]float64
		Warning oos.WarningKind
	}
	if err := json.Unmarshal([]byte(fileText(t, "testdata/reports/expected.json")), &cases); err != nil {
		t.Fatal(err)
	}
	for name, want := range cases {
		path := "testdata/reports/" + name
		result := assimilateText(t, fileText(t, path+".study"), fileText(t, path+".csv"))
		for _, p := range result.Params {
			if limits, known := want.Params[p.Name]; known && !(p.Value >= limits[0] && p.Value <= limits[1]) {
				t.Errorf("%s: got %s = %g, want it in %v", name, p.Name, p.Value, limits)
			}
		}
		if got := kindsOf(result); len(got) > 1 || append(got, "")[0] != want.Warning {
			t.Errorf("%s: got the warnings %q, want %q", name, result.Warnings, want.Warning)
		}
	}
}

func TestStiffTwinsGiveTheirRates(t *testing.T) {
	for _, twin := range studyset.Stiff() {
		t.Run(twin.Name, func(t *testing.T) {
			if testing.Short() && twin.Name != "Robertson" {
				t.Skip("takes about a second")
			}
			t.Parallel()
			text, table, err := twin.Study(t.Context(), 3, 7)
			if err != nil {
				t.Fatal(err)
			}
			result := assimilateText(t, text, table)
			for k, want := range twin.Truth {
				got, deviation := result.Params[k].Value, result.Uncertainty.Params[k]
				if !(math.Abs(got-want.Value) < 4*deviation && deviation < 0.05*want.Value) {
					t.Errorf("%s: got %g ± %.2g, want %g", want.Name, got, deviation, want.Value)
				}
			}
		})
	}
}

func TestEachExperimentGetsItsOwnValue(t *testing.T) {
	for _, exact := range []bool{true, false} {
		text, table, rates := studyset.Subjects(200, exact)
		result := assimilateText(t, text, table)
		covered := 0
		for k, rate := range rates {
			if interval := result.Inference.Intervals[1+k]; interval[0] <= rate && rate <= interval[1] {
				covered++
			}
		}
		if name := result.Params[3].Name; covered < 180 || covered > 198 || name != "rate[s2]" || len(result.Inference.Experiments) != 200 {
			t.Errorf("exact %t: %d of 200 intervals cover their rates, and the third is named %s", exact, covered, name)
		}
	}
}
