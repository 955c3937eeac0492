// Package report holds what the programs under examples/paper share: their flags,
// and the writing of their tables, CSV files and figures.
package report

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/plot"

	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// Report is where an experiment puts its results. Its methods keep their errors
// for Close.
type Report struct {
	// Small asks for a version of the experiment that takes about a second.
	Small bool
	// Seed picks the realisation.
	Seed uint64

	dir  string
	text *tabwriter.Writer
	err  error
}

// New returns a report that prints to out, and writes files to dir unless that is empty.
func New(out io.Writer, dir string) *Report {
	r := &Report{dir: dir, text: tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)}
	if dir != "" {
		r.err = os.MkdirAll(dir, 0o777)
	}
	return r
}

// Main reads the flags and runs an experiment. What that returns is for its test.
func Main[T any](run func(context.Context, *Report) (T, error)) {
	log.SetFlags(0)
	dir := flag.String("out", "", "write the figures and CSV files to this `directory`")
	small := flag.Bool("small", false, "run a small version, whose numbers scatter more")
	seed := flag.Uint64("seed", 0, "pick another realisation")
	flag.Parse()
	if flag.NArg() > 0 {
		log.Fatalf("unexpected argument %q; see -help", flag.Arg(0))
	}
	r := New(os.Stdout, *dir)
	if r.err != nil {
		log.Fatal(r.err)
	}
	r.Small, r.Seed = *small, *seed
	_, err := run(context.Background(), r)
	if err := errors.Join(err, r.Close()); err != nil {
		log.Fatal(err)
	}
}

// Printf prints a line. Cells between tabs line up, until a line without a tab.
func (r *Report) Printf(format string, args ...any) {
	_, err := fmt.Fprintf(r.text, format+"\n", args...)
	r.keep(err)
}

// Warn prints the warnings of a result to standard error.
func (r *Report) Warn(name string, result *oos.Result) {
	for _, w := range result.Warnings {
		log.Printf("%s: warning: %s", name, w)
	}
}

// CSV writes name.csv. The header is its first line.
func (r *Report) CSV(name, header string, rows [][]float64) {
	if r.dir == "" {
		return
	}
	text := bytes.NewBufferString(header + "\n")
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, v := range row {
			cells[i] = strconv.FormatFloat(v, 'g', -1, 64)
		}
		text.WriteString(strings.Join(cells, ",") + "\n")
	}
	r.keep(os.WriteFile(filepath.Join(r.dir, name+".csv"), text.Bytes(), 0o666))
}

// Curve writes the scores of a result to name.csv.
func (r *Report) Curve(name string, result *oos.Result) {
	var rows [][]float64
	for _, p := range result.Curve {
		rows = append(rows, []float64{p.Logit, p.Tracking, p.Sensitivity, p.OutOfSample, p.Assimilation, p.ModelError})
	}
	r.CSV(name, "logit,tracking,sensitivity,oos,assimilation,model_error", rows)
}

// Figure writes name.png, with the plots one above another.
func (r *Report) Figure(name string, plots ...*plot.Plot) {
	if r.dir != "" {
		r.keep(oosplot.Save(filepath.Join(r.dir, name+".png"), plots...))
	}
}

// Close finishes the last table and returns the first error.
func (r *Report) Close() error {
	r.keep(r.text.Flush())
	return r.err
}

func (r *Report) keep(err error) {
	if r.err == nil {
		r.err = err
	}
}
