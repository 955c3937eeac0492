package main

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/assim/assim/examples/benchmark/internal/precision"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

//go:embed peer
var sources embed.FS

// peer is the C program for a problem. It gets the same simplified equations, states and parameters for each experiment
// as the library uses, and the start with its derivatives. Only its integration is timed.
type peer struct {
	*problem
	program string
	input   bytes.Buffer
	// reference is the data's part of the gradient.
	reference []float64
}

// buildPeers returns CVODES with either corrector or with the adjoint,
// with and without error control on the derivatives, and with dense or sparse factors.
func (p *problem) buildPeers(ctx context.Context, folder string) (solvers []solver, err error) {
	c := &peer{problem: p, program: filepath.Join(folder, "cvodes")}
	if c.reference, err = p.gradientAlong(p.solutions, nil); err != nil {
		return nil, err
	}
	fields, err := c.describe(ctx)
	if err != nil {
		return nil, err
	}
	header := filepath.Join(folder, "fields.h")
	if err := errors.Join(os.CopyFS(folder, sources), os.WriteFile(header, codeOf(fields), 0o666)); err != nil {
		return nil, err
	}
	build := exec.CommandContext(ctx, "cc", "-O2", "-march=native", "-I", folder, "-I/usr/include/suitesparse",
		filepath.Join(folder, "peer", "cvodes.c"), "-o", c.program,
		"-lsundials_cvodes", "-lsundials_nvecserial", "-lsundials_sunlinsolklu", "-lm")
	if text, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building the peer: %w\n%s", err, text)
	}
	for method, name := range []string{"staggered", "adjoint", "simultaneous"} {
		for controlled, control := range []string{"partial", "full"} {
			for sparse, factors := range []string{"dense", "KLU"} {
				run := func(tolerance float64, repeats int) (precision.Sample, error) {
					return c.measure(ctx, fmt.Sprintln(method, controlled, sparse, tolerance), repeats, name == "adjoint")
				}
				solvers = append(solvers, solver{strings.Join([]string{"CVODES", name, control, factors}, " "), run})
			}
		}
	}
	return solvers, nil
}

// describe writes the experiments to the input, and returns the fields that they have.
func (c *peer) describe(ctx context.Context) (fields []study.Function, err error) {
	s, reducer := c.Study, c.Study.Reducer()
	if reducer == nil || s.Field.Switches() {
		return nil, errors.New("the peer has no jumps, events or thresholds")
	}
	params, sizes := c.Binding(c.fit.Point, c.fit.Scale, 0)
	writeList(&c.input, params)
	for e, path := range c.Paths {
		g, solution := path.Grid, &c.solutions[e]
		for node := range g.Times {
			if !slices.Equal(g.NodeInputs(node), g.NodeInputs(0)) {
				return nil, errors.New("the peer has no inputs that vary")
			}
		}
		var start, floors, columnSizes, entries []float64
		absent := slices.Repeat([]bool{true}, path.Dim)
		for _, i := range solution.States {
			absent[i], start, floors = false, append(start, path.X[i]), append(floors, 1e-3*sizes[i])
		}
		for _, param := range solution.Places {
			columnSizes = append(columnSizes, sizes[path.Dim+param])
		}
		own := cmp.Or(reducer.For(g.NodeInputs(0), absent, true), &study.Reduced{Field: s.Field, Breaks: s.Breaks})
		if !slices.Contains(fields, own.Field) {
			fields = append(fields, own.Field)
		}
		for _, at := range own.Field.Pattern() {
			if n := len(start); at[1] >= n {
				at[1] = n + slices.Index(solution.Places, at[1]-n)
			}
			entries = append(entries, float64(at[0]), float64(at[1]))
		}
		field := []float64{float64(slices.Index(fields, own.Field))}
		breaks, err := breaksOf(ctx, own, params, g, solution)
		if err != nil {
			return nil, err
		}
		start = append(start, solution.At(0)...)
		for _, list := range [][]float64{field, g.NodeInputs(0), g.Times, start, floors, columnSizes, entries, breaks} {
			writeList(&c.input, list)
		}
	}
	return fields, nil
}

func writeList(w io.Writer, list []float64) {
	_, _ = fmt.Fprintln(w, len(list), strings.Trim(fmt.Sprint(list), "[]"))
}

