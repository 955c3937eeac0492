package main

import (
	"strings"
	"testing"
)

func TestHardStartsComeOutAsWellAsFromTheTruth(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	for need, name := range map[string]string{
		"a level from the drift of a hidden velocity": "low-orbit/8",
		"a way off the flat place of an observer":     "cannonball/2",
		"doubt of a parameter that vanishes":          "coupled-springs/5",
		"doubt of a minimum that few starts agree on": "oregonator/5",
		"doubt of a path that presses against zero":   "brusselator/11",
		"more starts where all agree on a plateau":    "glucose-insulin/108",
		"a test at zero from several model errors":    "brusselator/1258",
		"more starts where a stretch is missed":       "brusselator/1254",
	} {
		var out strings.Builder
		counts, err := run(t.Context(), &out, options{only: name, search: true})
		if err != nil || counts[same] != 1 || counts[falseAlarm] > 0 {
			t.Errorf("%s needs %s: %v\n%s", name, need, err, &out)
		}
	}
}

func TestFailedSearchesAreNotSilent(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	for need, name := range map[string]string{
		"doubt of a weak fit that few starts reach": "brusselator/301",
		"doubt where a far better start was lost":   "oregonator/311",
	} {
		var out strings.Builder
		counts, err := run(t.Context(), &out, options{only: name, search: true})
		if err != nil || counts[same]+counts[flagged] != 1 {
			t.Errorf("%s needs %s: %v\n%s", name, need, err, &out)
		}
	}
}

func TestEachModelCanBeDrawn(t *testing.T) {
	models, err := named("")
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if _, err := run(t.Context(), &out, options{cases: uint64(len(models)), show: true}); err != nil {
		t.Fatal(err)
	}
	if got := strings.Count(out.String(), "\ntime,"); got != len(models) || got < 30 {
		t.Errorf("%d tables of %d models", got, len(models))
	}
}
