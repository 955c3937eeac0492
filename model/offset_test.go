package model_test

import (
	"slices"
	"testing"

	"github.com/assim/assim/model"
)

func TestWithOffset(t *testing.T) {
	base, x := model.LotkaVolterra{A: 1, B: 2, C: 3, D: 4}, []float64{5, 6}
	for _, c := range []struct {
		components, names []string
		params, want      []float64
	}{
		{nil, []string{"offset"}, []float64{1, 2, 3, 4, 0.5}, []float64{-54.5, 102.5}},
		{[]string{"LYNX"}, []string{"offset_lynx"}, []float64{2, 2, 3, 4, 0.5}, []float64{-50, 102.5}},
		{[]string{"lynx", "hare"}, []string{"offset_lynx", "offset_hare"}, []float64{1, 2, 3, 4, 1, 2}, []float64{-53, 103}},
	} {
		m := model.WithOffset(base, c.components...)
		near(t, "moved", field(m.WithParams(c.params), 0, x), c.want, 0)
		near(t, "at first", field(m, 0, x), field(base, 0, x), 0)
		named := slices.EqualFunc(m.Params()[4:], c.names, func(p model.Param, name string) bool { return p.Name == name })
		if !named || !slices.Equal(model.Names(m), model.Names(base)) {
			t.Errorf("parameters %v and components %q", m.Params(), model.Names(m))
		}
	}
	refused(t, model.Validate(model.WithOffset(base, "fox"), nil), `"fox", which is not one`)
	refused(t, model.Validate(model.WithOffset(base, "hare", "hare"), nil), `two parameters named "offset_hare"`)
}

func TestOffsetOnAPlainModel(t *testing.T) {
	m := model.WithOffset(model.Func{N: 2, F: still}).WithParams([]float64{3})
	near(t, "the field", field(m, 0, []float64{0, 0}), []float64{3, 3}, 0)
	if m.(model.Concurrent).ConcurrentSafe() {
		t.Error("it became concurrent")
	}
}
