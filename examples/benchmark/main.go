// Benchmark times the library beside its peers, and prints the tables of docs/performance.md.
//
// The peers, in the folder of that name, are built into the program. They need SciPy, OpenBLAS
// and a C compiler. Each of our timings is the best of several runs, each in a process of its own.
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

	"github.com/assim/assim/internal/linalg/simd"
)

// bench holds the flags, and a folder for the data files.
type bench struct {
	peers, python, folder string
	repeats               int
	alone, cpu            bool
	out                   io.Writer
}

func main() {
	log.SetFlags(0)
	b := &bench{out: os.Stdout}
	flag.StringVar(&b.peers, "peers", "", "`folder` with other versions of the peers")
	flag.BoolVar(&b.alone, "alone", false, "time only the library")
	flag.BoolVar(&b.cpu, "cpu", false, "run on one core and count processor time, which other work on the machine disturbs less")
	flag.StringVar(&b.python, "python", "", "the Python `program` that has SciPy (default: python3 or /usr/bin/python3)")
	flag.IntVar(&b.repeats, "repeats", 3, "runs of each of our timings")
	only := flag.String("only", "", "run the tables that match this `pattern`: kernels, search, scaling, large, bvp; or only huge")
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
	clock := fmt.Sprintf("wall time on %d cores", runtime.GOMAXPROCS(0))
	if b.cpu {
		clock = "processor time on one core"
	}
	b.printf("%s %s/%s, %v kernels, %s\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, simd.Active(), clock)
	if only == "huge" {
		return b.huge(ctx)
	}
	if err := b.findPeers(ctx); err != nil {
		return err
	}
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
