// Package reporttest runs the small version of an experiment in a test.
package reporttest

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/assim/assim/examples/internal/report"
)

// Run returns the experiment's numbers, after checking that it wrote the files.
func Run[T any](t *testing.T, run func(context.Context, *report.Report) (T, error), files ...string) T {
	t.Helper()
	dir := t.TempDir()
	r := report.New(t.Output(), dir)
	r.Small = true
	numbers, err := run(t.Context(), r)
	if err := errors.Join(err, r.Close()); err != nil {
		t.Fatal(err)
	}
	for _, name := range files {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Size() == 0 {
			t.Errorf("%s is missing or empty: %v", name, err)
		}
	}
	return numbers
}
