package saved

import (
	"os"
	"testing"
)

// Whatever Decode takes has the sizes that its readers count on.
func FuzzDecode(f *testing.F) {
	file, err := os.ReadFile("../../../oos/testdata/line-v1.json")
	if _, decodeErr := Decode(file); err != nil || decodeErr != nil {
		f.Fatal(err, decodeErr)
	}
	f.Add(file)
	f.Add([]byte(`{"format": "assim fit", "version": 1}`))
	f.Fuzz(func(t *testing.T, file []byte) {
		fit, err := Decode(file)
		if err == nil && (len(fit.Probes) == 0 || len(fit.Levels.Intensity) != len(fit.States)) {
			t.Errorf("%s is taken", file)
		}
	})
}

func TestTidyMakesWhatDecodeTakes(t *testing.T) {
	m := [][]float64{{3, 0, 0}, {3 + 1e-15, 3, 0}, {1e-20, 0, -1e-30}}
	if covarianceFlaw(m, 3) == "" {
		t.Error("a flawed covariance is taken")
	}
	if Tidy(m); covarianceFlaw(m, 3) != "" || m[0][1] < 2.999 {
		t.Errorf("got %v", m)
	}
}
