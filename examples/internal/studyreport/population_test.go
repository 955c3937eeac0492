package studyreport_test

import (
	"encoding/json"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/assim/assim/examples/internal/studyreport"
	"github.com/assim/assim/internal/fixture/checked"
)

func TestAPopulationIsSummarised(t *testing.T) {
	var rate float64
	table := checked.Table("id,t,x", 70*3, 1, func(k int, random *rand.Rand) []float64 {
		if k%3 == 0 {
			rate = 0.3 * math.Exp(0.4*random.NormFloat64())
		}
		return []float64{float64(k/3 + 1), float64(k%3 + 1), 10*math.Exp(-rate*float64(k%3+1)) + 0.3*random.NormFloat64()}
	})
	const study = "x' = -k*x\nx(0) = 10\nexact all\nestimate k = 1 each ~ lognormal\nreport half = log(2)/k\nexperiment id\ntime t"
	r, text := studyreport.Report{Result: checked.Fit(t, study, table, nil)}, new(strings.Builder)
	if err := r.WriteText(text); err != nil || strings.Count(text.String(), "\n") > 25 {
		t.Errorf("got %v and\n%s", err, text)
	}
	for _, want := range []string{"k.sd", "shrinkage", "half ", "70 subjects"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("the text lacks %q", want)
		}
	}
	dir := t.TempDir()
	folder, err := studyreport.OpenFolder(dir, nil)
	if err == nil {
		err = folder.Save(t.Context(), r, slog.Default())
	}
	if err != nil {
		t.Fatal(err)
	}
	var summary struct {
		Params, Shrinkage map[string]float64
		Correlations      map[string]map[string]float64
	}
	file, _ := os.ReadFile(filepath.Join(dir, "fit.json"))
	if err := json.Unmarshal(file, &summary); err != nil || summary.Params["k[70]"] == 0 || summary.Shrinkage["k"] <= 0 ||
		len(summary.Correlations) != 2 {
		t.Errorf("got %v and %+v", err, summary)
	}
	page, _ := os.ReadFile(filepath.Join(dir, "report.html"))
	if !strings.Contains(string(page), "Visual predictive check") || !strings.Contains(string(page), "Shrinkage") {
		t.Error("the page lacks the predictive check or the shrinkage")
	}
}
