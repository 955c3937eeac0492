// Coldstarts measures how often oos.Assimilate, from poor guesses, comes out as well as
// a descent from the truth. docs/starts.md describes the cases and has the scores.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/fixture/textbook"
)

type options struct {
	first, cases        uint64
	models, only        string
	search, every, show bool
}

func main() {
	log.SetFlags(0)
	var o options
	flag.Uint64Var(&o.first, "first", 0, "number of the first case")
	flag.Uint64Var(&o.cases, "cases", 200, "number of cases")
	flag.StringVar(&o.models, "models", "", "take only these `models`, with commas between, or the \"earlier\" or \"later\" ones")
	flag.StringVar(&o.only, "only", "", "run just these `cases`, such as pendulum/3,seir/0")
	flag.BoolVar(&o.search, "search", false, "score the search alone, without intervals and bands")
	flag.BoolVar(&o.every, "v", false, "print every case, and not only those that fall short")
	flag.BoolVar(&o.show, "show", false, "print the study and the table of each case, and fit nothing")
	flag.Parse()
	if _, err := run(context.Background(), os.Stdout, o); err != nil {
		log.Fatal(err)
	}
}

// draw names a case.
type draw struct {
	model  *textbook.Model
	number uint64
}

// named returns the models of a name or a group.
func named(name string) (models []*textbook.Model, err error) {
	for group, members := range [][]textbook.Model{textbook.Earlier, textbook.Later} {
		for k, m := range members {
			if name == "" || name == m.Name || name == []string{"earlier", "later"}[group] {
				models = append(models, &members[k])
			}
		}
	}
	if len(models) == 0 {
		return nil, fmt.Errorf("there is no model %q; -v prints their names", name)
	}
	return models, nil
}

func (o options) draws() (draws []draw, err error) {
	if o.only != "" {
		return parseDraws(o.only)
	}
	var models []*textbook.Model
	for name := range strings.SplitSeq(o.models, ",") {
		more, err := named(name)
		if err != nil {
			return nil, err
		}
		models = append(models, more...)
	}
	for k, count := o.first, uint64(len(models)); k < o.first+o.cases; k++ {
		draws = append(draws, draw{models[k%count], k / count})
	}
	return draws, nil
}

func parseDraws(list string) (draws []draw, err error) {
	for item := range strings.SplitSeq(list, ",") {
		name, digits, _ := strings.Cut(item, "/")
		number, err := strconv.ParseUint(digits, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("%q is no case; write a model and a number, such as pendulum/3", item)
		}
		models, err := named(name)
		if err != nil {
			return nil, err
		}
		draws = append(draws, draw{models[0], number})
	}
	return draws, nil
}

func run(ctx context.Context, out io.Writer, o options) (map[string]int, error) {
	draws, err := o.draws()
	if err != nil {
		return nil, err
	}
	counts := map[string]int{}
	var seconds []float64
	for _, d := range draws {
		c, err := d.model.Draw(ctx, d.number)
		if err != nil {
			return nil, fmt.Errorf("%s/%d: %w", d.model.Name, d.number, err)
		}
		if o.show {
			_, _ = fmt.Fprintf(out, "# %s: %s\n%s\n%s\n", c.Name, c.Label, c.Study, c.Table)
			continue
		}
		v, err := judge(ctx, c, o.search)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		for _, outcome := range v.outcomes {
			counts[outcome]++
		}
		if v.outcomes[0] != unsolved {
			seconds = append(seconds, v.seconds)
		}
		if o.every || v.outcomes[0] != unsolved && !slices.Equal(v.outcomes, []string{same}) {
			_, _ = fmt.Fprintf(out, "%s: %s; %.2f s\n\t%s\n\t%s\n", c.Name, strings.Join(v.outcomes, ", "), v.seconds, c.Label, v.detail)
		}
	}
	if !o.show {
		summarise(out, counts, seconds)
	}
	return counts, nil
}

func summarise(out io.Writer, counts map[string]int, seconds []float64) {
	for _, outcome := range []string{same, likelier, rivalled, falseAlarm, flagged, silent, unsolved} {
		_, _ = fmt.Fprintf(out, "%4d  %s\n", counts[outcome], outcome)
	}
	slices.Sort(seconds)
	if n := len(seconds); n > 0 {
		_, _ = fmt.Fprintf(out, "CPU time: median %.3f s, nine in ten within %.2f s, longest %.1f s\n",
			seconds[n/2], seconds[n*9/10], seconds[n-1])
	}
}
