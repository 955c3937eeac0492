// Cashmazzia solves the 35 boundary value problems of Cash and Mazzia, each at a moderate
// and a hard value of its parameter, beside SciPy's solve_bvp.
//
// Both start from the same constant guess on 11 nodes, and use continuation from an easy
// value if that fails. An answer is wrong if it strays from the closed form, or where
// there is none, if the two solvers disagree.
package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"os/exec"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/bvpset"
)

//go:embed peer.py
var peerScript string

const (
	tolerance = 1e-6
	// wrongAbove is the error, as a share of 1 + max |y|, that makes a success a wrong one.
	wrongAbove = 100 * tolerance
	places     = 201
)

// task is a case as the peer reads it.
type task struct {
	Number                 int
	Easy, Value, Tolerance float64
	Mesh, States, Places   []float64
}

// outcome is what a solver made of a task. Values has y at the places, or is nil.
type outcome struct {
	Continued bool
	Seconds   float64
	Nodes     int
	Values    []float64
}

func main() {
	python := flag.String("python", "/usr/bin/python3", "a Python that has SciPy; empty runs the library alone")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, *python); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, w io.Writer, python string) error {
	tasks := allTasks()
	peers, err := runPeer(ctx, python, tasks)
	if err != nil {
		return err
	}
	var table bytes.Buffer
	fmt.Fprintln(&table, "| Problem | Outcome | Nodes | ms | Error | SciPy | Nodes | ms | Error |")
	fmt.Fprintln(&table, "|---|---|---|---|---|---|---|---|---|")
	var ourTally, peerTally tally
	missed := 0
	for i, t := range tasks {
		c := bvpset.New(t.Number, t.Value)
		ours, peer := solve(ctx, t), peers[i]
		ourError, peerError := distance(ours.Values, peer.Values), math.NaN()
		if c.Exact != nil {
			exact := t.sample(c.Exact)
			ourError, peerError = distance(ours.Values, exact), distance(peer.Values, exact)
		}
		if ours.Values == nil && peer.Values != nil && !(peerError > wrongAbove) {
			missed++
		}
		fmt.Fprintf(&table, "| %s | %s | %s |\n", c.Name(), ourTally.add(ours, ourError), peerTally.add(peer, peerError))
	}
	fmt.Fprintf(&table, "\nOf %d cases:\n- collocation: %v\n", len(tasks), ourTally)
	if python != "" {
		fmt.Fprintf(&table, "- SciPy: %v\n- solved by SciPy alone: %d\n", peerTally, missed)
	}
	_, err = table.WriteTo(w)
	return err
}

func allTasks() (tasks []task) {
	for number := 1; number <= bvpset.Count; number++ {
		levels := bvpset.LevelsOf(number)
		for _, value := range []float64{levels.Moderate, levels.Hard} {
			c := bvpset.New(number, value)
			at := bvpset.Uniform(c.A, c.B, places)
			tasks = append(tasks, task{number, levels.Easy, value, tolerance, c.Mesh(), c.States(), at})
		}
	}
	return tasks
}

func (t task) sample(y func(x float64) float64) []float64 {
	values := make([]float64, len(t.Places))
	for i, x := range t.Places {
		values[i] = y(x)
	}
	return values
}

func solve(ctx context.Context, t task) outcome {
	family := func(value float64) bvp.Problem {
		c := bvpset.New(t.Number, value)
		return bvp.Problem{Dim: c.Dim, Field: c.Field, Boundary: c.Boundary}
	}
	guess := bvp.Guess{Mesh: t.Mesh, States: mat.NewDense(len(t.Mesh), len(t.States)/len(t.Mesh), t.States)}
	settings, start := &collocation.Settings{Tolerance: t.Tolerance}, time.Now()
	solution, err := collocation.Solve(ctx, family(t.Value), guess, settings)
	result := outcome{Continued: err != nil}
	if result.Continued {
		start = time.Now()
		solution, _, err = collocation.Continue(ctx, family, t.Easy, t.Value, guess, settings)
	}
	if err == nil {
		result.Seconds, result.Nodes = time.Since(start).Seconds(), len(solution.Mesh)
		result.Values = t.sample(func(x float64) float64 { return solution.At(nil, x)[0] })
	}
	return result
}

func runPeer(ctx context.Context, python string, tasks []task) ([]outcome, error) {
	outcomes := make([]outcome, len(tasks))
	if python == "" {
		return outcomes, nil
	}
	var input bytes.Buffer
	for _, t := range tasks {
		if err := json.NewEncoder(&input).Encode(t); err != nil {
			return nil, err
		}
	}
	command := exec.CommandContext(ctx, python, "-c", peerScript)
	command.Stdin, command.Stderr = &input, os.Stderr
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf(`running SciPy with %s (-python "" leaves it out): %w`, python, err)
	}
	lines := json.NewDecoder(bytes.NewReader(output))
	for i := range outcomes {
		if err := lines.Decode(&outcomes[i]); err != nil {
			return nil, fmt.Errorf("reading SciPy's result %d: %w", i+1, err)
		}
	}
	return outcomes, nil
}

// distance is the largest difference as a share of 1 + max |want|, or NaN if a side is missing.
func distance(got, want []float64) float64 {
	if got == nil || len(got) != len(want) {
		return math.NaN()
	}
	return floats.Distance(got, want, math.Inf(1)) / (1 + floats.Norm(want, math.Inf(1)))
}

// tally counts a solver's outcomes.
type tally struct{ plain, continued, failed, wrong int }

func (t tally) String() string {
	return fmt.Sprintf("%d from the plain guess, %d by continuation, %d unsolved, %d wrong",
		t.plain, t.continued, t.failed, t.wrong)
}

// add counts an outcome and returns its cells of the table.
func (t *tally) add(o outcome, distance float64) string {
	word, count := "solved", &t.plain
	switch {
	case o.Values == nil:
		t.failed++
		return "unsolved | | |"
	case distance > wrongAbove:
		word, count = "wrong", &t.wrong
	case o.Continued:
		word, count = "continued", &t.continued
	}
	*count++
	cells := fmt.Sprintf("%s | %d | %.3g |", word, o.Nodes, 1e3*o.Seconds)
	if math.IsNaN(distance) {
		return cells
	}
	return fmt.Sprintf("%s %.1e", cells, distance)
}
