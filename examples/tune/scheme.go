package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/bvp/shooting"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

func (j *job) setScheme(o *options) error {
	switch o.scheme {
	case "variational":
		return j.setVariational(o)
	case "nudging":
		for _, name := range strings.Fields("estimate positive offset q r background background-weight group max-bytes max-nodes v") {
			if o.given[name] {
				return fmt.Errorf("nudging has no -%s; use -scheme variational", name)
			}
		}
		if o.solver != "auto" {
			return errors.New("nudging has no -solver; use -scheme variational")
		}
		j.scheme = oos.Nudging{Model: j.model, Observer: j.observer}
		return nil
	}
	return fmt.Errorf("there is no scheme %q; -scheme is variational or nudging", o.scheme)
}

func (j *job) setVariational(o *options) error {
	direct := riccati.Solver{MaxBytes: o.maxBytes, MaxNodes: o.maxNodes}
	solver, ok := map[string]bvp.Solver{
		"auto": nil, "riccati": direct,
		"collocation": collocation.Solver{MaxBytes: o.maxBytes, MaxNodes: o.maxNodes},
		"krylov":      krylov.Solver{MaxBytes: o.maxBytes, MaxNodes: o.maxNodes},
		"shooting":    shooting.Solver{MaxBytes: o.maxBytes, MaxNodes: o.maxNodes},
	}[o.solver]
	if !ok {
		return fmt.Errorf("there is no solver %q; -solver is auto, riccati, collocation, krylov or shooting", o.solver)
	}
	if solver == nil && direct != (riccati.Solver{}) {
		return errors.New("-max-bytes and -max-nodes belong to one solver; name it with -solver")
	}
	settings := &bvp.ActionSettings{Q: diagonal(o.q, j.model.Dim()), R: diagonal(o.r, j.observer.Outputs())}
	if o.r == nil && len(o.noiseVariances) > 1 {
		inverses := make([]float64, len(o.noiseVariances))
		for i, v := range o.noiseVariances {
			inverses[i] = 1 / v
		}
		settings.R = diagonal(inverses, 0)
	}
	if o.background != nil || o.backgroundWeight != nil {
		settings.Background = &bvp.Background{Mean: o.background, Weight: diagonal(o.backgroundWeight, j.model.Dim())}
	}
	if err := errors.Join(j.setEstimates(o, settings), j.setGroups(o, settings)); err != nil {
		return err
	}
	j.scheme = oos.Variational{Model: j.model, Observer: j.observer, Settings: settings, Solver: solver}
	return nil
}

// diagonal returns the matrix of a list, or of one value n times, or nil for no list.
func diagonal(values []float64, n int) mat.Symmetric {
	switch len(values) {
	case 0:
		return nil
	case 1:
		values = slices.Repeat(values, n)
	}
	return mat.NewDiagDense(len(values), values)
}

func (j *job) setEstimates(o *options, s *bvp.ActionSettings) error {
	names, _ := paramsOf(j.model)
	spell := func(flag string, given, all []string) (spelt []string, err error) {
		if slices.Equal(given, []string{"all"}) {
			return all, nil
		}
		for _, name := range given {
			i, err := find("parameter", name, names)
			if err != nil {
				return nil, fmt.Errorf("-%s: %w", flag, err)
			}
			spelt = append(spelt, names[i])
		}
		return spelt, nil
	}
	var err error
	if s.Estimate, err = spell("estimate", o.estimate, names); err != nil {
		return err
	}
	if s.Positive, err = spell("positive", o.positive, s.Estimate); err != nil || o.offset == nil {
		return err
	}
	components := o.offset
	if slices.Equal(components, []string{"all"}) {
		components = nil
	}
	j.model = model.WithOffset(j.model, components...)
	extended, _ := paramsOf(j.model)
	s.Estimate = slices.Concat(s.Estimate, extended[min(len(names), len(extended)):])
	return nil
}

func (j *job) setGroups(o *options, s *bvp.ActionSettings) error {
	for _, members := range o.groups {
		var group bvp.Group
		for _, member := range members {
			what, names, list := "component", model.Names(j.model), &group.Components
			if column, ok := strings.CutPrefix(member, "column:"); ok {
				member, what, names, list = column, "column", j.obs.Names, &group.Columns
			}
			i, err := find(what, member, names)
			if err != nil {
				return fmt.Errorf("-group: %w", err)
			}
			*list = append(*list, i)
		}
		s.Groups = append(s.Groups, group)
	}
	return nil
}
