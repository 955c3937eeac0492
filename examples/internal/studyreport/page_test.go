package studyreport

import (
	"bytes"
	"encoding/base64"
	"encoding/csv"
	"encoding/xml"
	"fmt"
	"html"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

func fitted(t testing.TB, text, table string, settings *oos.StudySettings) Report {
	t.Helper()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), study, settings)
	testcase.Check(t, err)
	return Report{Result: result, Suggested: settings != nil && settings.Suggest}
}

// saved returns the files of a report by name. None may have been left out.
func saved(t testing.TB, r Report, extras ...Extra) map[string]string {
	t.Helper()
	dir := t.TempDir()
	folder, err := OpenFolder(dir, nil, extras...)
	testcase.Check(t, err)
	var log strings.Builder
	testcase.Check(t, folder.Save(t.Context(), r, Progress(&log)))
	if strings.Contains(log.String(), "left out") {
		t.Error(&log)
	}
	entries, err := os.ReadDir(dir)
	testcase.Check(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		testcase.Check(t, err)
		files[entry.Name()] = string(content)
	}
	return files
}

func expectOnPage(t *testing.T, files map[string]string, wanted ...string) {
	t.Helper()
	untagged := regexp.MustCompile(`<[^>]*>`).ReplaceAllString(files[pageFile], " ")
	words := strings.Join(strings.Fields(html.UnescapeString(untagged)), " ")
	for _, want := range wanted {
		if !strings.Contains(words, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

// By least squares the line is 1.04 + 1.98 t.
const (
	lineStudy = "x' = slope\nestimate slope = 1\nexact all\nobserve x = x ~ normal(0.1)\n"
	lineTable = "t,x\n0,1.1\n1,2.9\n2,5.0\n3,7.1\n4,8.9\n"
)

func TestPageAndResidualsOfALine(t *testing.T) {
	files := saved(t, fitted(t, lineStudy+"report twice = 2*slope", lineTable, nil))
	// The interval is ± 1.96 · 0.1/√10.
	expectOnPage(t, files, "x' = slope", "slope 1.980 [1.918, 2.042] 0.0316 profile", "twice 3.960 [3.836, 4.084]", "x 0.1 normal",
		"equations to be exact", "Sum of squared residuals 0.036", "Figure 1. The fit and the data.")
	rows, err := csv.NewReader(strings.NewReader(files[residualsFile])).ReadAll()
	if err != nil || len(rows) != 6 || strings.Join(rows[0], " ") != "t column observed predicted residual standardised noise" {
		t.Fatalf("got %q and %v", rows, err)
	}
	for k, observed := range []float64{1.1, 2.9, 5, 7.1, 8.9} {
		line := 1.04 + 1.98*float64(k)
		for i, want := range []float64{observed, line, observed - line, (observed - line) / 0.1, 0.1} {
			if got, _ := strconv.ParseFloat(rows[k+1][2+i], 64); !(math.Abs(got-want) < 1e-3) {
				t.Errorf("row %d has the %s %g, want %g", k, rows[0][2+i], got, want)
			}
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const name, label, comment = "<img src=x>&amp;", "</text><script>", "</pre><script>alert(1)</script>"
	study := fmt.Sprintf("# %s\nx' = slope\nestimate slope = 1 each\nobserve %q = x\nexperiment run\nexact all", comment, name)
	table := fmt.Sprintf("run,t,%s\n%s,0,1.1\n%[2]s,1,2.9\n%[2]s,2,5\nb,0,0\nb,1,1.2\nb,2,1.9\n", name, label)
	r := fitted(t, study, table, nil)
	r.Vector, r.Sources = true, []string{"private/<b>.study", "-"}
	files := saved(t, r)
	expectOnPage(t, files, comment, name, "slope["+label+"]", "Fit of <b>.study")
	page := files[pageFile]
	if found := regexp.MustCompile(`<script|<b>|<link|<img src|url\(|private|(src|href)="[^d#]`).FindString(page); found != "" {
		t.Errorf("the page has %s", found)
	}
	pictures := regexp.MustCompile(`src="data:image/svg[^,]*,([^"]*)"`).FindAllStringSubmatch(page, -1)
	if len(pictures) < 5 || !strings.HasPrefix(files["outputs.pdf"], "%PDF") {
		t.Fatalf("the page has %d pictures, and the PDF %d bytes", len(pictures), len(files["outputs.pdf"]))
	}
	inPage, err := base64.StdEncoding.DecodeString(html.UnescapeString(pictures[0][1]))
	testcase.Check(t, err)
	for _, svg := range [][]byte{inPage, []byte(files["outputs.svg"])} {
		var figure struct {
			Titles []string `xml:"g>text"`
			Turned []string `xml:"g>g>text"`
		}
		err := xml.NewDecoder(bytes.NewReader(svg)).Decode(&figure)
		if err != nil || !slices.Contains(figure.Titles, "experiment "+label) || !slices.Contains(figure.Turned, name) {
			t.Errorf("the figure has the labels %q: %v", figure, err)
		}
	}
}

func TestPageOfAMissingTerm(t *testing.T) {
	table := "t,x\n"
	for k := range 30 {
		time := float64(k) / 3
		table += fmt.Sprintf("%g,%g\n", time, 5/(1+49*math.Exp(-time))+0.01*math.Sin(float64(k*k)))
	}
	r := fitted(t, "x' = r*x\nestimate r = 0.5", table, &oos.StudySettings{Suggest: true})
	expectOnPage(t, saved(t, r), "x' x^2 -0.2", "Intensity q", "Model error against the states", r.Warnings[0].Message[:30])
}

func TestQuickAndFixedFitsHaveNoProfiles(t *testing.T) {
	for want, settings := range map[string]*oos.StudySettings{"0.0316 curvature": {Quick: true}, "at their guesses": {Fixed: true}} {
		files := saved(t, fitted(t, lineStudy, lineTable, settings))
		if expectOnPage(t, files, want); files["profiles.png"] != "" || files["outputs.png"] == "" || files["outputs.svg"] != "" {
			t.Errorf("%+v has the wrong figures", settings)
		}
	}
}

func TestCurveFitHasNoFilesOfStates(t *testing.T) {
	r := fitted(t, "estimate a = 1\nestimate b = 1\nobserve x = a + b*t", lineTable, nil)
	files := saved(t, r)
	expectOnPage(t, files, "b 1.98")
	if _, found := files["states.csv"]; found || files["states.png"] != "" || files["outputs.png"] == "" {
		t.Error("it has the wrong files")
	}
	testcase.Check(t, r.WriteText(io.Discard))
}

func TestExtraFilesAreTheRunsOwn(t *testing.T) {
	slope := Extra{"slope.txt", func(w io.Writer, r Report) error {
		_, err := fmt.Fprintf(w, "%.2f", r.Params[0].Value)
		return err
	}}
	r := fitted(t, lineStudy, lineTable, nil)
	r.Incomplete = true
	files := saved(t, r, slope, Extra{"empty.txt", func(io.Writer, Report) error { return nil }})
	_, empty := files["empty.txt"]
	if files["slope.txt"] != "1.98" || !strings.Contains(files[".fit.sha256"], "slope.txt") || empty {
		t.Errorf("the files are %s", files[".fit.sha256"])
	}
	expectOnPage(t, files, "This fit is incomplete.")
}

func TestLongTablesAreShortened(t *testing.T) {
	s, values := section{Rows: [][]string{{"V"}}}, []float64{30}
	for k := range 20 {
		s.Rows, values = append(s.Rows, []string{fmt.Sprintf("ka[%d]", k)}), append(values, float64(20-k))
	}
	s.fold(values)
	if len(s.Rows) != 1 || len(s.Folded[0].Rows) != 20 || s.Folded[0].Summary != "ka: 20 values from 1 to 20, with a median of 10.5" {
		t.Errorf("got %+v", s)
	}
	got := fmt.Sprint(merged([][]string{{"a", "1"}, {"b", "1"}, {"u[1]", "1"}, {"u[2]", "1"}, {"u[3]", "1"}, {"u[4]", "2"}}))
	if got != "[[a 1] [b 1] [u[1] to u[3] 1] [u[4] 2]]" {
		t.Errorf("got %s", got)
	}
}

// BenchmarkSave writes the folder of a study whose figures all have the most panels.
func BenchmarkSave(b *testing.B) {
	table := "run,t,x\n"
	for e := range 200 {
		for k := range 10 {
			drift := 0.3 * math.Sin(float64(e)+float64(k)/2)
			table += fmt.Sprintf("%d,%d,%g\n", e, k, 5*math.Exp(-0.3*float64(k))+drift+0.03*math.Sin(float64(e*e+k*k)))
		}
	}
	r := fitted(b, "x' = -k*x\nestimate k = 1\nexperiment run\nobserve x = x ~ normal(0.03)", table, nil)
	for b.Loop() {
		saved(b, r)
	}
}
