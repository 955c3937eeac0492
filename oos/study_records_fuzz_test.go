package oos

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
)

// Any table of doses, texts and limits is refused as input, or gives records that the flow can take.
func FuzzDoseRecords(f *testing.F) {
	f.Add("id,t,amt,evid,rate,ii,addl,ss,cmt,sex,y\n1,0,5,1,2,12,3,1,1,m,.\n1,9,5,4,-2,.,.,.,2,f,0\n" +
		"1,12,.,0,.,.,.,.,2,,<3\n1,14,.,0,.,.,.,.,2,,4\n")
	f.Add("id;t;amt;mdv;cens;dur;cmt;sex;y\n1;0;5;1;0;1,5;gut;m;0\n1;2;0;0;1;;cp;M;2\n2;1;0;0;0;;cp;f;7\n")
	const statements = twoCompartments + "input sex\nexperiment id\ndose amt to gut cmt 1\n" +
		"dose amt to body times 1 + (sex == \"m\") over 2 cmt 2\nobserve y = body ~ negbinomial"
	fitted, err := ReadFitted(strings.NewReader(statements), nil)
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, table string) {
		check := func(experiments []study.Experiment, err error) {
			if err != nil && !errors.Is(err, fault.ErrInput) && !errors.Is(err, fault.ErrLimit) {
				t.Fatal(err)
			}
			for _, e := range experiments {
				inOrder := slices.IsSortedFunc(e.Doses, func(a, b study.Dose) int { return a.Row - b.Row })
				if !inOrder || e.Sides != nil && len(e.Sides) != len(e.Values) {
					t.Fatalf("%+v", e)
				}
				for _, d := range e.Doses {
					repeats := d.Additional > 0 || d.Steady != 0 && d.Amount != 0
					if d.Row >= len(e.Times) || !(min(d.Rate, d.Interval) >= 0) || math.IsNaN(d.Amount) || repeats != (d.Interval > 0) {
						t.Fatalf("%+v", d)
					}
				}
			}
		}
		if stated, err := ReadStudy(strings.NewReader(statements), strings.NewReader(table)); err == nil {
			s, _ := stated.compile()
			check(s.Experiments, nil)
		} else {
			check(nil, err)
		}
		if read, err := fitted.ReadTable(strings.NewReader(table), nil); err == nil {
			check(fitted.experiments(read, false))
		}
	})
}
