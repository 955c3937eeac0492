package model_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

func columns(n int, names ...string) *series.Series {
	return &series.Series{Times: []float64{0, 1}, Names: names, Values: mat.NewDense(2, n, nil)}
}

func TestObserverFor(t *testing.T) {
	cased := model.Func{N: 2, F: still, Names: []string{"Ab", "aB"}}
	for _, c := range []struct {
		model.Model
		obs     *series.Series
		want    model.Select
		refusal string
	}{
		{model.Lorenz63{}, columns(3), model.Select{0, 1, 2}, ""},
		{model.Lorenz63{}, columns(3, "u", "v", "w"), model.Select{0, 1, 2}, ""},
		{model.Lorenz63{}, columns(2, "x2", "X0"), model.Select{2, 0}, ""},
		{model.LotkaVolterra{}, columns(2, "Lynx", "Hare"), model.Select{1, 0}, ""},
		{cased, columns(1, "aB"), model.Select{1}, ""},
		{cased, columns(1, "ab"), nil, "match the letter case"},
		{model.Lorenz63{}, columns(3, "x1", "x2", "x3"), nil, `"x3" is not`},
		{model.Lorenz63{}, columns(2, "u", "v"), nil, "model.Select"},
		{model.Lorenz96{N: 40}, columns(2), nil, "x0, x1, x2, ..., x39"},
		{model.Lorenz63{}, nil, nil, "series"},
	} {
		got, err := model.ObserverFor(c.Model, c.obs)
		if c.want == nil {
			refused(t, err, c.refusal)
		} else if selected, _ := got.(model.Select); !slices.Equal(selected, c.want) {
			t.Errorf("%q: got %v and %v, want %v", c.obs.Names, got, err, c.want)
		}
	}
}

func TestBuiltInObservers(t *testing.T) {
	for _, c := range []struct {
		model.Observer
		want []float64
	}{
		{model.Select{2, 0, 2, 1}, []float64{3, 1, 3, 2}},
		{model.LinearObserver{C: mat.NewDense(2, 3, []float64{1, 0, 2, 0, -1, 4})}, []float64{7, 10}},
		{model.LinearObserver{C: mat.NewDense(3, 2, []float64{1, 0, 2, 0, -1, 4}).T()}, []float64{2, 12}},
		{model.LinearObserver{C: mat.NewVecDense(3, []float64{1, 0, 2}).T()}, []float64{7}},
	} {
		x, got := []float64{1, 2, 3}, nans(c.Outputs())
		c.Observe(got, 0, x)
		near(t, "Observe", got, c.want, 0)
		compareWithGonum(t, c.Observer.(model.Differentiable).Differentiate(), c.Observe, len(x), c.Outputs())
		if err := model.CheckObserver(c.Observer, 0, x); err != nil {
			t.Error(err)
		}
	}
}
