package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
)

// The data follow x' = -x + 1, and the study lacks the 1.
func TestReportsCriteriaAndSuggestionsArePrinted(t *testing.T) {
	table := "t,x"
	for row := range 30 {
		table += fmt.Sprintf("\n%g,%g", float64(row)/5, 1+3*math.Exp(-float64(row)/5)+0.01*math.Sin(float64(row*row)))
	}
	study := store(t, "study", "x' = -k*x\nexact all\nestimate k = 1\nreport life = 1/k")
	printed := func(flags ...string) string {
		var out strings.Builder
		testcase.Check(t, run(t.Context(), append(flags, "-suggest", study, "-"), strings.NewReader(table), &out, io.Discard))
		return out.String()
	}
	var got struct {
		Values, NLL, AIC, BIC float64
		Intervals             map[string][2]float64
		Reports               map[string]struct{ Interval [2]float64 }
		Suggestions           []struct {
			State, Term string
			Coefficient float64
		}
	}
	testcase.Check(t, json.Unmarshal([]byte(printed("-json")), &got))
	if got.Values != 30 || math.Abs(got.AIC-2*got.NLL-6) > 1e-9 || math.Abs(got.BIC-2*got.NLL-3*math.Log(30)) > 1e-9 {
		t.Errorf("the criteria are wrong in %+v", got)
	}
	if math.Abs(got.Reports["life"].Interval[0]*got.Intervals["k"][1]-1) > 1e-9 {
		t.Errorf("the report is wrong in %+v", got)
	}
	if len(got.Suggestions) == 0 || got.Suggestions[0].Term != "1" || math.Abs(got.Suggestions[0].Coefficient-1) > 0.03 {
		t.Errorf("the suggestions are wrong in %+v", got)
	}
	if text := printed(); !strings.Contains(text, "\nlife ") || !strings.Contains(text, "  x' = -k*x + a1\n  estimate a1 = ") {
		t.Errorf("it prints %s", text)
	}
}
