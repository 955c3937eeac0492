package main

import (
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
)

func TestEquationsFromAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lorenz.txt")
	equations := "x0' = s*(x1 - x0)\nx1' = x0*(S - x2) - x1\nx2' = x0*x1 - b*x2\ns = 10\nS = 1\nb = 8/3"
	testcase.Check(t, os.WriteFile(path, []byte(equations), 0o600))
	data := strings.TrimSuffix(lorenz63, "-model lorenz63 ")
	got, want := summarise(t, data+"-logit 0 -param S=28 -equations", path), summarise(t, lorenz63+"-logit 0")
	if !(math.Abs(got.Best.Sensitivity/want.Best.Sensitivity-1) < 1e-6) {
		t.Errorf("got %+v, want %+v", got.Best, want.Best)
	}

	testcase.Check(t, os.WriteFile(path, []byte("x0' = -k*x0"), 0o600))
	faults := map[string]string{data: "lorenz.txt: invalid input: line 1, column 8", lorenz63: "-model", "": "-data"}
	for flags, words := range faults {
		err := run(t.Context(), append(strings.Fields(flags), "-equations", path), io.Discard, io.Discard)
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v, want a message with %q", flags, err, words)
		}
	}
}
