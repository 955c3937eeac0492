package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
)

// asProgram is set in the environment when the test's own executable is to act as the program.
const asProgram = "FIT_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
		return
	}
	m.Run()
}

// The manual's scripts run on the embedded study, whose beta is 0.6, and print it with its interval.
func TestScriptsOfTheManual(t *testing.T) {
	if testing.Short() {
		t.Skip("an emulator cannot start the program")
	}
	page, err := os.ReadFile("../../docs/study.md")
	testcase.Check(t, err)
	self, err := os.Executable()
	testcase.Check(t, err)
	bin := t.TempDir()
	if err := os.Symlink(self, filepath.Join(bin, "fit")); err != nil || runtime.GOOS == "windows" {
		t.Skip("the program cannot be put on the path:", err)
	}
	t.Setenv(asProgram, "1")
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))

	for language, interpreter := range map[string]string{"python": "python3", "r": "Rscript"} {
		t.Run(language, func(t *testing.T) {
			block := regexp.MustCompile("(?s)```" + language + "\r?\n(.*?)```").FindSubmatch(page)
			if block == nil {
				t.Fatal("the manual has no script")
			}
			out, err := exec.Command(interpreter, store(t, "script", string(block[1]))).Output()
			var failed *exec.ExitError
			switch {
			case errors.Is(err, exec.ErrNotFound):
				t.Skip(err)
			case errors.As(err, &failed) && bytes.Contains(failed.Stderr, []byte("no package called")):
				t.Skipf("%s", failed.Stderr)
			case failed != nil:
				t.Fatalf("%v: %s", err, failed.Stderr)
			}
			numbers := regexp.MustCompile(`[\d.]+`).FindAllString(string(out), -1)
			if len(numbers) != 3 {
				t.Fatalf("got %q and %v", out, err)
			}
			for _, number := range numbers {
				if beta, _ := strconv.ParseFloat(number, 64); beta < 0.55 || beta > 0.65 {
					t.Errorf("got %s", out)
				}
			}
		})
	}
}
