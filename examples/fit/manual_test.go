package main

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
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

// The README shows the embedded study, a command that fits it, and what that prints.
func TestCommandOfTheReadme(t *testing.T) {
	t.Chdir("../..")
	page, err := os.ReadFile("README.md")
	testcase.Check(t, err)
	plain := strings.NewReplacer("\r\n", "\n").Replace
	shown := regexp.MustCompile("(?s)```study\n(.*?)```.*?\\$ go run ./examples/fit (.*?)\n(.*?)```").FindStringSubmatch(plain(string(page)))
	if shown == nil || !strings.HasSuffix(plain(string(outbreakStudy)), "\n"+shown[1]) {
		t.Fatalf("the README shows %q", shown)
	}
	var out strings.Builder
	dir := t.TempDir()
	testcase.Check(t, run(t.Context(), append(strings.Fields(shown[2]), "-out", dir), nil, &out, io.Discard))
	_, err = os.Stat(filepath.Join(dir, "outputs.png"))
	testcase.Check(t, err)

	got, want := strings.Fields(out.String()), strings.Fields(shown[3])
	if len(got) != len(want) {
		t.Fatalf("it prints %s", &out)
	}
	for k := range len(want) - 2 { // the last two are the time
		a, errA := strconv.ParseFloat(strings.Trim(got[k], "[],"), 64)
		b, errB := strconv.ParseFloat(strings.Trim(want[k], "[],"), 64)
		// The last of four digits may round the other way on another processor.
		if got[k] != want[k] && (errA != nil || errB != nil || math.Abs(a/b-1) > 1e-3) {
			t.Errorf("it prints %s for %s", got[k], want[k])
		}
	}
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
