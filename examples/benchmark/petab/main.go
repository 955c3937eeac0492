// Petab runs the problems of the PEtab collection, and prints the tables of docs/petab.md.
//
// By default it compares the likelihood at the nominal values with the reference. With -search it fits each problem
// from the middle of its bounds, and with -write it only writes each as a study and a table.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/assim/assim/examples/internal/cpu"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/petab"
)

type options struct {
	dir, only, write string
	search           time.Duration
}

// reference has the published negative log-likelihoods of a problem. Either may be absent.
type reference struct{ Nominal, Best *float64 }

func main() {
	log.SetFlags(0)
	var o options
	flag.StringVar(&o.dir, "dir", "../shared/targets/petab", "the folder with expected.json and problems/NAME/*.yaml")
	flag.StringVar(&o.only, "only", "", "regular expression for the names of the problems")
	flag.StringVar(&o.write, "write", "", "write NAME.study, NAME-middle.study and NAME.csv to this folder, and fit nothing")
	flag.DurationVar(&o.search, "search", 0, "fit from the middle of the bounds, for up to this long")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, o); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, w io.Writer, o options) error {
	only, err := regexp.Compile(o.only)
	if err != nil {
		return err
	}
	var references map[string]reference
	data, err := os.ReadFile(filepath.Join(o.dir, "expected.json"))
	if err == nil {
		err = json.Unmarshal(data, &references)
	}
	if err != nil {
		return err
	}
	folders, err := os.ReadDir(filepath.Join(o.dir, "problems"))
	switch {
	case o.write != "":
	case o.search > 0:
		_, _ = fmt.Fprint(w, searchHeader)
	default:
		_, _ = fmt.Fprint(w, "| Problem | States | Estimates | Values | `nll` | Less the reference | Seconds |\n"+
			"|---|---|---|---|---|---|---|\n")
	}
	for _, folder := range folders {
		name := folder.Name()
		if !folder.IsDir() || !only.MatchString(name) {
			continue
		}
		path := yamlOf(filepath.Join(o.dir, "problems", name))
		var failure error
		switch {
		case o.write != "":
			failure = write(path, filepath.Join(o.write, name))
		case o.search > 0:
			failure = search(ctx, w, name, path, o.search, references[name].Best)
		default:
			failure = measure(ctx, w, name, path, references[name].Nominal)
		}
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", name, failure))
		}
	}
	return err
}

// yamlOf returns the YAML file that is named as its folder, or else problem.yaml.
func yamlOf(dir string) string {
	path := filepath.Join(dir, filepath.Base(dir)+".yaml")
	if _, err := os.Stat(path); err != nil {
		return filepath.Join(dir, "problem.yaml")
	}
	return path
}

func write(path, stem string) error {
	nominal, err := petab.Read(path, &petab.Settings{Guesses: petab.Nominal})
	if err != nil {
		return err
	}
	middle, err := petab.Read(path, &petab.Settings{Guesses: petab.Middle})
	if err != nil {
		return err
	}
	return errors.Join(
		os.MkdirAll(filepath.Dir(stem), 0o777),
		os.WriteFile(stem+".study", []byte(nominal.Text), 0o666),
		os.WriteFile(stem+"-middle.study", []byte(middle.Text), 0o666),
		os.WriteFile(stem+".csv", []byte(nominal.Table), 0o666),
	)
}

// measure prints the row of one problem at its nominal values. Its processor time includes the reading.
func measure(ctx context.Context, w io.Writer, name, path string, target *float64) error {
	start := cpu.Time()
	problem, err := petab.Read(path, &petab.Settings{Guesses: petab.Nominal})
	if err != nil {
		return err
	}
	result, err := oos.Assimilate(ctx, problem.Study, &oos.StudySettings{Fixed: true})
	if err != nil {
		return err
	}
	fit, excess := result.Inference, ""
	if target != nil {
		excess = fmt.Sprintf("%.4f", fit.NLL-*target)
	}
	_, err = fmt.Fprintf(w, "| %s | %d | %d | %d | %.4f | %s | %.2f |\n",
		name, problem.Study.Model.Dim(), len(problem.Study.Estimate), fit.Values, fit.NLL, excess, (cpu.Time() - start).Seconds())
	return err
}
