package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/assim/assim/internal/fixture/testcase"
)

func TestTableAndStudiesOfASmallCollection(t *testing.T) {
	dir := t.TempDir()
	testcase.Check(t, os.CopyFS(filepath.Join(dir, "problems"), os.DirFS("../../../oos/petab/testdata")))
	// The data are the model's own values, so the least nll is 5·log(0.1·√(2π)).
	testcase.Check(t, os.WriteFile(filepath.Join(dir, "expected.json"), []byte(`{"decay": {"best": -6.9182}}`), 0o666))
	var table strings.Builder
	testcase.Check(t, run(t.Context(), &table, options{dir: dir, only: "decay", search: time.Minute}))
	if !regexp.MustCompile(`\| decay \| 2 \| -6.918 \| -?0.000 \| [0-9.]+ \|`).MatchString(table.String()) {
		t.Errorf("the table is\n%s", &table)
	}
	testcase.Check(t, run(t.Context(), &table, options{dir: dir, only: "decay"}))
	if !strings.Contains(table.String(), "| decay | 1 | 2 | 5 | ") {
		t.Errorf("the table is\n%s", &table)
	}
	testcase.Check(t, run(t.Context(), &table, options{dir: dir, only: "decay", write: dir}))
	for _, name := range []string{"decay.study", "decay-middle.study", "decay.csv"} {
		_, err := os.Stat(filepath.Join(dir, name))
		testcase.Check(t, err)
	}
}
