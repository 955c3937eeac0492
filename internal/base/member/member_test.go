package member

import (
	"slices"
	"testing"
)

func TestSplitUndoesName(t *testing.T) {
	for name, indices := range map[string][]int{"u[3]": {3}, "u[-1,20]": {-1, 20}} {
		if family, got := Split(name); family != "u" || !slices.Equal(got, indices) || Name(family, got) != name {
			t.Errorf("%s splits into %s and %v", name, family, got)
		}
	}
	for _, name := range []string{"u", "u[]", "[3]", "u[3", "mass [kg]", "u[1][2]"} {
		if family, indices := Split(name); family != name || indices != nil || Spellings(name) != nil {
			t.Errorf("%s splits into %s and %v", name, family, indices)
		}
	}
}

func TestSpellings(t *testing.T) {
	for name, want := range map[string][]string{"y[3]": {"y3", "y_3"}, "y[3,4]": {"y3_4", "y_3_4", "y[3, 4]"}} {
		if got := Spellings(name); !slices.Equal(got, want) {
			t.Errorf("%s is spelt %q", name, got)
		}
	}
}
