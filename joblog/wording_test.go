package joblog

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

var placeholders = strings.NewReplacer("%d", "12", "%s", "x")

func TestWording(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		row, text string
		want      bool
	}{
		{"^%d failing$", "12 failing", true},
		{"^%d failing$", " failing", false},
		{"^%d failing$", "12 failing tests", false},
		{"^%s > %s FAILED$", "a > b FAILED once > c FAILED", true},
		{"^File %s| % Stmts", "File  | % Stmts |", true},
		{"code 137", "exit code 137)", true},
		{"code 137", "exit code 1370", false},
		{"code 137", "opcode 137", false},
		{"code 137", "code 13", false},
	} {
		assert.Equal(t, c.want, newWording(c.row).occursIn(c.text), "%q in %q", c.row, c.text)
	}
}

// A row that the index cannot find, or that an earlier row hides, would do nothing.
func TestEveryRowOfTheGradeTableTakesEffect(t *testing.T) {
	t.Parallel()
	for _, group := range gradeTable {
		for _, row := range group.rows {
			w := newWording(row)
			text := placeholders.Replace(w.text)
			if w.atStart {
				assert.Equal(t, group.grade, wordings.ofLine(text), row)
			} else {
				assert.GreaterOrEqual(t, wordLength(text), minWordLength, row)
				assert.Equal(t, group.grade, wordings.ofWord(text, text[:wordLength(text)]), row)
			}
		}
	}
}

func TestEveryRowOfTheCauseTableTakesEffect(t *testing.T) {
	t.Parallel()
	for _, sign := range causeTable {
		for _, row := range sign.rows {
			cause, _ := Classify([]string{placeholders.Replace(newWording(row).text)})
			assert.Equal(t, sign.cause, cause, row)
		}
		for _, row := range slices.Concat(sign.rows, sign.unless, quotations) {
			assert.Equal(t, strings.ToLower(row), row)
		}
	}
}