// breaksOf lists in order the breakpoints inside an experiment, each with its derivatives.
func breaksOf(ctx context.Context, own *study.Reduced, params []float64, g *flow.Grid, solution *flow.Response,
) ([]float64, error) {
	s := &study.Study{States: make([]study.State, len(solution.States)), Params: g.Study.Params, Inputs: g.Study.Inputs}
	s.Field, s.Breaks, s.Means, s.Spreads, s.First = own.Field, own.Breaks, study.Nothing(), study.Nothing(), study.Nothing()
	carrier := flow.New(s)
	carrier.Bind(params, slices.Repeat([]float64{1}, len(s.States)+len(params)))
	switches, err := carrier.Switches(ctx, g)
	times, slopes, breaks := make([]float64, s.Breaks.Outputs()), make([]float64, len(s.Breaks.Pattern())), s.Breaks.Evaluator()
	breaks.Bind(params, nil)
	breaks.Jacobian(times, slopes, g.PointAt(0, nil))
	var rows []float64
	for _, at := range switches {
		row := make([]float64, len(solution.Places))
		for k, entry := range s.Breaks.Pattern() {
			if times[entry[0]] == at.Time {
				row[slices.Index(solution.Places, entry[1]-len(s.States))] = slopes[k]
			}
		}
		if at.Before > g.Times[0] && at.After < g.Times[len(g.Times)-1] {
			rows = append(append(rows, at.Time), row...)
		}
	}
	return rows, err
}

// codeOf returns the C of the fields.
func codeOf(fields []study.Function) []byte {
	var code, table bytes.Buffer
	for k, field := range fields {
		values, slopes := study.Programs(field)
		fmt.Fprint(&code, values.C(fmt.Sprint("rates", k)), slopes.C(fmt.Sprint("slopes", k)))
		sums, transposed := make([]string, field.Outputs()), make([]string, field.Outputs())
		for entry, at := range field.Pattern() {
			if at[1] < len(sums) {
				sums[at[0]] += fmt.Sprintf(" + entries[%d]*v[%d]", entry, at[1])
				transposed[at[1]] += fmt.Sprintf(" - entries[%d]*v[%d]", entry, at[0])
			}
		}
		writeSums(&code, fmt.Sprint("product", k), sums)
		writeSums(&code, fmt.Sprint("pull", k), transposed)
		fmt.Fprintf(&table, "\t{rates%d_setup, slopes%[1]d_setup, rates%[1]d, slopes%[1]d, product%[1]d, pull%[1]d},\n", k)
	}
	return fmt.Appendf(code.Bytes(), "static const Field fields[] = {\n%s};\n", &table)
}

func writeSums(code *bytes.Buffer, name string, sums []string) {
	fmt.Fprintf(code, "static void %s(const double *restrict entries, const double *restrict v, double *restrict out) {\n", name)
	for i, sum := range sums {
		fmt.Fprintf(code, "\tout[%d] =%s;\n", i, cmp.Or(sum, " 0"))
	}
	fmt.Fprintln(code, "}")
}

// measure returns an infinite error if the peer fails with these settings, or is so rough that it leaves the noise's domain.
// The adjoint takes two runs, as its weights are the likelihood's slopes along the solution of the first.
func (c *peer) measure(ctx context.Context, settings string, repeats int, adjoint bool) (precision.Sample, error) {
	failed, weights := precision.Sample{Seconds: math.Inf(1), Error: math.Inf(1)}, make([][]float64, len(c.Paths))
	seconds, solutions, err := c.run(ctx, settings, repeats, weights)
	if solutions == nil {
		return failed, err
	}
	if !adjoint {
		weights = nil
	}
	gradient, outside := c.gradientAlong(solutions, weights)
	if outside == nil && adjoint {
		if seconds, solutions, err = c.run(ctx, settings, repeats, weights); solutions == nil {
			return failed, err
		}
		for e, s := range solutions {
			for k, param := range s.Places {
				gradient[c.Slots.Param[param]] += s.At(len(c.Grids[e].Times) - 1)[k]
			}
		}
	}
	if outside == nil {
		return precision.Sample{Seconds: seconds, Error: c.errorOf(gradient, c.reference)}, nil
	}
	return failed, nil
}

// run sets the paths to the peer's. It returns no solutions if that fails.
func (c *peer) run(ctx context.Context, settings string, repeats int, weights [][]float64) (float64, []flow.Response, error) {
	input := bytes.NewBufferString(settings + fmt.Sprintln(repeats, len(c.Paths)) + c.input.String())
	for _, list := range weights {
		writeList(input, list)
	}
	command := exec.CommandContext(ctx, c.program)
	command.Stdin = input
	output, err := command.Output()
	if err != nil || len(output) == 0 {
		return 0, nil, err
	}
	values := make([]float64, len(output)/8)
	if _, err := binary.Decode(output, binary.NativeEndian, values); err != nil {
		return 0, nil, err
	}
	seconds, values := values[0], values[1:]
	solutions := slices.Clone(c.solutions)
	for e, path := range c.Paths {
		s := &solutions[e]
		s.Values = nil
		for node := range path.Grid.Times {
			for k, i := range s.States {
				path.State(node)[i] = values[k]
			}
			end := len(s.States) * (1 + len(s.Places))
			s.Values, values = append(s.Values, values[len(s.States):end]...), values[end:]
		}
	}
	return seconds, solutions, nil
}
