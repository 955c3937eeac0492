package main

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/assim/assim/examples/internal/results"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

const tableFile, jsonFile, simulationFile = "prediction.csv", "prediction.json", "simulation.csv"

// output prints tables as CSV, with the scores and the warnings on standard error.
type output struct {
	options
	fitted         *oos.Fitted
	folder         results.Folder
	stdout, stderr io.Writer
	begun          bool
}

// newOutput removes the results of an earlier run, so that no failure leaves them to be taken for this one's.
func newOutput(o options, inputs []io.Reader, stdout, stderr io.Writer) (*output, error) {
	out := &output{options: o, stdout: stdout, stderr: stderr}
	if o.out == "" {
		return out, nil
	}
	out.folder = results.Folder{Dir: o.out, Program: "predict", Names: []string{tableFile, jsonFile, simulationFile}}
	for _, input := range inputs {
		if file, ok := input.(*os.File); ok {
			if info, err := file.Stat(); err == nil {
				out.folder.Inputs = append(out.folder.Inputs, info)
			}
		}
	}
	if err := out.folder.Prepare(); err != nil {
		return nil, fmt.Errorf("the results cannot go to %s: %w; give -out another directory", o.out, err)
	}
	return out, nil
}

func (o *output) save(files map[string]func(io.Writer) error) error {
	if o.out == "" {
		return nil
	}
	return o.folder.Save(func(dir string) (err error) {
		for name, write := range files {
			err = errors.Join(err, results.Create(filepath.Join(dir, name), write))
		}
		return err
	})
}

func (o *output) whole(p *oos.Prediction) error {
	err := o.save(map[string]func(io.Writer) error{
		tableFile: func(w io.Writer) error { return o.writeTable(w, p, true) },
		jsonFile:  func(w io.Writer) error { return writeJSON(w, p) },
	})
	if err = errors.Join(err, o.row(p)); err != nil || o.json {
		return err
	}
	return o.end(p)
}

// row prints the next part of a prediction.
func (o *output) row(p *oos.Prediction) error {
	if o.json {
		return writeJSON(o.stdout, p)
	}
	first := !o.begun
	o.begun = true
	return o.writeTable(o.stdout, p, first)
}

// end prints the scores and the warnings.
func (o *output) end(p *oos.Prediction) error {
	if o.json {
		return writeJSON(o.stdout, p)
	}
	_, _, columns := o.fitted.Names()
	for _, name := range columns {
		if s, scored := p.Scores[name]; scored {
			_, _ = fmt.Fprintf(o.stderr, "%s: rmse %.4g, cover %.3f, log score %.4g, of %d values\n", name, s.RMSE, s.Cover,
				s.LogScore, s.Count)
		}
	}
	for _, warning := range p.Warnings {
		_, _ = fmt.Fprintln(o.stderr, "warning:", warning)
	}
	return nil
}

// cells formats numbers, of which NaN is an empty cell.
func cells(digits int, values ...float64) (texts []string) {
	for _, v := range values {
		texts = append(texts, "")
		if !math.IsNaN(v) {
			texts[len(texts)-1] = strconv.FormatFloat(v, 'g', digits, 64)
		}
	}
	return texts
}

// lead returns the first cells of a row: its label if it has one, and its time.
func lead(label, time string) []string {
	if label == "" {
		return []string{time}
	}
	return []string{label, time}
}

func (o *output) writeTable(w io.Writer, p *oos.Prediction, withNames bool) error {
	const digits = 8
	states, _, columns := o.fitted.Names()
	table, names := csv.NewWriter(w), []string{"t"}
	if p.Experiments[0] != "" {
		names = lead("experiment", "t")
	}
	var bands []*oos.Band
	for _, name := range states {
		names, bands = append(names, name, name+".low", name+".high"), append(bands, p.States[name])
	}
	for _, name := range columns {
		names = append(names, name+".median", name+".band_low", name+".band_high", name+".range_low", name+".range_high")
		bands = append(bands, p.Columns[name])
	}
	if withNames {
		_ = table.Write(names)
	}
	for k, t := range p.Times {
		row := lead(p.Experiments[k], cells(-1, t)[0])
		for _, b := range bands {
			if row = append(row, cells(digits, b.Median[k], b.Band[k][0], b.Band[k][1])...); b.Range != nil {
				row = append(row, cells(digits, b.Range[k][:]...)...)
			}
		}
		_ = table.Write(row)
	}
	table.Flush()
	return table.Error()
}

func (o *output) simulation(t *series.Table) error {
	write := func(w io.Writer) error { return o.fitted.WriteTable(w, t) }
	return errors.Join(o.save(map[string]func(io.Writer) error{simulationFile: write}), write(o.stdout))
}

// number is nil, and so null in JSON, unless it is finite.
func number(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}

type bandJSON struct {
	Median []*float64    `json:"median"`
	Band   [][2]*float64 `json:"band"`
	Range  [][2]*float64 `json:"range,omitempty"`
}

func bandsJSON(bands map[string]*oos.Band) map[string]bandJSON {
	all := map[string]bandJSON{}
	for name, b := range bands {
		out := bandJSON{Median: []*float64{}, Band: [][2]*float64{}}
		for k, median := range b.Median {
			out.Median, out.Band = append(out.Median, number(median)), append(out.Band,
				[2]*float64{number(b.Band[k][0]), number(b.Band[k][1])})
			if b.Range != nil {
				out.Range = append(out.Range, [2]*float64{number(b.Range[k][0]), number(b.Range[k][1])})
			}
		}
		all[name] = out
	}
	return all
}

func writeJSON(w io.Writer, p *oos.Prediction) error {
	scores := map[string]map[string]*float64{}
	for name, s := range p.Scores {
		scores[name] = map[string]*float64{
			"values": number(float64(s.Count)), "rmse": number(s.RMSE), "cover": number(s.Cover),
			"log_score": number(s.LogScore),
		}
	}
	return json.NewEncoder(w).Encode(struct {
		Times       []float64                      `json:"t"`
		Experiments []string                       `json:"experiment"`
		States      map[string]bandJSON            `json:"states"`
		Columns     map[string]bandJSON            `json:"columns"`
		Scores      map[string]map[string]*float64 `json:"scores"`
		Warnings    []string                       `json:"warnings"`
	}{
		append([]float64{}, p.Times...), append([]string{}, p.Experiments...),
		bandsJSON(p.States), bandsJSON(p.Columns), scores, append([]string{}, p.Warnings...),
	})
}
