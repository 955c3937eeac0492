package oos_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/oos"
)

// target is the right answer to a simulated input of a kind that users bring.
type target struct {
	// Params and Noise hold the range of a right estimate or level.
	Params, Noise map[string][2]float64
	// Each 95% interval must contain the one range, and lie within the other.
	Contains, Within map[string][2]float64
	// Both says that it must also be right with model error allowed.
	Both bool
	// OrSays is a word with which an error or a warning will do instead.
	OrSays string `json:"or_says"`
}

func TestInputsThatUsersBringAreFittedRightly(t *testing.T) {
	var targets map[string]target
	if err := json.Unmarshal([]byte(fileText(t, "testdata/targets/expected.json")), &targets); err != nil {
		t.Fatal(err)
	}
	for name, want := range targets {
		path := "testdata/targets/" + name
		text, table := fileText(t, path+".study"), fileText(t, path+".csv")
		t.Run(name, func(t *testing.T) { want.check(t, text, table) })
		if want.Both {
			t.Run(name+" with model error", func(t *testing.T) { want.check(t, strings.ReplaceAll(text, "exact all", ""), table) })
		}
	}
}

func (want target) check(t *testing.T, text, table string) {
	if testing.Short() && strings.Count(table, "\n") > 200 {
		t.Skip("takes seconds")
	}
	t.Parallel()
	says := func(message string) bool { return want.OrSays != "" && strings.Contains(message, want.OrSays) }
	if _, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table)); err != nil && says(err.Error()) {
		return
	}
	result := assimilateText(t, text, table)
	if slices.ContainsFunc(result.Warnings, func(w oos.Warning) bool { return says(w.Message) }) {
		return
	}
	if slices.Contains(kindsOf(result), oos.WarnUnidentifiable) {
		t.Errorf("got the warnings %q", result.Warnings)
	}
	values, intervals := map[string]float64{}, map[string][2]float64{}
	for k, p := range result.Params {
		values[p.Name], intervals[p.Name] = p.Value, result.Inference.Intervals[k]
	}
	checkRanges(t, values, want.Params)
	checkRanges(t, result.Inference.Noise, want.Noise)
	holds := func(outer, inner [2]float64) bool { return outer[0] <= inner[0] && inner[1] <= outer[1] }
	for name, inner := range want.Contains {
		if got, found := intervals[name]; !found || !holds(got, inner) {
			t.Errorf("%s: got the interval %v, want it to contain %v", name, got, inner)
		}
	}
	for name, outer := range want.Within {
		if got, found := intervals[name]; !found || !holds(outer, got) {
			t.Errorf("%s: got the interval %v, want it within %v", name, got, outer)
		}
	}
}

func checkRanges(t *testing.T, values map[string]float64, ranges map[string][2]float64) {
	t.Helper()
	for name, limits := range ranges {
		if got, found := values[name]; !found || !(limits[0] <= got && got <= limits[1]) {
			t.Errorf("%s: got %g, want it in %v", name, got, limits)
		}
	}
}
