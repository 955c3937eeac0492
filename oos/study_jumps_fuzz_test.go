package oos_test

import (
	"bytes"
	"context"
	"strings"
	"testing"
	"time"

	"github.com/assim/assim/oos"
)

// Any study of jumps, doses and sums is refused or run without a panic, in a fit at its guesses and in a simulation.
func FuzzJumps(f *testing.F) {
	const decay = "x' = -k*x\nx(0) = 1\nestimate k = 0.5\n"
	for _, seed := range [][2]string{
		{decay + "at 1, k every 2 until 5: x = x + 1\nbefore 2: x = 2*x\nobserve y = x ~ normal(1)", "t,y\n1,1\n2,<2\n2,3\n6,1\n"},
		{decay + "when x < 0.5 and t > 1 or u == 2: x = 1\ninput u held\nobserve y = x averaged ~ poisson",
			"t,u,y\n1,0,1\n2,2,\n4,0,>3\n"},
		{decay + "exact all\ndose amt to x times k after 1 rate 2*k\nobserve y = x ~ lognormal(1)",
			"t,amt,evid,rate,ii,addl,ss,y\n0,5,1,-1,4,2,1,.\n3,.,0,.,.,.,.,2\n0,1,4,2,.,.,.,.\n2,.,0,.,.,.,.,1\n"},
		{"x' = u(t - k) - x\nsteady all\nestimate k = 1\ninput u smooth\nobserve y = x summed ~ laplace(1)",
			"t,u,y\n0,1,\n1,2,1\n3,0,2\n"},
		{"estimate a = 1 each\ninput sex\nexperiment id\nobserve y = a + mod(t, 2)*(sex == \"m\") ~ normal(1)",
			"id,t,sex,y\n1,1,m,2\n2,1,f,3\n"},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, text, table string) {
		const longest = 400
		text, table = text[:min(len(text), longest)], table[:min(len(table), longest)]
		study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
		if err != nil {
			return
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		result, err := oos.Assimilate(ctx, study, &oos.StudySettings{Fixed: true})
		if err == nil && len(result.Inference.Experiments) == 0 {
			t.Fatal("the fit has no experiment")
		}
		fitted, err := study.AtGuesses()
		if err != nil {
			return
		}
		simulated, err := fitted.Simulate(ctx, study.Table, nil)
		if err != nil || simulated.Validate() != nil {
			return
		}
		var written bytes.Buffer
		if err := fitted.WriteTable(&written, simulated); err != nil {
			t.Fatal(err)
		}
	})
}
