package joblog_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/joblog"
)

const verdict = "ERROR: Job failed: exit code 1"

func opens(name string) string { return "section_start:1:" + name + erase }

func section(name, text string) string { return opens(name) + text + "section_end:2:" + name + erase }

var cleanUp = section("after_script", "error: bye\n"+section("mine", "nested\n")) +
	section("upload_artifacts_on_failure", "ERROR: No files\n") + section("cleanup_file_variables", "Cleaning\n")

// script is the log of a job whose script printed text and failed.
func script(text string) string {
	return "Running with gitlab-runner\n" + section("get_sources", "error: retrying\n") + section("step_script", text) +
		cleanUp + "\x1b[31;1m" + verdict + "\n\x1b[0;m\n"
}

func numbered(text string, count int) string {
	var lines strings.Builder
	for i := range count {
		fmt.Fprintln(&lines, text, i+1)
	}
	return lines.String()
}

func excerpt(t *testing.T, log string, n int) []string {
	t.Helper()
	lines, err := joblog.Excerpt(strings.NewReader(log), n)
	require.NoError(t, err)
	return lines
}

func TestExcerptComesFromTheStepThatFailed(t *testing.T) {
	t.Parallel()
	const pull, timeout = "ERROR: Job failed (system failure): no image", "ERROR: Job failed: execution took longer than 1h0m0s"
	for name, c := range map[string]struct {
		log  string
		want []string
	}{
		"nothing":          {"", nil},
		"a script":         {script("a\nb\n" + section("mine", "\x1b[31mc\x1b[0m\n\n") + "d\n\n\n"), []string{"c", "", "d", verdict}},
		"a short one":      {script("\na\n"), []string{"a", verdict}},
		"an old runner":    {section("build_script", "a\n") + section("upload_artifacts", "up\n") + verdict, []string{"a", verdict}},
		"a killed script":  {opens("step_script") + "a\n" + cleanUp + timeout, []string{"a", timeout}},
		"no verdict":       {section("step_script", "a\n") + cleanUp, []string{"a"}},
		"the executor":     {section("prepare_executor", "Pulling\n") + "ERROR: Preparation failed\n" + pull, []string{"Pulling", "ERROR: Preparation failed", pull}},
		"the checkout":     {section("prepare_script", "x\n") + section("get_sources", "fatal: no\n") + cleanUp + verdict, []string{"fatal: no", verdict}},
		"the upload":       {section("step_script", "a\n") + section("upload_artifacts_on_success", "FATAL: too large\n") + verdict, []string{"FATAL: too large", verdict}},
		"a late clean-up":  {section("step_script", "a\n") + cleanUp + "ERROR: Failed to cleanup volumes\n" + verdict, []string{"a", verdict}},
		"no sections":      {numbered("line", 50) + verdict, []string{"line 48", "line 49", "line 50", verdict}},
		"a success":        {section("step_script", "a\n") + cleanUp + "Job succeeded\n", []string{"a", "Job succeeded"}},
		"text after it":    {"a\n" + verdict + "\nb\n", []string{"a", "b", verdict}},
		"a long verdict":   {section("step_script", "a\n") + cleanUp + pull + "\n" + numbered("more", 20), []string{"more 18", "more 19", "more 20", pull}},
		"a quoted verdict": {script(pull + "\na\n"), []string{pull, "a", verdict}},
		"one far above":    {pull + "\n" + numbered("line", 50), []string{pull, "[... 48 lines left out ...]", "line 49", "line 50"}},
	} {
		assert.Equal(t, c.want, excerpt(t, c.log, 4), name)
	}
}

func TestExcerptSharesOutItsLines(t *testing.T) {
	t.Parallel()
	log := script("start\nerror: first\nerror: second\n" + numbered("line", 20))
	for n, want := range map[int][]string{
		math.MinInt: nil,
		0:           nil,
		1:           {verdict},
		2:           {"error: first", verdict},
		3:           {"error: first", "line 20", verdict},
		4:           {"error: first", "[... 20 lines left out ...]", "line 20", verdict},
		7:           {"error: first", "error: second", "[... 17 lines left out ...]", "line 18", "line 19", "line 20", verdict},
		math.MaxInt: strings.Split("start\nerror: first\nerror: second\n"+numbered("line", 20)+verdict, "\n"),
	} {
		assert.Equal(t, want, excerpt(t, log, n), n)
	}
	assert.Equal(t, []string{"error: only"}, excerpt(t, "error: only\nlast\n", 1))
	assert.Equal(t, []string{"last"}, excerpt(t, "first\nlast\n", 1))
}

func TestExcerptOfFollowOnErrors(t *testing.T) {
	t.Parallel()
	log := script("a.c:1:1: error: no header\na.c:2:1: error: no header\n" + numbered("error: unknown name", 200))
	want := "a.c:1:1: error: no header\n" + numbered("error: unknown name", 3) +
		"[... 184 lines left out ...]\n" + strings.SplitAfterN(numbered("error: unknown name", 200), "\n", 187)[186] + verdict
	assert.Equal(t, strings.Split(want, "\n"), excerpt(t, log, 20))
}

func TestExcerptPrefersTheLastCommand(t *testing.T) {
	t.Parallel()
	earlier := "$ lint || true\n" + numbered("error: style", 9) + "$ make\n"
	assert.Equal(t, "error: real", excerpt(t, script(earlier+"error: real\n"+numbered("line", 50)), 4)[0])
	assert.Equal(t, []string{"error: style 1", "error: style 9", "[... 42 lines left out ...]"}, excerpt(t, script(earlier+numbered("line", 50)), 20)[:3])
}

