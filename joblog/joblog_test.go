package joblog_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/joblog"
)

func read(t *testing.T, r io.Reader) (lines []joblog.Line) {
	t.Helper()
	for line, err := range joblog.Lines(r) {
		require.NoError(t, err)
		lines = append(lines, line)
	}
	return lines
}

// shown is each line as "section|text", or as its text outside any section.
func shown(t *testing.T, log string) (texts []string) {
	t.Helper()
	for _, line := range read(t, strings.NewReader(log)) {
		texts = append(texts, strings.TrimPrefix(line.Section+"|"+line.Text, "|"))
	}
	return texts
}

const (
	erase = "\r\x1b[0K"
	at    = "2026-03-01T10:20:30.123456Z 01O "
	more  = "2026-03-01T10:21:31.000000Z 01O+"
)

var cases = map[string]struct {
	log  string
	want []string
}{
	"empty":                  {"", nil},
	"line ends":              {"a\nb\r\n\nc\r\r\n\td", []string{"a", "b", "", "c", "\td"}},
	"colours":                {"\x1b[0K\x1b[32;1m$ make\x1b[0;m\n\x1b[0;m", []string{"$ make"}},
	"other escapes":          {"a\x1b[?25l\x1b(Bb\x1b]0;title\ac\x1b]8;;u\x1b\\d\x1b7e\n", []string{"abcde"}},
	"broken escapes":         {"a\x1b[31\nb\x1b]never ends\nc\x1b\x1b[mé\x1bé\x1b", []string{"a", "b", "céé"}},
	"control characters":     {"a\x00\a\b\x7f\u009b\u0085b\n", []string{"ab"}},
	"not UTF-8":              {"caf\xe9 \x9b31m 😺\n", []string{"caf\uFFFD \uFFFD31m 😺"}},
	"a progress bar":         {"10%\r50%\r100%\nwiped\r\x1b[0K\nlast\r", []string{"100%", "", "last"}},
	"a section":              {"a\n\x1b[0Ksection_start:1:s[collapsed=true]" + erase + "head\nb\nsection_end:2:s" + erase + "\nc\n", []string{"a", "s|head", "s|b", "c"}},
	"markers within a line":  {"asection_start:1:s" + erase + "bsection_end:2:s" + erase + "section_start:2:t.1-x" + erase + "c\n", []string{"a", "s|b", "t.1-x|c"}},
	"nested sections":        {"section_start:1:o\rsection_start:1:i\ra\nsection_end:1:i\rb\nsection_start:1:j\rsection_end:1:o\rc", []string{"i|a", "o|b", "c"}},
	"an end with no start":   {"section_start:1:s\rsection_end:1:other\ra\n", []string{"s|a"}},
	"LF after a marker":      {"section_start:1:s\n\x1b[0Khead\n", []string{"s|head"}},
	"talk of markers":        {"$ echo section_start:1:s\nsection_start:x:s\ra\n", []string{"$ echo section_start:1:s", "a"}},
	"timestamps":             {at + "a\n" + more + "b\n" + at + "\n" + at + "c", []string{"ab", "", "c"}},
	"a stamped marker":       {at + "section_start:1:s\r\n" + more + "\x1b[0Khead\n" + at + "section_end:2:s\r\n" + more + "\x1b[0K\n", []string{"s|head"}},
	"a stamped progress bar": {at + "10%\r\n" + more + "50%\r\n" + more + "100%\n", []string{"100%"}},
	"one that is cut off":    {at + "10%\r\n" + more + "50%", []string{"50%"}},
	"things cut in two":      {at + "\xc3\n" + more + "\xa9\x1b[3\n" + more + "1msection_st\n" + more + "art:1:s\ra\n", []string{"é", "s|a"}},
	"a line with no stamp":   {at + "a\nplain\n" + at + "b\n", []string{"a", "plain", "b"}},
	"the first line decides": {"a\n" + at + "b\n", []string{"a", at + "b"}},
	"nearly a stamp":         {"2026-13-01T10:20:30.123456Z 01O a\n", []string{"2026-13-01T10:20:30.123456Z 01O a"}},
}

