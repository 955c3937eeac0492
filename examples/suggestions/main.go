// Suggestions measures how often oos.Assimilate names a term that a study lacks, and how often it names one needlessly.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/assim/assim/oos"
)

func main() {
	count := flag.Uint64("twins", 30, "twins of each kind, which take ten models in turn")
	first := flag.Uint64("first", 0, "seed of the first twin")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, *first, *count); err != nil {
		log.Fatal(err)
	}
}

// run prints each twin that goes wrong, and a count for each kind.
func run(ctx context.Context, out io.Writer, first, count uint64) error {
	models := uint64(len(systems))
	for _, kind := range []struct {
		outcome string
		lacking bool
		strays  func(seed uint64) bool
	}{
		{"lack a term, and it comes first", true, func(seed uint64) bool { return seed/models%2 == 1 }},
		{"lack none, have no model error, and get no suggestion", false, func(uint64) bool { return false }},
		{"lack none, have white model error, and get no suggestion", false, func(uint64) bool { return true }},
	} {
		right := 0
		for seed := first; seed < first+count; seed++ {
			w := twin{systems[seed%models], seed, kind.lacking, kind.strays(seed)}
			fault, err := w.try(ctx)
			if err != nil {
				return fmt.Errorf("%s, seed %d: %w", w.name, seed, err)
			}
			if fault == "" {
				right++
			} else {
				_, _ = fmt.Fprintf(out, "  %s, seed %d: %s\n", w.name, seed, fault)
			}
		}
		_, _ = fmt.Fprintf(out, "%d of %d %s\n", right, count, kind.outcome)
	}
	return nil
}

// try returns what is wrong with the suggestions, if anything.
func (w twin) try(ctx context.Context) (fault string, err error) {
	study, err := w.study()
	if err != nil {
		return "", err
	}
	result, err := oos.Assimilate(ctx, study, &oos.StudySettings{Quick: true, Suggest: true})
	if err != nil {
		return "", err
	}
	found := result.Inference.Suggestions
	switch {
	case len(found) == 0 && w.lacking:
		return "no suggestion", nil
	case len(found) == 0 || w.lacking && w.isRight(found[0]):
		return "", nil
	}
	for _, s := range found {
		fault += fmt.Sprintf("%s in %s' gains %.1f. ", s.Term, s.State, s.Gain)
	}
	return fault, nil
}
