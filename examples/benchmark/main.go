// Benchmark times the library, beside its peers if it is given them, and prints the
// tables of docs/performance.md.
//
// The folder of peers holds peer.py, reference.py, bvp_set.py and lapack_floor.c. They
// need SciPy, OpenBLAS and a C compiler. Each of our timings is the best of several
// runs, each in a process of its own.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"regexp"
	"runtime"
)

// bench holds the flags, and a folder for the data files.
type bench struct {
	peers, python, folder string
	repeats               int
	out                   io.Writer
}

func main() {
	log.SetFlags(0)
	b := &bench{out: os.Stdout}
	flag.StringVar(&b.peers, "peers", "", "`folder` of the peers (default: time only the library)")
	flag.StringVar(&b.python, "python", "python3", "the Python `program` that has SciPy")
	flag.IntVar(&b.repeats, "repeats", 3, "runs of each of our timings")
	only := flag.String("only", "", "run the tables that match this `pattern`: kernels, search, scaling, large, bvp")
	task := flag.String("task", "", "used by the program itself, to run one timing")
	flag.Parse()
	var err error
	if *task != "" {
		err = serve(context.Background(), *task, os.Stdout)
	} else {
		err = b.run(context.Background(), *only)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(ctx context.Context, only string) error {
	pattern, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	if b.folder, err = os.MkdirTemp("", "assim-benchmark"); err != nil {
		return err
	}
	defer os.RemoveAll(b.folder) //nolint:errcheck // The system clears its temporary files.
	b.printf("%s %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	for _, table := range []struct {
		name  string
		print func(context.Context) error
	}{{"kernels", b.kernels}, {"search", b.searches}, {"scaling", b.scaling}, {"large", b.large}, {"bvp", b.boundaryValues}} {
		if pattern.MatchString(table.name) {
			if err := table.print(ctx); err != nil {
				return fmt.Errorf("%s: %w", table.name, err)
			}
		}
	}
	return nil
}

func (b *bench) printf(format string, args ...any) { _, _ = fmt.Fprintf(b.out, format, args...) }

// serve runs the task that text describes and prints its timing.
func serve(ctx context.Context, text string, out io.Writer) error {
	var t task
	if err := json.Unmarshal([]byte(text), &t); err != nil {
		return err
	}
	result, err := t.run(ctx)
	if err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(result)
}