func TestLines(t *testing.T) {
	t.Parallel()
	for name, c := range cases {
		assert.Equal(t, c.want, shown(t, c.log), name)
	}
}

func TestLineDetails(t *testing.T) {
	t.Parallel()
	log := at + "section_start:1:outer\rsection_start:1:inner\ra\n" + more + "b\n2026-03-02T00:00:00.000001Z 0fE \n"
	assert.Equal(t, []joblog.Line{
		{Text: "ab", Number: 1, Time: time.Date(2026, 3, 1, 10, 20, 30, 123456000, time.UTC), Section: "inner", TopSection: "outer", Stream: 1},
		{Number: 2, Time: time.Date(2026, 3, 2, 0, 0, 0, 1000, time.UTC), Section: "inner", TopSection: "outer", Stream: 15, Stderr: true},
	}, read(t, strings.NewReader(log)))
	assert.Equal(t, []joblog.Line{{Text: "a", Number: 1}}, read(t, strings.NewReader("a")))
}

func TestSections(t *testing.T) {
	t.Parallel()
	second := func(n int64) time.Time { return time.Unix(n, 0).UTC() }
	sections, err := joblog.Sections(strings.NewReader("before\nsection_start:10:outer[hide_duration=true, collapsed=true]" + erase + "\x1b[1mHead\n" +
		"section_start:11:empty\rsection_end:12:empty\rsection_start:12:open" + erase + "\ntext\nsection_end:25:outer" + erase + "after\n"))
	require.NoError(t, err)
	assert.Equal(t, []joblog.Section{
		{Name: "outer", Header: "Head", Start: second(10), End: second(25), Options: map[string]string{"hide_duration": "true", "collapsed": "true"}, FirstLine: 2, LastLine: 3},
		{Name: "empty", Start: second(11), End: second(12), Depth: 1},
		{Name: "open", Start: second(12), Depth: 1, FirstLine: 3, LastLine: 3},
	}, sections)
	assert.Equal(t, []time.Duration{15 * time.Second, 0}, []time.Duration{sections[0].Duration(), sections[2].Duration()})
}

func TestLongLineIsSplitAndNotLost(t *testing.T) {
	t.Parallel()
	long := "x" + strings.Repeat("é", joblog.MaxLineSize)
	log := "section_start:1:s\r" + long + "section_end:2:s\r" + strings.Repeat("progress\r", joblog.MaxLineSize/4) + "done\n"
	lines := read(t, strings.NewReader(log))
	require.Len(t, lines, 4)
	assert.True(t, long == lines[0].Text+lines[1].Text+lines[2].Text)
	for i, line := range lines[:3] {
		assert.LessOrEqual(t, len(line.Text), joblog.MaxLineSize)
		assert.Equal(t, fmt.Sprint(1, " s ", i < 2), fmt.Sprint(line.Number, " ", line.Section, " ", line.Partial))
	}
	assert.Equal(t, joblog.Line{Text: "done", Number: 2}, lines[3])
	assert.True(t, assert.ObjectsAreEqual(lines, read(t, &chunked{[]byte(log), 1000})))
}

