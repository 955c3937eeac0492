package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
)

func TestEveryFitFindsItsTruth(t *testing.T) {
	for name, fit := range gallery {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			shown, err := fit(t.Context())
			testcase.Check(t, err)
			checked := 0
			for k, p := range shown.result.Params {
				truth, known := shown.truth[p.Name]
				if !known {
					continue
				}
				checked++
				// One of so many 95% intervals may miss, so each is taken half as wide again.
				ends := shown.result.Inference.Intervals[k]
				spare := (ends[1] - ends[0]) / 4
				if !(ends[0]-spare < truth && truth < ends[1]+spare && ends[1] < 4*ends[0]) {
					t.Errorf("%s is in %v, and truly %g", p.Name, ends, truth)
				}
			}
			if checked != len(shown.truth) || checked == 0 || len(shown.result.Warnings) > 0 {
				t.Errorf("%d of %v were estimated, with the warnings %v", checked, shown.truth, shown.result.Warnings)
			}
			testcase.Check(t, shown.save(filepath.Join(t.TempDir(), "figure.png")))
		})
	}
}

func TestProgram(t *testing.T) {
	var out strings.Builder
	dir := filepath.Join(t.TempDir(), "figures")
	testcase.Check(t, run(t.Context(), []string{"-out", dir, "epidemic"}, &out))
	if _, err := os.Stat(filepath.Join(dir, "epidemic.png")); err != nil || !strings.Contains(out.String(), "R0") {
		t.Errorf("got %v and %s", err, &out)
	}
	if err := run(t.Context(), []string{"none"}, &out); err == nil || !strings.Contains(err.Error(), "epidemic") {
		t.Errorf("an unknown name gives %v", err)
	}
}
