package docs

import (
	"bytes"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
)

// install builds the programs, and puts them on the path.
func install(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds programs")
	}
	bin := t.TempDir()
	if out, err := exec.Command("go", "build", "-o", bin, "../examples/fit", "../examples/predict").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))
}

func TestPrograms(t *testing.T) {
	install(t)
	texts := pages(t)
	t.Run("README", func(t *testing.T) { runCommands(t, texts["../README.md"], "examples/gallery/studies") })
	t.Run("tutorial", func(t *testing.T) { runCommands(t, texts["tutorial.md"], ".") })
	t.Run("Python", func(t *testing.T) { runScript(t, "python3", blocks(texts["fit.md"], "python")[0]) })
	t.Run("R", func(t *testing.T) { runScript(t, "Rscript", blocks(texts["fit.md"], "r")[0]) })
}

// runCommands runs those of a page, in a directory that has the gallery's files at a path.
// A study that begins with the name of its file is written there first.
func runCommands(t *testing.T, page, path string) {
	dir := t.TempDir()
	testcase.Check(t, os.CopyFS(filepath.Join(dir, path), os.DirFS("../examples/gallery/studies")))
	for _, study := range blocks(page, "study") {
		if name := regexp.MustCompile(`^# (\w+\.study)\n`).FindStringSubmatch(study); name != nil {
			testcase.Check(t, os.WriteFile(filepath.Join(dir, name[1]), []byte(study), 0o666))
		}
	}
	transcript := "\n" + strings.ReplaceAll(strings.Join(blocks(page, "console"), ""), "\\\n", "")
	exchanges := strings.Split(transcript, "\n$ ")[1:]
	if len(exchanges) == 0 {
		t.Fatal("the page has no command")
	}
	for _, exchange := range exchanges {
		line, shown, _ := strings.Cut(exchange, "\n")
		line, _, _ = strings.Cut(line, " > ") // both streams are read here
		words := strings.Fields(strings.TrimPrefix(line, "go run ./examples/"))
		command := exec.Command(words[0], words[1:]...)
		command.Dir = dir
		printed, err := command.CombinedOutput()
		if missing := firstMissing(shown, string(printed)); err != nil || missing != "" {
			t.Errorf("%s: %v, and %q is not in\n%s", line, err, missing, printed)
		}
	}
}

// firstMissing returns the first line of a transcript that was not printed. A transcript may leave out lines, and end one with "...".
func firstMissing(shown, printed string) string {
	lines := strings.Split(printed, "\n")
	for _, line := range strings.Split(shown, "\n") {
		want := strings.Fields(line)
		cut := len(want) > 0 && want[len(want)-1] == "..."
		if cut {
			want = want[:len(want)-1]
		}
		matches := func(candidate string) bool {
			got := strings.Fields(candidate)
			if cut {
				got = got[:min(len(got), len(want))]
			}
			return slices.EqualFunc(got, want, sameWord)
		}
		if len(want) > 0 && !slices.ContainsFunc(lines, matches) {
			return line
		}
	}
	return ""
}

// sameWord allows the last digit of a number to round the other way, as it may on another processor.
func sameWord(got, want string) bool {
	digits := strings.Trim(want, "[],")
	a, errA := strconv.ParseFloat(strings.Trim(got, "[],"), 64)
	b, errB := strconv.ParseFloat(digits, 64)
	if errA != nil || errB != nil {
		return got == want
	}
	_, decimals, _ := strings.Cut(digits, ".")
	return a == b || decimals != "" && math.Abs(a-b) <= max(1.5*math.Pow10(-len(decimals)), 1e-3*math.Abs(b))
}

// runScript runs one that fits the outbreak, whose beta is 0.6, and predicts the sick on two days of its decline.
func runScript(t *testing.T, interpreter, script string) {
	if runtime.GOOS == "windows" && interpreter == "python3" {
		interpreter = "python"
	}
	path := filepath.Join(t.TempDir(), "script")
	testcase.Check(t, os.WriteFile(path, []byte(script), 0o666))
	command := exec.Command(interpreter, path)
	command.Dir = "../examples/fit"
	// Python then fails wherever the script leaves an encoding to the system.
	command.Env = append(os.Environ(), "PYTHONWARNDEFAULTENCODING=1", "PYTHONWARNINGS=error::EncodingWarning")
	out, err := command.Output()
	var failed *exec.ExitError
	switch {
	case errors.Is(err, exec.ErrNotFound):
		t.Skip(err)
	case errors.As(err, &failed) && bytes.Contains(failed.Stderr, []byte("no package called")):
		t.Skipf("%s", failed.Stderr)
	case failed != nil:
		t.Fatalf("%v: %s", err, failed.Stderr)
	}
	ranges := [][2]float64{{0.55, 0.65}, {0.55, 0.6}, {0.6, 0.65}, {60, 130}, {25, 60}}
	numbers := regexp.MustCompile(`[\d.]+`).FindAllString(string(out), -1)
	within := func(number string, ends [2]float64) bool {
		value, _ := strconv.ParseFloat(number, 64)
		return ends[0] < value && value < ends[1]
	}
	if !slices.EqualFunc(numbers, ranges, within) {
		t.Errorf("got %q and %v, want values in %v", out, err, ranges)
	}
}

// The README and the gallery show the files that the gallery's tests fit.
func TestStudiesAreThoseOfTheGallery(t *testing.T) {
	paths, err := filepath.Glob("../examples/gallery/studies/*.study")
	testcase.Check(t, err)
	texts := pages(t)
	shown := slices.Concat(blocks(texts["../README.md"], "study"), blocks(texts["gallery.md"], "study"))
	if len(shown) != len(paths) {
		t.Errorf("%d studies are shown, of %d", len(shown), len(paths))
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		testcase.Check(t, err)
		if !slices.Contains(shown, strings.ReplaceAll(string(text), "\r\n", "\n")) {
			t.Errorf("%s is not shown as it is", path)
		}
	}
}