func TestReadErrorComesAfterTheText(t *testing.T) {
	t.Parallel()
	broken := func() io.Reader {
		return io.MultiReader(strings.NewReader("a\nb"), iotest.ErrReader(io.ErrUnexpectedEOF))
	}
	var got []string
	for line, err := range joblog.Lines(broken()) {
		got = append(got, fmt.Sprint(line.Text, " ", err))
	}
	assert.Equal(t, []string{"a <nil>", "b <nil>", " unexpected EOF"}, got)

	_, err := joblog.Sections(broken())
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestLineIsYieldedWithoutWaitingForMore(t *testing.T) {
	t.Parallel()
	for _, log := range []string{"a\n", at + "a\n" + at} {
		waited := false
		future := readerFunc(func([]byte) (int, error) {
			waited = true
			return 0, errors.New("a live log would block here")
		})
		for line, err := range joblog.Lines(io.MultiReader(strings.NewReader(log), future)) {
			require.NoError(t, err)
			assert.Equal(t, "a", line.Text)
			break
		}
		assert.False(t, waited, log)
	}
}

// assertSameHoweverSaved compares a log with what Windows would make of it.
func assertSameHoweverSaved(t *testing.T, name, log string) {
	t.Helper()
	forms := map[string][]byte{"BOM": []byte("\uFEFF" + log), "CRLF": []byte(strings.ReplaceAll(log, "\n", "\r\n"))}
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, unit := range utf16.Encode([]rune("\uFEFF" + log)) {
			forms[order.String()] = order.AppendUint16(forms[order.String()], unit)
		}
	}
	want := read(t, strings.NewReader(log))
	for form, saved := range forms {
		assert.Equal(t, want, read(t, bytes.NewReader(saved)), "%s as %s", name, form)
	}
}

func TestLogSavedOnWindows(t *testing.T) {
	t.Parallel()
	assertSameHoweverSaved(t, "plain", "a😺\n10%\r100%\nsection_start:1:s\n\x1b[0Kb\n")
	assertSameHoweverSaved(t, "stamped", at+"a\n"+more+"b\n"+at+"10%\r\n"+more+"100%\n"+at+"section_start:1:s\r\n"+more+"c\n"+more+"d\n")
}

// GITLABCI_RECORDED names a folder with real logs in log/.
func TestRecordedLogs(t *testing.T) {
	t.Parallel()
	if os.Getenv("GITLABCI_RECORDED") == "" {
		t.Skip("GITLABCI_RECORDED is not set")
	}
	files, err := filepath.Glob(filepath.Join(os.Getenv("GITLABCI_RECORDED"), "log", "*"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		log, err := os.ReadFile(file)
		require.NoError(t, err)
		lines := assertSound(t, log, 7)
		assert.NotEmpty(t, lines, file)
		for _, line := range lines {
			assert.NotRegexp(t, `section_(start|end):|\[0K|\[[\d;]+m|^\d{4}-\S+Z \d\d[OE]`, line.Text, file)
		}
		sections, err := joblog.Sections(bytes.NewReader(log))
		require.NoError(t, err)
		assert.Len(t, sections, bytes.Count(log, []byte("section_start:")), file)
		assertSameHoweverSaved(t, file, string(log))
	}
}

type chunked struct {
	rest []byte
	size int
}

func (c *chunked) Read(p []byte) (int, error) {
	n := copy(p, c.rest[:min(c.size, len(c.rest))])
	if c.rest = c.rest[n:]; len(c.rest) == 0 {
		return n, io.EOF
	}
	return n, nil
}

// assertSound checks what holds for any input at all.
func assertSound(t *testing.T, log []byte, chunk int) []joblog.Line {
	t.Helper()
	lines := read(t, bytes.NewReader(log))
	require.Equal(t, lines, read(t, &chunked{log, 1}))
	require.Equal(t, lines, read(t, &chunked{log, chunk}))
	for _, line := range lines {
		require.True(t, utf8.ValidString(line.Text), "%q", line.Text)
		require.False(t, strings.ContainsFunc(line.Text, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }), "%q", line.Text)
	}
	_, err := joblog.Sections(bytes.NewReader(log))
	require.NoError(t, err)
	return lines
}

func FuzzLines(f *testing.F) {
	for _, c := range cases {
		f.Add([]byte(c.log), uint8(2))
	}
	f.Add([]byte("\xff\xfea\x00=\xd8:\xde\n\x00\x00\xd8b"), uint8(3))
	f.Fuzz(func(t *testing.T, log []byte, chunk uint8) { assertSound(t, log, int(chunk)+1) })
}
