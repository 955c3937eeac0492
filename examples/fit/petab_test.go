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

const decayProblem = "../../oos/petab/testdata/decay/problem.yaml"

func printed(t *testing.T, args ...string) string {
	t.Helper()
	var out strings.Builder
	testcase.Check(t, run(t.Context(), args, nil, &out, io.Discard))
	return out.String()
}

func TestProblemFitsAsTheStudyThatItIsWrittenTo(t *testing.T) {
	dir := t.TempDir()
	stem, out := filepath.Join(dir, "decay"), filepath.Join(dir, "out")
	direct := decode(t, printed(t, "-json", "-quick", "-out", out, decayProblem))
	if math.Abs(direct.Params["k"]-0.5) > 1e-3 || math.Abs(direct.Params["gain"]-3) > 1e-2 {
		t.Errorf("the estimates are %v, want k = 0.5 and gain = 3", direct.Params)
	}
	for name, want := range map[string]string{estimatesFile: "k\tlog10\t0.001\t1000\t0.", simulationsFile: "time\tsimulation\n"} {
		if content, err := os.ReadFile(filepath.Join(out, name)); err != nil || !strings.Contains(string(content), want) {
			t.Errorf("%s has %q: %v", name, content, err)
		}
	}

	printed(t, "-write", stem, decayProblem)
	written := decode(t, printed(t, "-json", "-quick", "-out", out, stem+".study", stem+".csv"))
	if *written.NLL != *direct.NLL || written.Params["k"] != direct.Params["k"] {
		t.Errorf("the written study gives %v, and the problem %v", written.Params, direct.Params)
	}
	if files := listing(t, out); strings.Contains(files, "petab") {
		t.Errorf("the fit of a study leaves %s", files)
	}
}

func TestFlagsOfAProblemReachTheStudy(t *testing.T) {
	stem := filepath.Join(t.TempDir(), "decay")
	printed(t, "-write", stem+".study", "-model-error", "-middle", decayProblem)
	if text, err := os.ReadFile(stem + ".study"); err != nil || strings.Contains(string(text), "exact") {
		t.Errorf("with -model-error the study is %s: %v", text, err)
	}
	for want, args := range map[string][]string{
		"exists":              {"-write", stem, decayProblem},
		"fits nothing":        {"-write", stem, "-json", decayProblem},
		"for a PEtab problem": {"-model-error", stem + ".study", stem + ".csv"},
		"predict -study":      {"model.xml", stem + ".csv"},
		"absent.yaml":         {"absent.yaml"},
	} {
		if err := run(t.Context(), args, nil, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", args, err, want)
		}
	}
}
