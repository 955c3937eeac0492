package main

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
)

// mayRefuse matches the tags of the features that an import may refuse.
var mayRefuse = regexp.MustCompile(`comp:|AlgebraicRule|CSymbolDelay|FastReaction|EventWithDelay|EventPriority`)

// TestSBMLSuite runs the time courses of the SBML test suite, at their own tolerances.
func TestSBMLSuite(t *testing.T) {
	archive, err := zip.OpenReader("../../../shared/targets/petab/sbml-suite.zip")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("../shared/targets/petab/sbml-suite.zip is absent")
	}
	testcase.Check(t, err)
	defer func() { _ = archive.Close() }()
	read := func(name string) string {
		content, err := fs.ReadFile(archive, name)
		testcase.Check(t, err)
		return string(content)
	}
	counts, table := map[string]int{}, filepath.Join(t.TempDir(), "times.csv")
	for _, line := range strings.Split(strings.TrimSpace(read("cases.tsv")), "\n")[1:] {
		id, tags, _ := strings.Cut(line, "\t")
		models, _ := fs.Glob(archive, id+"/*.xml")
		for _, model := range models {
			t.Run(path.Base(model), func(t *testing.T) {
				c := newCourse(t, read(id+"/"+id+"-settings.txt"), read(id+"/"+id+"-results.csv"))
				err := c.check(t, read(model), table)
				kind := map[bool]string{false: "plain", true: "with a feature that may be refused"}[mayRefuse.MatchString(tags)]
				switch {
				case err == nil:
					counts[kind+", right"]++
				case errors.Is(err, assim.ErrUnsupported) && mayRefuse.MatchString(tags):
					counts[kind+", refused"]++
				default:
					counts[kind+", failed"]++
					t.Error(err)
				}
			})
		}
	}
	t.Log(counts)
}

// course is the right answer of a case.
type course struct {
	settings map[string]string
	names    []string
	rows     [][]string
}

func newCourse(t *testing.T, settings, results string) *course {
	c := &course{settings: map[string]string{}}
	for line := range strings.Lines(strings.ReplaceAll(settings, " ", "")) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		c.settings[key] = value
	}
	rows, err := csv.NewReader(strings.NewReader(strings.ReplaceAll(results, " ", ""))).ReadAll()
	testcase.Check(t, err)
	c.names, c.rows = rows[0], rows[1:]
	return c
}

func parsed(text string) float64 {
	v, _ := strconv.ParseFloat(text, 64)
	return v
}

func (c *course) check(t *testing.T, model, table string) error {
	times := "time\n"
	for _, row := range c.rows {
		times += row[0] + "\n"
	}
	testcase.Check(t, os.WriteFile(table, []byte(times), 0o666))
	var out bytes.Buffer
	if err := run(t.Context(), []string{"-json", "-", table}, strings.NewReader(model), &out, io.Discard); err != nil {
		return err
	}
	var got struct {
		Columns map[string]struct{ Median []*float64 }
	}
	testcase.Check(t, json.Unmarshal(out.Bytes(), &got))
	value := func(id string, k int) float64 {
		if median := got.Columns[id].Median; len(median) != len(c.rows) {
			t.Fatalf("%s has %d values for %d rows", id, len(median), len(c.rows))
		} else if median[k] != nil {
			return *median[k]
		}
		return math.NaN()
	}
	absolute, relative := parsed(c.settings["absolute"]), parsed(c.settings["relative"])
	for j, id := range c.names[1:] {
		compartment, power := c.conversion(model, id)
		for k, row := range c.rows {
			have, want := value(id, k), parsed(row[j+1])
			if power != 0 {
				have *= math.Pow(value(compartment, k), power)
			}
			bothNull := math.IsNaN(have) && (math.IsNaN(want) || math.IsInf(want, 0))
			if !bothNull && !(math.Abs(have-want) <= absolute+relative*math.Abs(want)) {
				return fmt.Errorf("wrong: %s(%s) is %v, not %v", id, row[0], have, want)
			}
		}
	}
	return nil
}

// conversion returns the compartment, and the power of its size, that turn the symbol of a species into what the case asks for.
func (c *course) conversion(model, id string) (compartment string, power float64) {
	tag := func(name, id string) string {
		return regexp.MustCompile(`<` + name + `\s[^>]*\bid="` + id + `"[^>]*>`).FindString(model)
	}
	asks := func(what string) bool { return slices.Contains(strings.Split(c.settings[what], ","), id) }
	species := tag("species", id)
	if species == "" {
		return "", 0
	}
	_, compartment, _ = strings.Cut(species, `compartment="`)
	compartment, _, _ = strings.Cut(compartment, `"`)
	isAmount := strings.Contains(species, `hasOnlySubstanceUnits="true"`)
	switch {
	case isAmount && asks("concentration"):
		return compartment, -1
	case !isAmount && asks("amount"):
		return compartment, 1
	}
	return "", 0
}