func TestExcerptKeepsAHintThatTheErrorsWouldPushOut(t *testing.T) {
	t.Parallel()
	log := script(numbered("error: noise", 30) + "the upload was refused\n" + numbered("line", 14))
	assert.Contains(t, excerpt(t, log, 20), "the upload was refused")
}

func TestExcerptClipsLongLines(t *testing.T) {
	t.Parallel()
	for _, size := range []int{15_000, joblog.MaxLineSize/2 - 8, 2 * joblog.MaxLineSize} {
		got := excerpt(t, script("rustc "+strings.Repeat("é", size)+" (signal: 9, SIGKILL)\n"), 20)
		require.Len(t, got, 2)
		assert.Regexp(t, `^rustc é{300,400} \[\.\.\.\] é{300,400} \(signal: 9, SIGKILL\)$`, got[0])
	}
	long := strings.Repeat("x", 1000)
	assert.Equal(t, []string{long, verdict}, excerpt(t, script(long+"\n"), 20), "there is room for it")
	got := excerpt(t, numbered(long+long, 30)+verdict+long, 20)
	assert.Len(t, got, 20)
	assert.Less(t, len(strings.Join(got, "\n")), 10_000)
}

func TestExcerptReturnsOnlyAReadError(t *testing.T) {
	t.Parallel()
	lines, err := joblog.Excerpt(io.MultiReader(strings.NewReader("a\n"), iotest.ErrReader(io.ErrUnexpectedEOF)), 20)
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
	assert.Nil(t, lines)
}

// GITLABCI_CASES names a folder with real logs in failed_logs/, where causes.tsv
// has the text that each excerpt must hold.
func TestExcerptOfRealLogs(t *testing.T) {
	t.Parallel()
	if os.Getenv("GITLABCI_CASES") == "" {
		t.Skip("GITLABCI_CASES is not set")
	}
	file := func(name string) string {
		content, err := os.ReadFile(filepath.Join(os.Getenv("GITLABCI_CASES"), "failed_logs", name))
		require.NoError(t, err)
		return string(content)
	}
	rows := strings.Split(strings.TrimSpace(file("causes.tsv")), "\n")[1:]
	require.NotEmpty(t, rows)
	for _, row := range rows {
		fields := strings.Split(row, "\t")
		got := strings.Join(excerpt(t, file(fields[0]), 20), "\n")
		assert.Contains(t, got, fields[1], fields[0])
		assert.NotContains(t, got, "Cleaning up", fields[0])
		assert.Less(t, len(got), 10_000, fields[0])
	}
}

func FuzzExcerpt(f *testing.F) {
	for _, output := range toolOutput {
		f.Add(script(strings.ReplaceAll(output, "»", "")+"\n\n"+numbered("line", 6)), int8(7))
	}
	f.Fuzz(func(t *testing.T, log string, size int8) {
		n := int(size)
		lines := excerpt(t, log, n)
		require.LessOrEqual(t, len(lines), max(n, 0))
		inChunks, err := joblog.Excerpt(&chunked{[]byte(log), 3}, n)
		require.NoError(t, err)
		require.Equal(t, lines, inChunks)

		known := map[string]bool{"": true}
		for _, line := range read(t, strings.NewReader(log)) {
			known[line.Text] = true
		}
		for _, line := range lines {
			require.True(t, utf8.ValidString(line), "%q", line)
			require.True(t, known[line] || strings.Contains(line, "[..."), "%q is not in the log", line)
			require.True(t, known[line] || !strings.HasPrefix(line, "[... 0") && !strings.HasPrefix(line, "[... -"), "%q marks no gap", line)
		}
	})
}

// generatedLog makes its lines as they are read, and notes the heap's largest size.
type generatedLog struct {
	line     func(buf []byte, i int) []byte
	left, i  int
	pending  bytes.Buffer
	peakHeap uint64
}

func (g *generatedLog) Read(p []byte) (int, error) {
	if g.pending.Len() == 0 && g.left > 0 {
		for g.pending.Reset(); g.pending.Len() < 1<<20; g.i++ {
			g.pending.Write(g.line(g.pending.AvailableBuffer(), g.i))
		}
		g.left -= g.pending.Len()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		g.peakHeap = max(g.peakHeap, stats.HeapInuse)
	}
	return g.pending.Read(p)
}

func BenchmarkExcerpt(b *testing.B) {
	const size, heapLimit = 200 << 20, 32 << 20
	counted := func(before, after string) func([]byte, int) []byte {
		return func(buf []byte, i int) []byte {
			return append(strconv.AppendInt(append(buf, before...), int64(i), 10), after...)
		}
	}
	for name, line := range map[string]func([]byte, int) []byte{
		"ordinary":        counted("\x1b[32m   Compiling\x1b[0m shop-cart-", " v1.4.0 (/builds/shop/cart/crates/checkout)\n"),
		"distinct errors": counted("src/cart.c:12:5: error: use of undeclared identifier 'price", "' in this function\n"),
		"one line":        counted("error: there is no end to this line ", " "),
		"long lines":      counted("error: ", strings.Repeat(" long", 100_000)+"\n"),
		"open sections":   counted("section_start:1:part", erase+"a heading that no marker ever ends\n"),
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(size)
			var peak uint64
			for b.Loop() {
				log := &generatedLog{line: line, left: size}
				lines, err := joblog.Excerpt(log, 20)
				require.NoError(b, err)
				require.NotEmpty(b, lines)
				peak = max(peak, log.peakHeap)
			}
			b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MB")
			assert.Less(b, peak, uint64(heapLimit))
		})
	}
}
