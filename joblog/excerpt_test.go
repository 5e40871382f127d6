package joblog_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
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
	want := "a.c:1:1: error: no header\na.c:2:1: error: no header\n" + numbered("error: unknown name", 10) +
		"[... 184 lines left out ...]\n" + strings.SplitAfterN(numbered("error: unknown name", 200), "\n", 195)[194] + verdict
	assert.Equal(t, strings.Split(want, "\n"), excerpt(t, log, 20))
}

func TestExcerptPrefersTheLastCommand(t *testing.T) {
	t.Parallel()
	earlier := "$ lint || true\n" + numbered("error: style", 9) + "$ make\n"
	assert.Equal(t, "error: real", excerpt(t, script(earlier+"error: real\n"+numbered("line", 50)), 4)[0])
}

func TestExcerptKeepsTheErrorsOfACommandThatWasPutOff(t *testing.T) {
	t.Parallel()
	const missing = "[ERROR] /builds/shop/Cart.java:[1,11] cannot find symbol"
	output := numbered("[ERROR] no version for plugin", 7) + missing + "\n[ERROR] Failed to execute goal\n$ ./publish\n" + numbered("line", 50)
	assert.Contains(t, excerpt(t, script("$ mvn verify || echo failed\n"+output), 20), missing)

	// This one went well in spite of its errors, so they get a third of the room.
	assert.Equal(t, "[... 42 lines left out ...]", excerpt(t, script("$ mvn verify\n"+output), 20)[6])
}

func TestExcerptShowsTheFirstFailedTestWithTheLinesAfterIt(t *testing.T) {
	t.Parallel()
	for _, heading := range []string{
		"1) CartTest::testTotal", "not ok 5 total", "--- FAIL: TestTotal (0.00s)", "  ● cart › total", "FAIL: test_total (cart.CartTest)",
		"______ test_total ______", "Failure:", "FAIL in (total) (cart_test.clj:7)", "---- cart::total stdout ----",
		"[ERROR] shop.CartTest.total  Time elapsed: 0.1 s  <<< FAILURE!", "CartTest > total() FAILED", "[info] - total *** FAILED ***",
		"cart_test.cc:12: Failure", "  Failed Shop.CartTest.Total [12 ms]", "  [-] total 8ms", "── Failure (test-cart.R:3): total ──",
		"There were 2 failures:", "  2 failing", "Failures:", "====== FAILURES ======", "#8 1.204 Failed tests:",
	} {
		account := heading + "\n" + numbered("the total is off by", 10)
		got := excerpt(t, script(numbered("before", 50)+account+numbered("other", 60)+"1) a later one\n"+numbered("after", 60)), 20)
		assert.Contains(t, strings.Join(got, "\n"), account)
		assert.Equal(t, []string{"after 60", verdict}, got[18:], heading)
	}
}

func TestExcerptPutsTheTestRunnersReportBeforeLoggedErrors(t *testing.T) {
	t.Parallel()
	var log strings.Builder
	for i := range 8 {
		fmt.Fprintf(&log, "java.io.IOException: stub %d\n%s", i, numbered("\tat shop.Frame", 12))
	}
	const comparison = "  CartTest.total:45 expected: <3> but was: <4>"
	log.WriteString("Failed tests:\n" + comparison + "\nTests run: 9, Failures: 1, Errors: 0\n" + numbered("after", 60))
	assert.Contains(t, strings.Join(excerpt(t, script(log.String()), 20), "\n"), "Failed tests:\n"+comparison)
	assert.Equal(t, []string{"Failed tests:", comparison}, excerpt(t, script(log.String()), 6)[:2])
}

func TestExcerptGivesNoRoomToFiller(t *testing.T) {
	t.Parallel()
	const failure = "--- FAIL: TestTotal (0.00s)\n    cart_test.go:7: opening\n    cart_test.go:8: adding\n    cart_test.go:9: 4, want 3\n"
	for _, filler := range []string{
		"--- PASS: TestTax (0.00s)", "=== RUN   TestTax", "ok 6 tax", "    ✓ adds tax", "test cart::tax ... ok", "[       OK ] Cart.Tax",
		"test_cart.py::test_tax PASSED   [ 50%]", "[INFO] Tests run: 4, Failures: 0, Errors: 0, Skipped: 0", "   Compiling cart v1.0.0",
		" cart.js  |   100 |    50 |   100 |   100 | 7", "shop/cart.py    10    2    80%   7-8, 12", "shop/cart.go:12:\tTotal\t\t80.0%",
		"----------|------", "[INFO] -----------", "==========", "──────", "[ERROR] ",
		"[ERROR] Re-run Maven using the -X switch to enable full debug logging.", "> Run with --scan to get full insights.",
		"npm ERR! A complete log of this run can be found in:", "note: run with `RUST_BACKTRACE=1` environment variable",
	} {
		want := failure + filler + "\n" + filler + "\n" + verdict // The last two lines stay.
		assert.Equal(t, strings.Split(want, "\n"), excerpt(t, script(failure+strings.Repeat(filler+"\n", 40)), 20))
	}
}

func TestExcerptKeepsTheLinesAroundAnErrorOfALongLog(t *testing.T) {
	t.Parallel()
	traceback := "Traceback (most recent call last):\n  File \"cart.py\", line 1, in <module>\n    total()\nKeyError: 'price'\n  a note\n"
	got := excerpt(t, script(numbered("before", 5000)+traceback+numbered("after", 5000)), 20)
	assert.Equal(t, traceback+"[... 4987 lines left out ...]\nafter 4988", strings.Join(got[:7], "\n"))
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
	for _, row := range caseRows(t, "failed_logs", "causes.tsv") {
		got := strings.Join(excerpt(t, caseFile(t, "failed_logs", row["file"]), 20), "\n")
		assert.Contains(t, got, row["must_contain"], row["file"])
		assert.NotContains(t, got, "Cleaning up", row["file"])
		assert.Less(t, len(got), 10_000, row["file"])
	}
}

func TestExcerptOfRandomLogsKeepsOrderAndSize(t *testing.T) {
	t.Parallel()
	kinds := []string{"", "line", "    at frame", "error: no", "it failed", "x FAILED", "1) test", "Failed tests:", "ok 1", "$ run ||", "Tests: 1"}
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var log []string
		for range 1 + random.IntN(30) {
			kind := kinds[random.IntN(len(kinds))]
			for range 1 + random.IntN(1<<random.IntN(11)) {
				if log = append(log, kind); kind != "" {
					log[len(log)-1] += " no" + strconv.Itoa(len(log))
				}
			}
		}
		n := 4 + random.IntN(40)
		got := excerpt(t, script(strings.Join(log, "\n")+"\nthe end\n"), n)
		require.LessOrEqual(t, len(got), n, seed)
		require.Equal(t, []string{"the end", verdict}, got[len(got)-2:], seed)
		for _, line := range got[:len(got)-2] {
			if !strings.HasPrefix(line, "[... ") {
				at := slices.Index(log, line)
				require.GreaterOrEqual(t, at, 0, "seed %d: %q is out of order", seed, line)
				log = log[at+1:]
			}
		}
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

		cause, line := joblog.Classify(lines)
		require.True(t, cause == "" && line == "" || cause != "" && slices.Contains(lines, line), "%q: %q", cause, line)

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
		"prose":           counted("2026-03-01 10:20:30 worker finished the request for cart ", " and sent the reply to the client\n"),
		"short lines":     counted("line ", "\n"),
		"long failures":   counted("--- FAIL: Test", strings.Repeat(" long", 290)+"\n"),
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
