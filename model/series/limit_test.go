package series

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestLimitsLabelsAndExtraColumns(t *testing.T) {
	const file = "t;y;Evid;arm;remark\n1;< 0,3;0;None;x\n2;1,5;1;high;y\n3;≥10;0;NONE;z\n"
	settings := &TableSettings{Extra: []string{"evid", "mdv"}, Labels: map[string][]string{"arm": {"low", "none"}}}
	settings.Columns = []string{"y", "arm"}
	if _, err := ReadTable(strings.NewReader(file), settings); err == nil || !strings.Contains(err.Error(), "is a limit") {
		t.Errorf("without Limits: %v", err)
	}
	settings.Limits = true
	table, err := ReadTable(strings.NewReader(file), settings)
	if err != nil {
		t.Fatal(err)
	}
	var again Table
	if saved, err := json.Marshal(table); err != nil || json.Unmarshal(saved, &again) != nil {
		t.Fatal(err)
	}
	if !slices.Equal(again.Names, []string{"y", "arm", "Evid"}) || len(settings.Columns) != 2 ||
		!slices.Equal(again.Values.RawMatrix().Data, []float64{0.3, 2, 0, 1.5, 0, 1, 10, 2, 0}) ||
		!slices.Equal(again.Relations, []Relation{Below, 0, 0, 0, 0, 0, AtLeast, 0, 0}) {
		t.Errorf("got %+v with %v", again, again.Values.RawMatrix().Data)
	}
	if again.Relations = again.Relations[1:]; again.Validate() == nil {
		t.Error("too few Relations are valid")
	}
}
