package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/gitlabci/gitlabci/joblog"
)

// Plain makes a name that anyone may have chosen safe to print within a line. It
// spells out the characters that a terminal would act on, and keeps all others.
func Plain[S ~string](name S) string {
	var plain strings.Builder
	for _, r := range string(name) {
		if unicode.IsGraphic(r) {
			plain.WriteRune(r)
		} else {
			plain.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return plain.String()
}

// Terminal passes text on as [Plain] would, but keeps its lines. The files that do an
// example's work quote names themselves, and this covers the rest of what a server sends.
type Terminal struct{ io.Writer }

func (t Terminal) Write(text []byte) (int, error) {
	lines := strings.Split(strings.ReplaceAll(string(text), "\t", "    "), "\n")
	for i, line := range lines {
		lines[i] = Plain(line)
	}
	if _, err := io.WriteString(t.Writer, strings.Join(lines, "\n")); err != nil {
		return 0, err
	}
	return len(text), nil
}

// Print prints each line of text after prefix, as [PrintLog] does.
func Print(out io.Writer, prefix, text string) {
	_ = PrintLog(out, prefix, strings.NewReader(text)) // Reading a string cannot fail.
}

// PrintLog prints each line of a log after prefix, without its colours and other
// terminal escapes. Tabs become spaces, so that a pasted line stays in one cell of
// a spreadsheet. It fails only if reading does.
func PrintLog(out io.Writer, prefix string, log io.Reader) error {
	for line, err := range joblog.Lines(log) {
		if err != nil {
			return err
		}
		fmt.Fprintln(out, prefix+Plain(strings.ReplaceAll(line.Text, "\t", "    ")))
	}
	return nil
}
