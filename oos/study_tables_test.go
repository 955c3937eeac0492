package oos_test

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// Each simulated table is read rightly, or else refused with advice that leads to the right fit.
func TestTablesThatInviteAMisreading(t *testing.T) {
	for _, c := range []struct {
		name, says string
		// statement is added to the study, and the table has its cells mended, to follow the advice.
		statement string
		mend      []string
		param     string
		low, high float64
	}{
		{name: "hash-labels", param: "k[#1]", low: 0.4, high: 0.9},
		{name: "row-index", says: "write time COLUMN", statement: "time age", param: "k", low: 0.78, high: 0.82},
		{name: "minutes-seconds", says: "write clock mm:ss", statement: "clock mm:ss", param: "tau", low: 28.5, high: 32.1},
		{name: "rows-disagree", says: `"RATE" is both 100 and 0`, mend: []string{"12,0,", "12,,"}, param: "V", low: 9.3, high: 11.5},
	} {
		text, err := os.ReadFile("testdata/tables/" + c.name + ".study")
		testcase.Check(t, err)
		table, err := os.ReadFile("testdata/tables/" + c.name + ".csv")
		testcase.Check(t, err)
		study, err := oos.ReadStudy(strings.NewReader(string(text)), strings.NewReader(string(table)))
		if c.says != "" {
			if !errors.Is(err, assim.ErrInput) || !strings.Contains(err.Error(), c.says) {
				t.Errorf("%s: got %v, want %s", c.name, err, c.says)
			}
			mended := strings.NewReplacer(c.mend...).Replace(string(table))
			study, err = oos.ReadStudy(strings.NewReader(string(text)+"\n"+c.statement), strings.NewReader(mended))
		}
		testcase.Check(t, err)
		result, err := oos.Assimilate(t.Context(), study, nil)
		testcase.Check(t, err)
		isRight := func(p model.Param) bool { return p.Name == c.param && p.Value >= c.low && p.Value <= c.high }
		if !slices.ContainsFunc(result.Params, isRight) {
			t.Errorf("%s: got %v, want %s in [%v, %v]", c.name, result.Params, c.param, c.low, c.high)
		}
	}
}
